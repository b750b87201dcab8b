from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erfc, logsumexp

from mtom.channel.link import Link
from mtom.channel.waveform import WaveformLink
from mtom.constellation.points import Constellation, label_bits
from mtom.constellation.rates import information_rates
from mtom.errors import InputError
from mtom.mapping.e8_codec import E8Codec
from mtom.schemes.voronoi.constellation import TABLE_I, Voronoi, voronoi, voronoi_of_bits
from mtom.schemes.voronoi.hybrid_qam import HybridQam
from mtom.schemes.voronoi.lattices import LATTICES
from mtom.schemes.voronoi.rates import sampled_rates, symbol_doubts
from mtom_sim.voronoi_link import measure


def noisy(shaped, snr_db, count, rng):
    sent = shaped.encode(shaped.random_labels(count, rng))
    return (
        sent,
        sent + rng.normal(0, deviation := np.sqrt(shaped.energy / 2 * 10 ** (-snr_db / 10)), sent.shape),
        deviation**2,
    )


@pytest.mark.parametrize("name", ["D2", "D4", "E8"])
def test_the_closest_point_is_that_of_brute_force(rng, name):
    size = LATTICES[name].dimensions
    grid = np.array(list(product(range(-1, 3), repeat=size)), float)
    grid = np.vstack([grid, grid - 0.5]) if name == "E8" else grid
    grid, points = grid[grid.sum(axis=1) % 2 == 0], rng.random((300, size))
    nearest = grid[((grid**2).sum(axis=1) - 2 * points @ grid.T).argmin(axis=1)]
    assert (LATTICES[name].closest(points) == nearest).all()


@pytest.mark.parametrize("name", ["BW16", "L32"])
def test_the_closest_point_is_the_best_of_every_coset_and_turn(rng, name):
    lattice = LATTICES[name]
    turns = np.vstack([np.zeros(lattice.dimensions), np.eye(lattice.dimensions), -np.eye(lattice.dimensions)])
    points = rng.normal(0, 9, (60, lattice.dimensions))
    for point, closest in zip(points, lattice.closest(points), strict=True):
        halves = (np.rint((point - lattice.codewords) / 2)[:, None] + turns).astype(int)
        candidates = (2 * halves + lattice.codewords[:, None])[halves.sum(axis=2) % 2 == 0]
        assert (closest == candidates[((candidates - point) ** 2).sum(axis=1).argmin()]).all()


@pytest.mark.parametrize(
    ("name", "gain_db"), [("D2", 0), ("D4", 0.37), ("E8", 0.65), ("BW16", 0.86), ("L32", 0.96)]
)
def test_the_shaping_gains(name, gain_db):
    assert voronoi(name, 1024).shaping_gain_db == pytest.approx(gain_db, abs=0.025)


def test_table_i_and_its_gray_penalties():
    assert [voronoi(*each).bits for each in TABLE_I] == [5, 17, 24, 60, 76, 92, 123, 155, 187]
    assert voronoi("D2", 4).basis.tolist() == [[8, 0], [4, 4]]
    assert [voronoi_of_bits(*each).gray_penalty() for each in (("Λ16", 76), ("L32", 155))] == pytest.approx(
        [1.33, 1.40], abs=0.02
    )


@pytest.mark.parametrize(
    ("name", "scale", "offset"), [("D2", 4, (-0.5, 0)), ("D4", 16, (0.5, 0, -0.168, 0.334))]
)
def test_the_optimised_offsets_are_as_good_as_the_papers(name, scale, offset):
    assert voronoi(name, scale).energy <= Voronoi(LATTICES[name], scale, np.array(offset)).energy + 1e-5


@pytest.mark.parametrize(
    "shape", [("D2", 1), ("D2", 4), ("D4", 16), ("E8", 4), pytest.param(("E8", 8), marks=pytest.mark.regress)]
)
def test_every_label_of_a_small_constellation_comes_back(shape):
    shaped = voronoi(*shape)
    low = label_bits(min(shaped.bits, 17))
    for high in label_bits(shaped.bits - low.shape[1]):
        labels = np.hstack([np.tile(high, (len(low), 1)), low])
        assert (shaped.decode(points := shaped.encode(labels)) == labels).all()
        assert shaped.holds(points).all()


