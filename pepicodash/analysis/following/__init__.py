"""Following a folder while a scan is measured into it."""
