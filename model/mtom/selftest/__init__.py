"""The bit-error tester on the chip."""
