import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from mtom.channel.link import Link
from mtom.channel.split_step import Steps, enough_steps, split_step
from mtom.errors import InputError

LINK = Link()
RATE_HZ = 1e12
TIMES_S = (np.arange(1500) - 750) / RATE_HZ
JONES = np.array([[0.6], [0.8j]])


def random_field(rng, size, power_w=0.01):
    return np.sqrt(power_w / 4) * rng.normal(size=(2, 2 * size)).view(complex)


def test_dispersion_alone_spreads_a_gaussian_pulse_by_the_closed_form():
    assert LINK.beta2_s2_per_km == pytest.approx(-21.7e-24, rel=2e-3)
    width_s = 30e-12
    pulse = 1e-9 * JONES * np.exp(-(TIMES_S**2) / (2 * width_s**2))
    spread = width_s**2 + 1j * LINK.beta2_s2_per_km * 200
    expected = 1e-9 * JONES * width_s / np.sqrt(spread) * np.exp(-(TIMES_S**2) / (2 * spread))
    arrived = split_step(pulse, RATE_HZ, LINK, Steps.of_span(LINK, 3), spans=2)
    assert np.abs(arrived - expected).max() < 1e-5 * np.abs(expected).max()


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.complex128, 1e-11), (np.complex64, 1e-4)])
def test_self_phase_modulation_alone_turns_each_sample_by_its_power(rng, dtype, tolerance):
    link, field = Link(dispersion_ps_nm_km=0), random_field(rng, 997, 0.1).astype(dtype)
    effective_km = 0.99 / (0.02 * np.log(10))
    expected = field * np.exp(-8j / 9 * 1.3 * effective_km * (np.abs(field) ** 2).sum(axis=0))
    arrived = split_step(field, RATE_HZ, link, Steps.of_span(link, 7))
    assert arrived.dtype == dtype
    assert np.abs(arrived - expected).max() < tolerance


def test_a_soliton_keeps_its_shape_and_gains_its_known_phase():
    width_s, length_km, count = 15e-12, 50.0, 400  # about five dispersion lengths
    dispersion_km = width_s**2 / abs(LINK.beta2_s2_per_km)
    soliton = JONES * np.sqrt(9 / 8 / 1.3 / dispersion_km) / np.cosh(TIMES_S / width_s)
    lossless = Steps(
        np.r_[0.5, np.ones(count - 1), 0.5] * length_km / count, np.full(count, length_km / count)
    )
    expected = soliton * np.exp(-0.5j * length_km / dispersion_km)
    assert (
        np.abs(split_step(soliton, RATE_HZ, LINK, lossless) - expected).max() < 1e-4 * np.abs(soliton).max()
    )


def test_a_lossy_span_agrees_with_runge_kutta_and_converges_at_second_order(rng):
    rate_hz, field = 40e9, random_field(rng, 48, 0.02)
    omega = 2 * np.pi * np.fft.fftfreq(48, 1 / rate_hz)

    def slope(_, flat):
        a = flat.reshape(2, -1)
        dispersion = np.fft.ifft(-0.5j * LINK.beta2_s2_per_km * omega**2 * np.fft.fft(a))
        return (dispersion - (0.01 * np.log(10) + 8j / 9 * 1.3 * (np.abs(a) ** 2).sum(axis=0)) * a).ravel()

    exact = 10 * solve_ivp(slope, (0, 100), field.ravel(), rtol=1e-10, atol=1e-13).y[:, -1].reshape(2, -1)
    count = enough_steps(LINK, 0.02, rate_hz)
    coarse, fine = (
        np.linalg.norm(split_step(field, rate_hz, LINK, Steps.of_span(LINK, each)) - exact)
        / np.linalg.norm(exact)
        for each in (count, 2 * count)
    )
    assert coarse < 1e-4
    assert coarse / fine == pytest.approx(4, rel=0.05)


@given(st.integers(1, 1300), st.integers(1, 5), st.integers(1, 3))
def test_any_length_keeps_its_energy_and_can_be_undone(size, count, spans):
    field, steps = random_field(np.random.default_rng(size), size), Steps.of_span(LINK, count)
    kept = field.copy()
    arrived = split_step(field, 1e11, LINK, steps, spans)
    assert (field == kept).all()
    assert np.linalg.norm(arrived) == pytest.approx(np.linalg.norm(field), rel=1e-10)
    assert np.abs(split_step(arrived, 1e11, LINK, steps.undone(), spans) - field).max() < 1e-9


@pytest.mark.parametrize("field", [np.ones(8, complex), np.ones((2, 8)), np.ones((3, 8), complex)])
def test_a_field_of_another_kind_is_refused(field):
    with pytest.raises(InputError, match=r"a field is complex and of shape \(2, samples\)"):
        split_step(field, 1e9, LINK, Steps.of_span(LINK, 1))
