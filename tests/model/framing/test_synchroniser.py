"""The synchroniser against what was sent, and against the channel's own figures."""

from dataclasses import replace

import numpy as np
import pytest

from mtom.channel.drifting import Drift, DriftingChannel
from mtom.errors import InputError
from mtom.framing.carrier import default_smoothing
from mtom.framing.frames import STANDARD_PILOTS, Framing, Pilots, turned
from mtom.framing.header import header_turns
from mtom.framing.header_reader import read_header
from mtom.framing.levels import snr_word
from mtom.framing.synchroniser import Synchroniser, input_words
from mtom.numerics.fixed import Format

SYMBOLS = (4000, 5500, 16200)
DATA = [np.random.default_rng(each).choice([-61, -20, 20, 61], (each, 2)) for each in SYMBOLS]


def synchroniser(pilots=STANDARD_PILOTS, symbols=SYMBOLS):
    return Synchroniser(
        framing=Framing(point=Format(8, 6), pilots=pilots, gold_code=3),
        smoothing=default_smoothing(pilots),
        symbols=symbols,
        sample=Format(10, 7),
        scale=Format(16, 5, signed=False),
    )


USUAL = synchroniser()


def sent(slots, settings=USUAL):
    return [settings.framing.framed(DATA[slot], slot) @ [1, 1j] / 64 for slot in slots]


def arrived(pieces, snr_db, rng, **drift):
    return DriftingChannel(Drift(**drift), rng).carry(np.concatenate(pieces), snr_db)


def loss_db(found, snr_db):
    """By how much its errors exceed the channel's noise."""
    errors = found.samples / 128 - DATA[found.slot] / 64
    return 10 * np.log10(np.square(errors).sum(axis=1).mean()) + snr_db


def test_every_code_is_read_at_any_phase_and_frequency(rng):
    for code in range(256):
        frequency = rng.uniform(-0.012, 0.012)
        cycles = header_turns(code) / 4 + frequency * np.arange(90) + rng.random()
        reading = read_header((4096 * cycles).astype(int) % 4096, None)
        assert reading.code == code
        assert reading.frequency / 2**24 == pytest.approx(frequency, abs=1.5e-5)


def test_the_snr_word_is_the_logarithm():
    ratios = np.unique(np.geomspace(64, 2**22 - 1, 2000).astype(int))
    assert [snr_word(int(each)) / 16 for each in ratios] == pytest.approx(
        10 * np.log10(ratios / 256), abs=0.13
    )


@pytest.mark.parametrize(
    ("level_db", "carrier_offset", "pilots", "phase_walk", "most_db"),
    [
        (-12, 0.01, STANDARD_PILOTS, 5e-7, 0.13),
        (12, -0.01, STANDARD_PILOTS, 5e-7, 0.13),
        (0, 0.0024, Pilots.one_in(32), 4e-6, 0.19),
    ],
)
def test_it_finds_every_frame_and_adds_little_noise(
    level_db, carrier_offset, pilots, phase_walk, most_db, rng
):
    settings, slots = synchroniser(pilots), rng.integers(2, size=40).tolist()
    pieces = sent([0, *slots], settings)
    pieces[0] = pieces[0][int(rng.integers(1, 4000)) :]
    drift = {"level_db": level_db, "carrier_offset": carrier_offset, "phase_walk": phase_walk}
    running = settings.start()
    frames = running.push(input_words(arrived(pieces, 16, rng, **drift)))
    assert running.carrier.frequency / 2**24 == pytest.approx(carrier_offset, abs=3e-5)
    frames += running.push(np.zeros((settings.flush_samples, 2), int))
    assert [(each.slot, each.sequence) for each in frames] == list(zip(slots, range(40), strict=True))
    assert [each.start for each in frames] == np.cumsum(list(map(len, pieces)))[:-1].tolist()
    assert np.mean([loss_db(each, 16) for each in frames[3:]]) < most_db
    assert np.median([each.scales[-1] / 32 for each in frames]) == pytest.approx(10**1.6, rel=0.06)


@pytest.mark.parametrize("snr_db", [0, 10, 25])
def test_the_snr_estimate(snr_db, rng):
    frames = USUAL.synchronise(input_words(arrived(sent([1] * 50), snr_db, rng, carrier_offset=-0.004)))
    assert np.mean([each.snr_db for each in frames[-20:]]) == pytest.approx(snr_db, abs=0.3)


