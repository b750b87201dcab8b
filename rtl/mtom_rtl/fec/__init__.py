"""The scrambler, and the LDPC encoder and decoder."""
