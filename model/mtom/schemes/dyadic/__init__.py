"""Dyadic many-to-one shaping of square QAM, with a turbo code, after Yankov et al. (2016)."""
