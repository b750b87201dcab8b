import io
import os
from pathlib import Path
from threading import Thread

import numpy as np
import pytest
from scipy.io import savemat

from mtom.errors import InputError
from mtom.files.hard_bits import read_frames
from mtom.files.soft_bits import load_soft_bits
from mtom.progress import Notebook
from writers import cell, save_matlab_73

LENGTH = 120
BITS = np.random.default_rng(3).integers(0, 2, (3, LENGTH), np.uint8)
LLRS = np.random.default_rng(4).integers(-99, 99, (3, LENGTH))


@pytest.fixture(autouse=True)
def in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def saved(save, *values, **options):
    save(file := io.BytesIO(), *values, **options)
    return file.getvalue()


def written(name, content):
    Path(name.split(":")[0]).write_bytes(content)
    return Path(name)


def indexed(values):
    return saved(
        np.savetxt, np.c_[range(values.size), values.ravel()], "%d", ",", header="n,value", comments=""
    )


HARD = {
    "packed": np.packbits(BITS).tobytes(),
    "packed.mat": np.packbits(BITS).tobytes(),
    "unpacked": BITS.tobytes(),
    "floats": BITS.astype("<f4").tobytes(),
    "words": BITS.astype("<i4").tobytes(),
    "NumPy's words": BITS.astype("<i8").tobytes(),
    "decimal commas": saved(np.savetxt, BITS.ravel(), "%d,0"),
    "with a flag": saved(np.savetxt, np.c_[BITS.ravel(), np.ones(BITS.size)], "%d", ",", header="bit,valid"),
    "pandas": b"0\n" + saved(np.savetxt, BITS.ravel(), "%d"),
    "indexed": indexed(BITS),
    "one line": (BITS + ord("0")).tobytes(),
    "a line a frame": saved(np.savetxt, BITS, "%d", "", "\r\n"),
    "a line a bit": saved(np.savetxt, BITS.ravel()),
    "a column a frame": saved(np.savetxt, BITS.T, "%d", ";"),
    "titled": ("Run 1\nbits\n" + ", ".join(map(str, BITS.ravel()))).encode("utf-16"),
    "indexed.csv:value": indexed(BITS),
    "flags.npy": saved(np.save, BITS.astype(bool)),
    "bytes.npy": saved(np.save, np.packbits(BITS, axis=1)),
    "columns.mat": saved(savemat, {"msg": BITS.T.astype(float), "rate": 0.5}),
}


@pytest.mark.parametrize("name", HARD)
def test_every_layout_gives_the_same_bits(name):
    assert (np.array(list(read_frames(written(name, HARD[name]), LENGTH))) == BITS).all()


def test_many_frames_in_columns(rng):
    bits = rng.integers(0, 2, (70, LENGTH))
    for mark in ", ":
        assert (list(read_frames(written("a", saved(np.savetxt, bits.T, "%d", mark)), LENGTH)) == bits).all()


def test_a_pipe_is_read_once():
    os.mkfifo("pipe")
    (writer := Thread(target=Path("pipe").write_bytes, args=[BITS.tobytes()])).start()
    assert (np.array(list(read_frames(Path("pipe"), LENGTH))) == BITS).all()
    writer.join()


@pytest.mark.parametrize(
    "content",
    [
        bytes(LENGTH),
        bytes(LENGTH - 1) + b"\1",
        bytes([1]) * LENGTH,
        b"0" * LENGTH,
        BITS.tobytes().hex().replace("00", "a7").replace("01", "c93e").encode()[: 2 * LENGTH]
        + b"0123456789abcde",
    ],
)
def test_what_may_be_another_layout_stays_packed_with_a_remark(content):
    frames = list(read_frames(written("in", content), LENGTH, progress=(notes := Notebook())))
    assert (np.packbits(frames).tobytes(), len(notes.remarks)) == (content, 1)
    assert len(list(read_frames(Path("in"), LENGTH, "packed", notes := Notebook()))) == len(frames)
    assert notes.remarks == []


@pytest.mark.parametrize(
    ("content", "bit_format", "message"),
    [
        (BITS.tobytes()[:-15], None, "2 frames and a partial one of 105 unpacked bits"),
        (HARD["one line"][:-15], None, "2 frames and a partial one of 105 bits"),
        (BITS.tobytes()[:-1] + b"\2", "unpacked", "byte 359 is not 0 or 1"),
        (HARD["a line a frame"] + b"2", None, "after 360 bits, '2' is not a bit"),
        (saved(np.save, 2.0 * BITS - 1), None, "is -1.0, and a bit is 0 or 1"),
    ],
)
def test_bad_bits_are_named(content, bit_format, message):
    with pytest.raises(InputError, match=message):
        list(read_frames(written("in", content), LENGTH, bit_format))


SOFT = {
    "rows.npy": saved(np.save, LLRS),
    "any name": saved(np.save, LLRS.astype(">f4")),
    "flat.npy": saved(np.save, LLRS.ravel()),
    "column.npy": saved(np.save, LLRS.reshape(-1, 1)),
    "columns.npy": saved(np.save, LLRS.T),
    "a.i8": LLRS.astype("i1").tobytes(),
    "a.f32": LLRS.astype("<f4").tobytes(),
    "a.mat": saved(savemat, {"LLR": LLRS.T, "bits": BITS.T}),
    "a.mat:run.soft_in": saved(savemat, {"run": {"soft_in": LLRS, "llr": -LLRS}}),
    "a.npz": saved(np.savez, values=LLRS, snrs=[1, 2]),
    "rows.csv": saved(np.savetxt, LLRS, delimiter=","),
    "decimal commas.csv": saved(np.savetxt, LLRS.ravel(), "%d,0"),
    "trailing commas.csv": saved(np.savetxt, LLRS.ravel(), "%.1f,"),
    "a row a symbol.txt": saved(np.savetxt, LLRS.reshape(-1, 4)),
    "pandas.csv": b","
    + saved(np.savetxt, [range(LENGTH)], "%d", ",")
    + saved(np.savetxt, np.c_[range(3), LLRS], "%d", ","),
    "counted in each frame.csv": saved(np.savetxt, np.c_[np.arange(LLRS.size) % LENGTH, LLRS.ravel()], "%d"),
    "cells.mat": saved(savemat, {"llr": cell(*LLRS), "snr": 3}),
    "words.mat": saved(savemat, {"rxLLR": LLRS, "txBits": BITS}),
    "columns.txt": saved(np.savetxt, LLRS.T),
    "indexed.csv": indexed(LLRS),
}


@pytest.mark.parametrize("name", SOFT)
def test_every_layout_gives_the_same_llrs(name):
    assert (load_soft_bits(written(name, SOFT[name]), LENGTH) == LLRS).all()


def test_matlab_73_is_transposed_back():
    save_matlab_73(Path("a.mat"), {"llr": LLRS.reshape(1, 3, LENGTH)})
    assert (load_soft_bits(Path("a.mat"), LENGTH) == LLRS).all()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "a.npy",
            saved(np.save, LLRS.reshape(6, -1)),
            r"shape \(6, 60\), and the code takes the LLRs in whole frames",
        ),
        ("a.f32", bytes(4 * LENGTH + 1), "no whole number of float32"),
        ("a.i8", b"", r"shape \(0,\)"),
        ("a.mat", saved(savemat, {"a": LLRS, "b": -LLRS}), "which of 'a', 'b' holds the LLRs"),
    ],
)
def test_bad_llrs_are_named(name, content, message):
    with pytest.raises(InputError, match=message):
        load_soft_bits(written(name, content), LENGTH)
