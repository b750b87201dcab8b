"""The tester's model, against closed forms, SciPy's PRBS and the plain chain."""

import numpy as np
import pytest
from scipy.signal import max_len_seq

from mtom.errors import InputError
from mtom.selftest import serial_link
from mtom.selftest import tester as model
from mtom.selftest.program import read_counts, result_words
from support import TOY_CODE, modem_of, selftest_modem


@pytest.fixture(scope="module")
def tester():
    return model.Tester.of(selftest_modem())


def test_the_data_is_prbs_31_and_differs_by_frame_and_seed(tester):
    message = tester.message(5, 9, 0)
    assert (message == max_len_seq(31, message[:31], len(message), [3])[0]).all()
    assert len({tester.message(seed, number, 0).tobytes() for seed, number in ((0, 0), (0, 1), (2, 0))}) == 3


@pytest.mark.parametrize("snr_db", [-3, 8.5, 25])
def test_the_noise_has_the_snr_that_was_asked(tester, snr_db):
    formats, power = tester.modem.formats, tester.modem.lut_power(0)
    points = np.tile([37, -60], (60000, 1))
    samples = tester.with_noise(points, 3, 1 << 40, tester.noise_words(0, snr_db)[0])
    noise = samples * formats["sample"].step - points * formats["point"].step
    measured = 2 * (np.mean(noise**2) - formats["sample"].step ** 2 / 12)
    assert 10 * np.log10(power / measured) == pytest.approx(snr_db, abs=0.05)
    assert np.abs(noise.mean(axis=0)).max() < 4 * noise.std() / np.sqrt(len(noise))


def test_the_snr_has_steps_of_two_hundredths_of_a_db_or_less(tester):
    lowest, highest = tester.snr_range_db(0)
    assert (lowest, highest) == (-21, 70)
    for snr_db in np.linspace(lowest, highest, 200):
        word = tester.noise_words(0, snr_db)[0]
        assert tester.snr_db_of(0, word) == pytest.approx(snr_db, abs=0.01)
        assert 0 < tester.snr_db_of(0, word) - tester.snr_db_of(0, word + 1) <= 0.02
    with pytest.raises(InputError, match="the tester's SNR in dB must be between -21 and 70, not 71"):
        tester.noise_words(0, 71)


def test_a_kept_frame_is_replayed_from_its_number_alone(tester):
    first = (1 << 32) - 3
    counts = tester.run(range(first, first + 40), [0, 1, 1], {0: 7.0, 1: 7.0}, seed=11)
    assert len(counts.kept) == 16 < counts.frame_errors < 40
    for number, profile, bit_errors, iterations in counts.kept:
        message, _, decoded = tester.replay(number, profile, 7.0, seed=11)
        assert (np.count_nonzero(message != decoded.message), decoded.iterations) == (bit_errors, iterations)
    assert read_counts(dict(result_words(counts)).__getitem__) == counts


@pytest.mark.parametrize("keys", [{"framing": {}}, {"symbols_per_clock": 4, "decoder": {"cores": 2}}])
def test_other_tops_are_tested_as_plain_ones_with_the_same_bits(keys):
    core = modem_of({"constellation": "qam8"}, code=TOY_CODE, format_version=2, selftest={}, **keys)
    inside = model.Tester.of(core).modem
    assert not inside.is_wide
    assert not inside.is_framed
    message, samples, decoded = model.Tester(inside).replay(0, 0, 6.0)
    assert (core.transmitter.transmit(message) == inside.transmitter.transmit(message)).all()
    assert (
        core.receiver.receive(samples, 0, core.receiver.demapper.formats.scale_word(6.0)).message
        == decoded.message
    ).all()


def test_a_matched_profile_is_refused():
    matched, keys = {"constellation": "qam64", "entropy": 5.5}, {"format_version": 2, "selftest": {}}
    with pytest.raises(InputError, match=r"\[selftest\] needs a profile without entropy"):
        modem_of(matched, **keys)
    with pytest.raises(InputError, match="profile 0 needs a matcher in software"):
        model.Tester.of(modem_of(matched, {"constellation": "qam64"}, **keys)).noise_words(0, 10)


@pytest.mark.parametrize(
    "keys",
    [
        {"iterations": 7},
        {"lanes": 90},
        {"decoder": {"stop_rule": "clean-layers"}},
        {"formats": {"posterior": "fxp-s11/2"}},
        {"scramble": False},
        {"demapper": {"rule": "max-log"}},
    ],
)
def test_whatever_changes_a_result_changes_the_digest(keys):
    plain, changed, renamed = (
        model.Tester(modem_of({"constellation": "qam8"}, code=TOY_CODE, **each))
        for each in ({}, keys, {"name": "other"})
    )
    assert plain.digest == renamed.digest != changed.digest


def test_a_message_has_its_documented_bytes_and_no_changed_one_passes():
    sent = bytes(message := serial_link.Message(serial_link.WRITE, 0x408, 0x01020304))
    assert sent[:9] == bytes.fromhex("57 08040000 04030201")
    assert serial_link.parse(sent) == message
    for bit in range(8 * len(sent)):
        assert serial_link.parse((int.from_bytes(sent) ^ 1 << bit).to_bytes(len(sent))) is None
    assert serial_link.parse(sent[:-1]) is None
