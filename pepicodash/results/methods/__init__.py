"""The methods paragraph, written from what a result records. Each function gives sentences."""
