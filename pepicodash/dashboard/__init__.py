"""The widgets and the Voilà launcher."""
