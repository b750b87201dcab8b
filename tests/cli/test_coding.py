from pathlib import Path

import numpy as np
import pytest

from mtom.fec.codes import load_code
from mtom.fec.encoder import Encoder
from support import bpsk_llrs, checks_by_definition

CODE = load_code("dvbs2-short-1/2")
ENCODE, DECODE = f"encode --code {CODE.name}", f"decode --code {CODE.name}"


@pytest.fixture
def messages(mtom, rng):
    bits = rng.integers(0, 2, (3, CODE.k), np.uint8)
    np.packbits(bits).tofile("messages")
    codewords = [Encoder(code=CODE).encode(message) for message in bits]
    np.save(
        "llrs.npy",
        [bpsk_llrs(word, snr_db, rng) for word, snr_db in zip(codewords, (3, -3, 20), strict=True)],
    )
    return bits


def bits_in(name):
    return np.unpackbits(np.fromfile(name, np.uint8)).reshape(3, -1)


def test_encode_writes_codewords_in_the_standards_order(mtom, messages):
    assert mtom(f"{ENCODE} messages out --json").json == {"frames": 3}
    codewords = bits_in("out")
    assert (codewords[:, : CODE.k] == messages).all()
    assert not any((codewords[:, check].sum(axis=1) % 2).any() for check in checks_by_definition(CODE))


@pytest.mark.parametrize("engine", ["float", "model"])
def test_decode_counts_a_failed_frame_and_goes_on(mtom, messages, engine):
    result = mtom(f"{DECODE} --engine {engine} --iterations 12 llrs.npy out --json").json
    assert (result["frames"], result["converged"], result["failed"], result["iterations"][1]) == (
        3,
        2,
        [1],
        12,
    )
    assert (bits_in("out") == messages).all(axis=1).tolist() == [True, False, True]


@pytest.fixture
def frames(mtom, rng):
    """Two messages, and their LLRs at an SNR where soft values matter."""
    bits = rng.integers(0, 2, (2, CODE.k), np.uint8)
    return bits, np.array([bpsk_llrs(Encoder(code=CODE).encode(message), 1.3, rng) for message in bits])


def decoded(mtom, values, options=""):
    np.save("in.npy", values)
    result = mtom(f"{DECODE} --engine float {options} in.npy out --json").json
    return np.unpackbits(np.fromfile("out", np.uint8)).reshape(result["frames"], -1), " ".join(
        result["remarks"]
    )


@pytest.mark.parametrize(
    ("stored", "convention"),
    [
        (lambda llrs: np.clip(np.rint(128 + 8 * llrs), 0, 255).astype(np.uint8), "offset binary"),
        (lambda llrs: np.clip(np.rint(7.5 - llrs), 0, 15), "high for a 1"),
        (lambda llrs: (128 + 16 * llrs).astype(np.int16), "offset binary"),
        (lambda llrs: 8 + llrs, "offset binary"),
        (lambda llrs: np.rint(8 * llrs).astype(np.int8).view(np.uint8), "two's complement"),
        (lambda llrs: np.clip(128 + 8 * llrs, 0, 255).astype(np.uint8).view(np.int8), "offset binary"),
        (np.exp, "likelihood ratios that are above 1 for a 0"),
        (lambda llrs: 1 / (1 + np.exp(llrs)), "the probability of a 1"),
    ],
)
def test_soft_bits_in_another_convention_are_recognised(mtom, frames, stored, convention):
    bits, remarks = decoded(mtom, stored(frames[1]))
    assert (bits == frames[0]).all()
    assert convention in remarks


