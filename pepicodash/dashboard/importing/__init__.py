"""The Import tab: from hit lists or flight-time bins to a measurement."""

from pepicodash.dashboard.importing.panel import ImportPanel

__all__ = ["ImportPanel"]
