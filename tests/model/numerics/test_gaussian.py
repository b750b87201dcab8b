"""The tester's noise: Threefry against its authors' known answers, and the table against the normal law."""

import numpy as np
import pytest
from scipy import stats

from mtom.numerics.gaussian import MANTISSA_BITS, NORMAL, RUN_BITS, RUN_START, normal_words
from mtom.numerics.threefry import threefry
from mtom.selftest.tester import noise_of


@pytest.mark.parametrize(
    ("counter", "key", "answer"),
    [
        ("00000000 " * 4, "00000000 " * 4, "531c7e4f 39491ee5 2c855a92 3d6abf9a"),
        ("ffffffff " * 4, "ffffffff " * 4, "c4189358 1c9cc83a d5881c67 6a0a89e0"),
        (
            "243f6a88 85a308d3 13198a2e 03707344",
            "a4093822 299f31d0 082efa98 ec4e6c89",
            "4aa71d8f 734738c2 431fc6a8 ae6debf1",
        ),
    ],
)
def test_threefry_gives_the_answers_of_random123(counter, key, answer):
    counter, key, answer = ([int(word, 16) for word in each.split()] for each in (counter, key, answer))
    assert np.concatenate(threefry(key, counter)).tolist() == answer


@pytest.fixture(scope="module")
def law():
    """Every size that the table can give, with its probability."""
    runs = np.arange(RUN_BITS + 1)
    starts = np.array([1 << RUN_START + run & (1 << 64) - 1 for run in runs.tolist()], np.uint64)
    random = starts[:, None] | np.arange(1 << MANTISSA_BITS, dtype=np.uint64)
    chances = 0.5 ** (np.minimum(runs + 1, RUN_BITS) + MANTISSA_BITS)
    assert (normal_words(random | np.uint64(1 << MANTISSA_BITS)) == -normal_words(random)).all()
    return normal_words(random).ravel() * NORMAL.step, chances.repeat(1 << MANTISSA_BITS)


def test_the_tails_are_right_to_seven_sigma(law):
    sizes, chances = law
    limits = np.arange(0.01, 7.505, 0.01)
    tails = np.array([chances[sizes > each].sum() for each in limits])
    assert chances.sum() == pytest.approx(1)
    assert np.abs(tails / (2 * stats.norm.sf(limits)) - 1).max() < 0.0007
    assert 7.5 < sizes.max() <= NORMAL.largest * NORMAL.step


def test_its_moments_are_those_of_the_normal_law(law):
    sizes, chances = law
    assert [chances @ sizes**power for power in (2, 4, 6)] == pytest.approx([1, 3, 15], rel=2e-5)
    assert chances @ sizes**2 == pytest.approx(1, rel=1e-5)


def test_only_the_run_s_first_one_counts(rng):
    random = rng.integers(0, 1 << 64, 1000, np.uint64) << rng.integers(0, 60, 1000).astype(np.uint64)
    run = random >> np.uint64(RUN_START)
    bare = (run & ~(run - np.uint64(1))) << np.uint64(RUN_START) | random & np.uint64(
        (2 << MANTISSA_BITS) - 1
    )
    assert (normal_words(random) == normal_words(bare)).all()


def assert_is_white_and_normal(frames, most_sigma):
    """The counts in each half sigma, and the correlations between axes, neighbours and frames."""
    edges = np.array([-np.inf, *np.arange(-most_sigma, most_sigma + 0.1, 0.5), np.inf])
    counts, products, before = 0, [], noise_of(7, frames, 1 << 16) * NORMAL.step
    for number in range(frames):
        noise = noise_of(7, number, 1 << 16) * NORMAL.step
        counts += np.histogram(noise + NORMAL.step / 2 * (-1) ** number, edges)[0]
        pairs = (noise[:, 0], noise[:, 1]), (noise[1:, 0], noise[:-1, 0]), (noise[:, 1], before[:, 1])
        products.append([np.mean(one * other) for one, other in pairs])
        before = noise
    assert stats.chisquare(counts, counts.sum() * np.diff(stats.norm.cdf(edges))).pvalue > 1e-3
    assert np.abs(np.mean(products, axis=0)).max() < 4 / np.sqrt(frames << 16)


def test_what_is_drawn_is_white_and_normal():
    assert_is_white_and_normal(30, 4.5)


@pytest.mark.regress
def test_a_billion_draws_are_too():
    assert_is_white_and_normal(8000, 5.5)
