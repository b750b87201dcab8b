import csv
import hashlib
from itertools import cycle, islice, repeat
from pathlib import Path

import pytest

from mtom.constellation.modcods import load_modcod
from mtom.errors import InputError
from mtom.fec.bch import Bch
from mtom.fec.codes import load_code
from mtom.framing.transport import StreamReader, baseband_frames, crc8

# From GNU Radio. The packets hold the SHAKE-128 stream of the seed.
KNOWN = list(
    csv.DictReader((Path(__file__).parents[2] / "data/transport_known_answers.csv").read_text().split())
)


def packets_of(count, seed="stream"):
    data = hashlib.shake_128(seed.encode()).digest(187 * count)
    return [b"\x47" + data[start : start + 187] for start in range(0, len(data), 187)]


def frames_of(packets, *sizes):
    return list(baseband_frames(b"".join(packets), cycle(sizes), 0.35, is_constant=True))


def read(frames):
    reader = StreamReader()
    return b"".join(map(reader.push, frames)) + reader.end(), +reader.faults


@pytest.mark.parametrize("known", KNOWN, ids=lambda row: row["id"])
def test_the_frames_are_gnu_radios(known):
    size = Bch.of(load_code(load_modcod(known["id"]).code)).payload_bits // 8
    stream = b"".join(packets_of(130, known["seed"]))
    frames = list(islice(baseband_frames(stream, repeat(size), float(known["rolloff"]), is_constant=True), 3))
    assert [each[:10].hex() for each in frames] == [known[f"header{number}"] for number in range(3)]
    assert hashlib.sha256(b"".join(frames)).hexdigest() == known["bbframes_sha256"]


@pytest.mark.parametrize("sizes", [(384,), (198,), (386, 60, 60, 7274), (104,)])
@pytest.mark.parametrize("count", [1, 2, 47])
def test_the_packets_come_back(sizes, count):
    assert read(frames_of(packets_of(count), *sizes)) == (b"".join(packets_of(count)), {})


def test_a_lost_frame_takes_just_its_own_packets():
    packets = packets_of(12)
    frames = frames_of(packets, 510)
    stream, faults = read(frames[:1] + frames[2:])
    assert stream == b"".join(packets[:2] + packets[6:])
    assert list(faults.values()) == [2]


def test_a_damaged_packet_is_marked():
    packets = [each[:1] + b"\0" + each[2:] for each in packets_of(3)]
    (frame,) = map(bytearray, frames_of(packets, 600))
    frame[10 + 188 + 5] ^= 1
    stream, faults = read([bytes(frame)])
    assert [each >> 7 for each in stream[1::188]] == [0, 1, 0]
    assert faults == {"packets with a wrong CRC, which get the transport error indicator": 1}


@pytest.mark.parametrize(("kinds", "cause"), [(0x70, "a generic stream"), (0xF4, "deleted null packets")])
def test_other_kinds_of_frames_are_counted(kinds, cause):
    (frame,) = frames_of(packets_of(1), 300)
    header = bytes([kinds]) + frame[1:9]
    stream, faults = read([header + bytes([crc8(header)]) + frame[10:], b"\xff" * 300])
    assert stream == b""
    assert [cause in each or "no baseband header" in each for each in faults] == [True, True]


def test_packets_whose_crcs_are_all_0_are_not_mistaken_for_another_layout():
    packets = [b"\x47" + (each := b"\x1f" * 186) + bytes([crc8(each)])] * 5
    assert read(frames_of(packets, 2000)) == (b"".join(packets), {})


@pytest.mark.parametrize("count", [1, 3])
def test_packets_that_end_with_their_own_crc(count):
    packets = packets_of(count)
    field = b"".join(each[1:] + bytes([crc8(each[1:])]) for each in packets).ljust(600, b"\0")
    header = frames_of(packets_of(9), 610)[0][:10]
    assert read([header + field] * 2) == (b"".join(packets) * 2, {})


@pytest.mark.parametrize(
    ("stream", "cause"),
    [(b"\x47" * 188 + b"ab" * 94, "byte 188 is 0x61"), (b"\x47" * 200, "ends 12 bytes into")],
)
def test_what_is_no_transport_stream_is_refused(stream, cause):
    with pytest.raises(InputError, match=cause):
        frames_of([stream], 400)
