"""The Monte Carlo engine: seeded frames, the workers that run them, and what is counted."""
