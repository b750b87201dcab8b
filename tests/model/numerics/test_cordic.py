import numpy as np
import pytest

from mtom.numerics.cordic import RADIUS_GAIN, RADIUS_STAGES, phasors, polar, wrapped


def angle_errors(phases, vectors):
    return np.angle(np.exp(2j * np.pi * phases / 4096) / vectors)


@pytest.mark.parametrize(("size", "most_rad"), [(32000, 0.0025), (2048, 0.004), (512, 0.012)])
def test_polar_is_the_length_and_the_angle(size, most_rad, rng):
    words = np.rint(size * np.exp(2j * np.pi * rng.random(20000)))
    radii, phases = polar(words.real.astype(int), words.imag.astype(int))
    assert np.abs(angle_errors(phases, words)).max() < most_rad
    assert np.abs(radii - RADIUS_GAIN * np.abs(words)).max() < RADIUS_STAGES  # each stage truncates


def test_the_corners_neither_overflow_nor_wrap():
    i, q = np.array([[-32768, -32768], [-32768, 32767], [32767, -32768], [32767, 32767], [-32768, 0]]).T
    radii, phases = polar(i, q)
    assert radii == pytest.approx(RADIUS_GAIN * np.hypot(i, q), abs=10)
    assert phases.tolist() == pytest.approx([2560, 1536, 3584, 512, 2048], abs=1)


def test_phasors_lie_in_the_middle_of_their_sectors():
    assert phasors(2, 100).tolist() == [[71, 71], [-71, 71], [-71, -71], [71, -71]]


def test_wrapped_is_twos_complement():
    assert [wrapped(each, 8) for each in (0, 127, 128, 255, 256, -129)] == [0, 127, -128, -1, 0, 127]
