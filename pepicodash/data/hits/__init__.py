"""Per-shot hit lists: reading them, and sorting them into coincidences."""
