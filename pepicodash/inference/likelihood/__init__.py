"""The joint likelihood of spectra, rates and efficiencies: a term for the count tables and one for
the histograms, each compiled."""
