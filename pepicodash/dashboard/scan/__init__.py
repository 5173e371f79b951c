"""The Scan tab."""

from pepicodash.dashboard.scan.panel import ScanPanel

__all__ = ["ScanPanel"]
