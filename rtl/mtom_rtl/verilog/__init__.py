"""From Amaranth to readable files."""
