"""The joint likelihood of spectra and parameters: a term for the count tables and one for the
histograms, each compiled, and the fields that link them to the parameters."""
