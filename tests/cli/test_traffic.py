"""`modulate`, `demodulate`, and `loopback` with framing."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import sigmf
from scipy.io import savemat

from mtom.design import load_design
from mtom_rtl.modem.blocks import BLOCKS
from mtom_sim.generate import generate

pytestmark = pytest.mark.xdist_group("traffic")

DESIGN = """
format_version = 2
name = "small"
code = "dvbs2-short-3/4"
outer_code = "bch"
profile = [{ constellation = "qam16" }, { constellation = "qam16", dummy_bits = 1 }]
decoder = { lanes = 45 }
framing = {}
"""
PAS_DESIGN = """
code = "dvbs2-short-5/6"
profile = [{ constellation = "qam64", entropy = 5.2 }]
demapper = { rule = "table" }
decoder = { lanes = 45 }
framing = { pilots = false }
"""
# By EN 302 307: Kbch of the short 3/4 code, and a header, the data, and 36 pilots after each 1,440 of those.
PAYLOAD, LENGTHS, DUMMY = 11712 // 8, (90 + 4050 + 2 * 36, 90 + 5400 + 3 * 36), 3330
DATA = np.random.default_rng(0).bytes(4 * PAYLOAD)
STARTS = np.cumsum([0, *LENGTHS, *LENGTHS]).tolist()


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    (folder / "design.toml").write_text(DESIGN)
    generate(load_design(folder / "design.toml"), folder / "core", blocks=["tx", "rx"])
    return folder / "core"


@pytest.fixture
def sent(mtom, generated):
    """Four frames, of the profiles in turn."""
    shutil.copytree(generated, "core")
    Path("in").write_bytes(DATA)
    result = mtom("modulate core in sent.cf32 --profile 0,1 --json").json
    assert (result["frames"], result["samples"], result["remarks"]) == (4, STARTS[-1], [])
    return np.fromfile("sent.cf32", "<c8").astype(complex)


def noise(count, rng, snr_db=0):
    return rng.normal(0, np.sqrt(0.5 * 10 ** (-snr_db / 10)), (count, 2)) @ [1, 1j]


def aired(samples, rng, snr_db=16):
    turns = 0.004 * np.arange(len(samples)) + rng.random()
    return (samples + noise(len(samples), rng, snr_db)) * np.exp(2j * np.pi * turns)


def demodulated(mtom, samples, options="", status=0):
    samples.astype("<c8").tofile("capture.cf32")
    return mtom(f"demodulate core capture.cf32 out {options} --json", status).json


def payloads(*numbers):
    return b"".join(DATA[each * PAYLOAD :][:PAYLOAD] for each in numbers)


def column(result, key):
    return [each[key] for each in result["frames"]]


def test_every_frame_comes_back_without_a_channel(mtom, sent):
    assert np.mean(np.abs(sent) ** 2) == pytest.approx(1, abs=0.03)
    start_word = np.array([int(bit) for bit in f"{0x18D2E82:026b}"])
    on_the_air = (1 - 2 * start_word) * np.resize([1 + 1j, -1 + 1j], 26) / np.sqrt(2)
    for start in STARTS[:-1]:
        np.testing.assert_allclose(sent[start:][:26], on_the_air, atol=0.01)
    result = demodulated(mtom, sent)
    assert Path("out").read_bytes() == DATA
    assert (column(result, "profile"), column(result, "start")) == ([0, 1, 0, 1], STARTS[:-1])
    assert (column(result, "sequence"), result["good"], result["remarks"]) == ([0, 1, 2, 3], 4, [])
    assert "4 of 4 frames are good" in mtom("demodulate core sent.cf32 out").out


def test_zeros_fill_the_last_frame_and_dummy_frames_go_first(mtom, sent):
    Path("in").write_bytes(b"short")
    result = mtom("modulate core in a.cf32 --dummy-frames 2 --json").json
    assert (result["samples"], result["padding_bytes"]) == (2 * DUMMY + LENGTHS[0], PAYLOAD - 5)
    assert f"{PAYLOAD - 5} zero bytes" in result["remarks"][0]
    result = mtom("demodulate core a.cf32 out --json").json
    assert (result["dummy_frames"], column(result, "start")) == (2, [2 * DUMMY])
    assert Path("out").read_bytes() == b"short".ljust(PAYLOAD, b"\0")
    result = demodulated(mtom, np.fromfile("a.cf32", "<c8")[: 2 * DUMMY], status=1)
    assert result["remarks"] == ["capture.cf32: it holds only dummy frames"]


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.b.sigmf-data", "a.sigmf"])
def test_the_sigmf_library_reads_the_same_samples(mtom, sent, name):
    mtom(f"modulate core in {name} --profile 0,1")
    recording = sigmf.fromfile(name.replace("-data", "-meta"))
    np.testing.assert_array_equal(recording.read_samples(), sent)
    assert recording.get_global_field("core:sample_rate") == 100e6
    mtom(f"demodulate core {name} out")
    assert Path("out").read_bytes() == DATA
    assert "is also the input" in mtom(f"demodulate core {name} {name.replace('-meta', '-data')}", 2).err


def test_captures_of_other_formats(mtom, sent, rng):
    capture = aired(sent, rng)
    plane = np.column_stack([capture.real, capture.imag])
    np.rint(plane * 300).astype("<i2").tofile("a.cs16")
    np.rint(plane * 40 + 127.5).astype("u1").tofile("a.bin")
    np.savetxt("a.csv", np.rint(plane * 500 + 2048), "%d", ";", header="I;Q", comments="")
    savemat("a.mat", {"run": {"rx": capture * 1e-3, "tx": sent[::-1]}})
    np.save("a.npy", [noise(len(capture), rng), capture])
    for source in ("a.cs16", "a.bin --format cu8", "a.csv", "a.mat:run.rx", "a.npy --channel 1"):
        result = mtom(f"demodulate core {source} out --json").json
        assert Path("out").read_bytes() == DATA
        assert column(result, "snr_db") == pytest.approx([16] * 4, abs=1.2)
    assert "has 2 channels" in mtom("demodulate core a.npy out", 2).err


@pytest.mark.parametrize("level", [1e-40, 1, 1e20])
def test_neither_silence_nor_a_burst_sets_the_gain(mtom, sent, rng, level):
    lead = [np.zeros(100_000), 1000 * noise(30_000, rng), noise(5000, rng, 16)]
    result = demodulated(mtom, level * np.concatenate([*lead, aired(sent, rng), np.zeros(50_000)]))
    assert Path("out").read_bytes() == DATA
    assert column(result, "start") == [135_000 + each for each in STARTS[:-1]]
    assert result["lock_losses"] == 1


@pytest.mark.parametrize(("levels_db", "steps"), [((0, 16, 0, 8), 0), ((0, -50, -45, 30), 2)])
def test_the_gain_changes_only_for_a_step_that_the_core_cannot_follow(mtom, sent, rng, levels_db, steps):
    result = demodulated(mtom, aired(sent, rng) * np.repeat(10 ** (np.array(levels_db) / 20), 2 * LENGTHS))
    assert Path("out").read_bytes() == DATA
    remark = f"it changes at samples {STARTS[1]}, {STARTS[3]}"
    assert [each.endswith(remark) for each in result["remarks"]] == [True] * bool(steps)


def test_each_frame_that_gives_no_payload_is_told_of(mtom, sent, rng):
    capture = aired(sent, rng)
    capture[STARTS[1] + 200 : STARTS[1] + 1400] *= -1
    result = demodulated(mtom, capture[:-1])
    assert (Path("out").read_bytes(), column(result, "good")) == (payloads(0, 2), [True, False, True])
    assert result["remarks"] == [
        f"capture.cf32: 1 frame is bad, and left out, at sample {STARTS[1]}",
        f"capture.cf32: 1 frame is cut off by the capture's end, and left out, at sample {STARTS[3]}",
    ]
    result = demodulated(mtom, np.concatenate([sent[: STARTS[1]], noise(3000, rng), sent[STARTS[2] :]]))
    assert (Path("out").read_bytes(), result["lock_losses"]) == (payloads(0, 2, 3), 1)
    assert f"stopped, faded or slipped at sample {STARTS[1]}," in result["remarks"][0]


def test_a_frame_without_its_header_is_told_of_and_a_whole_burst_is_not(mtom, sent, rng):
    def between_noise(burst):
        return demodulated(mtom, aired(np.pad(burst, 5040), rng, 16) * 300)

    result = between_noise(sent)
    assert (result["good"], result["remarks"]) == (4, [])
    assert (result["level"], result["carrier_offset"]) == pytest.approx((300, 0.004), rel=0.05)
    for frame in (0, 3):
        damaged = sent.copy()
        damaged[STARTS[frame] :][:90] = damaged[: STARTS[frame + 1]][-200:] = 0
        (remark,) = between_noise(damaged)["remarks"]
        assert remark.endswith(f"has no header, and is left out, at sample {5040 + STARTS[frame] + 90}")


def test_a_late_start_and_the_likely_causes_of_bad_frames_are_told_of(mtom, sent, rng):
    capture = aired(sent, rng)
    (remark,) = demodulated(mtom, capture[1000:])["remarks"]
    assert remark.endswith("has no header, and is left out, at sample 0")
    turning = capture * np.exp(2j * np.pi * 0.0078 * np.arange(len(capture)))
    assert "the carrier is about 0.012 cycles" in demodulated(mtom, turning)["remarks"][0]
    assert "no whole frame with data" in demodulated(mtom, capture[:500], status=1)["remarks"][-1]
    assert "% of its power is a constant offset" in demodulated(mtom, capture + 0.6, status=1)["remarks"][-1]
    clipped = np.clip(capture.view(float), -0.3, 0.3).view(complex)
    assert "as when a converter clips" in demodulated(mtom, clipped, status=1)["remarks"][-1]


def test_frames_of_another_core_are_unknown(mtom, sent):
    Path("one.toml").write_text(DESIGN.replace(', { constellation = "qam16", dummy_bits = 1 }', ""))
    mtom("generate one.toml -o core --block dummy_mux")
    result = demodulated(mtom, sent)
    assert (Path("out").read_bytes(), result["unknown_frames"]) == (payloads(0, 2), 2)
    assert result["remarks"][0].endswith(f"no profile of this core, at samples {STARTS[1]}, {STARTS[3]}")


def test_no_good_frame_is_a_failure(mtom, sent, rng):
    result = demodulated(mtom, noise(20_000, rng), status=1)
    assert (result["frames"], Path("out").read_bytes()) == ([], b"")
    assert "no frame of this core was found" in result["remarks"][0]
    result = demodulated(mtom, aired(sent, rng, 2), status=1)
    assert "1 frame is left out, since the receiver had not yet locked, at sample 0" in result["remarks"][1]
    assert column(result, "good") == [False] * 3


def test_a_pas_profile_carries_whole_bytes(mtom, rng):
    Path("pas.toml").write_text(PAS_DESIGN)
    (profile,) = mtom("generate pas.toml -o core --block dummy_mux --json").json["profiles"]
    bits = round(profile["net_rate"] * profile["symbols"])
    Path("in").write_bytes(data := rng.bytes(3 * (bits // 8)))
    assert bits % 8
    assert mtom("modulate core in a.cf32 --json").json["samples"] == 3 * (90 + 2700)
    capture = np.fromfile("a.cf32", "<c8")
    capture[3000:4000] = 0
    demodulated(mtom, capture)
    assert Path("out").read_bytes() == data[: bits // 8] + data[2 * (bits // 8) :]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("modulate core in out --profile 0,2", "the profile must be between 0 and 1, not 2"),
        ("modulate core in out --profile 0.5", "--profile takes indices"),
        ("modulate core in out --engine float", "unknown engine 'float'"),
        ("modulate core in out --dummy-frames -1", "the dummy frames must be between"),
        ("modulate core in a.cs16", "written as floats"),
        ("modulate core in a.mat", "written as floats"),
        ("modulate core in a.cf32.gz", "written as floats"),
        ("modulate core in core/design.toml", "belongs to the core"),
        ("demodulate core sent.cf32 core/manifest.json", "belongs to the core"),
        ("loopback core in core/design.toml --snr-db 9", "belongs to the core"),
        ("loopback core in out --snr-db 9 --ladder core", "--ladder needs --adapt"),
        ("loopback core in out --snr-db 9 --adapt --ladder core", "has no ladder.json"),
        ("modulate core empty out", "empty: is empty"),
        (
            "modulate core long out",
            f"{-(-(8 << 20) // PAYLOAD) * LENGTHS[0]} samples, and the engine 'model' takes",
        ),
        ("demodulate core sent.cf32 sent.cf32", "is also the input"),
        ("demodulate core sent.cf32 out --clocks-per-symbol 0.5", "clocks a symbol must be between 1 and"),
        ("demodulate core sent.cf32 out --channel 1", "the channel must be between 0 and 0"),
        ("demodulate core in out", "if it is raw, name its format"),
        ("loopback core in out --spans 1", "the fibre link has a framing and a receiver of its own"),
        ("loopback core in out --snr-db 9 --margin-db 1", "--margin-db needs --adapt"),
        ("loopback core in out --snr-db 9 --adapt --profile 1", "has no one profile"),
        ("loopback core in out --ebn0-db 9 --adapt", "has no one Eb/N0"),
        ("loopback core in out --snr-db 9 --fade-symbols 9", "need its depth"),
        ("loopback core in out --snr-db 9 --fade-db nan", "the fade in dB must be between"),
    ],
)
def test_bad_input_is_named_and_earlier_output_stays(mtom, sent, verilator, line, message):
    Path("empty").touch()
    Path("long").write_bytes(bytes(8 << 20 if "long" in line else 1))
    Path("out").write_text("earlier")
    assert message in mtom(line, 2).err
    assert Path("out").read_text() == "earlier"


def test_a_core_without_framing_is_refused(mtom, verilator):
    shutil.copytree(Path(__file__).parents[1] / "released/d25164b/core", "core")
    Path("core/rtl").mkdir()
    for block in BLOCKS:
        Path(f"core/rtl/kept_{block}.v").touch()
    Path("in").write_bytes(DATA)
    lines = "modulate core in out", "demodulate core in out", "loopback core in out --snr-db 9 --level-db 0"
    for line in lines:
        assert "core: has no [framing] in its design" in mtom(line, 2).err


def test_the_model_estimates_a_backlog_and_says_so(mtom, sent, rng):
    capture = aired(np.tile(sent[: STARTS[1]], 8), rng, 10.8)
    unhurried, hurried = demodulated(mtom, capture), demodulated(mtom, capture, "--clocks-per-symbol 1")
    assert demodulated(mtom, capture, "--clocks-per-symbol 20") == unhurried
    assert sum(column(hurried, "iterations")) < sum(column(unhurried, "iterations"))
    assert any(column(hurried, "cut_short"))
    assert "the model estimates" in hurried["remarks"][0]


@pytest.mark.regress
def test_both_engines_give_the_same_samples_bytes_and_json(mtom, sent, rng, verilator):
    for dummies in (0, 2):
        line = f"--profile 0,1 --dummy-frames {dummies} --json"
        results = [
            mtom(f"modulate core in {each}.cf32 --engine {each} {line}").json for each in ("model", "rtl")
        ]
        assert results[0] == results[1]
        assert Path("rtl.cf32").read_bytes() == Path("model.cf32").read_bytes()
    damaged = aired(np.concatenate([noise(700, rng), sent[:-1]]), rng, 12)
    damaged[STARTS[1] + 900 : STARTS[1] + 2100] *= -1
    for capture, data in ((sent, DATA), (damaged, payloads(0, 2))):
        assert demodulated(mtom, capture) == demodulated(mtom, capture, "--engine rtl")
        assert Path("out").read_bytes() == data


@pytest.mark.slow
def test_the_verilog_tells_what_its_backlog_did(mtom, sent, rng, verilator):
    capture = aired(np.tile(sent[: STARTS[1]], 8), rng, 10.8)
    result = demodulated(mtom, capture, "--engine rtl --clocks-per-symbol 1")
    assert any(column(result, "cut_short"))
    assert len(result["frames"]) + result["overruns"] == 8
    assert Path("out").read_bytes() == payloads(0) * result["good"]
    assert any("cut short by the decoder's backlog" in each for each in result["remarks"])


@pytest.mark.slow
def test_loopback_follows_a_fade_or_says_what_it_lost(mtom, sent, rng, verilator):
    Path("in").write_bytes(data := rng.bytes(24 * PAYLOAD - 7))
    channel = "--level-db -7 --carrier-offset -0.006 --phase-walk 1e-7 --fade-db 3 --fade-symbols 60000"
    result = mtom(
        f"loopback core in out --snr-db 14.5 {channel} --adapt --margin-db 3 --plot a.png --json"
    ).json
    assert (Path("out").read_bytes(), result["good"], result["lost"]) == (data, 24, 0)
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    profiles = column(result, "profile")
    assert np.array(profiles)[np.flatnonzero(np.diff(profiles, prepend=-1))].tolist() == [1, 0, 1, 0]
    assert result["tx_beats"] == 4 * DUMMY + sum(LENGTHS[each] for each in profiles)
    assert min(column(result, "true_snr_db")) == pytest.approx(11.5, abs=0.3)

    Path("in").write_bytes(bytes(2 * PAYLOAD))  # as a lost frame comes out
    result = mtom("loopback core in out --snr-db 20 --carrier-offset 0.2 --plot a.png --json", 1).json
    assert (result["lost"], result["bit_errors"], column(result, "received")) == (2, 0, [None, None])
