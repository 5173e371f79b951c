"""What a reconstruction gives: spectra, bands, warnings, text and files."""
