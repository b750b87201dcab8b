"""The commands on cores with MODCODs and two samples a symbol."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from mtom.channel.awgn import add_noise
from mtom.channel.pulses import resampled
from mtom.design import Design, load_design
from mtom.fec.address_table import table_text
from mtom_sim.generate import generate
from support import TOY_CODE

TESTS = Path(__file__).parents[1]
EXAMPLE = TESTS.parent / "examples/dvb.toml"
pytestmark = pytest.mark.xdist_group("standard")


@pytest.fixture(scope="module")
def core(tmp_path_factory):
    generate(load_design(EXAMPLE), folder := tmp_path_factory.mktemp("standard") / "core", blocks=["mapper"])
    return folder


def write_stream(count, rng):
    packets = rng.integers(0, 256, (count, 188), np.uint8)
    packets[:, 0] = 0x47
    Path("in.ts").write_bytes(stream := packets.tobytes())
    return stream


def test_a_transport_stream_comes_back_whole(core, mtom, rng):
    stream = write_stream(40, rng)
    sent = mtom(f"modulate {core} in.ts air.cf32 --profile 1,0,2 --transport-stream --json").json
    samples = np.fromfile("air.cf32", np.complex64)
    assert (sent["frames"], sent["samples"], sent["remarks"]) == (6, len(samples), [])
    assert np.mean(np.abs(samples) ** 2) == pytest.approx(1, abs=0.02)
    heard = mtom(f"demodulate {core} air.cf32 out.ts --transport-stream --json").json
    assert [(each["profile"], each["good"]) for each in heard["frames"]] == [
        (1, True),
        (0, True),
        (2, True),
    ] * 2
    assert (Path("out.ts").read_bytes(), heard["remarks"]) == (stream, [])


def test_a_capture_may_have_its_own_clock_carrier_level_and_offset(core, mtom, rng):
    Path("in").write_bytes(payloads := rng.bytes(8 * 1464))
    mtom(f"modulate {core} in air.cf32 --profile 1 --dummy-frames 3")
    samples = resampled(np.fromfile("air.cf32", np.complex64)[None].astype(complex), 1 - 90e-6)[0, 777:]
    samples = add_noise(samples * np.exp(0.008j * np.pi * np.arange(len(samples))), 17, rng, 2)
    samples = np.append(samples, add_noise(np.zeros(9000, complex), -5, rng))
    (1e-3 * (samples + 5 - 3j)).astype(np.complex64).tofile("air.cf32")
    heard = mtom(f"demodulate {core} air.cf32 out --json").json
    assert Path("out").read_bytes() == payloads
    assert heard["clock_offset_ppm"] == pytest.approx(90, abs=8)
    assert (heard["level"], heard["carrier_offset"]) == pytest.approx((1e-3, 0.008), rel=0.05)
    assert heard["frames"][-1]["start"] == pytest.approx(2 * (9990 + 7 * 3402 + 7) * (1 - 90e-6) - 777, abs=4)


def test_a_file_on_repeat_loses_only_a_dummy_frame(core, mtom, rng):
    Path("in").write_bytes(payloads := rng.bytes(2 * 1464))
    mtom(f"modulate {core} in air.cf32 --profile 1 --dummy-frames 1")
    Path("air.cf32").write_bytes(2 * Path("air.cf32").read_bytes())
    mtom(f"demodulate {core} air.cf32 out")
    assert Path("out").read_bytes() == 2 * payloads


def test_a_users_table_is_reported_and_never_overwritten(mtom):
    Path("own.txt").write_text(text := table_text(TOY_CODE.n, TOY_CODE.addresses))
    Path("in").write_bytes(bytes(range(135)) * 2)
    assert "6 rows, so k = 2160" in mtom("encode in out --code own.txt").err
    for command in ("encode", "decode"):
        assert "own.txt" in mtom(f"{command} in own.txt --code own.txt", status=2).err
    assert Path("own.txt").read_text() == text


def test_a_modcod_that_the_core_lacks_is_named(core, mtom):
    other = Design.parse({"profile": [{"modcod": "s2-short-8psk-2/3"}], "framing": {"samples_per_symbol": 2}})
    generate(other, Path("other"), blocks=["mapper"])
    Path("in").write_bytes(bytes(4000))
    mtom("modulate other in air.cf32")
    assert "those of the MODCOD s2-short-8psk-2/3" in mtom(f"demodulate {core} air.cf32 out", status=1).err
    assert "byte 0 is 0x00" in mtom("modulate other in air.cf32 --transport-stream", status=2).err


def test_retune_takes_a_modcod(core, mtom):
    result = mtom(f"retune {core} --slot 3 --modcod s2-short-16apsk-3/4 -o new.hex --json").json
    assert (result["symbols"], result["framed_symbols"]) == (4050, 4212)


@pytest.mark.regress
def test_both_tops_carry_a_file_and_take_a_new_modcod(mtom, rng, verilator):
    mtom(f"generate {EXAMPLE} -o core --block tx --block rx")
    Path("in").write_bytes(payloads := rng.bytes(3 * 1464))
    for engine in ("model", "rtl"):
        mtom(f"modulate core in {engine}.cf32 --profile 0,1,2 --dummy-frames 1 --engine {engine}")
    assert Path("rtl.cf32").read_bytes() == Path("model.cf32").read_bytes()
    mtom("demodulate core rtl.cf32 out --engine rtl")
    mtom("loopback core in back --snr-db 16 --profile 1 --carrier-offset 0.005 --level-db -5")
    assert Path("out").read_bytes() == Path("back").read_bytes() == payloads
    assert mtom("retune core --slot 3 --modcod s2-short-8psk-3/4 -o new.hex --verify --json").json[
        "beats_checked"
    ]


@pytest.mark.regress
@pytest.mark.parametrize(
    ("modcod", "sender"),
    [
        ("s2-normal-8psk-2/3", ("NORMAL", "2_3", "8PSK", False, 0.2, 11, 0.004, 80)),
        ("s2x-short-16apsk-8/15", ("SHORT", "8_15", "16APSK", True, 0.1, 9, -0.009, -100)),
    ],
)
def test_gnu_radios_packets_come_out_of_the_verilog(modcod, sender, gnu_radio, mtom, rng, verilator):
    keys = dict(
        zip(
            ["size", "rate", "modulation", "pilots", "roll_off", "snr_db", "offset", "ppm"],
            sender,
            strict=True,
        )
    )
    stream = write_stream(400, rng)
    subprocess.run(
        [gnu_radio, TESTS / "gnu_radio_sender.py", "in.ts", "air.cf32", json.dumps(keys)], check=True
    )
    design = {"format_version": 2, "profile": [{"modcod": modcod}], "decoder": {"lanes": 90}}
    framing = {"samples_per_symbol": 2, "roll_off": keys["roll_off"]}
    generate(Design.parse(design | {"framing": framing}), Path("core"), blocks=["rx"])
    heard = mtom("demodulate core air.cf32 out.ts --transport-stream --engine rtl --json").json
    assert (packets := Path("out.ts").read_bytes()) in stream
    assert len(packets) > 0.7 * len(stream)
    assert heard["clock_offset_ppm"] == pytest.approx(keys["ppm"], abs=10)
