"""Difference spectra, bands, delay scans and planning."""
