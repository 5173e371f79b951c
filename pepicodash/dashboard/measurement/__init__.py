"""One measurement: its controls, its state and its downloads."""
