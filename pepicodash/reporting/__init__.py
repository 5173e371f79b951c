"""What leaves the program in words: scripts that make a result again, and the report."""
