import json

import numpy as np
import pytest

from mtom.channel.drifting import Drift
from mtom.errors import InputError, ToolError
from mtom.framing.synchroniser import INPUT
from mtom_sim.handover.register_files import c_driver
from mtom_sim.traffic.closed_loop import Adaptation, Conditions, held_at, run_course, steered_by
from mtom_sim.traffic.driver import Driver
from support import TOY_CODE, modem_of

# Out of order, and slot 2 is slower than slot 3 though it needs more.
NEEDS_DB, DUMMY_BITS = (14, 10, 13, 12), (0.5, 1.5, 1.2, 1)


@pytest.fixture(scope="module")
def modem():
    profiles = (
        {"constellation": "qam8", "dummy_bits": bits, "snr_db": need}
        for need, bits in zip(NEEDS_DB, DUMMY_BITS, strict=True)
    )
    return modem_of(*profiles, code=TOY_CODE, framing={"pilots": 16})


@pytest.fixture
def folder(modem, tmp_path, verilator):
    (tmp_path / "registers").mkdir()
    for name, text in c_driver(modem).items():
        (tmp_path / "registers" / name).write_text(text)
    return tmp_path


@pytest.mark.parametrize(("seed", "delay"), [(0, 3), (1, 6)])
def test_each_rate_follows_from_the_report_of_just_so_many_frames_ago(modem, folder, rng, seed, delay):
    bits, rule = rng.integers(0, 2, 60 * TOY_CODE.k, np.uint8), Adaptation(margin_db=1, feedback_frames=delay)
    conditions = Conditions(drift=Drift(level_db=5, carrier_offset=-0.008), fade_db=6, fade_symbols=70_000)
    course = run_course(modem, bits, 16.5, conditions, steered_by(Driver(folder, "modem"), modem, rule), seed)
    wanted = [1] * (delay + 1)
    for found in course.found[: -delay - 1]:
        spare_db = int(100 * found.snr_db) / 100 - 1 + 1e-9
        met = [
            slot
            for slot in (3, 0)
            if spare_db >= NEEDS_DB[slot] + 0.3 * (NEEDS_DB[slot] > NEEDS_DB[wanted[-1]])
        ]
        wanted.append([1, *met][-1])
    assert [each.profile for each in course.messages] == [each.slot for each in course.found] == wanted
    assert np.array(wanted)[np.flatnonzero(np.diff(wanted, prepend=-1))].tolist() == [1, 0, 3, 1, 3, 0]
    assert [each.start for each in course.found] == course.edges[:-1]
    np.testing.assert_array_equal(np.concatenate([each.bits for each in course.messages]), bits)


def test_a_measured_ladder_takes_the_place_of_the_profiles_own_snrs(modem, folder):
    def steering(rungs, version=1):
        (folder / "ladder.json").write_text(json.dumps({"format_version": version, "rungs": rungs}))
        return steered_by(Driver(folder, "modem"), modem, Adaptation(margin_db=0, ladder=folder))

    rungs = [
        {"profile": slot, "net_rate": each.net_rate, "snr_db": need, "frames": 9}
        for slot, (each, need) in enumerate(zip(modem.profiles, (20, None, 5, 15), strict=True))
    ]
    measured = steering(rungs)
    assert [measured.first, *(measured.choose(0, 16 * snr_db) for snr_db in (14, 15, 20))] == [2, 2, 3, 0]
    for wrong, version, cause in (
        (rungs[:3], 1, "is for other profiles"),
        (rungs, 2, "has format_version 2"),
        ([{}], 1, "is not a ladder"),
        ([each | {"snr_db": float("nan")} for each in rungs], 1, "is not a ladder"),
        ([each | {"snr_db": None} for each in rungs], 1, "has no profile that reached"),
    ):
        with pytest.raises(InputError, match=cause):
            steering(wrong, version)


def test_a_fade_lowers_the_signal_and_leaves_the_noise(modem, rng):
    bits = rng.integers(0, 2, 30 * TOY_CODE.k, np.uint8)
    conditions = Conditions(drift=Drift(level_db=-3), fade_db=20, fade_symbols=40_000)
    course = run_course(modem, bits, 15, conditions, held_at(0), 0)
    powers = np.square(course.arrived * INPUT.step).sum(axis=1)
    for time, loss_db in ((-5000, 0), (10_000, 10), (20_000, 19.75), (30_000, 10), (45_000, 0)):
        level_db = 10 * np.log10(powers[course.edges[0] + time - 500 :][:1000].mean())
        assert level_db == pytest.approx(10 * np.log10(10 ** (-loss_db / 10) + 10**-1.5) - 3, abs=0.4)


def test_the_driver_is_the_one_in_the_folder(folder):
    source = folder / "registers/modem_driver.c"
    assert [Driver(folder, "modem").snr_cdb(each) for each in (200, -24)] == [1250, -150]
    source.write_text(source.read_text().replace("return ladder[0].slot;", "return 77;"))
    assert Driver(folder, "modem").choose_slot([(0, 900)], 0, 1000, 0, 0) == 77
    for text, message in (("no C", "does not compile: .*error"), ("int other;", "cannot be called")):
        source.write_text(text)
        with pytest.raises(ToolError, match=message):
            Driver(folder, "modem")
    source.unlink()
    with pytest.raises(InputError, match=r"has no registers/modem_driver\.c"):
        Driver(folder, "modem")
