"""Compiled inner loops. Each has a plain twin in the package or an independent one in the tests."""
