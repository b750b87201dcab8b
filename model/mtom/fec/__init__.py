"""The DVB-S2 LDPC codes, their encoder, and their decoders."""
