"""The forward model, mock spectra and simulators."""