@given(st.sampled_from(TABLE_I[2:]), st.sampled_from([0, 0.03, 0.5, 0.97, 1]), st.integers(0, 999))
def test_any_label_of_a_large_one_comes_back_through_small_noise_and_lattice_shifts(
    shape, share_of_ones, seed
):
    shaped, rng = voronoi(*shape), np.random.default_rng(seed)
    labels = (rng.random((50, shaped.bits)) < share_of_ones).astype(np.uint8)
    points = shaped.encode(labels)
    assert shaped.holds(points).all()
    moved = (
        points + rng.uniform(-0.499, 0.499, points.shape) + rng.integers(-3, 4, points.shape) @ shaped.basis
    )
    assert (shaped.decode(moved) == labels).all()


@pytest.mark.parametrize(
    ("shape", "snr_db"), [(("D2", 4), 8), (("D2", 4), 16), (("D4", 16), 19), (("D4", 16), 26)]
)
def test_the_sampled_sums_agree_with_full_enumeration(rng, shape, snr_db):
    shaped = voronoi(*shape)
    sent, received, variance = noisy(shaped, snr_db, 120, rng)
    exact, rows = [], label_bits(shaped.bits).astype(np.float32)
    for x, y, label in zip(sent, received, shaped.decode(sent), strict=True):
        exponents = (((x - y) ** 2).sum() - ((shaped.sample - y) ** 2).sum(axis=1)) / (2 * variance)
        near = exponents > -30
        total, agreeing = logsumexp(exponents[near]), np.exp(exponents[near]) @ (rows[near] == label)
        exact.append(np.array([total, (total - np.log(agreeing)).sum()]) / np.log(2))
    sampled = np.array(
        [symbol_doubts(shaped, x, y, variance, 4000, rng)[:2] for x, y in zip(sent, received, strict=True)]
    )
    assert sampled.mean(axis=0) == pytest.approx(np.mean(exact, axis=0), abs=0.03)
    assert (np.abs(sampled - exact).mean(axis=0) < (0.02, 0.1)).all()


@pytest.mark.parametrize("name", ["D4", "BW16", "L32"])
@pytest.mark.parametrize("variance", [0.05, 0.3, 1.5])
def test_far_from_the_boundary_a_few_draws_give_the_cubic_lattices_sum(rng, name, variance):
    shaped = voronoi(name, 1024)
    sent, noise = -shaped.offset, rng.normal(0, np.sqrt(variance), shaped.dimensions)
    exponents = (noise**2 - (noise - np.arange(-20, 21)[:, None]) ** 2) / (2 * variance)
    doubt, *_ = symbol_doubts(shaped, sent, sent + noise, variance, 16, rng)
    assert doubt * np.log(2) == pytest.approx(logsumexp(exponents, axis=0).sum(), abs=0.005)  # Eq. 17


def test_the_standard_error_is_the_spread_around_the_quadratures_rates():
    shaped, scores = voronoi("D2", 4), []
    exact = information_rates(Constellation.of(shaped.sample @ [1, 1j]), 13)
    for seed in range(16):
        rates = sampled_rates(
            shaped, *noisy(shaped, 13, 4000, np.random.default_rng(seed))[:2], symbols=150, draws=300
        )
        scores += [(rates.mi - exact.mi) / rates.mi_error, (rates.gmi - exact.gmi) / rates.gmi_error]
    assert abs(np.mean(scores)) < 0.7
    assert 0.6 < np.std(scores) < 1.5


def test_at_a_low_snr_the_rates_are_right_or_refused(rng):
    shaped = voronoi("E8", 2)
    sent, received, _ = noisy(shaped, 0, 100, rng)
    squares = ((received[:, None] - shaped.sample) ** 2).sum(axis=2) - ((received - sent) ** 2).sum(axis=1)[
        :, None
    ]
    weights = np.exp(-squares / (2 * np.mean((received - sent) ** 2)))
    agreeing = np.einsum("sp,spb->sb", weights, label_bits(8) == shaped.decode(sent)[:, None])
    exact = (
        2 - np.log2(weights.sum(axis=1)).mean() / 4,
        2 + np.log2(agreeing / weights.sum(axis=1)[:, None]).sum() / 400,
    )
    rates = sampled_rates(shaped, sent, received)
    assert (rates.mi, rates.gmi) == pytest.approx(exact, abs=0.03)
    with pytest.raises(InputError, match="too many samples far outside"):
        sampled_rates(voronoi("L32", 1), *noisy(voronoi("L32", 1), -3, 16, rng)[:2], draws=100)
    with pytest.raises(InputError, match="must be the constellation's points"):
        sampled_rates(shaped, received, sent)


