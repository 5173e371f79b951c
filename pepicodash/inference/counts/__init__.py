"""The fit of the count tables, for any number of runs."""
