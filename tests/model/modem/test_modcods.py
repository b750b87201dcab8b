import csv
import hashlib
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from mtom.channel.drifting import Drift, DriftingChannel
from mtom.constellation.files import load_constellation
from mtom.constellation.modcods import load_modcod, modcods
from mtom.constellation.points import label_bits, labels_of
from mtom.design import Design
from mtom.errors import InputError
from mtom.fec.lanes import split_layers
from mtom.fec.schedule import Schedule
from mtom.framing.header import SLOT_CODES, header_codes
from mtom.framing.header_reader import FREQUENCY
from mtom.framing.synchroniser import input_words
from mtom.modem.build import build_modem
from mtom.modem.kernel_receiver import on_kernels
from mtom.modem.retune import with_profile
from support import long, modcod_modem

# The first 16 digits of digests of GNU Radio's frames. The BBFRAME is SHAKE-128 of the MODCOD's name.
KNOWN = list(
    csv.DictReader((Path(__file__).parents[2] / "data/modcod_known_answers.csv").read_text().split())
)


def standard_modem(*names, **keys):
    table = {"format_version": 2, "profile": [{"modcod": each} for each in names], "framing": {}} | keys
    return on_kernels(build_modem(Design.parse(table)))


def digest(words):
    return hashlib.sha256(words.astype(np.int8).tobytes()).hexdigest()[:16]


def unplanned(code, lanes):
    return Schedule(code=code, lanes=lanes, layers=split_layers(code, lanes))


