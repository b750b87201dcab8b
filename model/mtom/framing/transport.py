"""An MPEG transport stream in DVB-S2's baseband frames (ETSI EN 302 307-1, Section 5.1). This is software."""

import struct
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import reduce

from mtom.errors import InputError

PACKET_BYTES, SYNC = 188, 0x47
HEADER_BYTES = 10
_HEADER = struct.Struct(">BBHHBH")  # MATYPE-1 and -2, UPL, DFL, SYNC and SYNCD; its CRC follows
_TRANSPORT, _SINGLE, _CONSTANT, _ADDED_OR_DELETED = 0xC0, 0x20, 0x10, 0x0C
_NO_PACKET, _ERROR_INDICATOR = 0xFFFF, 0x80
ROLL_OFFS, _LOW_ROLL_OFF = (0.35, 0.25, 0.2, 0.15, 0.1, 0.05), 3
_BROKEN = "pieces of packets beside a gap or at an end, which are left out"
_CRCS = [reduce(lambda crc, _: crc << 1 ^ 0x1D5 * (crc >> 7), range(8), byte) for byte in range(256)]


def crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = _CRCS[crc ^ byte]
    return crc


def check_stream(stream: bytes) -> None:
    starts = stream[::PACKET_BYTES]
    if (good := len(starts) - len(starts.lstrip(bytes([SYNC])))) < len(starts):
        raise InputError(
            f"is no transport stream of {PACKET_BYTES}-byte packets: byte {good * PACKET_BYTES} is "
            f"{starts[good]:#04x}, and not the sync byte {SYNC:#04x}"
        )
    if rest := len(stream) % PACKET_BYTES:
        raise InputError(f"ends {rest} bytes into a packet of {PACKET_BYTES}")


def baseband_frames(
    stream: bytes, sizes: Iterable[int], roll_off: float, *, is_constant: bool
) -> Iterator[bytes]:
    """Frames of these `sizes` in bytes, while the stream lasts. The last one states a shorter length."""
    check_stream(stream)
    data = bytearray(stream)
    data[::PACKET_BYTES] = [
        0,
        *(crc8(stream[end + 1 - PACKET_BYTES : end]) for end in range(PACKET_BYTES, len(data), PACKET_BYTES)),
    ]
    is_low, kind = divmod(min(range(len(ROLL_OFFS)), key=lambda each: abs(ROLL_OFFS[each] - roll_off)), 3)
    start = 0
    for number, size in enumerate(sizes):
        field, first = data[start : start + size - HEADER_BYTES], -start % PACKET_BYTES
        if not field:
            return
        kinds = (
            _TRANSPORT
            | _SINGLE
            | _CONSTANT * is_constant
            | (_LOW_ROLL_OFF if is_low and not number % 2 else kind)
        )
        header = _HEADER.pack(
            kinds, 0, 8 * PACKET_BYTES, 8 * len(field), SYNC, 8 * first if first < len(field) else _NO_PACKET
        )
        yield (header + bytes([crc8(header)]) + field).ljust(size, b"\0")
        start += len(field)


class StreamReader:
    """Puts packets together again. `faults` counts what it left out or marked, by cause."""

    def __init__(self) -> None:
        self.faults: Counter[str] = Counter()
        self._held = b""  # from the start of a packet whose CRC has not yet come
        self._stream: int | None = None
        self._is_standard = False  # once a CRC has been found where the standard has it

    def push(self, frame: bytes) -> bytes:
        """The packets that this good frame completes."""
        kinds, stream, packet_bits, bits, _, first_bit = _HEADER.unpack_from(frame)
        if cause := self._refusal(frame, kinds, stream, packet_bits, bits):
            self.faults[f"frames that {cause}, which are left out"] += 1
            return b""
        field, first = frame[HEADER_BYTES:][: bits // 8], min(first_bit, bits) // 8
        if not first and not self._is_standard and _has_own_crcs(field):
            packets = (
                field[start:][: PACKET_BYTES - 1]
                for start in range(0, len(field) - PACKET_BYTES + 1, PACKET_BYTES)
            )
            return self.end() + b"".join(bytes([SYNC]) + each for each in packets if any(each))
        goes_on = self._held and first == min(-len(self._held) % PACKET_BYTES, len(field))
        done = [] if goes_on else [self.end()]
        self.faults[_BROKEN] += bool(first and not goes_on)
        data = self._held + field[0 if goes_on else first :]
        ends = range(PACKET_BYTES, len(data), PACKET_BYTES)
        for end in ends:
            packet = bytearray([SYNC, *data[end + 1 - PACKET_BYTES : end]])
            if crc8(bytes(packet[1:])) != data[end]:
                self.faults["packets with a wrong CRC, which get the transport error indicator"] += 1
                packet[1] |= _ERROR_INDICATOR
            else:
                self._is_standard |= bool(data[end])
            done.append(bytes(packet))
        self._held = data[PACKET_BYTES * len(ends) :]
        return b"".join(done)

    def end(self) -> bytes:
        """Before a gap, and at the end. A whole packet is given, though its CRC has not come."""
        held, self._held = self._held, b""
        self.faults[_BROKEN] += 0 < len(held) < PACKET_BYTES
        return bytes([SYNC]) + held[1:] if len(held) == PACKET_BYTES else b""

    def _refusal(self, frame: bytes, kinds: int, stream: int, packet_bits: int, bits: int) -> str:
        if crc8(frame[:HEADER_BYTES]) or bits % 8 or bits // 8 > len(frame) - HEADER_BYTES:
            return "have no baseband header of the normal mode"
        if kinds & _TRANSPORT != _TRANSPORT:
            return "carry a generic stream"
        if kinds & _ADDED_OR_DELETED or packet_bits != 8 * PACKET_BYTES:
            return "have time stamps or deleted null packets"
        if not kinds & _SINGLE:
            self._stream = stream if self._stream is None else self._stream
            return f"belong to another stream than {self._stream}" * (stream != self._stream)
        return ""


def _has_own_crcs(field: bytes) -> bool:
    """MATLAB ends each packet with its own CRC, and fills the frame up with zeros."""
    whole = len(field) // PACKET_BYTES * PACKET_BYTES
    crcs = (crc8(field[start:][:PACKET_BYTES]) for start in range(0, whole, PACKET_BYTES))
    return 0 < whole < len(field) and any(field) and not any(field[whole:]) and not any(crcs)
