"""Sweeps in the Scan tab: their table, their sum, and following a folder."""
