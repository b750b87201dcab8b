"""Voronoi constellations on a cubic coding lattice, after Li et al."""
