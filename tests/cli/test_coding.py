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


@pytest.mark.slow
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
        (f"{DECODE} narrow.npy out", "has shape (2, 100); dvbs2-short-1/2 takes (frames, 16200)"),
        (f"{DECODE} complex.npy out", "must be real and signed, not complex128"),
        (f"{DECODE} messages out", "is not a whole .npy array"),
        (f"{DECODE} --iterations 0 llrs.npy out", "iterations must be between 1 and 255, not 0"),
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


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--snr-db 1;2", "numbers between commas"),
        ("--snr-db nan", "the SNR in dB must be between"),
        ("--snr-db 9 --frames 0", "frames must be between"),
        ("--snr-db 9 --profile 1", "the profile must be between 0 and 0, not 1"),
        ("--snr-db 9 --seed -1", "the seed must be between"),
    ],
)
def test_ber_refuses_bad_options(mtom, options, message):
    mtom("init d.toml")
    assert message in mtom(f"ber d.toml {options}", 2).err
