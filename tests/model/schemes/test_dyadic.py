from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp, rel_entr

from mtom.channel.awgn import add_noise
from mtom.constellation.exact_demapper import exact_llrs
from mtom.constellation.points import Mirror, axis_labels, find_mirror, label_bits
from mtom.constellation.priors import maxwell_boltzmann
from mtom.constellation.qam import qam
from mtom.constellation.rates import information_rates
from mtom.errors import InputError
from mtom.schemes.dyadic.demapper import awgn_likelihoods, extrinsic_llrs
from mtom.schemes.dyadic.exit import decoder_exit, demapper_exit
from mtom.schemes.dyadic.gaussians import Gaussians
from mtom.schemes.dyadic.huffman import geometric_huffman, label_counts
from mtom.schemes.dyadic.labelling import AxisLabelling
from mtom.schemes.dyadic.modem import TurboModem
from mtom.schemes.dyadic.pmf import blahut_arimoto, optimise_pmf, shape_dyadic
from mtom_sim.montecarlo.engine import open_engine
from mtom_sim.montecarlo.turbo_link import TurboLink
from support import TOY_CODE, modem_of

SHAPED = AxisLabelling((8, 8, 8, 8, 8, 4, 4, 4, 4, 2, 2, 1, 1, 1, 1))
SMALL = AxisLabelling((4, 2, 1, 1))


@given(st.lists(st.floats(1e-3, 1), min_size=1, max_size=5))
def test_geometric_huffman_equals_exhaustive_search(weights):
    target = np.array(weights) / sum(weights)
    every = np.array(list(product([0, 1, 1 / 2, 1 / 4, 1 / 8, 1 / 16], repeat=len(target))))
    dyadic = geometric_huffman(target)
    assert dyadic.sum() == 1
    assert rel_entr(dyadic, target).sum() == pytest.approx(
        rel_entr(every[every.sum(axis=1) == 1], target).sum(axis=1).min(), abs=1e-12
    )


def test_a_code_that_is_too_deep_loses_its_rarest_symbols():
    falling = np.array([16, 8, 4, 2, 1, 1]) / 32
    assert label_counts(falling, 5) == (16, 8, 4, 2, 1, 1)
    assert label_counts(falling, 3) == (4, 2, 1, 1, 0, 0)


def sure_bits(labelling):
    """The leading positions, which no level leaves ambiguous."""
    return labelling.bits - np.log2(max(labelling.counts)).astype(int)


@pytest.mark.parametrize("labelling", [SHAPED, SMALL, AxisLabelling.uniform(3)])
def test_labels_are_mirrored_gray_like_and_ambiguous_only_at_the_end(labelling):
    rows, sides = label_bits(labelling.bits), len(labelling.levels)
    means = np.array([rows[labelling.places == place].mean(axis=0) for place in range(sides)])
    assert np.bincount(labelling.places).tolist() == [*labelling.counts[::-1], *labelling.counts]
    assert (np.abs(np.diff(means, axis=0)) == 1).sum(axis=1).tolist() == [1] * (sides - 1)
    assert ((means == 0.5).sum(axis=1) == np.log2(np.bincount(labelling.places))).all()
    assert ((means == 0.5).any(axis=0) == (np.arange(labelling.bits) >= sure_bits(labelling))).all()
    assert find_mirror(labelling.constellation.points) == Mirror(0, 1)


def test_uniform_labels_are_gray_qam_and_dyadic_priors_come_back():
    assert AxisLabelling.uniform(4).constellation.points == pytest.approx(qam(8).points)
    assert AxisLabelling.nearest(SHAPED.on_qam(10), 7) == SHAPED
    assert information_rates(SHAPED.on_qam(10), 19).mi == pytest.approx(
        information_rates(SHAPED.constellation, 19).mi, abs=1e-3
    )


def test_blahut_arimoto_finds_the_z_channels_capacity_and_keeps_the_power():
    z_channel = np.array([[1 - 1e-12, 0.5], [1e-12, 0.5]])
    assert blahut_arimoto(z_channel, np.array([0, 2.5]), np.array([0.5, 0.5])) == pytest.approx([0.6, 0.4])
    useless = np.column_stack([z_channel, z_channel @ [0.6, 0.4]])
    assert blahut_arimoto(useless, np.array([0, 2.5, 1]), np.ones(3) / 3, 400) == pytest.approx(
        [0.6, 0.4, 0], abs=1e-6
    )


def test_on_awgn_the_optimum_is_as_good_as_the_best_maxwell_boltzmann():
    best = optimise_pmf(6, 12.0)[0]
    rivals = [information_rates(maxwell_boltzmann(qam(6), each), 12).mi for each in np.arange(45, 61) / 10]
    assert information_rates(best.shaped, 12).mi == pytest.approx(max(rivals), abs=0.01)
    assert best.air == pytest.approx(max(rivals), abs=0.025)
    assert max(rivals) > rivals[-1] + 0.2


def test_the_gaussians_learn_phase_noise_and_gain_by_it(rng):
    points, labels = qam(6).points, rng.integers(64, size=60_000)
    received = add_noise(points[labels] * np.exp(0.1j * rng.normal(size=len(labels))), 25, rng)
    fitted = Gaussians.fitted(points, labels, received)
    assert fitted.powers == pytest.approx(10**-2.5 + 0.01 * np.abs(points) ** 2, rel=0.15)
    assert fitted.skews == pytest.approx(-0.01 * points**2, abs=3e-3)
    round_ones = Gaussians(points, np.full(64, fitted.powers.mean()), np.zeros(64, complex))
    assert fitted.air(qam(6), labels, received) > round_ones.air(qam(6), labels, received) + 0.1


