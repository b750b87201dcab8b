"""The header, the pilots and the Gold sequence, against GNU Radio's."""

import hashlib
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from mtom.channel.drifting import Drift
from mtom.design import Design
from mtom.errors import InputError
from mtom.fec.bch import Bch
from mtom.fec.codes import load_code
from mtom.fec.encoder import Encoder
from mtom.fec.scrambler import Scrambler
from mtom.framing.frames import Framing, Pilots
from mtom.framing.gold import gold_turns
from mtom.framing.header import SLOT_CODES, header_bits, header_turns
from mtom.framing.synchroniser import drift_remarks
from mtom.modem.remarks import remarks
from mtom.numerics.fixed import Format
from support import TOY_CODE, framed_modem, modem_of, toy_modem

POINT = Format(8, 6)
HEADERS = {
    int(code): int(bits, 16)
    for code, bits in (
        line.split(",")
        for line in (Path(__file__).parents[2] / "data/header_known_answers.csv").read_text().splitlines()[2:]
    )
}


def test_every_standard_header():
    assert len(HEADERS) == 214
    assert {code: int("".join(map(str, header_bits(code))), 2) for code in HEADERS} == HEADERS


def test_only_s2x_turns_its_coded_symbols_further():
    plain = 2 * header_bits(132) + np.arange(90) % 2
    assert ((header_turns(132) - plain) % 4).tolist() == [0] * 26 + [1] * 64


def test_slots_take_codes_that_no_standard_frame_has_first():
    assert len(set(SLOT_CODES)) == len(SLOT_CODES) == 126
    assert not set(SLOT_CODES[:17]) & set(HEADERS)


@pytest.mark.parametrize(
    ("code", "digest"),
    [
        (0, "c0689524ecd6b59688028c69bc8b5610a536d59cd4db8a6e502488d69fe00bba"),
        (1, "e49d2c924e343dbd6690e933c9729d8f238b9727244ce7f5bab1f1c6b23225f6"),
        (10949, "9b874717d866b7ea9d7a61e2fac349c75638037093d5357a32e3dace3b2710b1"),
        (131070, "b22205f3e9d4919fe83c511def215321ea146715f194adea0c2dc47c8afa2d8c"),
        (262141, "ff3b9f762aee7fa90a8ef05aff6a56e5d3b190c55cee06047a0e68762656ea7a"),
    ],
)
def test_the_gold_sequence(code, digest):
    assert hashlib.sha256(gold_turns(code, 33192).astype(np.uint8).tobytes()).hexdigest() == digest


@pytest.mark.parametrize(
    ("sends_pilots", "digest"),
    [
        (False, "9f6b3c9f4bcc7ede2b76d32a72b73e6fc3fab79d93fb60160721c158eeeba59a"),
        (True, "53543912337ab6edae8bd0877bc85f70113049d84f514fbc42c40146ed92827e"),
    ],
)
def test_a_whole_standard_frame(sends_pilots, digest):
    code = load_code("dvbs2-short-1/2")
    payload = np.unpackbits(
        np.frombuffer(hashlib.shake_128(b"s2-short-qpsk-1/2").digest(7032 // 8), np.uint8)
    )
    codeword = Encoder(code=code).encode(Bch.of(code).encode(Scrambler().scramble(payload)))
    words = 45 - 90 * codeword.astype(int).reshape(-1, 2)
    with mock.patch("mtom.framing.frames.SLOT_CODES", [18]):
        frame = Framing(point=POINT, sends_pilots=sends_pilots).framed(words, 0)
    assert hashlib.sha256(frame.astype(np.int8).tobytes()).hexdigest() == digest


@pytest.mark.parametrize(("symbols", "pilots"), [(30, 0), (31, 0), (32, 1), (62, 1), (63, 2)])
def test_no_pilot_ends_a_frame(symbols, pilots):
    frame = Framing(point=POINT, pilots=Pilots.one_in(32)).framed(np.zeros((symbols, 2), int), 0)
    assert np.flatnonzero(frame[90:, 0]).tolist() == [31, 63][:pilots]
    assert len(frame) == 90 + symbols + pilots


def test_a_dummy_frame_is_one_scrambled_symbol():
    frame = Framing(point=POINT, gold_code=7).dummy_frame() @ [1, 1j]
    assert frame == pytest.approx((45 + 45j) * 1j ** np.concatenate([header_turns(0), gold_turns(7, 3240)]))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"framing": {"pilots": 1}}, "true for the standard's, false, or a number from 8 to 64"),
        ({"framing": {"pilots": "yes"}}, "true for the standard's"),
        ({"framing": {"gold_code": 262142}}, "262141"),
        ({"framing": {"smoothing": 1024}}, "from one pilot to the next: 1536 or more"),
        ({"framing": {"pilots": 32, "smoothing": 500}}, "multiple of 32"),
        ({"framing": {}, "registers": {"slots": 127}}, "a header can name 126 slots"),
        ({"pilots": True}, r"under \[framing\]"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        Design.parse({"code": "dvbs2-short-1/2", "profile": [{}], **keys})


def test_a_core_without_framing_has_no_synchroniser():
    with pytest.raises(InputError, match=r"has no \[framing\]"):
        _ = toy_modem().synchroniser


def test_a_frame_too_short_for_the_header_reader_is_refused():
    with pytest.raises(InputError, match=r"needs 910 data symbols or more.* allow 900"):
        modem_of({"constellation": "qam16"}, code=TOY_CODE, framing={})


def test_a_design_without_pilots_gets_a_remark():
    assert [
        any("without pilots" in each for each in remarks(framed_modem(pilots))) for pilots in (False, True)
    ] == [True, False]


def test_a_drift_beyond_the_receivers_range_gets_a_remark():
    assert list(drift_remarks(Drift(level_db=-12, carrier_offset=-0.01))) == []
    offset, level = drift_remarks(Drift(level_db=-13, carrier_offset=-0.02))
    assert ("offset of -0.02" in offset, "level of -13 dB" in level) == (True, True)
