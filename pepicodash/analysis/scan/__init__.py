"""Delay scans: many measurements fitted together, and the lifetime that they give."""
