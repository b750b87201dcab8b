"""The register map. The RTL, the SystemRDL, the C header and the tables in the docs all come from it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mtom.control.register_bus import WORD_BITS, WORD_BYTES
from mtom.errors import InputError, require_range
from mtom.fec.codes import Code
from mtom.fec.decoder import MOST_ITERATIONS
from mtom.framing.header_reader import FREQUENCY
from mtom.framing.levels import RADIUS, SNR
from mtom.mapping.frame import MOST_PROFILES
from mtom.mapping.mapper import PORT_BITS, Mapper
from mtom.numerics.arrays import Integers
from mtom.numerics.fixed import Format

MAP_ID = 0x4D54_0001  # "MT", and the version of this map
MOST_CODES = 32
READ, WRITE, BOTH = "r", "w", "rw"


class Field(NamedTuple):
    name: str
    low: int
    bits: int
    meaning: str


@dataclass(frozen=True)
class Register:
    """`count` words from `offset`, which is in bytes from the start of the map or of a profile's slot.

    It is the same register in a core that gives it more fields.
    """

    name: str
    offset: int
    access: str
    meaning: str
    fields: tuple[Field, ...] = field(compare=False)
    count: int = 1
    rx_only: bool = False

    @property
    def index_bits(self) -> int:
        return (self.count - 1).bit_length()

    def word(self, **values: int) -> int:
        """Negative values are stored in two's complement."""
        return sum((int(values[name]) & (1 << bits) - 1) << low for name, low, bits, _ in self.fields)


def whole_word(name: str, offset: int, access: str, meaning: str, *, rx_only: bool = False) -> Register:
    return Register(name, offset, access, meaning, (Field("value", 0, WORD_BITS, meaning),), rx_only=rx_only)


ID = whole_word("ID", 0x00, READ, f"{MAP_ID:#010x}: 'MT', and the version of this map")
BUILD = whole_word("BUILD", 0x04, READ, "a digest of all that a register image depends on")
FRAMES = whole_word("FRAMES", 0x08, BOTH, "frames delivered")
FAULTS = whole_word("FAULTS", 0x0C, BOTH, "early and missing tlasts, and frames of unknown profiles")
FAILURES = whole_word("FAILURES", 0x10, BOTH, "frames delivered that did not converge", rx_only=True)
ITERATIONS = whole_word("ITERATIONS", 0x14, BOTH, "iterations spent on the frames delivered", rx_only=True)
CLIPPED_SAMPLES = whole_word("CLIPPED_SAMPLES", 0x18, BOTH, "samples outside the sample format", rx_only=True)
SATURATED_LLRS = whole_word("SATURATED_LLRS", 0x1C, BOTH, "LLRs of data bits at a limit", rx_only=True)
REFUSED_WRITES = whole_word("REFUSED_WRITES", 0x20, BOTH, "writes that got SLVERR")
_COUNTERS = (FRAMES, FAULTS, FAILURES, ITERATIONS, CLIPPED_SAMPLES, SATURATED_LLRS, REFUSED_WRITES)
BAD_FRAMES = whole_word("BAD_FRAMES", 0x24, BOTH, "frames delivered that are not good", rx_only=True)
CORRECTED_BITS = whole_word("CORRECTED_BITS", 0x28, BOTH, "bits that the outer code corrected", rx_only=True)

OVERRUNS = whole_word("OVERRUNS", 0x2C, BOTH, "frames dropped for want of room", rx_only=True)
UNKNOWN_FRAMES = whole_word("UNKNOWN_FRAMES", 0x30, BOTH, "headers that name no open slot", rx_only=True)
LOCK_LOSSES = whole_word("LOCK_LOSSES", 0x34, BOTH, "times that the lock was lost", rx_only=True)
CUT_FRAMES = whole_word("CUT_FRAMES", 0x38, BOTH, "frames delivered that the backlog cut short", rx_only=True)
FOREIGN_FRAMES = whole_word(
    "FOREIGN_FRAMES", 0x3C, BOTH, "frames delivered with a block that no data could have made", rx_only=True
)
_LINK_COUNTERS = (OVERRUNS, UNKNOWN_FRAMES, LOCK_LOSSES, CUT_FRAMES)
LINK = Register(
    "LINK",
    0x40,
    READ,
    "the synchroniser's state",
    (
        Field("locked", 0, 1, "headers come where they are expected, and snr is theirs"),
        Field(
            "snr", 16, 16, f"signed, in steps of 1/{1 << SNR.fraction} dB; it holds while there is no lock"
        ),
    ),
    rx_only=True,
)
CARRIER = whole_word(
    "CARRIER", 0x44, READ, f"the offset, signed, in 2^-{FREQUENCY.fraction} cycles a symbol", rx_only=True
)
RECEIVER_EVENTS = {
    "bad_frame": "a frame was delivered that is not good",
    "overrun": "OVERRUNS has counted",
    "unknown_frame": "UNKNOWN_FRAMES has counted",
    "lock": "the lock was found",
    "lock_loss": "the lock was lost",
}
_EVENTS = {"frame": "a frame was delivered", "fault": "FAULTS has counted", **RECEIVER_EVENTS}
_EVENT_FIELDS = tuple(Field(name, bit, 1, meaning) for bit, (name, meaning) in enumerate(_EVENTS.items()))
EVENTS = Register("EVENTS", 0x48, BOTH, "what has happened; writing a 1 clears that bit", _EVENT_FIELDS)
EVENT_MASK = Register(
    "EVENT_MASK", 0x4C, BOTH, "the events that raise irq; none after a reset", _EVENT_FIELDS
)
CONTROL = Register(
    "CONTROL",
    0x50,
    BOTH,
    "the transmitter's settings; 0 after a reset",
    (Field("dummy_frames", 0, 1, "send a dummy frame whenever no frame is ready"),),
)
_LINK_REGISTERS = (LINK, CARRIER, EVENTS, EVENT_MASK, CONTROL)

