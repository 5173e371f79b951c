"""Presets and simulators."""