def test_it_locks_below_the_noise(rng):
    frames = USUAL.synchronise(input_words(arrived(sent([1] * 60), -2, rng, carrier_offset=0.009)))
    assert [each.start // len(sent([1])[0]) for each in frames[-10:]] == list(range(50, 60))
    assert max(loss_db(each, -2) for each in frames[-10:]) < 2
    assert np.mean([loss_db(each, -2) for each in frames[-10:]]) < 0.5


def test_pieces_of_any_length_give_the_same(rng):
    words = input_words(arrived([np.zeros(3000), *sent([0, 1, 1]), np.zeros(9000), *sent([0, 0])], 3, rng))
    running, cuts = USUAL.start(), np.sort(rng.integers(len(words), size=200))
    pieces = [*np.split(words, cuts), np.zeros((USUAL.flush_samples, 2), int)]
    frames, whole = [each for piece in pieces for each in running.push(piece)], USUAL.synchronise(words)
    assert len(whole) >= 3
    np.testing.assert_equal(frames, whole)


@pytest.mark.parametrize("fault", ["lost", "repeated", "gap", "silence", "louder", "fainter"])
def test_it_is_right_again_within_three_frames(fault, rng):
    length = len(sent([0])[0])
    samples, place = (
        arrived(sent([0] * 12), 12, rng, carrier_offset=0.006),
        5 * length + int(rng.integers(length)),
    )
    before, after = np.split(samples, [place])
    pieces = {
        "lost": [before, after[1:]],
        "repeated": [before, before[-1:], after],
        "gap": [before, after[777:]],
        "silence": [before, np.zeros(1234), after],
        "louder": [before / 4, 4 * after],
        "fainter": [4 * before, after / 4],
    }[fault]
    words = input_words(np.concatenate(pieces))
    frames = USUAL.synchronise(words)[-4:]
    assert [each.end for each in frames] == [len(words) - each * length for each in (3, 2, 1, 0)]
    assert max(loss_db(each, 12) for each in frames) < 0.6
    assert frames[-1].snr_db == pytest.approx(12, abs=1)


@pytest.mark.parametrize("place", [35, 45, 55, 65, 75])
def test_a_gap_inside_an_early_header_leaves_the_frequency_alone(place, rng):
    length = len(sent([0])[0])
    before, after = np.split(arrived(sent([0] * 11), 16, rng, carrier_offset=0.006), [5 * length + place])
    frames = USUAL.synchronise(input_words(np.concatenate([before, after[777:]])))[-4:]
    assert max(loss_db(each, 16) for each in frames) < 0.6


def test_at_10_db_the_fourth_normal_frame_is_clean(rng):
    for _ in range(10):
        drift = {
            "level_db": rng.uniform(-12, 9),
            "carrier_offset": rng.uniform(-0.01, 0.01),
            "phase_walk": 5e-7,
        }
        words = input_words(arrived(sent([2] * 5), 10, rng, **drift))[int(rng.integers(1, 16000)) :]
        assert [loss_db(each, 10) < 0.6 for each in USUAL.synchronise(words)[-2:]] == [True] * 2


@pytest.mark.parametrize(("symbols", "snr_db", "most_db"), [(2025, 16, 0.5), (4000, 16, 3)])
def test_frames_without_pilots(symbols, snr_db, most_db, rng):
    """The receiver takes them beside frames with pilots, and follows the phase from header to header."""
    bare = replace(USUAL.framing, sends_pilots=False).framed(DATA[0][:symbols], 0) @ [1, 1j] / 64
    words = input_words(arrived([bare] * 41, snr_db, rng, carrier_offset=2e-4))
    frames = synchroniser(symbols=(symbols,)).synchronise(words)[-7:-1]
    errors = np.square(np.array([each.samples for each in frames]) / 128 - DATA[0][:symbols] / 64).sum(axis=2)
    assert 10 * np.log10(errors.mean()) + snr_db < most_db


def test_a_frame_is_silent_if_most_of_it_is_zero(rng):
    def with_muted(count):
        words = input_words(arrived(sent([0]), 20, rng))
        words[np.flatnonzero(~USUAL.framing.pattern(117, len(words)).is_known)[:count]] = 0
        return USUAL.synchronise(words)[0]

    assert [with_muted(each).is_silent for each in (0, 2000, 2001)] == [False, False, True]


@pytest.mark.parametrize("kind", ["noise", "data", "tone", "silence"])
def test_it_does_not_lock_without_headers(kind, rng):
    count = 500_000
    samples = {
        "noise": rng.normal(size=(count, 2)) @ [1, 1j],
        "data": 1j ** rng.integers(4, size=count),
        "tone": np.exp(2j * np.pi * np.cumsum(np.linspace(-0.5, 0.5, count))),
        "silence": np.zeros(count, complex),
    }[kind]
    running = USUAL.start()
    assert running.push(input_words(samples)) == []
    assert (running.tracker.is_locked, running.tracker.lock_losses, running.tracker.unknown_frames) == (
        False,
        0,
        0,
    )


def test_dummy_frames_and_unknown_ones_are_skipped_and_keep_the_lock(rng):
    turns = np.concatenate([header_turns(133), rng.integers(4, size=7000)])
    foreign, dummy = turned(np.full((len(turns), 2), 45), turns), USUAL.framing.dummy_frame()
    pieces = [*sent([0]), dummy @ [1, 1j] / 64, *sent([1]), foreign @ [1, 1j] / 64, *sent([0, 1, 0, 0])]
    running = synchroniser(symbols=(SYMBOLS[0], 0)).start()
    frames = running.push(input_words(arrived(pieces, 15, rng)))
    assert [each.start for each in frames] == [0, sum(map(len, pieces[:4])), sum(map(len, pieces[:6]))]
    assert (running.tracker.is_locked, running.tracker.lock_losses, running.tracker.unknown_frames) == (
        True,
        0,
        3,
    )


def test_a_frame_that_the_capture_cuts_off_is_left_out(rng):
    words = input_words(arrived(sent([0, 0]), 20, rng))
    assert [len(USUAL.synchronise(each)) for each in (words, words[:-1])] == [2, 1]


@pytest.mark.parametrize(
    ("samples", "message"),
    [(np.zeros(4, complex), "integers of shape"), (np.full((4, 2), 40000), "must fit 16 bits")],
)
def test_bad_samples_are_refused(samples, message):
    with pytest.raises(InputError, match=message):
        USUAL.start().push(samples)
