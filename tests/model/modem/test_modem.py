import numpy as np
import pytest

from mtom.errors import InputError
from support import modem_of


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


@pytest.mark.parametrize(
    "profile",
    [
        {"dummy_bits": 1.45, "constellation": "qam64"},
        {"net_rate": 3.1, "constellation": "qam32"},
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
