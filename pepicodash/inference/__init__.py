"""Priors, the posterior, emcee moves, diagnostics and the result."""
