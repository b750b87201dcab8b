import numpy as np
import pytest

from mtom.constellation.qam import qam
from mtom.constellation.rates import threshold_snr_db
from mtom.fec.codes import CODE_NAMES, load_code
from mtom.fec.decoder import Decoder, DecoderFormats
from mtom.fec.decoder_kernel import FastDecoder
from mtom.fec.encoder import Encoder
from mtom.fec.noise_watch import failed_checks
from mtom.fec.schedule import plan_schedule
from support import bpsk_llrs, long

QUICK = ("dvbs2-short-1/4", "dvbs2-short-8/9")
CODES = [*QUICK, *(long(name) for name in CODE_NAMES if name not in QUICK)]


def decoder_of(code, rule):
    formats = DecoderFormats.for_code(code)
    return FastDecoder(Decoder(schedule=plan_schedule(code, 360), formats=formats, give_up_rule=rule))


def test_failed_checks_by_hand():
    inputs = np.ones((3, 90), np.int64)
    inputs[0, [0, 2, 4, 45]] = inputs[1, 4] = -5  # lanes 0 and 45 are not watched, and 4 has an even count
    assert failed_checks(inputs) == 1
    inputs[2, [6, 7]] = 0
    assert failed_checks(inputs) == 2
    assert failed_checks(0 * inputs) == 22


@pytest.mark.parametrize("name", CODES)
def test_noise_of_any_strength_and_silence_are_given_up_early(name, rng):
    decoder = decoder_of(code := load_code(name), "on-noise")
    assert decoder.decode(np.zeros(code.n, np.int64))[2:] == (5, False)
    assert [decoder.decode(np.zeros(code.n, np.int64), limit).iterations for limit in (39, 40, 255)] == [
        5,
        6,
        32,
    ]
    for deviation in (3, 12, 200):
        frames = np.clip(np.rint(rng.normal(0, deviation, (10, code.n))), -31, 31).astype(np.int64)
        results = list(map(decoder.decode, frames))
        assert not any(each.converged for each in results)
        assert np.median([each.iterations for each in results]) <= 6


@pytest.mark.parametrize("name", CODES)
def test_frames_that_barely_decode_are_not_given_up(name, rng):
    code = load_code(name)
    patient, hasty, form = decoder_of(code, "never"), decoder_of(code, "on-noise"), DecoderFormats().llr
    codeword = Encoder(code=code).encode(rng.integers(0, 2, code.k, np.uint8))
    for seed in range(10):
        snr_db = threshold_snr_db(qam(2), code.rate)
        while True:
            llrs = form.quantise(bpsk_llrs(codeword, snr_db := snr_db + 0.05, np.random.default_rng(seed)))
            if (result := patient.decode(llrs)).converged:
                break
        assert hasty.decode(llrs)[2:] == (result.iterations, True)
