"""The register map, register images, and the designs that they serve."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mtom.control.register_map import RegisterMap
from mtom.design import Design
from mtom.errors import InputError
from mtom.fec.codes import CODE_NAMES, load_code
from mtom.modem.register_image import build_digest, register_image
from mtom.modem.retune import with_profile
from mtom.numerics.fixed import Format
from support import TOY_CODE, modem_of


@given(
    slots=st.integers(1, 256),
    time_sharing=st.booleans(),
    code=st.sampled_from(CODE_NAMES),
    bits=st.integers(2, 12),
    llr_bits=st.integers(3, 10),
    cell_bits=st.sampled_from([None, 4, 10, 18]),
    interpolates=st.booleans(),
)
def test_registers_are_aligned_and_never_overlap(
    slots, time_sharing, code, bits, llr_bits, cell_bits, interpolates
):
    registers = RegisterMap(
        slots=slots,
        rewritable=True,
        time_sharing=time_sharing,
        codes=(load_code(code),),
        bits=bits,
        llr=Format(llr_bits, 1),
        llr_entries=1 << cell_bits if cell_bits else 0,
        entry_bits=llr_bits + 2 * interpolates,
        noise_bits=24 * interpolates,
    )
    places = [(each, 0) for each in registers.globals] + [
        *itertools.product(registers.slot_registers, {0, slots - 1})
    ]
    spans = sorted((registers.address(each, slot), 4 << each.index_bits) for each, slot in places)
    assert all(start % size == 0 for start, size in spans)
    assert all(start + size <= following for (start, size), (following, _) in itertools.pairwise(spans))
    assert sum(spans[-1]) <= 1 << registers.address_bits <= 1 << 34
    assert sum(len(each.fields) for each in registers.llr_tables) == (bits if cell_bits else 0)


def test_an_image_by_hand():
    order = [9, 0, 1, 2, 3, 4, 5, 6, 7, 8]
    profile = {"constellation": "qam4", "snr_db": 10, "group_order": order, "iterations": 7}
    image = register_image(modem_of(profile, code=TOY_CODE), 0)
    places = [(0x2400 + 4 * group, (group + 1) % 10) for group in range(10)]
    points = zip(range(0x2800, 0x2810, 4), [0x002D002D, 0xFFD3002D, 0x002DFFD3, 0xFFD3FFD3], strict=True)
    assert image == [(0x2000, 0), (0x2004, 7 << 16 | 320), *places, *points, (0x2000, 1800)]


def test_a_retuned_core_is_the_core_that_was_designed_with_that_profile(rng):
    first, second = {"constellation": "qam64"}, {"constellation": "qam32", "net_rate": 3.1, "iterations": 9}
    built = modem_of(first)
    retuned, designed = with_profile(built, 1, built.design.new_profile(second)), modem_of(first, second)
    assert register_image(retuned, 1) == register_image(designed, 1)
    assert build_digest(retuned) == build_digest(built)
    message = rng.integers(0, 2, built.code_of(0).k, np.uint8)
    samples = designed.awgn_samples(designed.transmitter.transmit(message, 1), 1, 14, rng)
    assert (retuned.receiver.receive(samples, 1).message == message).all()


def test_the_digest_tells_cores_apart_that_cannot_share_an_image():
    variants = [
        {},
        {"bits": 5},
        {"code": "dvbs2-short-2/3"},
        {"registers": {"slots": 3}},
        {"registers": {"slots": 4}},
        {"registers": {"rewritable": False}},
        {"registers": {"slots": 1}},
        {"demapper": {"rule": "table"}, "formats": {"sample": "fxp-s11/8"}},
        {"registers": {"time_sharing": True}},
        {"formats": {"point": "fxp-s9/7"}},
        {"demapper": {"fold": False}},
        {"demapper": {"rule": "table"}},
        {"demapper": {"rule": "table", "grid": "fxp-u4/3"}},
        {"demapper": {"rule": "interpolated", "grid": "fxp-u4/3"}},
        {"demapper": {"rule": "interpolated", "grid": "fxp-u4/3"}, "formats": {"scale": "fxp-u12/5"}},
    ]
    profile = {"constellation": "qam16", "net_rate": 2, "group_order": "spread"}
    assert len({build_digest(modem_of(profile, **each)) for each in variants}) == len(variants)
    assert build_digest(modem_of(profile, lanes=360, name="other")) == build_digest(modem_of(profile))
    assert build_digest(modem_of(profile)) == 0xEC1E1C5C  # stored images hold it, so it may never change


def test_a_map_beyond_32_address_bits_is_refused():
    keys = {"slots": 256, "rewritable": True, "time_sharing": True, "codes": (load_code(CODE_NAMES[0]),)}
    with pytest.raises(InputError, match="needs 33 address bits"):
        RegisterMap(**keys, bits=10, llr=Format(9, 3), llr_entries=1 << 18)


def test_each_profile_has_its_own_code_and_iteration_limit(rng):
    profile = {"constellation": "qam16", "group_order": "spread"}
    modem = modem_of(profile, profile | {"code": "dvbs2-short-1/2", "iterations": 3}, iterations=6)
    assert [code.name for code in modem.registers.codes] == ["dvbs2-short-3/4", "dvbs2-short-1/2"]
    for index, (k, limit) in enumerate([(11880, 6), (7200, 3)]):
        words = modem.transmitter.transmit(message := rng.integers(0, 2, k, np.uint8), index)
        assert (
            modem.receiver.receive(modem.awgn_samples(words, index, 20, rng), index).message == message
        ).all()
        assert modem.receiver.receive(modem.awgn_samples(words, index, 0, rng), index).iterations == limit


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"registers": {"slots": 1}}, "slots must be at least the 2 profiles; not 1"),
        ({"registers": {"slots": 3, "rewritable": False}}, "just the 2 profiles"),
        ({"registers": {"time_sharing": False}}, "a profile has time_sharing = true"),
        ({"symbols_per_clock": 3}, "must be 1, 2, 4, 8 or 16, not 3"),
        ({"demapper": {"grid": "fxp-u6/5"}}, 'grid needs rule = "table"'),
        ({"slots": 4}, r"it belongs under \[registers\]"),
    ],
)
def test_impossible_designs_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Design.parse({"code": "dvbs2-short-3/4", "profile": [{}, {"time_sharing": True}], **keys})
