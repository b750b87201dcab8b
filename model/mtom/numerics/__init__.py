"""Number formats, PRBS, noise, vectors, and compiling kernels."""
