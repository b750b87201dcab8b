import numpy as np
import pytest
from scipy.signal import correlate, welch

from mtom.channel.awgn import add_noise
from mtom.channel.pulses import matched_filter, pulse_at, resampled, root_raised_cosine, shape_pulses
from mtom.constellation.qam import qam
from mtom.errors import InputError
from mtom.framing.front_end import FrontEnd
from mtom.framing.pulse_shaper import OUTPUT, PulseShaper
from mtom.framing.synchroniser import INPUT, input_words
from mtom.numerics.fixed import Format

POINT = Format(8, 6)


def db(ratio):
    return 10 * np.log10(ratio)


@pytest.mark.parametrize("roll_off", [0.05, 0.25, 0.35])
def test_the_pulse_is_the_transform_of_its_spectrum(roll_off):
    times, frequencies = np.array([0, 0.3, 1, 0.25 / roll_off, -7.5]), np.linspace(-1, 1, 40001)
    spectrum = root_raised_cosine(frequencies, roll_off) * (frequencies[1] - frequencies[0])
    assert pulse_at(times, roll_off) == pytest.approx(
        np.cos(2 * np.pi * np.outer(times, frequencies)) @ spectrum, abs=1e-6
    )


@pytest.mark.parametrize("roll_off", [0.05, 0.1, 0.2, 0.35])
def test_the_shaper_keeps_to_its_band_and_an_exact_filter_gets_its_symbols_back(roll_off, rng):
    shaper, words = PulseShaper(POINT, roll_off), rng.integers(-78, 79, (8000, 2))
    shaping = shaper.start()
    samples = (
        np.concatenate([shaping.push(each) for each in np.split(words, [1, 30])]) @ [1, 1j] * OUTPUT.step
    )
    symbols = words @ [1, 1j] * POINT.step
    errors = np.roll(matched_filter(samples[None], roll_off)[0, ::2], -shaper.reach) - symbols
    assert db(np.mean(np.abs(errors[100:-100]) ** 2)) < -40
    frequencies, density = welch(samples, 2, nperseg=512, return_onesided=False, detrend=False)
    assert db(density[np.abs(frequencies) > 0.55 + roll_off / 2].max()) < -38


def arriving(roll_off, ppm, snr_db, rng, count=40_000):
    symbols = rng.choice(qam(6).points, count)
    samples = resampled(shape_pulses(symbols[None], roll_off), 1 / (1 + 1e-6 * ppm))[0, 1:]
    return symbols, add_noise(samples[: len(samples) // 2 * 2], snr_db, rng, 2)


def snr_db_of(words, symbols, first, level=1):
    """From the symbol `first` on."""
    given, sent = words @ [1, 1j] * INPUT.step / level, symbols[first:-100]
    start = np.abs(correlate(given, sent, "valid")).argmax()
    return -db(np.mean(np.abs(given[start : start + len(sent)] - sent) ** 2))


@pytest.mark.parametrize(
    ("roll_off", "ppm", "level"), [(0.1, 100, 0.25), (0.1, -100, 4), (0.35, 100, 4), (0.35, -100, 0.25)]
)
def test_the_front_end_follows_the_senders_clock_at_any_level(roll_off, ppm, level, rng):
    symbols, samples = arriving(roll_off, ppm, 16, rng)
    sampling = FrontEnd(roll_off).start()
    words = sampling.push(input_words(level * (samples + 0.3 - 0.2j)))
    assert snr_db_of(words, symbols, 10_000, level) > 15.85
    assert sampling.clock_offset_ppm == pytest.approx(ppm, abs=5)
    assert sampling.sample_of(len(words)) == pytest.approx(len(samples) - 2 * FrontEnd(roll_off).reach, abs=4)


@pytest.mark.parametrize("roll_off", [0.1, 0.35])
def test_a_signal_that_comes_after_long_noise_is_found_as_soon(roll_off, rng):
    symbols, samples = arriving(roll_off, 100, 16, rng, 10_000)
    noise = add_noise(np.zeros(80_000, complex), 16, rng, 2)
    assert (
        snr_db_of(FrontEnd(roll_off).start().push(input_words(np.append(noise, samples))), symbols, 4000)
        > 15.7
    )


def test_a_weak_signal_is_found_after_long_noise(rng):
    symbols, samples = arriving(0.35, -100, -2, rng, 60_000)
    noise = add_noise(np.zeros(400_000, complex), -2, rng, 2)
    assert (
        snr_db_of(FrontEnd(0.35).start().push(input_words(np.append(noise, samples))), symbols, 40_000)
        > -2.15
    )


def test_an_offset_of_ten_times_the_signal_may_drift(rng):
    symbols, samples = arriving(0.25, 0, 16, rng)
    words = FrontEnd(0.25).start().push(input_words(samples + 10j * np.cos(np.arange(len(samples)) / 40_000)))
    assert snr_db_of(words, symbols, 8000) > 15.3


def test_the_pieces_do_not_matter(rng):
    words = input_words(arriving(0.2, 120, 10, rng, 20_000)[1] + 1)
    sampling, cuts = FrontEnd(0.2).start(), 2 * np.sort(rng.integers(0, len(words) // 2, 600))
    pieces = [sampling.push(each) for each in np.split(words, cuts)]
    assert np.array_equal(np.concatenate(pieces), FrontEnd(0.2).start().push(words))
    with pytest.raises(InputError, match="samples come in pairs, and these are 3"):
        sampling.push(words[:3])
