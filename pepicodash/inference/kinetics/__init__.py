"""Fitting decays: to one curve, or to all ions and energies at once."""
