import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from mtom.constellation.exact_demapper import exact_llrs
from mtom.constellation.points import Constellation, label_bits
from mtom.constellation.rates import llr_information
from mtom.mapping.demapper_kernel import fast_demapper
from mtom.modem.register_image import register_image
from mtom.modem.remarks import remarks
from mtom.modem.retune import with_profile
from support import TOY_CODE, modem_of


def interpolating(points=64, snr_db=15, formats=None, profile=None, **demapper):
    keys = {"constellation": f"qam{points}", "snr_db": snr_db, "group_order": "spread", **(profile or {})}
    demapper = {"rule": "interpolated", **demapper}
    return modem_of(keys, code=TOY_CODE, demapper=demapper, formats=formats or {})


def demapped(demapper, samples, scale=0):
    return demapper.demap(samples, 0, np.zeros(len(samples), bool), scale)


def information_lost(modem, snr_db, rng):
    """Against exact LLRs of the same noisy samples, in bits a symbol."""
    demapper, priors = modem.receiver.demapper, modem.profiles[0].priors
    points = demapper.mapper.tables[0] @ [1, 1j] * demapper.formats.point.step
    labels = rng.choice(len(points), 20_000, p=priors)
    words = modem.awgn_samples(demapper.mapper.tables[0][labels], 0, snr_db, rng)
    received = words @ [1, 1j] * demapper.formats.sample.step
    exact = exact_llrs(Constellation(points, priors), received, modem.lut_power(0) * 10 ** (-snr_db / 10))
    ours = demapped(demapper, words, demapper.formats.scale_word(snr_db)) * demapper.formats.llr.step
    bits = label_bits(demapper.mapper.bits)[labels]
    return sum(
        llr_information(a, each) - llr_information(b, each)
        for a, b, each in zip(exact.T, ours.T, bits.T, strict=True)
    )


def test_each_llr_is_scipys_interpolation_of_the_table_times_the_gain(rng):
    demapper = interpolating(grid="fxp-u5/4").receiver.demapper
    samples, scales = rng.integers(-300, 301, (3000, 2)), rng.integers(100, 4000, 3000)
    between = RegularGridInterpolator([8 * np.arange(32)] * 2, demapper.llr_table(0).reshape(32, 32, 6) / 8)
    expected = between(np.minimum(np.abs(samples), 248)[:, ::-1])
    expected[:, :2] *= np.where(samples < 0, -1, 1)
    gains = scales[:, None] / (32 * 10**1.5)
    error = demapped(demapper, samples, scales) - np.clip(4 * expected * gains, -31, 31)
    assert (np.abs(error) <= 0.5 + 4 * np.abs(expected) * (1 / 256 + gains / 2000)).all()


@pytest.mark.parametrize("fold", [True, False])
def test_qpsk_has_the_llrs_of_its_closed_form(fold, rng):
    demapper = interpolating(4, 3, fold=fold).receiver.demapper
    samples = rng.integers(-240, 241, (1000, 2))
    exact = 4 * (45 / 64) * (samples / 128) * 10**0.3
    assert np.abs(demapped(demapper, samples) - np.clip(4 * exact, -31, 31)).max() <= 0.75


@pytest.mark.parametrize(
    ("points", "snr_db", "keys"),
    [
        (256, 20, {}),
        (256, 20, {"fold": False}),
        (256, 20, {"formats": {"sample": "fxp-s16/13"}}),
        (1024, 26, {}),
        (16, 8, {"profile": {"entropy": 3.2}}),
    ],
)
def test_little_information_is_lost(points, snr_db, keys, rng):
    assert abs(information_lost(interpolating(points, snr_db, **keys), snr_db, rng)) < 0.008


@pytest.mark.parametrize("offset_db", [-3, 3])
def test_it_follows_the_noise_where_a_plain_table_does_not(offset_db, rng):
    lost = information_lost(interpolating(snr_db=15), 15 + offset_db, rng)
    assert lost < 0.015 < information_lost(interpolating(snr_db=15, rule="table"), 15 + offset_db, rng) / 4


def test_the_default_grid_spans_the_noise_of_the_lowest_rates(rng):
    lost = information_lost(interpolating(4, -2.5), -2.5, rng)
    assert abs(lost) < 0.002 < information_lost(interpolating(4, -2.5, grid="fxp-u4/3"), -2.5, rng)


