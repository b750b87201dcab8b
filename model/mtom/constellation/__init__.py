"""Labelled constellations, their files, and their information rates."""
