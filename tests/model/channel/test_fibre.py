import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from mtom.channel.fibre import Fibre, interference_of
from mtom.channel.link import Link, link_toml, load_link
from mtom.constellation.qam import qam
from mtom.constellation.rates import data_shares, information_rates
from mtom.errors import InputError
from mtom.shaping.closing import highest_rate, most_data_bits
from mtom.shaping.recipes import shape
from support import modem_of


# From a separate implementation with 2^22 points: η of QPSK, 64QAM and a Gaussian, ASE, best power and SNR.
@pytest.mark.parametrize(
    ("spans", "figures"),
    [
        (1, (20.16, 23.60, 26.70, -28.91, 1.49, 27.74)),
        (5, (31.89, 33.02, 34.48, -21.93, 0.68, 20.68)),
        (10, (35.70, 36.61, 37.82, -18.91, 0.49, 17.56)),
        (15, (37.83, 38.66, 39.77, -17.15, 0.39, 15.73)),
        (30, (41.37, 42.09, 43.08, -14.14, 0.25, 12.61)),
    ],
)
def test_the_default_link_has_its_reference_budget(spans, figures):
    fibre = Fibre(Link(converter_bits=0), spans)
    budget, gaussian = (
        fibre.budget(qam(6)),
        10 * np.log10(1.3**2 * interference_of(fibre.link, spans).at(2, 6)),
    )
    found = (
        fibre.budget(qam(2)).eta_db,
        budget.eta_db,
        gaussian,
        budget.ase_dbm,
        budget.power_dbm,
        budget.snr_db,
    )
    assert found == pytest.approx(figures, abs=0.05)


def test_without_dispersion_the_gaussian_term_has_a_closed_form():
    link = Link(dispersion_ps_nm_km=0, channels=3)
    attenuation = 0.2 * np.log(10) / 10
    effective_km = (1 - np.exp(-attenuation * 100)) / attenuation
    # Three uniform frequencies sum into the band with a probability of 2/3.
    expected = 16 / 81 * (3 + 2 * 6) * 2 / 3 * (4 * effective_km) ** 2
    assert interference_of(link, 4).gaussian == pytest.approx(expected, rel=2e-3)


def test_converter_noise_is_that_of_two_real_quantisers(rng):
    points = qam(6).points
    step = 1.1 * points.real.max() / 2**4
    noise = [10 ** (-Fibre(Link(converter_bits=bits), 1).budget(qam(6)).snr_db / 10) for bits in (5, 0)]
    values = rng.uniform(-1, 1, 100_000)
    assert noise[0] - noise[1] == pytest.approx(4 * np.var(np.round(values / step) * step - values), rel=0.02)


def test_the_power_is_the_best_and_the_gradient_is_right():
    best = Fibre(Link(), 8).budget(qam(4))
    assert all(
        Fibre(Link(), 8, best.power_dbm + step).budget(qam(4)).snr_db < best.snr_db for step in (-0.05, 0.05)
    )
    i, q = (
        torch.tensor(axis * np.linspace(0.9, 1.1, 16), requires_grad=True)
        for axis in (qam(4).points.real, qam(4).points.imag)
    )
    assert torch.autograd.gradcheck(lambda i, q: Fibre(Link(), 8).snr_db(i, q, torch), (i, q))


@pytest.mark.parametrize(
    ("bits", "positions"),
    [(6, (0.68, 0.68, 0.84, 0.84, 0.92, 0.92)), (7, (0.44, 0.44, 0.66, 0.73, 0.79, 0.89, 0.89))],
)
def test_qam_has_the_papers_table_i(bits, positions):
    rates = information_rates(qam(bits), Fibre(Link(), 15).budget(qam(bits)).snr_db)
    assert sorted(rates.bit_mi) == pytest.approx(positions, abs=0.01)


@pytest.mark.regress
def test_shaping_for_fibre_trades_awgn_gain_for_lower_moments():
    fibre = Fibre(Link(), 15)
    for_fibre, for_awgn = shape(6, fibre=fibre), shape(6, snr_db=fibre.budget(qam(6)).snr_db)
    airs = [information_rates(each, fibre.budget(each).snr_db).air for each in (for_fibre, for_awgn, qam(6))]
    assert airs == sorted(airs, reverse=True)
    assert for_fibre.moment(4) < for_awgn.moment(4)


@given(st.lists(st.floats(0, 1), min_size=2, max_size=8), st.floats(0.1, 0.9))
def test_the_most_data_bits_by_brute_force(bit_mi, rate):
    bits, found = len(bit_mi), most_data_bits(tuple(bit_mi), rate)

    def surplus(data_bits):
        return data_shares(bits, bits - data_bits) @ bit_mi - rate * data_bits

    assert found is None or surplus(found) > -1e-9
    assert all(surplus(each) < 1e-9 for each in np.linspace(1, bits, 300) if each > (found or 0) + 1e-6)


@pytest.mark.regress
def test_the_rate_that_closes_decodes_in_a_design_that_names_the_link(tmp_path, rng):
    (path := tmp_path / "link.toml").write_text(link_toml(link := Link(noise_figure_db=7)))
    closing = highest_rate(Fibre(link, 18), 0.75, bits=6, margin_db=1.1)
    assert closing.net_rate > highest_rate(Fibre(link, 18), 0.75, qam(6), margin_db=1.1).net_rate + 0.1
    profile = {"dummy_bits": closing.dummy_bits}
    modem = modem_of(
        profile, code="dvbs2-normal-3/4", lanes=360, bits=6, link={"file": str(path), "spans": 18}
    )
    snr_db = Fibre(link, 18).budget(modem.profiles[0].constellations[0]).snr_db
    assert modem.profiles[0].snr_db == round(snr_db, 2)
    message = rng.integers(0, 2, modem.code_of(0).k, np.uint8)
    samples = modem.awgn_samples(modem.transmitter.transmit(message), 0, snr_db, rng)
    assert (modem.receiver.receive(samples).message == message).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("noise_figure = 5", "did you mean 'noise_figure_db'"),
        ("", "sets no key"),
        ("spacing_ghz = 25", "overlap"),
        ("span_km = -1", "span_km should be greater than or equal to 1, not -1"),
        ("format_version = 3", "has format_version 3"),
    ],
)
def test_a_bad_link_file_is_named(text, message, tmp_path):
    (path := tmp_path / "link.toml").write_text(text)
    with pytest.raises(InputError, match=f"link.toml: .*{message}"):
        load_link(path)