def assert_known_frames(rows):
    with mock.patch("mtom.modem.build.plan_schedule", unplanned), mock.patch("mtom.modem.build.remarks"):
        modem = standard_modem(*(row["modcod"] for row in rows))
    for slot, row in enumerate(rows):
        modcod, payload = load_modcod(row["modcod"]), hashlib.shake_128(row["modcod"].encode())
        message = np.unpackbits(np.frombuffer(payload.digest(int(row["k_bch"]) // 8), np.uint8))
        by_run = label_bits(modem.registers.bits)[modem.transmitter.labels(message, slot)]
        assert digest(labels_of(by_run[:, list(modcod.columns or (0, 1))])) == row["labels"], modcod.name
        for suffix in ("", "_pilots"):
            framing = replace(modem.framing, sends_pilots=bool(suffix))
            frame = framing.framed(modem.transmitter.transmit(message, slot), slot)
            assert (len(frame), digest(frame)) == (int(row["symbols" + suffix]), row["plframe" + suffix])


@pytest.mark.parametrize("first", range(0, len(KNOWN), 27))
def test_each_modcod_gives_gnu_radios_frames(first):
    assert [row["modcod"] for row in KNOWN] == list(modcods())
    assert len(KNOWN) == 107
    assert_known_frames(KNOWN[first : first + 27])


def heard(modem, frames, snr_db, rng, **drift):
    samples = DriftingChannel(Drift(**drift), rng).carry(np.concatenate(frames), snr_db)
    return modem.synchroniser.synchronise(input_words(samples))


def frame_of(modem, slot, rng, level=1.0):
    """A message, and its symbols with the data at a level of its own."""
    message = modem.random_message(slot, rng)
    words = modem.transmitter.transmit(message, slot)
    symbols = modem.framing.symbols(modem.framing.framed(words, slot))
    is_known = modem.framing.pattern(modem.framing.code_of(slot), len(symbols)).is_known
    return message, symbols * np.where(is_known, 1, level)


def arrived(modem, found, messages):
    results = [modem.receiver.receive_found(each) for each in found]
    return [any(each.good and np.array_equal(each.message, sent) for each in results) for sent in messages]


def test_standard_frames_and_our_own_follow_one_another(rng):
    modem, slots = on_kernels(modcod_modem()), [3, 0, 2, 3, 1, 0]
    messages, frames = zip(*(frame_of(modem, slot, rng) for slot in slots), strict=True)
    found = heard(modem, frames, 24, rng, level_db=-7, carrier_offset=0.006)
    assert [each.slot for each in found] == slots
    assert all(arrived(modem, found, messages))


def test_the_lock_outlasts_dummy_frames_and_modcods_that_the_core_lacks(rng):
    modem, other = standard_modem("s2-short-qpsk-1/4"), standard_modem("s2x-short-16apsk-8/15")
    dummy = modem.framing.symbols(modem.framing.dummy_frame())
    frames = [dummy, *(frame_of(each, 0, rng)[1] for each in [other, other, modem] * 3), dummy]
    running = modem.synchroniser.start()
    channel = DriftingChannel(Drift(), rng)
    samples = np.concatenate([channel.carry(frames[0], 10), channel.carry(np.concatenate(frames[1:]), -1)])
    assert len(running.push(input_words(samples))) == 3
    assert (running.tracker.unknown_frames, running.tracker.lock_losses) == (6, 0)


@pytest.mark.parametrize(
    "name", ["s2-short-32apsk-3/4", "s2x-short-16apsk-7/15", long("s2x-normal-256apsk-3/4")]
)
@pytest.mark.parametrize("by_outer_ring", [False, True])
def test_apsk_may_be_scaled_by_its_power_or_by_its_outer_ring(name, by_outer_ring, rng):
    modem, modcod = standard_modem(name), load_modcod(name)
    level = 1 / np.abs(modcod.constellation.points).max() if by_outer_ring else 1
    messages, frames = zip(*(frame_of(modem, 0, rng, level) for _ in range(8)), strict=True)
    snr_db = modem.profiles[0].snr_db + 1
    found = heard(modem, frames, snr_db - 20 * np.log10(level), rng, level_db=5)
    assert all(arrived(modem, found, messages)[2:])
    assert np.mean([each.snr_db for each in found[4:]]) == pytest.approx(snr_db, abs=0.5)


@pytest.mark.parametrize(("name", "snr_db"), [("s2-normal-qpsk-3/4", 5.5), ("s2-normal-8psk-5/6", 11)])
def test_psk_needs_no_pilots(name, snr_db, rng):
    modem = standard_modem(name, framing={"pilots": False})
    messages, frames = zip(*(frame_of(modem, 0, rng) for _ in range(6)), strict=True)
    found = heard(modem, frames, snr_db, rng, carrier_offset=-0.008, phase_walk=1e-6)
    assert all(arrived(modem, found, messages)[2:])


def test_decisions_steer_in_a_core_with_dense_pilots_too(rng):
    modem = standard_modem("s2-short-8psk-2/3", framing={"pilots": 8})
    sender = standard_modem("s2-short-8psk-2/3", framing={"pilots": False})
    running = modem.synchroniser.start()
    frames = np.concatenate([frame_of(sender, 0, rng)[1] for _ in range(8)])
    running.push(input_words(DriftingChannel(Drift(carrier_offset=8e-4), rng).carry(frames, 14)))
    assert running.carrier.frequency * FREQUENCY.step == pytest.approx(8e-4, abs=1e-5)


def test_our_own_profiles_leave_the_modcods_their_headers():
    standard = [None] * 17 + [None, SLOT_CODES[17], None, SLOT_CODES[19]]
    standard[3] = 4
    codes = header_codes(standard)
    assert len(set(codes)) == len(codes)
    assert codes[:4] + codes[17:] == (
        *SLOT_CODES[:3],
        4,
        SLOT_CODES[3],
        SLOT_CODES[17],
        SLOT_CODES[18],
        SLOT_CODES[19],
    )


def test_the_constellations_have_names():
    for name, size in (("64apsk-11/15", 64), ("16APSK-1/2-L", 16), ("s2x-short-32apsk-2/3", 32)):
        assert len(load_constellation(name).points) == size
    radii = np.abs(load_constellation("64apsk-11/15").points)
    assert np.unique((radii / radii.min()).round(2), return_counts=True)[1].tolist() == [4, 12, 20, 28]
    with pytest.raises(InputError, match="128APSK for the rates 3/4, 7/9, so name one"):
        load_constellation("128apsk")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"profile": [{"modcod": "qpsk 1/2"}]}, "it could be s2-normal-qpsk-1/2, s2-short-qpsk-1/2"),
        ({"profile": [{"modcod": "s2-short-qpsk-9/10"}]}, "unknown MODCOD.*did you mean"),
        ({"profile": [{"modcod": "s2-short-qpsk-1/2", "dummy_bits": 0.5}]}, "goes with no dummy_bits"),
        ({"profile": [{"modcod": "s2-short-qpsk-1/2", "code": "dvbs2-short-3/4"}]}, "goes with no code"),
        ({"profile": [{"modcod": "s2-short-qpsk-1/2"}, {"dummy_bits": 1}]}, "'code' is missing"),
        ({"profile": [{"modcod": "s2-short-qpsk-1/2"}] * 2}, "a header could not tell them apart"),
        ({"outer_code": "none"}, 'MODCODs need outer_code = "bch"'),
        ({"scramble": False}, "and scramble = true"),
        ({"bits": 2}, "has 3-bit labels, but the design has bits = 2"),
        ({"registers": {"modcods": False}}, "has modcods = false"),
        ({"profile": [{"modcod": each} for each in modcods()]}, "holds up to 32 codes"),
    ],
)
def test_a_design_that_cannot_be_the_standards_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        standard_modem("s2-short-8psk-2/3", **keys)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("s2-short-qpsk-8/9", "slot 1 is s2-short-qpsk-8/9"),
        ("s2-short-qpsk-1/2", "does not hold dvbs2-short-1/2"),
    ],
)
def test_a_new_modcod_must_suit_the_core(name, cause):
    modem = modcod_modem()
    with pytest.raises(InputError, match=cause):
        with_profile(modem, 4, modem.design.new_profile({"modcod": name}))
