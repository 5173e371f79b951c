"""Voilà, set up to serve the dashboard."""
