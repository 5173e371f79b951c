"""The one fitter, for any function of energy or delay. Start at `fit.py`."""
