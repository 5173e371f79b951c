"""The apparatus: its model, its fit, and how its errors reach the spectra."""
