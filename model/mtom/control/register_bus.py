"""What a bus master must know. It imports nothing, since every simulation starts by loading it."""

WORD_BITS, WORD_BYTES = 32, 4
SETTLE_CLOCKS = 24  # that a block needs after a write to FRAME, to divide by its length
