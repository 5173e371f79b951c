"""The tabs that show a reconstruction. Each has `update(state)`."""
