"""Fits along the energy axis: peaks, the breakdown curve and its threshold."""
