"""Parts that all tabs are built from."""
