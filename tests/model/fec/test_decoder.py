import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mtom.constellation.qam import qam
from mtom.constellation.rates import threshold_snr_db
from mtom.errors import InputError
from mtom.fec.check_node import CHECK_RULES
from mtom.fec.codes import CODE_NAMES, load_code
from mtom.fec.decoder import GIVE_UP_RULES, STOP_RULES, Decoder, DecoderFormats
from mtom.fec.decoder_kernel import FastDecoder
from mtom.fec.encoder import Encoder
from mtom.fec.lanes import LANE_COUNTS
from mtom.fec.schedule import plan_schedule
from mtom.fec.sum_product import SumProductDecoder
from mtom.numerics.fixed import Format
from support import TOY_CODE, bpsk_llrs


def decoder_of(code, lanes=360, bits=6, fraction=2, **options):
    word = Format(bits, fraction)
    formats = DecoderFormats(llr=word, message=word, posterior=Format(bits + 2, fraction))
    return Decoder(schedule=plan_schedule(code, lanes), formats=formats, **options)


def codeword_of(code, rng):
    return Encoder(code=code).encode(rng.integers(0, 2, code.k, np.uint8))


@given(
    st.sampled_from(LANE_COUNTS),
    st.integers(3, 10),
    st.integers(0, 5),
    st.sampled_from(CHECK_RULES),
    st.sampled_from(STOP_RULES),
    st.sampled_from(GIVE_UP_RULES),
    st.floats(-6, 14),
    st.integers(0, 999),
)
def test_kernel_equals_the_plain_model_and_converged_means_codeword(
    lanes, bits, fraction, rule, stop_rule, give_up_rule, snr_db, seed
):
    rng, bits = np.random.default_rng(seed), min(bits, fraction + 4) if rule == "lean" else bits
    decoder = decoder_of(
        TOY_CODE,
        lanes,
        bits,
        min(fraction, bits - 2),
        check_rule=rule,
        stop_rule=stop_rule,
        give_up_rule=give_up_rule,
        iterations=8,
    )
    llrs = decoder.formats.llr.quantise(bpsk_llrs(codeword_of(TOY_CODE, rng), snr_db, rng))
    plain, fast = decoder.decode(llrs), FastDecoder(decoder).decode(llrs)
    assert (plain.codeword == fast.codeword).all()
    assert (plain.iterations, plain.converged) == (fast.iterations, fast.converged)
    assert (
        stop_rule == "clean-third" or TOY_CODE.satisfies_checks(plain.codeword)
        if plain.converged
        else plain.iterations >= (8 if give_up_rule == "never" else 5)
    )


@pytest.mark.parametrize(
    ("snr_db", "stop_rule"), [(5.0, "clean-iteration"), *((5.5, each) for each in STOP_RULES)]
)
def test_kernel_equals_the_plain_model_on_four_diagonals(snr_db, stop_rule, rng):
    decoder = decoder_of(load_code("dvbs2-normal-5/6"), stop_rule=stop_rule)
    llrs = decoder.formats.llr.quantise(bpsk_llrs(codeword_of(decoder.code, rng), snr_db, rng))
    plain, fast = decoder.decode(llrs), FastDecoder(decoder).decode(llrs)
    assert (plain.codeword == fast.codeword).all()
    assert (plain.iterations, plain.converged) == (fast.iterations, fast.converged)
    assert plain.converged == (snr_db > 5.2)


@pytest.mark.parametrize("stop_rule", ["clean-iteration", "clean-layers"])
def test_converged_is_never_claimed_at_any_limit_near_the_threshold(stop_rule, rng):
    decoder = FastDecoder(decoder_of(code := load_code("dvbs2-short-3/4"), stop_rule=stop_rule))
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


def test_two_certain_checks_outweigh_a_run_that_is_wrong_by_more_than_two_largest_words():
    code = load_code("dvbs2-normal-3/4")
    llrs = np.full(code.n, 31)
    llrs[-1000:-996] = -17
    result = FastDecoder(decoder_of(code)).decode(llrs)
    assert result.converged
    assert not result.codeword.any()


def test_saturated_posteriors_hold_while_a_stubborn_run_keeps_the_decoder_going(rng):
    code = load_code("dvbs2-normal-3/4")
    llrs = Format(6, 2).quantise(bpsk_llrs(np.zeros(code.n), 4.4, rng))
    llrs[-1000:-980] = -31
    result = FastDecoder(decoder_of(code)).decode(llrs, 200)
    assert not result.converged
    assert np.count_nonzero(result.codeword) < 40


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


@pytest.mark.parametrize("column", [0, 57, 70])
def test_clean_layers_stop_one_round_after_the_last_bit_is_put_right(column):
    decoder = decoder_of(TOY_CODE, 45, stop_rule="clean-layers")
    layers, llrs = decoder.schedule.layers, np.full(TOY_CODE.n, 31)
    llrs[decoder.column_bits[column, 5]] = -1
    corrected_in = next(at for at, each in enumerate(layers) if column in [edge.column for edge in each])
    *_, state = decoder.iterate(llrs)
    assert (state.layers, state.iterations, state.settled) == (corrected_in + 1 + len(layers), 2, True)
    assert (state.posteriors > 0).all()


def test_a_clean_third_stops_that_long_after_the_last_change_and_never_before_one_round():
    decoder, ends = decoder_of(TOY_CODE, 45, stop_rule="clean-third"), set()
    layers, fast = decoder.schedule.layers, FastDecoder(decoder)
    assert len(layers) == 32
    for column in range(0, decoder.schedule.columns, 3):
        llrs = np.full(TOY_CODE.n, 31)
        llrs[decoder.column_bits[column, 5]] = -1
        corrected_in = next(at for at, each in enumerate(layers) if column in [edge.column for edge in each])
        *_, state = decoder.iterate(llrs)
        assert (state.layers, state.settled) == (max(32, corrected_in + 1 + 11), True)
        assert (state.posteriors > 0).all()
        assert fast.decode(llrs)[2:] == (1 + (state.layers > 32), True)
        ends.add(state.layers)
    assert min(ends) == 32 < max(ends)


def test_a_clean_third_is_sooner_and_leaves_no_more_than_the_outer_code_corrects(rng):
    code = load_code("dvbs2-short-3/4")
    whole, third = (FastDecoder(decoder_of(code, stop_rule=each)) for each in ("clean-layers", "clean-third"))
    saved, left = [], []
    for _ in range(200):
        codeword = codeword_of(code, rng)
        llrs = Format(6, 2).quantise(bpsk_llrs(codeword, 4.9, rng))
        result = third.decode(llrs)
        saved.append(whole.decode(llrs).iterations - result.iterations)
        left.append(np.count_nonzero(result.message != codeword[: code.k]))
    assert min(saved) >= 0
    assert np.mean(saved) > 0.6
    assert 0 < max(left) <= code.bch_errors


@pytest.mark.parametrize("stop_rule", STOP_RULES)
def test_silence_does_not_converge(stop_rule):
    decoder, silence = decoder_of(TOY_CODE, iterations=3, stop_rule=stop_rule), np.zeros(TOY_CODE.n, np.int64)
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
