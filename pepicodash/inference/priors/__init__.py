"""Priors on the spectra. Each is a module with a function `coordinates`, and a name in
`settings.PRIORS`; see `protocol`."""
