"""The decoder's pipeline: the clock, counted from a step's issue, in which each thing happens to it."""

from mtom.fec.program import VERDICT_DELAY, WRITE_TO_READ

REQUEST = -2  # loading or unloading claims the step
ISSUE = -1  # or else the program has it

# A step's read.
READ_ROTATION = 0
READ_POSTERIOR = 1
MEASURE_ROTATION = 2
ROTATE = 3  # and the next
READ_CHOICE = 1
READ_SUMMARY = READ_MESSAGE = 2
RECALL = 4
SUBTRACT = 5
CLIP = 6
COMPARE = 7
COMBINE = 8
FINISH = 9

# A step's write.
SEND = 9
ADD = 10
WRITE_POSTERIOR = 11
VERDICT = 12

assert WRITE_TO_READ == WRITE_POSTERIOR + 1 - READ_POSTERIOR == ADD + 1 - READ_ROTATION
assert VERDICT_DELAY == VERDICT - ADD

TITLES = {
    REQUEST: "loading or unloading claims a step",
    ISSUE: "the program's step is issued",
    READ_ROTATION: "read how far the column is rotated",
    READ_POSTERIOR: "read the column",
    MEASURE_ROTATION: "find how far to rotate it",
    ROTATE: "rotate it",
    RECALL: "the lanes recall the old messages",
    SUBTRACT: "the lanes subtract them",
    CLIP: "the lanes clip the checks' inputs",
    COMPARE: "the lanes compare them",
    COMBINE: "the lanes combine them",
    SEND: "the lanes finish the checks, and send the new messages",
    ADD: "the lanes add them",
    WRITE_POSTERIOR: "write the column",
    VERDICT: "the verdict on the step",
}