def paired(points, snr_db, **demapper):
    """A core of 256 labels with two tables a slot."""
    profile = {"constellation": f"qam{points}", "dummy_bits": 8 - np.log2(points), "snr_db": snr_db}
    keys = {"bits": 8, "registers": {"time_sharing": True}, "demapper": {"rule": "interpolated", **demapper}}
    return modem_of(profile | {"group_order": "spread"}, code="dvbs2-short-8/9", **keys)


def test_two_tables_a_slot_get_the_coarse_grid_only_where_it_loses_little(rng):
    assert str(paired(64, 18).receiver.demapper.grid) == "fxp-u4/3"
    lost = information_lost(paired(256, 23), 23, rng)
    assert lost < 0.005 < information_lost(paired(256, 23, grid="fxp-u4/3"), 23, rng)


@pytest.mark.parametrize(
    ("points", "snr_db", "cause", "better"),
    [(256, 24, "is too dense", "fxp-u5/4"), (4, 0, "has noise beyond", "fxp-u5/3")],
)
def test_a_grid_that_does_not_suit_a_profile_gets_a_note(points, snr_db, cause, better):
    (remark,) = (each for each in remarks(paired(points, snr_db, grid="fxp-u4/3")) if "grid" in each)
    assert cause in remark
    assert f'grid = "{better}"' in remark
    assert not any("grid" in each for each in remarks(paired(points, snr_db, grid=better)))


def test_the_default_scale_is_a_gain_of_just_one():
    for snr_db in (-15, -3, 0, 9.9, 15.86, 33, 60):
        demapper = interpolating(4, snr_db).receiver.demapper
        assert demapper.gain(0, 0) == demapper.gain(0, demapper.default_scales[0]) == 128
        assert demapper.noise_word(0) < 1 << demapper.noise_bits


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"fold": False, "grid": "fxp-u2/1"},
        {"grid": "fxp-u8/7"},
        {"points": 4096, "snr_db": 30, "grid": "fxp-u4/3", "formats": {"llr": "fxp-s10/4"}},
    ],
)
def test_the_kernel_gives_the_models_llrs(keys, rng):
    demapper = interpolating(**keys).receiver.demapper
    largest, fast = demapper.formats.sample.largest, fast_demapper(demapper, 0)
    samples = np.vstack(
        [rng.integers(-largest, largest + 1, (700, 2)), [[largest] * 2, [-largest] * 2, [0, 0]]]
    )
    plane = np.ascontiguousarray(samples.T, np.int32)
    for scale in (1, demapper.default_scales[0], 777, 65535):
        words = demapped(demapper, samples, scale).T
        assert (fast.demap(plane, scale) == words).all()


@pytest.mark.parametrize("llr", ["fxp-s3/0", "fxp-s6/2"])
def test_unrounded_llrs_owe_nothing_to_the_llr_format(llr, rng):
    demapper = interpolating(4, 10, {"llr": llr}).receiver.demapper
    plane = rng.integers(-400, 401, (2, 500)).astype(np.int32)
    unrounded = fast_demapper(demapper, 0).unrounded(plane, 2 * demapper.default_scales[0])
    assert unrounded == pytest.approx(2 * 4 * (45 / 64) * (plane / 128) * 10, abs=0.01)


def test_an_image_brings_the_noise_of_its_own_table():
    built = interpolating(snr_db=15)
    retuned = with_profile(built, 1, built.design.new_profile({"constellation": "qam64", "snr_db": 20}))
    (register,) = built.registers.table_settings
    assert dict(register_image(retuned, 1))[built.registers.address(register, 1)] == round(2**23 / 3200)


def test_a_grid_that_ends_inside_the_points_gets_a_remark():
    assert not any("grid" in each for each in remarks(interpolating()))
    (remark,) = (each for each in remarks(interpolating(grid="fxp-u4/4")) if "grid" in each)
    assert remark == "profile 0 has points out to 1.08, beyond the demapper's grid fxp-u4/4"


@pytest.mark.parametrize(("rule", "is_beyond"), [("interpolated", True), ("table", False)])
def test_interpolation_ends_a_step_before_the_last_cell_does(rule, is_beyond):
    assert any("grid" in each for each in remarks(interpolating(16, grid="fxp-u3/3", rule=rule))) == is_beyond