FRAME = Register(
    "FRAME",
    0x00,
    BOTH,
    "the frame",
    (
        Field("symbols", 0, 16, "S, from n/m to n; 0 closes the profile"),
        Field("code", 16, (MOST_CODES - 1).bit_length(), "the code's index among the core's"),
    ),
)
_LAYOUT = Field("layout", 21, 2, "0, or the standard's interleaver: 1, 2 for QPSK, or 3 for 128APSK")
_HEADER = Field("header", 23, 7, "half the byte that names the slot in a header; 2 or more")
_MATCHED = Field(
    "matched", 21, 11, "the bytes that the blocks of a batch carry, from 5 on; or 0 to pass the matcher by"
)
TRACKING = Register(
    "TRACKING",
    0x10,
    WRITE,
    "what the synchroniser may assume of the data",
    (
        Field("radius", 0, RADIUS.bits, f"its mean, as {RADIUS}; with 0 it has the level of the header"),
        Field("phase_bits", 16, 2, "2 for QPSK and 3 for 8PSK, which then need no pilots; or else 0"),
    ),
    rx_only=True,
)
DECODING = Register(
    "DECODING",
    0x04,
    BOTH,
    "the receiver's settings",
    (
        Field("scale", 0, PORT_BITS, "1/N0 in the scale format, for samples that bring none; not 0"),
        Field("iterations", 16, MOST_ITERATIONS.bit_length(), "the iteration limit; not 0"),
    ),
    rx_only=True,
)
STATUS = Register(
    "STATUS", 0x08, READ, "the state", (Field("busy", 0, 1, "frames of this profile are inside the core"),)
)
_POINT_FIELDS = tuple(
    Field(axis, low, PORT_BITS, f"{axis.upper()} in the point format") for axis, low in (("i", 0), ("q", 16))
)
_MOST_GROUPS = 256


def _power_of_two(count: int) -> int:
    return 1 << (count - 1).bit_length()


