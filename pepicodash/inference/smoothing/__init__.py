"""The smoothness prior: a Gaussian process on the log of each spectrum, learned from the data."""
