"""The scrambler, the DVB-S2 LDPC codes with their encoder and decoders, and a turbo code."""
