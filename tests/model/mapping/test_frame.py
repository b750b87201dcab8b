"""A codeword in a frame of labels, and back."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mtom.constellation.points import label_bits
from mtom.fec.codes import CODE_NAMES, load_code
from mtom.fec.sum_product import SumProductDecoder
from mtom.mapping.deinterleaver import Deinterleaver
from mtom.mapping.dummy_mux import DummyMux
from mtom.mapping.dummy_removal import DummyRemoval
from mtom.mapping.frame import Frame
from mtom.mapping.group_order import spread_group_order
from mtom.mapping.interleaver import Interleaver
from mtom.numerics.fixed import Format
from support import TOY_CODE

NORMAL = load_code("dvbs2-normal-3/4")
frames = st.builds(
    lambda bits, share: Frame.for_dummy_bits(TOY_CODE, bits, share * (bits - 1)),
    st.integers(2, 12),
    st.floats(0, 1),
)


@pytest.mark.parametrize(
    ("dummy_bits", "symbols", "full", "shared"),
    [
        (0, 8100, 8, 0),
        (0.8, 9000, 7, 1800),
        (1, 9258, 6, 9252),
        (1.45, 9894, 6, 5436),
        (2, 10800, 6, 0),
        (7, 64800, 1, 0),
    ],
)
def test_frame_lengths_by_hand(dummy_bits, symbols, full, shared):
    frame = Frame.for_dummy_bits(NORMAL, 8, dummy_bits)
    assert (frame.symbols, frame.full_positions, frame.shared_bits) == (symbols, full, shared)
    assert frame.net_rate == pytest.approx(0.75 * (8 - frame.dummy_bits))
    assert Frame.for_net_rate(NORMAL, 8, frame.net_rate) == frame


@given(frames)
def test_the_shared_positions_data_is_evenly_spread(frame):
    sent = np.cumsum(frame.shared_is_data)
    assert np.abs(sent - np.arange(1, frame.symbols + 1) * frame.shared_bits / frame.symbols).max() < 1
    assert frame.carries_data.sum() == TOY_CODE.n


@given(frames, st.permutations(range(TOY_CODE.groups)))
def test_every_bit_comes_back_through_the_labels(frame, order):
    word = np.random.default_rng(0).integers(0, 2, TOY_CODE.n, np.uint8)
    interleaver = Interleaver(frames=(frame,), group_orders=(tuple(order),))
    labels = DummyMux(frames=(frame,)).labels(interleaver.interleave(word, 0), 0)
    runs = DummyRemoval(frames=(frame,), llr=Format(6, 2)).remove(label_bits(frame.bits)[labels], 0)
    assert (Deinterleaver(interleaver=interleaver, llr=Format(6, 2)).deinterleave(runs, 0) == word).all()
    assert sorted(np.concatenate(interleaver.interleave(np.arange(TOY_CODE.n), 0))) == list(range(TOY_CODE.n))


@pytest.mark.parametrize("name", CODE_NAMES)
def test_the_spread_order_survives_a_wholly_erased_shared_position(name):
    code = load_code(name)
    erased_groups = (
        code.parity_groups * 3 // 5
    )  # at rate 5/6, a position shared half and half after five full ones
    llrs = np.full(code.n, 9.0)
    llrs[code.grouped_order[list(spread_group_order(code)[-erased_groups:])]] = 0
    assert SumProductDecoder(code, 50).decode(llrs).converged


def test_dummy_bits_are_balanced():
    frame = Frame.for_dummy_bits(NORMAL, 8, 2.5)
    bits = label_bits(8)[
        DummyMux(frames=(frame,)).labels([np.zeros(len(run), np.uint8) for run in frame.runs], 0)
    ]
    assert bits.mean(axis=0) == pytest.approx([0, 0, 0, 0, 0, 0.25, 0.5, 0.5], abs=0.015)
