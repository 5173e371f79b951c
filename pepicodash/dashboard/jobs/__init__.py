"""Background work, and the memory and files that it uses."""
