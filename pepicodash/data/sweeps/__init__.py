"""Measurements that repeat each other: adding them, and telling which one differs."""
