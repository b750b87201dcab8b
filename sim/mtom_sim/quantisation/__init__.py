"""What word lengths cost against float, in dB and in area."""
