import math
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mtom.constellation.points import label_bits
from mtom.errors import InputError
from mtom.schemes.ccdm import Ccdm


@pytest.mark.parametrize("counts", [(3, 2, 1), (4, 0, 3), (1, 1, 1, 1, 1), (5,), (1, 7)])
def test_words_are_evenly_spaced_among_the_sorted_blocks(counts):
    matcher = Ccdm(counts)
    blocks = sorted(set(permutations(np.repeat(range(len(counts)), counts).tolist())))
    assert matcher.bits == int(math.log2(len(blocks)))
    words = label_bits(matcher.bits)
    used = {blocks[math.ceil(number * len(blocks) / len(words))]: word for number, word in enumerate(words)}
    for block in blocks:
        word = matcher.dematch(np.array(block))
        if block in used:
            assert (word.tolist(), tuple(matcher.match(used[block]))) == (used[block].tolist(), block)
        else:
            assert word is None


@given(
    st.lists(st.integers(0, 300), min_size=1, max_size=9).filter(any),
    st.sampled_from([0, 0.01, 0.5, 1]),
    st.integers(0, 99),
)
def test_any_word_keeps_the_composition_and_comes_back(counts, share_of_ones, seed):
    matcher = Ccdm(np.array(counts))
    word = (np.random.default_rng(seed).random(matcher.bits) < share_of_ones).astype(np.uint8)
    block = matcher.match(word.astype(float).tolist())
    assert np.bincount(block, minlength=len(counts)).tolist() == counts
    assert (matcher.dematch(block) == word).all()


def test_a_word_on_the_border_between_two_runs_comes_back():
    matcher = Ccdm((2000, 2000))  # the word 100… is exactly the first block that starts with a 1
    word = np.eye(1, matcher.bits, dtype=np.uint8)[0]
    assert matcher.match(word).tolist() == [1] + [0] * 2000 + [1] * 1999
    assert (matcher.dematch(matcher.match(word)) == word).all()


def test_the_dmt_papers_block(rng):
    matcher = Ccdm.nearest(np.exp(-0.081 * np.array([2, 10, 10, 18, 26, 26, 34, 34])), 81_920)
    assert matcher.bits == 204_549
    word = rng.integers(0, 2, matcher.bits, np.uint8)
    block = matcher.match(word)
    assert (matcher.dematch(block) == word).all()
    for wrong in ((block[5] + 1) % 8, 8, -1):
        block[5] = wrong
        assert matcher.dematch(block) is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Ccdm((0, 0)), "the amplitudes in a block must be between 1 and 1048576, not 0"),
        (lambda: Ccdm((3, -1)), "cannot occur -1 times"),
        (lambda: Ccdm.nearest(np.array([np.nan, 1]), 9), "probabilities must be finite"),
        (lambda: Ccdm((2, 2)).match(np.array([0, 2])), "takes 2 bits of 0 or 1"),
        (lambda: Ccdm((2, 2)).dematch(np.zeros(3, int)), r"has 4 amplitudes, not shape \(3,\)"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
