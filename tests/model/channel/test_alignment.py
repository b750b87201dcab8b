import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mtom.channel.alignment import align
from mtom.channel.awgn import add_noise
from mtom.constellation.qam import qam
from mtom.errors import InputError

POINTS = qam(4).points


@given(
    seed=st.integers(0, 999),
    pattern=st.sampled_from([16, 127, 1000, 5000]),
    skipped=st.integers(0, 4999),
    before=st.sampled_from([0, 3, 700]),
    after=st.sampled_from([0, 2, 900]),
    other=st.sampled_from([0, 1]),
    frequency=st.sampled_from([0, 0.013]),
    conjugated=st.booleans(),
)
def test_a_repeating_pattern_is_found_between_silence_or_other_traffic(
    seed, pattern, skipped, before, after, other, frequency, conjugated
):
    rng = np.random.default_rng(seed)
    sent, places = rng.choice(POINTS, (2, pattern)), (skipped + np.arange(12_000)) % pattern
    clean = np.r_[other * rng.choice(POINTS, before), sent[1, places], other * rng.choice(POINTS, after)]
    received = add_noise(clean, 20, rng) * np.exp(2j * np.pi * frequency * np.arange(len(clean)) + seed * 1j)
    found = align(sent, received.conj() if conjugated else received, 0)
    assert (found.sent_channel, found.conjugated) == (1, conjugated)
    assert (found.delay - before + skipped) % pattern == 0
    assert (found.start, found.stop) == (pytest.approx(before, abs=4), pytest.approx(before + 12_000, abs=4))


@pytest.mark.parametrize("snr_db", [-8, 30])
@pytest.mark.parametrize(("start", "stop"), [(-5, 8995), (3000, 7000), (-20_000, 30_000), (6000, 20_000)])
def test_one_burst_and_any_window_on_it(start, stop, snr_db, rng):
    sent = rng.choice(POINTS, 9000)
    line = np.r_[np.zeros(20_000), sent, np.zeros(21_000)]
    found = align(sent[None], add_noise(line, snr_db, rng)[20_000 + start : 20_000 + stop], 0)
    slack = 0 if snr_db > 0 else 1500  # of noise, which the products cannot tell from so weak a signal
    assert found.delay % 9000 == -start % 9000
    assert found.start == pytest.approx(max(-start, 0), abs=slack)
    assert found.stop == pytest.approx(min(9000, stop) - start, abs=slack)


def test_a_drop_out_does_not_end_a_pattern_that_goes_on(rng):
    sent = rng.choice(POINTS, 1000)
    line = np.tile(sent, 9)
    line[4000:7000] = 0
    found = align(sent[None], add_noise(line, 20, rng), 0)
    assert (found.delay, found.start, found.stop) == (0, 0, 9000)


def test_a_long_capture_that_overlaps_only_at_its_end(rng):
    line = rng.choice(POINTS, 380_000)
    assert align(line[None, 180_000:], add_noise(line[:200_000], 5, rng), 0).delay == 180_000


def test_real_symbols_are_not_called_conjugated(rng):
    sent = rng.choice([-1.0, 1.0], 3000) + 0j
    found = align(sent[None], add_noise(np.roll(sent, 9), 3, rng), 0)
    assert (found.delay, found.conjugated, found.stop - found.start) == (9, False, 3000)


def test_unrelated_captures_never_align(rng):
    for length in (20, 300, 3000) * 5:
        burst = rng.choice(POINTS, 9000) * np.where(np.arange(9000) < 500, 30, 1)
        with pytest.raises(InputError, match="at any delay"):
            align(rng.choice(POINTS, (1, length)), burst, 0)
