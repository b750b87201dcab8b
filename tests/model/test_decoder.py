import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mtom.constellation.qam import qam
from mtom.constellation.rates import threshold_snr_db
from mtom.errors import InputError
from mtom.fec.codes import CODE_NAMES, load_code
from mtom.fec.decoder import Decoder, DecoderFormats
from mtom.fec.decoder_kernel import FastDecoder
from mtom.fec.encoder import Encoder
from mtom.fec.lanes import LANE_COUNTS
from mtom.fec.schedule import plan_schedule
from mtom.fec.sum_product import SumProductDecoder
from mtom.fixed import Format
from support import TOY_CODE, bpsk_llrs


def decoder_of(code, lanes=360, bits=6, fraction=2, **options):
    word = Format(bits, fraction)
    formats = DecoderFormats(llr=word, message=word, posterior=Format(bits + 2, fraction))
    return Decoder(schedule=plan_schedule(code, lanes), formats=formats, **options)


def codeword_of(code, rng):
    return Encoder(code=code).encode(rng.integers(0, 2, code.k, np.uint8))


@pytest.mark.parametrize(
    ("bits", "fraction"), [(3, 0), (3, 1), (5, 1), (5, 3), (6, 2), (8, 4), (10, 0), (10, 5)]
)
def test_box_plus_is_within_a_step_of_the_tanh_rule(bits, fraction):
    decoder = decoder_of(TOY_CODE, bits=bits, fraction=fraction)
    a, b = np.meshgrid(*[np.arange(decoder.formats.message.largest + 1)] * 2)
    step = 2.0**-fraction
    exact = (np.logaddexp(0, (a + b) * step) - np.logaddexp(a * step, b * step)) / step
    result = decoder.box_plus(a, b)
    assert np.abs(result - exact)[:-1, :-1].max() <= 1
    assert (result[-1] == a[-1]).all()  # a saturated input is certain
    assert (result >= 0).all()  # the hardware has no clamp
    assert (result <= np.minimum(a, b)).all()


def test_check_messages_by_hand():
    # 3.0 ⊞ 5.0 = 2.87, and with 1.0 it is 0.88. In quarters each correction rounds first: 12 − 1, and 4 − 1.
    decoder = decoder_of(TOY_CODE)
    assert decoder.check_messages(np.array([[12], [-4], [20]])).ravel().tolist() == [-3, 11, -3]


@given(
    st.sampled_from(LANE_COUNTS),
    st.integers(4, 10),
    st.integers(0, 2),
    st.floats(-2, 14),
    st.integers(0, 999),
)
def test_kernel_equals_the_plain_model_and_converged_means_codeword(lanes, bits, fraction, snr_db, seed):
    rng = np.random.default_rng(seed)
    decoder = decoder_of(TOY_CODE, lanes, bits, fraction, iterations=8)
    llrs = decoder.formats.llr.quantise(bpsk_llrs(codeword_of(TOY_CODE, rng), snr_db, rng))
    plain, fast = decoder.decode(llrs), FastDecoder(decoder).decode(llrs)
    assert (plain.codeword == fast.codeword).all()
    assert (plain.iterations, plain.converged) == (fast.iterations, fast.converged)
    assert TOY_CODE.satisfies_checks(plain.codeword) if plain.converged else plain.iterations == 8


@pytest.mark.parametrize("snr_db", [5.0, 5.5])
def test_kernel_equals_the_plain_model_on_four_diagonals(snr_db, rng):
    decoder = decoder_of(load_code("dvbs2-normal-5/6"))
    llrs = decoder.formats.llr.quantise(bpsk_llrs(codeword_of(decoder.code, rng), snr_db, rng))
    plain, fast = decoder.decode(llrs), FastDecoder(decoder).decode(llrs)
    assert (plain.codeword == fast.codeword).all()
    assert (plain.iterations, plain.converged) == (fast.iterations, fast.converged)
    assert plain.converged == (snr_db > 5.2)


