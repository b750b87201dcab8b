import numpy as np
import pytest
from scipy.signal import resample

from mtom.channel.impairments import with_noise, with_pmd
from mtom.channel.pulses import frequencies_of, root_raised_cosine
from mtom.constellation.qam import qam
from mtom.dsp.clock import recover_clock


def sampled(rng, times, roll_off, snr_db=20, rows=2, delay_symbols=0):
    """The matched filter's output at `times`, in half symbols, read from a fine grid."""
    count = 2 * (int(times[-1]) // 2 + 100)
    impulses = np.kron(rng.choice(qam(4).points, (rows, count // 2)), [2, 0])
    if delay_symbols:
        impulses = with_pmd(impulses, 2, delay_symbols, rng)
    pulse = root_raised_cosine(frequencies_of(count), roll_off)
    noisy = with_noise(np.fft.ifft(np.fft.fft(impulses) * pulse), 2 * 10 ** (-snr_db / 10), rng)
    fine = resample(np.fft.fft(noisy) * pulse, 16 * count, axis=1, domain="freq")
    return np.array([np.interp(16 * times, np.arange(16 * count), row) for row in fine])


def timing_error_symbols(clock, times):
    return np.std(np.interp(clock.times, np.arange(len(times)), times) - np.arange(len(clock.times))) / 2


@pytest.mark.parametrize(
    ("ppm", "roll_off", "count", "rows", "delay_symbols"),
    [(20, 0.01, 30_000, 2, 0), (-1000, 0.01, 30_001, 2, 0.5), (300, 0.2, 8001, 1, 0), (-50, 1, 8000, 2, 0.5)],
)
def test_an_offset_is_found(rng, ppm, roll_off, count, rows, delay_symbols):
    times = 0.6 + np.arange(count) / (1 + 1e-6 * ppm)
    clock = recover_clock(sampled(rng, times, roll_off, 20, rows, delay_symbols), roll_off)
    assert clock.offset_ppm == pytest.approx(ppm, abs=2)
    assert timing_error_symbols(clock, times) < 0.008


def test_a_wandering_clock_is_followed(rng):
    times = 2 + np.arange(60_000) * (1 + 4e-5) + 0.4 * np.sin(2 * np.pi * np.arange(60_000) / 20_000)
    assert timing_error_symbols(recover_clock(sampled(rng, times, 0.1), 0.1), times) < 0.01


@pytest.mark.parametrize("snr_db", [3, 15, 40])
@pytest.mark.parametrize("roll_off", [0.01, 0.3])
def test_a_right_clock_is_left_alone(rng, roll_off, snr_db):
    for _ in range(3):
        times = 2 * rng.random() + np.arange(rng.integers(6000, 12_000))
        assert recover_clock(sampled(rng, times, roll_off, snr_db), roll_off) is None


def test_silence_has_no_clock():
    assert recover_clock(np.zeros((2, 5000), complex), 0.01) is None


def test_retiming_reads_a_tone_between_its_samples(rng):
    clock = recover_clock(sampled(rng, np.arange(8000) * 1.0005, 0.2), 0.2)
    tone = np.exp(0.45j * np.pi * np.arange(8000))[None]
    assert np.abs(clock.retimed(tone) - np.exp(0.45j * np.pi * clock.times))[0, 30:-30].max() < 2e-3
