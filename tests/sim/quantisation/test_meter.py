import math

import numpy as np
import pytest

from mtom.modem.fast_chains import Stage
from mtom_rtl.export import export_library
from mtom_sim.montecarlo.engine import open_engine
from mtom_sim.quantisation.area import decoder_memory_bits, estimate_area
from mtom_sim.quantisation.estimate import centre_db, loss_between
from mtom_sim.quantisation.meter import Meter
from mtom_sim.quantisation.waterfall import Waterfall, deep_loss, measure_waterfall
from support import TOY_CODE, long, modem_of


@pytest.fixture
def engine():
    with open_engine() as running:
        yield running


def test_a_losss_interval_covers_the_true_shift(rng):
    covered = 0
    for _ in range(40):
        before = rng.normal(10, 0.07, 32)
        low, high = loss_between(before, before + rng.normal(0.08, 0.015, 32)).interval_db
        covered += low < 0.08 < high
        assert high - low < 0.035  # unpaired, it would be 0.07
    assert covered >= 35


def test_the_deep_loss_of_curves_that_are_shifted_by_a_known_amount(rng):
    errors = np.rint(rng.exponential(size=(500, 1)) * 1000 / 3.0 ** np.arange(30)).astype(np.int64)
    reference, later = (Waterfall(start_db, 0.02, 10**5, errors[:2, :10], errors) for start_db in (5, 5.07))
    assert reference.deep_snr_db(np.arange(500)) == pytest.approx(
        5 + 0.02 * (10 + math.log(1000, 3)), abs=0.003
    )
    assert deep_loss(reference, later).loss_db == pytest.approx(0.07)
    assert deep_loss(reference, Waterfall(5, 0.02, 10**5, errors[:2, :10], errors + 5)) is None  # a floor


def test_coarse_samples_cost_what_their_noise_power_predicts(engine):
    modem = modem_of({"constellation": "qam16"}, lanes=360, formats={"sample": "fxp-s5/2"})
    meter = Meter(engine, modem, 0, 0, 24)
    noise_power = 10 ** (-centre_db(meter.float_db) / 10)
    loss = loss_between(*meter.stages_db[Stage.LUT : Stage.SAMPLES + 1])
    assert loss.loss_db == pytest.approx(10 * math.log10(1 + 2 * 0.25**2 / 12 / noise_power), abs=0.07)
    # The waterfall and the thresholds measure the same thing in two ways.
    half_way = measure_waterfall(meter, Stage.DECODER, centre_db(meter.stages_db[-1]), 200, 4).points()[6]
    assert 0.3 < half_way.fer < 0.7


@pytest.mark.parametrize("rate", ["3/4", long("4/5"), long("5/6")])
def test_the_default_formats_are_six_bits_and_lose_less_than_a_tenth_of_a_decibel(rate, engine):
    modem = modem_of({"dummy_bits": 3}, code=f"dvbs2-normal-{rate}", lanes=360)
    formats, meter = modem.receiver.decoders[0].formats, Meter(engine, modem, 0, 0, 12)
    assert formats.llr.bits == formats.message.bits == 6
    bit_true_db = meter.thresholds_db(Stage.DECODER, meter.float_db)
    assert 0.02 < loss_between(meter.float_db, bit_true_db).loss_db < 0.1
    assert rate != "3/4" or centre_db(bit_true_db) < 12.30 - 0.15  # the paper's system, in float


def test_messages_of_too_little_range_show_as_a_floor(engine):
    sound, narrow = (
        modem_of({"constellation": "qam16"}, lanes=360, formats={"llr": "fxp-s5/1", "message": message})
        for message in ("fxp-s5/1", "fxp-s3/1")
    )
    meter = Meter(engine, sound, 0, 0, 8)
    assert [meter.has_floor(each, 0.2, 100) for each in (sound, narrow)] == [False, True]


def test_the_area_follows_the_rules_and_not_the_idle_positions():
    def gates(profile=(), **keys):
        return estimate_area(
            modem_of({"constellation": "qam16", **dict(profile)}, code=TOY_CODE, **keys)
        ).logic_gates

    fixed = {"registers": {"rewritable": False}}
    assert (
        gates({"dummy_bits": 4}, bits=8, **fixed)
        == gates(**fixed)
        < gates()
        < gates({"dummy_bits": 4}, bits=8)
    )
    assert gates(check_rule="offset-min-sum") < gates(demapper={"rule": "max-log"}) < gates()


@pytest.mark.parametrize("kind", ["summaries", "whole"])
def test_the_memory_estimate_is_what_the_verilog_declares(kind):
    keys = {"formats": {"llr": "fxp-s5/1"}, "decoder": {"message_memory": kind}}
    modem = modem_of({"constellation": "qam4"}, code=TOY_CODE, **keys)
    sizes = [each.geometry for each in export_library(modem, ["decoder"]).memories]
    assert decoder_memory_bits(modem.receiver.decoders) == sum(
        width * depth for width, depth, _ in sizes if width % 45 == 0
    )


def test_the_loss_of_word_lengths_leaves_the_synchroniser_out():
    profile = {"constellation": "qam4", "group_order": "spread"}
    with open_engine(workers=1) as engine:
        plain, framed = (
            Meter(engine, modem_of(profile, code=TOY_CODE, **keys), 0, 0, 4) for keys in ({}, {"framing": {}})
        )
        assert framed.loss(framed.modem) == plain.loss(plain.modem)
        assert len(framed.stages_db) == len(plain.stages_db) + 1
