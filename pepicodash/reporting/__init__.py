"""What leaves the program: scripts, the report, and a notebook's views and tables."""