def test_converged_is_never_claimed_at_any_limit_near_the_threshold(rng):
    decoder = FastDecoder(decoder_of(code := load_code("dvbs2-short-3/4")))
    verdicts = []
    for _ in range(6):
        llrs = Format(6, 2).quantise(bpsk_llrs(codeword_of(code, rng), 4.4, rng))
        for limit in range(1, 16):
            result = decoder.decode(llrs, limit)
            verdicts.append(result.converged)
            assert not result.converged or code.satisfies_checks(result.codeword)
    assert 10 < sum(verdicts) < len(verdicts) - 10


@pytest.mark.parametrize("snr_db", [4.1, 6, 9, 14, 40])
def test_decodes_from_the_standards_threshold_up_to_very_high_snr(snr_db, rng):
    decoder = FastDecoder(decoder_of(code := load_code("dvbs2-normal-3/4")))
    for _ in range(10):
        codeword = codeword_of(code, rng)
        result = decoder.decode(Format(6, 2).quantise(bpsk_llrs(codeword, snr_db, rng)))
        assert result.converged
        assert (result.codeword == codeword).all()


@pytest.mark.parametrize("rate", ["1/4", "3/4", "9/10"])
def test_sure_neighbours_overturn_two_badly_wrong_parity_bits(rate):
    code = load_code(f"dvbs2-normal-{rate}")
    llrs = np.full(code.n, 31)
    llrs[-1000:-998] = -30, -24
    result = FastDecoder(decoder_of(code)).decode(llrs)
    assert result.converged
    assert not result.codeword.any()


@pytest.mark.regress
@pytest.mark.parametrize("name", CODE_NAMES)
def test_no_code_has_a_floor_with_the_default_formats(name, rng):
    code = load_code(name)
    formats = DecoderFormats.for_code(code)
    decoder = FastDecoder(Decoder(schedule=plan_schedule(code, 360), formats=formats, iterations=50))
    for margin_db in (2.2, 5, 15):
        snr_db, codeword = threshold_snr_db(qam(2), code.rate) + margin_db, codeword_of(code, rng)
        results = [decoder.decode(formats.llr.quantise(bpsk_llrs(codeword, snr_db, rng))) for _ in range(100)]
        assert all(result.converged and (result.codeword == codeword).all() for result in results)


def test_silence_does_not_converge():
    decoder, silence = decoder_of(TOY_CODE, iterations=3), np.zeros(TOY_CODE.n, np.int64)
    for each in (decoder, FastDecoder(decoder), SumProductDecoder(TOY_CODE, 3)):
        assert each.decode(silence)[2:] == (3, False)


def test_a_clean_word_takes_one_iteration_and_positive_means_zero(rng):
    codeword = codeword_of(TOY_CODE, rng)
    result = decoder_of(TOY_CODE).decode(np.where(codeword, -32, 31))
    assert (result.iterations, result.converged) == (1, True)
    assert (result.codeword == codeword).all()


def test_bad_frames_and_formats_are_named():
    decoder = decoder_of(TOY_CODE)
    with pytest.raises(InputError, match="takes 3600 integer LLRs a frame, not float64"):
        decoder.decode(np.zeros(3600))
    with pytest.raises(InputError, match="from 32 to 32 do not fit fxp-s6/2"):
        decoder.decode(np.full(3600, 32))
    with pytest.raises(InputError, match="iterations must be between 1 and 255, not 0"):
        decoder.decode(np.zeros(3600, np.int64), 0)
    with pytest.raises(InputError, match="fxp-s7/2 needs 8 bits"):
        DecoderFormats(posterior=Format(7, 2))
    with pytest.raises(InputError, match="fxp-s3/2 must reach an LLR of 1"):
        DecoderFormats(message=Format(3, 2))
    with pytest.raises(InputError, match="must have the same fraction"):
        DecoderFormats(message=Format(6, 1))
