"""The record of where data came from: the files, and each step that was taken with them."""