def test_32_dimensions_lie_between_qam_and_capacity(rng):
    shaped = voronoi("L32", 16)
    rates = sampled_rates(shaped, *noisy(shaped, 26, 20_000, rng)[:2], symbols=100)
    assert HybridQam(32, 155).rates(26)[0] + 0.2 < rates.mi < np.log2(1 + 10**2.6) - 0.1
    assert rates.gmi < rates.mi
    assert sampled_rates(shaped, *noisy(shaped, 60, 20, rng)[:2]).gmi == pytest.approx(155 / 16)


def test_hybrid_qam_has_the_papers_mixtures_and_qams_rates(rng):
    sampled = sampled_rates(HybridQam(16, 60), *noisy(HybridQam(16, 60), 20, 9000, rng)[:2])
    assert (sampled.mi, sampled.gmi) == pytest.approx(HybridQam(16, 60).rates(20), abs=0.04)
    assert sorted(HybridQam(16, 76).widths) == [9] * 4 + [10] * 4
    assert sorted(HybridQam(32, 155).widths) == [9] * 5 + [10] * 11
    assert sum(HybridQam(16, 76).widths[::2]) == 38  # half on each polarisation
    assert HybridQam(16, 76).energy == pytest.approx((1023 / 6 + 82.5) / 2)
    assert measure(HybridQam(8, 16), 14.0, summed=0).ber == pytest.approx(
        3 / 8 * erfc(np.sqrt(10**1.4 / 10)), rel=0.06
    )


@pytest.mark.parametrize("channels", [1, 2])
def test_back_propagating_the_whole_field_leaves_the_amplifiers_noise(channels):
    link = Link(channels=channels, snr_trx_db=200, converter_bits=0)
    plain, undone = (
        measure(
            voronoi("BW16", 16), WaveformLink(link, 1, 6, steps=30), slots=4096, summed=0, back_steps=each
        )
        for each in (0, 30)
    )
    assert undone.snr_db == pytest.approx(6 + 28.91, abs=0.2)
    assert plain.snr_db < undone.snr_db - 5
    assert undone.ber < plain.ber / 100


@pytest.mark.parametrize("scale", [4, 8, 256])
def test_the_fixed_point_e8_codec_equals_the_float_one(rng, scale):
    codec = E8Codec(scale)
    labels = label_bits(16) if scale == 4 else codec.reference.random_labels(50_000, rng)
    words = codec.encode(labels)
    assert (words / 32 == codec.reference.encode(labels)).all()
    assert np.abs(words).max() <= codec.point.largest
    assert (codec.decode(words) == labels).all()
    anywhere = rng.integers(-(1 << 15), 1 << 15, (5000, 8))
    assert (codec.decode(anywhere) == codec.reference.decode((anywhere + 0.1) / 32)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: voronoi("E9", 8), "unknown lattice 'E9'"),
        (lambda: voronoi("D4", 6), "the scale of D4 must be a power of two from 1 to 4096"),
        (lambda: voronoi("E8", 1), "the scale of E8 must be a power of two from 2"),
        (lambda: voronoi_of_bits("L32", 150), "L32 has labels of 27, 59, 91, 123, 155, 187"),
        (lambda: voronoi("E8", 8).encode(np.zeros((1, 23), np.uint8)), "E8-24 takes rows of 24 bits"),
        (lambda: voronoi("D2", 4).encode(np.full((1, 5), 2)), "must be 0 or 1"),
        (lambda: voronoi("D2", 4).decode(np.full((1, 2), np.nan)), "takes finite rows of 2 numbers"),
        (lambda: measure(voronoi("E8", 8), 0.0), "shells serve up to 2; raise the SNR"),
        (lambda: E8Codec(8).encode(np.zeros((1, 30), np.uint8)), "takes rows of 24 bits"),
        (lambda: E8Codec(12), "a power of two from 4 to 256"),
    ],
)
def test_what_does_not_fit_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