@dataclass(frozen=True, kw_only=True)
class RegisterMap:
    """Both tops have the same map. Each of `slots` holds one profile, and tuser selects it by its index.

    For a demapper with LLR tables, `llr_entries` is the length of one, and `entry_bits` that of its words
    if it is not the LLRs'. `noise_bits` is 0 unless it interpolates. `per_axis` is the mapper's.
    `matched_symbols` is the length of the matcher's blocks, or 0 in a core without it.
    """

    slots: int
    rewritable: bool
    time_sharing: bool
    codes: tuple[Code, ...]
    bits: int
    llr: Format
    llr_entries: int = 0
    per_axis: bool = False
    entry_bits: int = 0
    noise_bits: int = 0
    has_outer_code: bool = False
    is_framed: bool = False
    modcods: bool = False
    is_wide: bool = False
    matched_symbols: int = 0

    def __post_init__(self) -> None:
        require_range("slots", self.slots, 1, MOST_PROFILES)
        if self.address_bits > WORD_BITS:
            raise InputError(
                f"the register map needs {self.address_bits} address bits, and the most is {WORD_BITS}; "
                "take fewer slots or a coarser grid"
            )

    @property
    def counters(self) -> tuple[Register, ...]:
        return (
            *_COUNTERS,
            *[BAD_FRAMES] * (self.has_outer_code or self.is_framed),
            *[CORRECTED_BITS] * self.has_outer_code,
            *_LINK_COUNTERS * self.is_framed,
            *[CUT_FRAMES] * self.is_wide,
            *[FOREIGN_FRAMES] * self.has_matcher,
        )

    @property
    def has_matcher(self) -> bool:
        return self.matched_symbols > 0

    @property
    def globals(self) -> tuple[Register, ...]:
        """Those that belong to no slot."""
        return ID, BUILD, *self.counters, *_LINK_REGISTERS * self.is_framed

    @cached_property
    def frame(self) -> Register:
        """FRAME, with the fields that it has in this core."""
        more = [_LAYOUT, *[_HEADER] * self.is_framed] if self.modcods else [_MATCHED] * self.has_matcher
        return replace(FRAME, fields=(*FRAME.fields, *more))

    @property
    def tracking(self) -> tuple[Register, ...]:
        return (TRACKING,) if self.modcods and self.is_framed else ()

    @property
    def tables(self) -> int:
        """In each slot. The second serves the symbols whose shared position is a dummy bit."""
        return 2 if self.time_sharing else 1

    def table_rows(self, mapper: Mapper) -> list[int]:
        """The mapper's tables, as the slots hold them from the first on."""
        return [table for choices in mapper.table_choices for table in choices[::-1][: self.tables]]

    @property
    def longest_code(self) -> int:
        return max(code.n for code in self.codes)

    @property
    def slot_bits(self) -> int:
        return max(1, (self.slots - 1).bit_length())

    @cached_property
    def places(self) -> Register:
        groups = max(code.groups for code in self.codes)
        place = Field("place", 0, (_MOST_GROUPS - 1).bit_length(), "below the code's number of groups")
        meaning = "by group of the codeword: its place in the interleaved order"
        return Register("PLACES", _MOST_GROUPS * WORD_BYTES, WRITE, meaning, (place,), groups)

    @cached_property
    def points(self) -> Register:
        count = self.tables << (self.bits // 2 if self.per_axis else self.bits)
        offset = max(2 * self.places.offset, count * WORD_BYTES)
        meaning = (
            "by table and half label: each axis's level" if self.per_axis else "by table and label: the point"
        )
        return Register("POINTS", offset, WRITE, meaning, _POINT_FIELDS, count)

    @cached_property
    def table_settings(self) -> tuple[Register, ...]:
        """What a demapper that interpolates knows of its tables, or else nothing."""
        meaning = f"2^{self.noise_bits - 1} over the word of the noise scale that the LLRs are for; not 0"
        word = Field("noise", 0, self.noise_bits, meaning)
        noise = Register("TABLE_NOISE", 0x0C, WRITE, "the noise in the LLR tables", (word,), rx_only=True)
        return (noise,) if self.noise_bits else ()

    @property
    def _entry_width(self) -> int:
        return self.entry_bits or self.llr.bits

    @cached_property
    def llr_tables(self) -> tuple[Register, ...]:
        """The label positions are dealt out over several arrays, as many to a word as fit."""
        if not self.llr_entries:
            return ()
        width = self._entry_width
        count, per_word = self.tables * self.llr_entries, WORD_BITS // width
        size = max(2 * self.points.offset, count * WORD_BYTES)
        return tuple(
            Register(
                f"LLRS{part}",
                (part + 1) * size,
                WRITE,
                "by table and cell: the LLRs of a table demapper",
                tuple(
                    Field(f"llr{position}", (position - first) * width, width, f"position {position}")
                    for position in range(first, min(first + per_word, self.bits))
                ),
                count,
                rx_only=True,
            )
            for part, first in enumerate(range(0, self.bits, per_word))
        )

    def llr_words(self, tables: Iterable[Integers]) -> dict[Register, list[int]]:
        """The words of each array, for tables of shape (cells, positions)."""
        columns = iter(np.concatenate(list(tables)).T & (1 << self._entry_width) - 1)
        return {
            register: np.sum([next(columns) << each.low for each in register.fields], axis=0).tolist()
            for register in self.llr_tables
        }

    @property
    def slot_registers(self) -> tuple[Register, ...]:
        settings = self.frame, DECODING, STATUS, *self.table_settings, *self.tracking
        return *settings, self.places, self.points, *self.llr_tables

    @property
    def slot_bytes(self) -> int:
        last = self.slot_registers[-1]
        return _power_of_two(last.offset + last.count * WORD_BYTES)

    @property
    def first_slot(self) -> int:
        """The slots fill the upper half of the map."""
        return self.slot_bytes << self.slot_bits

    @property
    def address_bits(self) -> int:
        return self.first_slot.bit_length()

    def address(self, register: Register, slot: int = 0, index: int = 0) -> int:
        base = 0 if register in self.globals else self.first_slot + slot * self.slot_bytes
        return base + register.offset + index * WORD_BYTES