@pytest.mark.parametrize(
    ("stored", "cause", "options"),
    [
        (np.negative, "give --sign -1", "--sign -1"),
        (lambda llrs: np.rint(-4 * llrs).astype(np.int8), "give --sign -1", "--sign -1 --scale 0.25"),
        (lambda llrs: llrs / 16, "too small, so give --scale", "--scale 16"),
        (lambda llrs: -100 * llrs, "--sign -1, and the LLRs are too large", "--sign -1 --scale 0.01"),
        (lambda llrs: llrs[:, CODE.lane_order], "lane order", None),
        (lambda llrs: np.roll(llrs, 5) / 2, "the SNR is too low, if the scale is right", None),
    ],
)
def test_when_nothing_decodes_the_cause_is_named(mtom, frames, stored, cause, options):
    assert cause in decoded(mtom, stored(frames[1]))[1]
    if options:
        bits, remarks = decoded(mtom, stored(frames[1]), options)
        assert (remarks, (bits == frames[0]).all()) == ("", True)


def test_another_code_and_frames_that_carry_nothing_are_named(mtom, frames):
    assert "is one of dvbs2-short-1/2" in decoded(mtom, frames[1], "--code dvbs2-short-3/5")[1]
    assert "from frame 1 on, most LLRs are 0" in decoded(mtom, frames[1] * [[1], [0]])[1]
    assert "have few negative values" in decoded(mtom, [frames[1][0], np.abs(frames[1][1])])[1]
    bits, remarks = decoded(mtom, 20 + frames[1] / 4)
    assert (bits == frames[0]).all()
    bits, remarks = decoded(mtom, 20 + np.abs(frames[1]))
    assert (bits.any(), "only if their messages are nearly all zeros" in remarks) == (False, True)
    assert decoded(mtom, bpsk_llrs(np.zeros(CODE.n), 2, np.random.default_rng(0)))[1] == ""
    assert (
        "one of dvbs2-short-1/2" in decoded(mtom, np.rint(128 + 4 * frames[1]), "--code dvbs2-short-3/5")[1]
    )
    words = np.array([Encoder(code=CODE).encode(message) for message in frames[0]])
    assert (decoded(mtom, np.where(words, 0, np.inf))[0] == frames[0]).all()


def test_raw_llrs_and_unpacked_messages(mtom, frames):
    np.rint(-4 * frames[1]).astype(np.int8).tofile("soft.bin")
    result = mtom(f"{DECODE} --format int8 --sign -1 --scale 0.25 soft.bin out --json").json
    assert (result["converged"], result["remarks"]) == (2, [])
    assert Path("out").read_bytes() == np.packbits(frames[0]).tobytes()

    frames[0].tofile("unpacked")
    result = mtom(f"{ENCODE} unpacked words --json").json
    assert (result["frames"], "every byte is 0 or 1" in result["remarks"][0]) == (2, True)
    mtom(f"{ENCODE} out same")
    assert Path("words").read_bytes() == Path("same").read_bytes()


@pytest.mark.regress
def test_the_rtl_engines_give_the_models_files(mtom, messages, verilator):
    for command in (f"{ENCODE} messages", f"{DECODE} --lanes 45 --iterations 7 llrs.npy"):
        model, rtl = (mtom(f"{command} {engine} --engine {engine} --json") for engine in ("model", "rtl"))
        assert model.json == rtl.json
        assert "for verilator" in rtl.err
        assert Path("model").read_bytes() == Path("rtl").read_bytes()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{ENCODE} partial out", "partial: holds 1 frames and a partial one of 100 bytes"),
        (f"{ENCODE} --engine rtl empty out", "empty: holds nothing"),
        (f"{ENCODE} none out", "none: cannot be read"),
        (f"{ENCODE} out out", "is also the input"),
        (f"{ENCODE} messages .", "is a folder"),
        (f"{ENCODE} --engine float messages out", "unknown engine 'float'"),
        ("encode --code dvbs2-short-12 messages out", "did you mean 'dvbs2-short-1/2'"),
        (f"{DECODE} nan.npy out", "nan.npy: frame 1, LLR 5 is NaN"),
        (
            f"{DECODE} narrow.npy out",
            "has shape (2, 100), and the code takes the LLRs in whole frames of 16200",
        ),
        (f"{DECODE} complex.npy out", "must be real, not complex128"),
        (f"{DECODE} messages out", "if it is raw, name its format (int8,"),
        (f"{DECODE} --iterations 0 llrs.npy out", "iterations must be between 1 and 255, not 0"),
        (f"{DECODE} --sign 0 llrs.npy out", "the sign is 1 if positive means 0"),
        (f"{DECODE} --scale -1 llrs.npy out", "the scale must be between"),
        (f"{DECODE} --format int8 llrs.npy out", "states its own format"),
        (f"{DECODE} llrs.npy:1 llrs.npy", "is also the input"),
        (f"{DECODE} --lanes 64 llrs.npy out", "lanes must be"),
    ],
)
def test_bad_input_is_named_and_the_old_output_stays(mtom, messages, line, message):
    Path("out").write_text("earlier")
    Path("partial").write_bytes(bytes(1000))
    Path("empty").touch()
    np.save("nan.npy", np.where(np.arange(2 * CODE.n).reshape(2, -1) == CODE.n + 5, np.nan, 1))
    np.save("narrow.npy", np.ones((2, 100)))
    np.save("complex.npy", np.ones((1, CODE.n), complex))
    files = set(Path().iterdir())
    assert message in mtom(line, 2).err
    assert Path("out").read_text() == "earlier"
    assert set(Path().iterdir()) == files


