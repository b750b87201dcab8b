"""The tops, and the list of blocks."""
