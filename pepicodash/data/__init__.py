"""Measurement types, file readers and writers, calibration and binning."""
