import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from mtom.constellation.files import save_constellation
from mtom.constellation.points import Constellation, label_bits
from mtom.constellation.qam import qam
from mtom.errors import InputError
from mtom.fec.codes import CODE_NAMES, load_code
from mtom.fec.sum_product import SumProductDecoder
from mtom.fixed import Format
from mtom.modem.deinterleaver import Deinterleaver
from mtom.modem.dummy_mux import DummyMux
from mtom.modem.dummy_removal import DummyRemoval
from mtom.modem.exact_demapper import exact_llrs
from mtom.modem.framing import Frame
from mtom.modem.group_order import spread_group_order
from mtom.modem.interleaver import Interleaver
from support import TOY_CODE, modem_of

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


def test_without_dummy_bits_it_is_bicm(rng):
    modem = modem_of({"constellation": "qam16"}, scramble=False)
    message = rng.integers(0, 2, modem.code_of(0).k, np.uint8)
    interleaved = modem.transmitter.encoders[0].encode(message)[modem.transmitter.interleaver.permutations[0]]
    sign_i, sign_q, outer_i, outer_q = interleaved.reshape(4, -1).astype(int)
    levels = np.column_stack([(1 - 2 * sign_i) * (1 + 2 * outer_i), (1 - 2 * sign_q) * (1 + 2 * outer_q)])
    assert (modem.transmitter.transmit(message) == np.rint(64 * levels / np.sqrt(10))).all()


