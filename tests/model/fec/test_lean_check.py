import numpy as np
import pytest

from mtom.constellation.qam import qam
from mtom.constellation.rates import threshold_snr_db
from mtom.errors import InputError
from mtom.fec.codes import DVBS2_CODES, load_code
from mtom.fec.decoder import Decoder, DecoderFormats
from mtom.fec.decoder_kernel import FastDecoder
from mtom.fec.encoder import Encoder
from mtom.fec.lean_check import LeanCheck
from mtom.fec.schedule import plan_schedule
from mtom.modem.remarks import remarks
from mtom.numerics.fixed import Format
from mtom_sim.quantisation.word_lengths import Variants
from support import TOY_CODE, bpsk_llrs, long, modem_of


def messages(form, values):
    return LeanCheck(form).messages(np.array(values)[:, None]).ravel().tolist()


@pytest.mark.parametrize("form", [Format(5, 1), Format(6, 2), Format(7, 3)])
@pytest.mark.parametrize("edges", [3, 14])
def test_messages_are_within_a_step_of_the_tanh_rule_where_a_byte_reaches(form, edges, rng):
    inputs = form.quantise(rng.uniform(0.5, 5, (edges, 500)) * rng.choice([-1, 1], (edges, 500)))
    halves = np.tanh(inputs * form.step / 2)
    exact = 2 * np.arctanh(halves.prod(axis=0) / halves)
    errors = np.abs(LeanCheck(form).messages(inputs) * form.step - exact)
    assert errors[(np.abs(exact) > 0.3) & (np.abs(exact) < 3)].max() <= form.step
    assert errors.max() < 0.5


def test_messages_by_hand():
    # 3.0 ⊞ 4.0 = 2.69, 1.0 ⊞ 4.0 = 0.96 and 1.0 ⊞ 3.0 = 0.89, in halves.
    assert messages(Format(5, 1), [6, -2, 8]) == [-2, 5, -2]
    assert messages(Format(5, 1), [0, 9, -9]) == [-8, 0, 0]


def test_only_sure_inputs_give_a_certain_message():
    assert messages(Format(5, 1), [15, -60, 14]) == [-11, 11, -19]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, ["fxp-s5/1", "fxp-s5/1", "fxp-s7/1"]),
        ({"message": "fxp-s6/2"}, ["fxp-s6/2", "fxp-s6/2", "fxp-s8/2"]),
        ({"posterior": "fxp-s8/2"}, ["fxp-s6/2", "fxp-s6/2", "fxp-s8/2"]),
        ({"llr": "fxp-s7/1"}, ["fxp-s7/1", "fxp-s5/1", "fxp-s8/1"]),
    ],
)
def test_formats_that_are_left_out_keep_four_whole_bits_at_any_rate(given, expected):
    modem = modem_of({"constellation": "qam4"}, code=TOY_CODE, check_rule="lean", formats=given)
    assert [str(modem.formats[key]) for key in ("llr", "message", "posterior")] == expected
    assert modem.receiver.decoders[0].message_memory == "whole"
    assert sum("keeps whole messages" in each or "floor with toy" in each for each in remarks(modem)) == 2


def test_wider_messages_are_refused():
    with pytest.raises(InputError, match="takes messages up to fxp-s5/1, and not fxp-s6/1"):
        modem_of({"constellation": "qam4"}, code=TOY_CODE, check_rule="lean", formats={"message": "fxp-s6/1"})


def test_quantize_leaves_out_the_rules_that_the_designs_formats_do_not_suit():
    modem = modem_of(
        {"constellation": "qam4"}, code=TOY_CODE, check_rule="lean", formats={"posterior": "fxp-s7/1"}
    )
    assert list(Variants(modem.design, modem).other_rules()) == ['rule = "max-log"', 'rule = "interpolated"']


@pytest.mark.parametrize("name", [each if "short" in each else long(each) for each in DVBS2_CODES])
def test_every_code_decodes_and_stays_decoded(name, rng):
    code, formats = load_code(name), DecoderFormats.lean()
    decoder = FastDecoder(Decoder(schedule=plan_schedule(code, 360), formats=formats, check_rule="lean"))
    codeword = Encoder(code=code).encode(rng.integers(0, 2, code.k, np.uint8))
    for margin_db in (2.8, 6):
        snr_db = threshold_snr_db(qam(2), code.rate) + margin_db
        results = [decoder.decode(formats.llr.quantise(bpsk_llrs(codeword, snr_db, rng))) for _ in range(20)]
        assert all((each.message == codeword[: code.k]).all() for each in results)