@pytest.mark.parametrize("engine", ["float", "model"])
def test_ber_falls_across_the_threshold_and_repeats_with_its_seed(mtom, engine):
    profiles = '[[profile]]\nconstellation = "qam4"\ndummy_bits = 2\n[[profile]]\nconstellation = "qam16"'
    Path("d.toml").write_text(f'code = "dvbs2-short-3/4"\n{profiles}')
    line = f"ber d.toml --snr-db 8.5,10.5,60 --frames 6 --engine {engine} --profile 1 --json"
    low, high, clean = points = mtom(line).json
    assert (low["snr_db"], low["frames"], low["frame_errors"], low["fer"]) == (8.5, 6, 6, 1)
    assert 0.02 < low["ber"] == low["bit_errors"] / 6 / 11880 < 0.12
    assert high["bit_errors"] == clean["bit_errors"] == 0
    assert mtom(line).json == points != mtom(f"{line} --seed 1").json
    assert mtom(f"ber d.toml --snr-db 8.5 --frames 2 --engine {engine} --json").json[0]["fer"] == 0


def test_ber_takes_ranges_and_eb_n0(mtom):
    Path("d.toml").write_text('code = "dvbs2-short-4/9"\nprofile = [{ constellation = "qpsk" }]')
    points = mtom("ber d.toml --ebn0-db 0.1:0.1:0.3,5:-1:4 --frames 2 --json").json
    assert [each["ebn0_db"] for each in points] == [0.1, 0.2, 0.3, 5, 4]
    assert [each["snr_db"] for each in points[3:]] == pytest.approx(10 * np.log10(8 / 9) + np.array([5, 4]))
    (same,) = mtom(f"ber d.toml --snr-db {points[0]['snr_db']} --frames 2 --json").json
    assert (same["bit_errors"], same["ebn0_db"]) == (points[0]["bit_errors"], pytest.approx(0.1))
    assert same["bit_errors"] > 0 == points[3]["bit_errors"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--snr-db 1;2", "numbers between commas"),
        ("--snr-db 0:10:2", "a step of 10 does not lead from 0 to 2"),
        ("--snr-db 1:0:2", "start:step:stop"),
        ("--snr-db 0:1e-9:2", "up to 1000 points"),
        ("--snr-db 1 --ebn0-db 1", "give either --snr-db or --ebn0-db"),
        ("--snr-db nan", "the SNR in dB must be between"),
        ("--snr-db 9 --frames 0", "frames must be between"),
        ("--snr-db 9 --profile 1", "the profile must be between 0 and 0, not 1"),
        ("--snr-db 9 --seed -1", "the seed must be between"),
    ],
)
def test_ber_refuses_bad_options(mtom, options, message):
    mtom("init d.toml")
    assert message in mtom(f"ber d.toml {options}", 2).err
