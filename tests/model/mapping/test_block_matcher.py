"""The hardware's matcher for one block, against brute force and against Maxwell-Boltzmann probabilities."""

import hashlib
from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mtom.constellation.points import Constellation, label_bits
from mtom.constellation.priors import maxwell_boltzmann
from mtom.constellation.qam import qam
from mtom.errors import InputError
from mtom.mapping.block_matcher import BlockMatcher
from mtom.mapping.prefix_codes import LONGEST_WORD, cheapest_code
from support import long

REAL = [BlockMatcher(4, 810), BlockMatcher(6, 540), BlockMatcher(8, 405)]


def words_of(bits):
    return label_bits(bits) if bits else np.zeros((1, 0), np.uint8)


@pytest.mark.parametrize("price", [0, 300, 1000, 4000, 20000])
def test_a_code_is_the_cheapest_of_all_that_are_complete(price):
    energies = np.array([2, 10, 10, 18, 26, 26])
    codes = (
        lengths
        for count in range(1, len(energies) + 1)
        for lengths in combinations_with_replacement(range(LONGEST_WORD + 1), count)
        if sum(0.5**each for each in lengths) == 1
    )

    def cost(lengths):
        return sum((price / 2**14 * energies[rank] - each) / 2**each for rank, each in enumerate(lengths))

    assert cost(cheapest_code(energies, price).lengths) == pytest.approx(min(map(cost, codes)), abs=1e-12)


@pytest.mark.parametrize(
    ("bits", "length"), [(4, 1), (4, 5), (6, 2), (8, 1), long(4, 9), long(6, 4), long(8, 2)]
)
def test_every_word_comes_back_and_every_other_block_is_foreign(bits, length):
    matcher = BlockMatcher(bits, length)
    blocks = list(product(range(1 << bits - 2), repeat=length))
    for size in range(matcher.most_bits + 1):
        made = {tuple(matcher.match(word).tolist()): word.tolist() for word in words_of(size)}
        assert len(made) == 1 << size
        for block in blocks:
            word, is_foreign = matcher.dematch(np.array(block), size)
            assert (len(word), is_foreign) == (size, block not in made)
            assert is_foreign or word.tolist() == made[block]


@pytest.mark.parametrize("bits", [4, 6, 8])
@pytest.mark.parametrize("size", [7, long(15)])
def test_so_does_every_word_of_a_block_that_is_longer_than_the_endgame(bits, size):
    matcher = BlockMatcher(bits, 12)
    for word in words_of(size):
        back, is_foreign = matcher.dematch(matcher.match(word), size)
        assert (back.tolist(), is_foreign) == (word.tolist(), False)


@pytest.mark.parametrize("matcher", REAL, ids=str)
def test_no_node_of_a_real_block_has_a_word_that_leads_nowhere(matcher):
    """By induction, every word of every length then fills a block exactly."""
    shortest, longest = np.array([(code.lengths[0], code.lengths[-1]) for code in matcher.codes]).T
    for symbols in range(1, matcher.length + 1):
        bits = np.arange(symbols * matcher.amplitude_bits + 1)
        codes = (
            np.array(matcher.endgame_codes[symbols])
            if symbols < len(matcher.endgame_codes)
            else np.array(matcher.cell_codes)[matcher.cell(symbols, bits)]
        )
        assert (longest[codes] <= bits).all()
        assert (bits - shortest[codes] <= (symbols - 1) * matcher.amplitude_bits).all()


@settings(max_examples=40)
@given(st.sampled_from(REAL), st.floats(0, 1), st.sampled_from([0, 0.1, 0.5, 0.9, 1]), st.integers(0, 999))
def test_any_word_of_a_real_block_comes_back(matcher, fill, ones, seed):
    word = (np.random.default_rng(seed).random(round(fill * matcher.most_bits)) < ones).astype(np.uint8)
    back, is_foreign = matcher.dematch(matcher.match(word), len(word))
    assert (back.tolist(), is_foreign) == (word.tolist(), False)


def test_the_probabilities_are_those_of_all_words():
    matcher = BlockMatcher(6, 10)
    counts = np.bincount(np.concatenate([matcher.match(word) for word in words_of(11)]), minlength=16)
    assert matcher.probabilities(11) == pytest.approx(counts / counts.sum(), abs=1e-12)


@pytest.mark.parametrize("entropy", [5.6, 6, 6.5, 7, 7.5])
def test_it_takes_less_than_0_2_db_more_power_than_ideal_shaping(entropy):
    quadrant = REAL[-1].probabilities(bits := round((entropy - 2) * 405))
    ours = Constellation.of(qam(8).points, np.tile(quadrant, 4) / 4)
    ideal = maxwell_boltzmann(qam(8), 2 + bits / 405)
    assert 0 < 20 * np.log10(abs(ideal.points[0] / ours.points[0])) < 0.2


def test_its_tables_never_change():
    """Two cores that were generated apart must understand each other."""
    tables = [(each.amplitudes.tolist(), each.codes, each.cell_codes, each.endgame_codes) for each in REAL]
    assert hashlib.sha256(repr(tables).encode()).hexdigest()[:16] == "0cfe50c0651ff04a"


def test_what_does_not_fit_is_refused():
    with pytest.raises(InputError, match="labels of 4, 6 or 8 bits, not 5"):
        BlockMatcher(5, 10)
    with pytest.raises(InputError, match="a word's bits must be between 0 and 6, not 7"):
        BlockMatcher(4, 3).match(np.zeros(7, np.uint8))
    with pytest.raises(InputError, match="a block has 3 amplitudes, not 2"):
        BlockMatcher(4, 3).dematch(np.zeros(2, np.int64), 3)
