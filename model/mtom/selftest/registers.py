"""The tester's own registers. Those of its two tops lie in a window above them."""

from mtom.control.register_map import BOTH, READ, WRITE, Field, Register, RegisterMap, whole_word
from mtom.mapping.frame import MOST_PROFILES
from mtom.mapping.mapper import PORT_BITS
from mtom.numerics.fixed import Format

TESTER_ID = 0x4D54_5401  # "MTT", and the version of this map
NUMBER_BITS = SUM_BITS = 48
KEPT_FRAMES, MOST_TURNS = 16, 256
DEVIATION = Format(24, 21, signed=False)
_OWN_ADDRESS_BITS = 12


def _field(name: str, offset: int, access: str, meaning: str, bits: int, count: int = 1) -> Register:
    return Register(name, offset, access, meaning, (Field("value", 0, bits, meaning),), count)


def _pair(name: str, offset: int, access: str, meaning: str, bits: int) -> tuple[Register, Register]:
    low = whole_word(f"{name}_LOW", offset, access, meaning)
    return low, _field(f"{name}_HIGH", offset + 4, access, "its upper bits", bits - 32)


ID = whole_word("ID", 0x00, READ, f"{TESTER_ID:#010x}: 'MTT', and the version of this map")
DESIGN = whole_word("DESIGN", 0x04, READ, "a digest of all that decides a result, until a slot is rewritten")
RUN = whole_word("RUN", 0x08, WRITE, "clears the results and sends so many frames; 0 sends no more")
STATE = Register(
    "STATE",
    0x0C,
    READ,
    "the run",
    (
        Field("running", 0, 1, "frames are still to be sent or checked"),
        Field("closed", 1, 1, "it ended early, at a slot that is closed"),
    ),
)
SEED = _pair("SEED", 0x10, BOTH, "the key of the noise", 64)
FIRST = _pair("FIRST", 0x18, BOTH, "the number of the run's first frame", NUMBER_BITS)
LAST_TURN = _field(
    "LAST_TURN", 0x20, BOTH, "the entry of ORDER after which it starts again", (MOST_TURNS - 1).bit_length()
)
SETTINGS = (*SEED, *FIRST, LAST_TURN)

FRAMES = whole_word("FRAMES", 0x40, READ, "frames checked")
FRAME_ERRORS = whole_word("FRAME_ERRORS", 0x44, READ, "those with a wrong bit")
UNDETECTED = whole_word("UNDETECTED", 0x48, READ, "wrong frames that the receiver found good")
FAILURES = whole_word("FAILURES", 0x4C, READ, "frames that did not converge")
BIT_ERRORS = _pair("BIT_ERRORS", 0x50, READ, "wrong bits", SUM_BITS)
ITERATIONS = _pair("ITERATIONS", 0x58, READ, "iterations spent", SUM_BITS)
MOST_BIT_ERRORS = _field("MOST_BIT_ERRORS", 0x60, READ, "those of the worst frame", 16)
SIGNATURE = whole_word(
    "SIGNATURE", 0x64, READ, "the CRC-32 of every output beat's tdata and 3 bytes of tuser"
)
SAMPLE_SIGNATURE = whole_word("SAMPLE_SIGNATURE", 0x68, READ, "the CRC-32 of the tdata of every noisy sample")
# By the fields of the model's `Counts`. Some have an upper word.
RESULTS = {
    "frames": (FRAMES,),
    "frame_errors": (FRAME_ERRORS,),
    "undetected": (UNDETECTED,),
    "unconverged": (FAILURES,),
    "bit_errors": BIT_ERRORS,
    "iterations": ITERATIONS,
    "most_bit_errors": (MOST_BIT_ERRORS,),
    "signature": (SIGNATURE,),
    "sample_signature": (SAMPLE_SIGNATURE,),
}

KEPT_NUMBER = (
    _field("KEPT_LOW", 0x100, READ, "the number of each of the first wrong frames", 32, KEPT_FRAMES),
    _field("KEPT_HIGH", 0x140, READ, "its upper bits", NUMBER_BITS - 32, KEPT_FRAMES),
)
KEPT_RESULT = Register(
    "KEPT_RESULT",
    0x180,
    READ,
    "what became of that frame",
    (
        Field("bit_errors", 0, 16, "its wrong bits"),
        Field("iterations", 16, 8, "those that it took"),
        Field("profile", 24, 8, "its slot"),
    ),
    KEPT_FRAMES,
)
ORDER = _field(
    "ORDER",
    0x400,
    WRITE,
    "the slots that the frames take in turn",
    (MOST_PROFILES - 1).bit_length(),
    MOST_TURNS,
)


def noise_registers(slots: int) -> tuple[Register, Register]:
    return (
        _field(
            "NOISE",
            0x800,
            WRITE,
            f"by slot: the noise's deviation on each axis, as {DEVIATION}",
            DEVIATION.bits,
            slots,
        ),
        _field(
            "SCALE",
            0xC00,
            WRITE,
            "by slot: the noise scale that the receiver is told, or 0 for the profile's",
            PORT_BITS,
            slots,
        ),
    )


def own_registers(slots: int) -> tuple[Register, ...]:
    results = (each for words in RESULTS.values() for each in words)
    return (
        ID,
        DESIGN,
        RUN,
        STATE,
        *SETTINGS,
        *results,
        *KEPT_NUMBER,
        KEPT_RESULT,
        ORDER,
        *noise_registers(slots),
    )


def window_start(tops: RegisterMap) -> int:
    """From this address on, a write goes to both tops, and a read to the receiver."""
    return 1 << max(tops.address_bits, _OWN_ADDRESS_BITS)
