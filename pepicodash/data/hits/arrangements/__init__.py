"""One file for each way to arrange hits. Each turns it into a table with a row for each hit."""
