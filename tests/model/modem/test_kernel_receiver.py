import numpy as np
import pytest

from mtom.modem.kernel_receiver import on_kernels
from support import TOY_CODE, modem_of


@pytest.mark.parametrize("rule", ["max-star", "interpolated", "table"])
def test_the_kernels_give_the_plain_receivers_words_while_the_noise_scale_moves(rule, rng):
    shared = {"constellation": ["qam32", "qam16"], "dummy_bits": 0.7, "time_sharing": True}
    profiles = shared, {"constellation": "qam32", "dummy_bits": 1.45, "iterations": 4}
    modem = modem_of(*profiles, code=TOY_CODE, demapper={"rule": rule}, outer_code="bch")
    plain, fast, formats = modem.receiver, on_kernels(modem).receiver, modem.receiver.demapper.formats
    outcomes = set()
    for profile, margin_db, cut_after in [(0, 3, None), (1, -2, None), (1, 8, None), (0, 1, 2)]:
        snr_db = modem.profiles[profile].snr_db + margin_db
        words = modem.transmitter.transmit(modem.random_message(profile, rng), profile)
        samples = modem.awgn_samples(words, profile, snr_db, rng)
        samples[:2] = [[-32768, 32767], [0, -formats.sample.largest - 1]]
        scales = np.full(len(samples), formats.scale_word(snr_db))
        scales[:5], scales[5], scales[6], scales[400:] = 0, 1, formats.scale.largest, scales[-1] + 9
        for scale in (0, scales):
            llrs = plain.llrs(samples, profile, scale)
            np.testing.assert_array_equal(fast.llrs(samples, profile, scale), llrs)
        wanted = plain.decode(llrs, profile, cut_after)
        np.testing.assert_equal(tuple(fast.decode(llrs, profile, cut_after)), tuple(wanted))
        outcomes.add(wanted.good)
    assert outcomes == {True, False}
