"""The model's arrays as AXI4-Stream beats, in the layouts of docs/ports.md.

This is written apart from the RTL's layouts, so that the benches check those too.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mtom.fec.bch import Checked
from mtom.fec.codes import SLICE, Code
from mtom.fec.decoder import LLRS_PER_BEAT
from mtom.framing.levels import SNR
from mtom.framing.synchroniser import Found
from mtom.mapping.mapper import PORT_BITS
from mtom.modem.receiver import Result, checked_of
from mtom.modem.status import FOREIGN, last_status_word, status_word
from mtom.numerics.arrays import Bits, Integers
from mtom.numerics.cordic import wrapped
from mtom_sim.simulation.scenario import Packet, Packets


def packet(fields: ArrayLike, width: int, tuser: ArrayLike) -> Packet:
    """A beat for each row of `fields`, whose first field of `width` bits is the lowest."""
    rows = np.asarray(fields, np.int64)
    bits = (rows.reshape(len(rows), -1, 1) >> np.arange(width) & 1).reshape(len(rows), -1)
    tdata = [int.from_bytes(row.tobytes(), "little") for row in np.packbits(bits, axis=1, bitorder="little")]
    return Packet(tdata, np.broadcast_to(tuser, len(rows)).tolist())


def fields_of(beats: Packet, width: int, count: int) -> Integers:
    """The inverse of `packet`, with unsigned fields."""
    mask = (1 << width) - 1
    return np.array([[beat >> width * index & mask for index in range(count)] for beat in beats.tdata])


def message_packet(message: Bits, message_bytes: int, tuser: int) -> Packet:
    """Zeros fill the last beat up."""
    whole = np.pad(message, (0, -len(message) % (8 * message_bytes)))
    return packet(np.packbits(whole).reshape(-1, message_bytes), 8, tuser)


def message_of(beats: Packet, message_bytes: int) -> Bits:
    return np.unpackbits(fields_of(beats, 8, message_bytes).astype(np.uint8))


def codeword_packet(code: Code, codeword: Bits, profile: int) -> Packet:
    return packet(codeword[code.lane_order].reshape(-1, SLICE), 1, profile)


def codeword_of(code: Code, beats: Packet) -> Bits:
    return fields_of(beats, 1, SLICE).reshape(-1)[code.standard_order].astype(np.uint8)


def llr_packet(code: Code, llrs: Integers, width: int, tuser: int) -> Packet:
    return packet(llrs[code.lane_order].reshape(-1, LLRS_PER_BEAT), width, tuser)


def _flags(flags: ArrayLike, beats: int) -> Integers:
    """Each beat's symbols' flags as one number, the first lowest."""
    rows = np.reshape(flags, (beats, -1)).astype(np.int64)
    packed: Integers = (rows << np.arange(rows.shape[1])).sum(axis=1)
    return packed


def iq_packet(
    words: Integers, profile: int, scale: ArrayLike = 0, shared_is_data: ArrayLike | None = None
) -> Packet:
    """`words` has a row for each beat, which may hold several symbols."""
    flags = 0 if shared_is_data is None else _flags(shared_is_data, len(words))
    return packet(words, PORT_BITS, profile | np.left_shift(scale, 8) | flags << 24)


def iq_of(beats: Packet, symbols: int = 1) -> Integers:
    return fields_of(beats, PORT_BITS, 2 * symbols).astype(np.int16).astype(np.int64).reshape(-1, 2)


def label_packet(labels: Integers, bits: int, profile: int, shared_is_data: ArrayLike) -> Packet:
    return packet(labels, bits, profile | _flags(shared_is_data, len(labels)) << 8)


def decoded_packet(decoded: Result, message_bytes: int, profile: int) -> Packet:
    beats = message_packet(decoded.message, message_bytes, status_word(decoded, profile))
    beats.tuser[-1] = last_status_word(decoded, profile)
    return beats


def is_foreign(beats: Packet) -> bool:
    """Of a frame from a receiver with the matcher."""
    return bool(beats.tuser[-1] & FOREIGN)


def pooled_packet(decoded: Result, message_bytes: int, profile: int, *, cut_short: bool = False) -> Packet:
    """A frame as it leaves a wide receiver."""
    return message_packet(
        decoded.message, message_bytes, status_word(checked_of(decoded), profile) | cut_short << 22
    )


def sample_packet(words: Integers, samples_per_beat: int = 1) -> Packet:
    """For a port with no tuser."""
    beats = np.ascontiguousarray(words, "<i2").ravel().view(f"<u{4 * samples_per_beat}")
    return Packet(beats.tolist(), [0] * len(beats))


def _findings(snrs: ArrayLike, sequence: int) -> Integers:
    words: Integers = np.asarray(snrs) & 0xFFF | sequence << 12
    return words


def found_packet(found: Found) -> Packet:
    return packet(
        found.samples, PORT_BITS, found.slot | found.scales << 8 | _findings(found.snrs, found.sequence) << 24
    )


def link_packet(decoded: Checked, message_bytes: int, found: Found, *, cut_short: bool = False) -> Packet:
    """A frame as it leaves a receiver with framing."""
    status = status_word(decoded, found.slot)
    findings = int(_findings(found.snrs[-1], found.sequence))
    return message_packet(decoded.message, message_bytes, status | cut_short << 22 | findings << 23)


def findings_of(beats: Packet) -> tuple[bool, float, int]:
    """Whether the backlog cut a frame short, its SNR in dB, and its sequence number."""
    status = beats.tuser[0]
    return bool(status >> 22 & 1), wrapped(status >> 23, SNR.bits) * SNR.step, status >> 35


def status_of(beats: Packet) -> tuple[int, bool]:
    """A decoded frame's iterations, and whether it converged."""
    return beats.tuser[0] >> 8 & 0xFF, bool(beats.tuser[0] >> 16 & 1)


def verdict_of(beats: Packet) -> tuple[bool, int]:
    """Whether the outer code found a frame good, and the bits that it corrected."""
    return bool(beats.tuser[0] >> 17 & 1), beats.tuser[0] >> 18 & 0xF


def run_packets(prefix: str, runs: Sequence[Bits | Integers], width: int, profile: int) -> Packets:
    """One port for each label position. A position without data has no beats."""
    return {
        f"{prefix}_{position}": [packet(run, width, profile)] if len(run) else []
        for position, run in enumerate(runs)
    }