def test_the_demapper_with_priors_equals_the_sum_over_all_labels(rng):
    likelihoods, priors, ones = (
        rng.random((30, 8, 8), np.float32) ** 8,
        rng.normal(0, 2, (30, 8)),
        label_bits(8),
    )
    merits = np.log(likelihoods[:, *SMALL.places[axis_labels(8)]]) - priors @ ones.T
    exact = logsumexp(merits[:, :, None], axis=1, b=1 - ones) - logsumexp(merits[:, :, None], axis=1, b=ones)
    assert extrinsic_llrs(SMALL, likelihoods, priors) == pytest.approx(exact - priors, abs=2e-3)
    received = add_noise(rng.choice(SMALL.constellation.points, 30), 9, rng)
    plain = extrinsic_llrs(SMALL, awgn_likelihoods(SMALL, received, 0.126), np.zeros((30, 8)))
    assert plain.clip(-20, 20) == pytest.approx(
        exact_llrs(SMALL.constellation, received, 0.126).clip(-20, 20), abs=1e-3
    )


@pytest.mark.parametrize("net_rate", [5, 5.5, 6, 6.5])
def test_the_message_lies_on_unambiguous_positions_and_the_parity_is_even(net_rate):
    modem = TurboModem(SHAPED, net_rate)
    k, places = modem.code.k, modem.places
    assert (k, places.shape, len(np.unique(places))) == (6000 * net_rate, (6000, 14), 84_000)
    assert np.count_nonzero(places[:, : 2 * sure_bits(SHAPED)] < k) == k
    assert np.ptp(np.diff(np.sort(places[places >= k]))) <= 1


@pytest.mark.parametrize("labelling", [SHAPED, AxisLabelling.uniform(5)])
def test_a_scattered_message_lies_evenly_on_the_positions_in_which_a_levels_labels_agree(labelling):
    rows = label_bits(labelling.bits)
    agree = np.all(
        [np.ptp(rows[labelling.places == each], axis=0) == 0 for each in set(labelling.places)], axis=0
    )
    modem = TurboModem(labelling, 5, scattered=True)
    shares = (modem.places < modem.code.k).mean(axis=0)
    assert shares == pytest.approx(np.repeat(agree, 2) * 5 / (2 * agree.sum()), abs=0.02)
    assert np.array_equal(np.sort(modem.places, None), np.sort(TurboModem(labelling, 5).places, None))


def test_shaping_and_iterating_each_gain_on_awgn():
    def ber(labelling, outer):
        with open_engine(workers=1) as engine:
            return engine.error_rate(TurboLink(TurboModem(labelling, 5), outer), 16.3, 2).ber

    assert ber(SHAPED, 5) < 1e-4
    assert min(ber(SHAPED, 1), ber(AxisLabelling.uniform(5), 5)) > 1e-2


def test_one_parity_bit_in_ten_leaves_no_floor():
    link = TurboLink(TurboModem(AxisLabelling.uniform(3), 5))
    assert link.outcome(0, 17.2).bit_errors < 3


def test_shaping_never_loses_to_qam_and_leaves_no_dead_position():
    assert shape_dyadic(4, 25.0) == AxisLabelling.uniform(2)
    assert AxisLabelling.nearest(SMALL.on_qam(6), 7) == SMALL


def test_exit_functions_start_at_the_gmi_and_enclose_the_rate():
    modem, inputs = TurboModem(SHAPED, 5), np.linspace(0, 1, 41)
    demapper, decoder = demapper_exit(modem, 17, inputs[::8]), decoder_exit(modem, inputs)
    assert decoder[0] == pytest.approx(inputs, abs=0.01)
    assert 14 * demapper[1, 0] == pytest.approx(information_rates(SHAPED.constellation, 17).gmi, abs=0.06)
    assert demapper[1, -1] > demapper[1, 0] + 0.01
    assert 1 - np.trapezoid(decoder[1].clip(0), decoder[0]) == pytest.approx(5 / 14, abs=0.04)


def test_two_short_tables_give_the_llrs_of_the_full_one(rng):
    profile, samples = {"constellation": "qam64", "group_order": "spread"}, rng.integers(-511, 512, (500, 2))
    axes, full = (modem_of(profile, code=TOY_CODE, demapper={"rule": rule}) for rule in ("axes", "table"))
    assert axes.receiver.demapper.cells**2 == full.receiver.demapper.cells
    llrs = [each.receiver.demapper.demap(samples, 0, np.zeros(500, bool)) for each in (axes, full)]
    assert (llrs[0] == llrs[1]).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: AxisLabelling((1, 2, 1)), "powers of two that never rise"),
        (lambda: AxisLabelling((2, 1)), "and sum to one"),
        (lambda: AxisLabelling.uniform(8), "the bits of an axis must be between 1 and 7"),
        (lambda: TurboModem(SHAPED, 4.5), "carry from 4.667 to under 9.125 bits"),
        (lambda: TurboModem(SMALL, 5.5), "to under 5.5 bits"),
        (lambda: optimise_pmf(7, 15.0), "square QAM of 16, 64, 256 or 1024 points"),
        (
            lambda: modem_of({"constellation": "qam32"}, demapper={"rule": "axes"}),
            "alternate between I and Q",
        ),
        (lambda: modem_of({}, demapper={"rule": "axes"}), "needs each profile to name its constellation"),
        (lambda: modem_of({}, bits=14), 'up to 14 need rule = "axes"'),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