@pytest.mark.parametrize("byte", [0x00, 0xFF, 0x20])
def test_constant_messages_keep_unit_power_and_no_offset(byte):
    modem = modem_of({"constellation": "qam64"})
    symbols = modem.transmitter.transmit(np.unpackbits(np.full(modem.code_of(0).k // 8, byte, np.uint8))) / 64
    assert np.square(symbols).sum(axis=1).mean() == pytest.approx(1, abs=0.05)
    assert np.abs(symbols.mean(axis=0)).max() < 0.05


def test_exact_llrs_by_brute_force_and_at_any_snr(rng):
    constellation = Constellation.of(rng.normal(size=32) + 1j * rng.normal(size=32))
    received = rng.normal(size=50) + 1j * rng.normal(size=50)
    metrics = -(np.abs(received[:, None] - constellation.points) ** 2) / 0.05
    expected = [
        logsumexp(metrics[:, bit == 0], axis=1) - logsumexp(metrics[:, bit == 1], axis=1)
        for bit in label_bits(5).T
    ]
    np.testing.assert_allclose(exact_llrs(constellation, received, 0.05).T, expected, atol=1e-9)
    sure = exact_llrs(qam(4), qam(4).points, 1e-30)
    assert np.isfinite(sure).all()
    assert ((sure < 0) == label_bits(4)).all()


@pytest.mark.parametrize(
    "formats", [{}, {"point": "fxp-s12/10", "sample": "fxp-s10/7", "metric": "fxp-s24/17", "llr": "fxp-s8/3"}]
)
def test_the_max_log_rule_is_max_log_within_its_rounding(formats, rng):
    demapper = modem_of(
        {"constellation": "qam128"}, formats=formats, demapper={"rule": "max-log"}
    ).receiver.demapper
    words = demapper.formats
    samples = words.sample.quantise(rng.normal(0, 1.2, (2000, 2)))
    scales = rng.integers(1, 2000, 2000)
    points = demapper.mapper.tables[0] * words.point.step
    distances = np.square(samples[:, None] * words.sample.step - points).sum(axis=-1)
    gaps = np.array(
        [distances[:, bit == 1].min(axis=1) - distances[:, bit == 0].min(axis=1) for bit in label_bits(7).T]
    ).T
    scale = scales[:, None] * words.scale.step
    exact = np.clip(gaps * scale / words.llr.step, -words.llr.largest, words.llr.largest)
    llrs = demapper.demap(samples, 0, np.zeros(2000, bool), scales)
    assert (np.abs(llrs - exact) <= 0.5 + 4 * words.metric.step * scale / words.llr.step).all()
    assert 0.1 < np.mean(np.abs(llrs) < words.llr.largest) < 0.9


@pytest.mark.parametrize(("bits", "snr_db"), [(4, 4), (6, 12), (8, 17)])
def test_the_max_star_rule_is_far_nearer_to_the_exact_llrs(bits, snr_db, rng):
    misses = {}
    for rule in ("max-log", "max-star"):
        demapper = modem_of(
            {"constellation": f"qam{1 << bits}", "snr_db": snr_db},
            code=TOY_CODE,
            formats={"llr": "fxp-s10/5"},
            demapper={"rule": rule},
        ).receiver.demapper
        points = demapper.tables[0] @ [1, 1j] * demapper.formats.point.step
        samples = demapper.formats.sample.quantise(rng.normal(0, 0.7, (2000, 2)))
        exact = exact_llrs(
            Constellation(points), samples @ [1, 1j] * demapper.formats.sample.step, 10 ** (-snr_db / 10)
        )
        llrs = demapper.demap(samples, 0, np.zeros(2000, bool)) / 32
        misses[rule] = np.sqrt(np.mean((llrs - exact)[np.abs(exact) < 4] ** 2))
    assert misses["max-star"] < 0.65 * misses["max-log"]


def test_without_noise_even_nearly_merged_points_are_told_apart(tmp_path):
    points = np.repeat(qam(4).points, 2) * np.tile([1, 1.08], 16)
    save_constellation(Constellation.of(points), tmp_path / "pairs.csv")
    demapper = modem_of(
        {"constellation": str(tmp_path / "pairs.csv"), "snr_db": 8}, code=TOY_CODE
    ).receiver.demapper
    llrs = demapper.demap(2 * demapper.tables[0], 0, np.zeros(32, bool), demapper.formats.scale_word(60))
    assert ((llrs < 0) == label_bits(5)).all()


def test_at_its_own_snr_few_llrs_saturate_and_a_scale_of_zero_is_the_default(rng):
    modem = modem_of({"constellation": "qam256", "dummy_bits": 1.45})
    snr_db, receiver = modem.profiles[0].snr_db, modem.receiver
    samples = modem.awgn_samples(
        modem.transmitter.transmit(rng.integers(0, 2, modem.code_of(0).k, np.uint8)), 0, snr_db, rng
    )
    llrs = receiver.llrs(samples)
    assert (llrs == receiver.llrs(samples, 0, round(32 * 10 ** (snr_db / 10)))).all()
    assert np.mean(np.abs(llrs) == 31) < 0.5


@pytest.mark.parametrize(
    "profile",
    [
        {"dummy_bits": 1.45, "constellation": "qam64"},
        {"net_rate": 3.1},
        {"dummy_bits": 1.5, "time_sharing": True},
        {"dummy_bits": 1.5, "time_sharing": True, "constellation": ["qam32", "qam16"]},
        {"dummy_bits": 5},
    ],
)
def test_both_chains_deliver_a_decibel_above_the_profiles_snr(profile, rng):
    modem = modem_of(profile, bits=6, lanes=360)
    message, snr_db = rng.integers(0, 2, modem.code_of(0).k, np.uint8), modem.profiles[0].snr_db + 1
    result = modem.receiver.receive(modem.awgn_samples(modem.transmitter.transmit(message), 0, snr_db, rng))
    assert result.converged
    assert (result.message == message).all()
    llrs = modem.float_llrs(modem.float_symbols(modem.transmitter.labels(message), 0), 0, 60)
    assert np.mean((llrs < 0) != result.codeword) < 0.02


def test_an_unknown_profile_or_a_partial_frame_is_refused():
    modem = modem_of({"constellation": "qam16"})
    with pytest.raises(InputError, match="the profile must be between 0 and 0, not -1"):
        modem.transmitter.transmit(np.zeros(modem.code_of(0).k, np.uint8), -1)
    with pytest.raises(
        InputError, match=r"takes integer samples of shape \(4050, 2\), not int64 \(4049, 2\)"
    ):
        modem.receiver.receive(np.zeros((4049, 2), np.int64))
    with pytest.raises(InputError, match="message bit 0 is 2"):
        modem.transmitter.transmit(np.full(modem.code_of(0).k, 2))
    with pytest.raises(
        InputError, match=r"the noise scale is a word of fxp-u16/5, or one a symbol; not 25\.1"
    ):
        modem.receiver.receive(np.zeros((4050, 2), np.int64), scale=25.1)
