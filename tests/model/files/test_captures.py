import io
import struct
from itertools import permutations
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from mtom.errors import InputError
from mtom.files.captures import MOST_SYMBOLS, load_capture, load_pair
from mtom.files.roles import RECEIVED, SENT, WAVEFORM
from mtom.progress import Notebook
from writers import cell, save_matlab_73

RNG = np.random.default_rng(3)
X, Y = RNG.integers(-99, 99, (2, 400)).astype(float).view(complex)
TX = RNG.choice([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], 200)
TIME = np.arange(200) * 1e-9


@pytest.fixture(autouse=True)
def in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def plane(*signals):
    return np.column_stack([part for each in signals for part in (each.real, each.imag)])


def text(header, *columns, mark=","):
    rows = (mark.join(str(each).strip("()") for each in row) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows])


def write(name, content):
    path = Path(name.split(":")[0])
    if isinstance(content, str | bytes):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    elif path.suffix == ".npy":
        np.save(path, content)
    elif path.suffix == ".npz":
        np.savez_compressed(path, **content)
    elif path.name.startswith("v73"):
        save_matlab_73(path, content)
    else:
        savemat(path, content, do_compression=True)
    return Path(name)


SETTINGS = "Model,SCOPE\nSample Interval,1e-09,\nVertical Offset,0,0\nVertical Scale,0.5,0.5\nLabel,,\n"
BESIDE = ["Record Length,200,Points", "Sample Interval,1e-9,s", "Source,CH1,", *[",,"] * 197]
ONE_CHANNEL = {
    "row.npy": X[None].astype(np.complex64),
    "words.npy": plane(X).astype(np.int16),
    "timed.npy": np.column_stack([TIME, plane(X)]),
    "fields.npy": np.rec.fromarrays([X.imag, X.real], names="Q,I"),
    "second.npy:2": np.array([Y, X]),
    "pair.npy:3,4": plane(Y, X),
    "rows.npz": {"anything": [X.real, X.imag]},
    "both.mat": {"Rx": X[:, None], "Tx": TX, "rate": 32e9},
    "parts.mat": {"rx_re": X.real, "rx_im": X.imag, "t": TIME},
    "struct.mat": {"run": {"tx": TX, "rx": X, "name": "first", "taps": np.ones(5)}},
    "cell.mat": {"rx": cell(X)},
    "picked.mat:runs{2}.data": {"runs": cell({"data": Y}, {"data": X})},
    "scope.mat": {"Channel_2": {"Data": X.imag, "XInc": 1e-9}, "Channel_1": {"Data": X.real, "XInc": 1e-9}},
    "v73.mat": {"rx": X, "note": "some text that is long", "tx": TX},
    "v73struct.mat:RUN": {"run": {"tx": TX, "rx": plane(X)}, "other": Y},
    "v73cell.mat:c{2}": {"c": [Y, X]},
    "ascii.mat": text("", X.real, X.imag, mark="  "),
    "raw.cf32": X.astype("<c8").tobytes(),
    "raw.CS16": plane(X).astype("<i2").tobytes(),
    "raw.cs8": plane(X).astype("i1").tobytes(),
    "plain.csv": text("", X.real, X.imag),
    "named.csv": text("Q;t;I", X.imag, TIME, X.real, mark=";")
    .replace(".", ",")
    .replace("\n", "\r\n")
    .encode("utf-16"),
    "indexed.txt": text("", range(200), X.real, X.imag, mark=" "),
    "complex.csv": text("", X).replace("j", "i"),
    "in one row.csv": ",".join(str(each).strip("()") for each in X),
    "in two rows.csv": text("", *plane(X)),
    "polar.csv": text("Magnitude,Phase (deg)", np.abs(X), np.angle(X, deg=True)),
    "settings.csv": SETTINGS + text("TIME,CH1,CH2", TIME, X.real, X.imag),
    "units.csv": text("x-axis,1,2\nsecond,Volt,Volt", TIME, X.real, X.imag),
    "start and step.csv": text(
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,0,1e-9", range(200), X.real, X.imag
    ),
    "beside.csv": text("", BESIDE, TIME, X.real, X.imag),
    "empty column.csv": text("I,,Q,spare", X.real, [""] * 200, X.imag),
    "by heading.csv:CH3,CH1": text("CH1,CH2,CH3", X.imag, Y.real, X.real),
    "numbers as headings.csv:2,1": text("x-axis,1,2\nsecond,Volt,Volt", TIME, X.imag, X.real),
    "column.mat:rx(:,2)": {"rx": np.column_stack([Y, X])},
    "decibels.csv": text("Magnitude (dB),Phase (deg)", 20 * np.log10(np.abs(X)), np.angle(X, deg=True)),
    "power.csv": text("Power,Phase (rad)", np.abs(X) ** 2, np.angle(X)),
    "millivolts.csv": text("Time,Channel A,Channel B\n(us),(V),(mV)", TIME, X.real, 1000 * X.imag),
    "steps.mat": {
        f"Channel_{n}": {"Data": (n * part).astype("i2"), "YInc": 1 / n}
        for n, part in ((1, X.real), (2, X.imag))
    },
    "index called i.csv": text("i,re,im", range(200), X.real, X.imag),
    "prose.txt": text("# phase corrected", X.real, X.imag, mark=" "),
    "octave.txt": text("# Created by Octave 9\n# name: rx\n# type: matrix", X.real, X.imag, mark=" "),
    "two blocks.csv": text("", BESIDE, TIME, X.real, [""] * 200, BESIDE, TIME, X.imag),
    "remarks.csv": text("i,q", X.real, X.imag, ["", "odd one"] + [""] * 198),
    "by number.csv:3,1": text("", X.imag, Y.real, X.real),
}
TWO_CHANNELS = {
    "columns.npy": plane(X, Y),
    "cube.npy": np.array([plane(X), plane(Y)]),
    "xy.mat": {"y": Y, "x": X},
    "xy columns.mat": {"x": plane(X), "y": plane(Y)},
    "four.mat": {"YQ": Y.imag, "XI": X.real, "XQ": X.imag, "YI": Y.real},
    "channels.npz": {"ch4": Y.imag, "ch1": X.real, "ch2": X.imag, "ch3": Y.real, "time": TIME},
    "streams.mat": {"streamX": X, "streamY": Y},
    "cells.mat": {"rx": cell(X, Y), "tx": cell(TX, TX)},
    "v73cells.mat": {"rx": [X, Y]},
    "matrices.mat": {"I": np.c_[X.real, Y.real], "Q": np.c_[X.imag, Y.imag]},
    "picked matrices.mat:rx_re,rx_im": {"rx_re": np.c_[X.real, Y.real], "rx_im": np.c_[X.imag, Y.imag]},
    "second numbered.csv": text("I,Q,I2,Q2", *plane(X, Y).T),
    "twice.csv": text("I,Q,I,Q", *plane(X, Y).T),
    "numbered.csv": text("I1,I2,Q1,Q2", X.real, Y.real, X.imag, Y.imag),
    "raw.cs16": plane(X, Y).astype("<i2").tobytes(),
}


@pytest.mark.parametrize("name", ONE_CHANNEL)
def test_every_layout_gives_the_same_symbols_and_no_remark(name):
    capture = load_capture(write(name, ONE_CHANNEL[name]), RECEIVED, progress=(notes := Notebook()))
    np.testing.assert_allclose(capture.samples, [X], atol=1e-9)
    assert notes.remarks == []


@pytest.mark.parametrize("role", [RECEIVED, WAVEFORM])
@pytest.mark.parametrize("name", TWO_CHANNELS)
def test_every_layout_gives_the_same_two_channels(name, role):
    capture = load_capture(
        write(name, TWO_CHANNELS[name]), role, raw_channels=2, progress=(notes := Notebook())
    )
    assert (capture.samples.tolist(), notes.remarks) == ([X.tolist(), Y.tolist()], [])


def test_named_polarisations_in_any_order_among_other_columns():
    columns = {"XI": X.real, "XQ": X.imag, "YI": Y.real, "YQ": Y.imag}

    def samples(names):
        content = text(",".join(["note", *names]), ["ok"] * 200, *map(columns.get, names))
        return load_capture(write("xy.csv", content), RECEIVED).samples

    for names in permutations(columns):
        assert (samples(names) == [X, Y]).all()
    for names in (("XI", "YQ"), ("XI", "XQ", "YI")):
        with pytest.raises(InputError, match="each channel needs an I and a Q column, and the file has 'XI'"):
            samples(names)


@pytest.mark.parametrize("content", ['"1,173.5","-2,000,000.0"\n3,4', "1.173,5;-2.000.000,0\n3;4"])
def test_thousands_beside_a_decimal_mark(content):
    assert load_capture(write("a.csv", "\n".join([content] * 2)), RECEIVED).samples[0, 0] == 1173.5 - 2e6j


def test_unsigned_samples_beside_a_time_vector_keep_their_values_and_give_the_rate():
    codes = (plane(X) + 128).astype(np.uint8)
    capture = load_capture(write("a.mat", {"clock": TIME, "trace": codes}), WAVEFORM)
    assert (capture.samples == X + 128 + 128j).all()
    assert load_capture(write("b.mat", {"t": TIME, "trace": codes}), WAVEFORM).implied_rate_hz == 1e9
    assert (load_capture(write("c.cu8", codes.tobytes()), SENT).samples == X + 0.5 + 0.5j).all()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.mat", {"symbols": TX, "received_symbols": X}),
        ("a.mat", {"tx": TX, "result": {"rx": X}}),
        ("a.mat", {"tx": TX, "output": X}),
        ("a.mat", {"x": plane(TX), "y": plane(X), "snr": 3, "other": {}, "name": "first"}),
        ("a.mat", {"rxSig": X, "txSig": TX, "txBits": RNG.integers(0, 2, (200, 2))}),
        ("a.mat", {"x": TX, "y": X, "tx_pilots": TX[:64], "rx_waveform": np.repeat(Y, 2)}),
        ("a.mat", {"symbols": TX, "rx": X, "ref": TX[:64]}),
        ("a.mat", {"txData": RNG.integers(0, 4, (200, 2)), "modSig": TX, "rxSig": X}),
        ("a.npz", {"later": X, "earlier": TX}),
        ("a.csv", text("rx_i,rx_q,tx_i,tx_q", *plane(X, TX).T)),
        ("a.csv", text("x,y", TX, X)),
        ("a.csv", text("", *plane(TX, X).T)),
    ],
)
def test_one_file_holds_both_roles(name, content):
    path = write(name, content)
    sent, received = load_pair(path, path)
    assert (sent.tolist(), received.tolist()) == ([TX.tolist()], [X.tolist()])


@pytest.mark.parametrize(
    ("sent", "received", "content"),
    [
        ("a.npy", "./a.npy", TX),
        ("a.mat", "a.mat", {"symbols": TX, "snr": 3}),
        ("a.mat", "a.mat", {"rx": X}),
        ("a.mat:tx", "a.mat:TX", {"tx": TX, "rx": X}),
        ("a.npy", "a.npy:1", np.array([TX, X])),
        ("a.csv", "a.csv", text("x,y", TX.real, TX.imag)),
        ("a.csv:1,2", "a.csv:2,3", text("", *plane(TX, X).T)),
    ],
)
def test_two_roles_never_share_an_array(sent, received, content):
    with pytest.raises(InputError, match="would be both the sent and the received"):
        load_pair(write(sent, content), Path(received))


@pytest.mark.parametrize(
    ("name", "content", "remark"),
    [
        ("a.mat", {"rx": X, "rx_equalised": Y}, "took 'rx' for the received symbols, and not 'rx_equalised'"),
        ("a.csv", text("I,Q,AGC", X.real, X.imag, Y.real), "and not 'AGC'"),
        ("a.csv", text("CH1,CH2,CH3", X.real, X.imag, [""] * 200), "the column 'CH3' is empty"),
        ("a.mat", {"tx": X}, "took 'tx' for the received symbols, despite the name"),
        ("a.csv", text("pol,i,q", "XY" * 100, X.real, X.imag), "'pol' is not used"),
        ("a.csv", text("eins,zwei", X.real, X.imag), "does not know the headings 'eins', 'zwei'"),
        ("a.csv", text("", np.abs(X), np.angle(X)), "a radius and an angle in radians"),
        ("a.csv", text("Offset,0", X.real, X.imag), "line 1 is taken for no data: 'Offset,0'"),
        ("a.csv", text("200,1\nI,Q", X.real, X.imag), "the numbers above the headings in line 2"),
        (
            "a.csv",
            text("t,i,q", TIME + 5e-9 * (TIME > 5.05e-8), X.real, X.imag),
            "jumps by 6 steps after row 51",
        ),
        ("a.cs16", plane(X).astype("<i2").tobytes() + b"\1", "its last 1 bytes"),
    ],
)
def test_what_is_interpreted_or_left_out_is_remarked(name, content, remark):
    capture = load_capture(write(name, content), RECEIVED, progress=(notes := Notebook()))
    np.testing.assert_allclose(capture.samples, [X], atol=1e-9)
    assert [remark in each for each in notes.remarks] == [True]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("a.cs8", np.rint(RNG.normal(128, 25, 4000)).astype(np.uint8)),
        ("a.cu8", np.rint(RNG.normal(0, 25, 4000)).astype(np.int8)),
        ("a.cf32", np.rint(RNG.normal(2048, 300, 4000)).astype(np.int16)),
    ],
)
def test_raw_samples_of_another_type_are_remarked(name, values):
    load_capture(write(name, values.tobytes()), RECEIVED, progress=(notes := Notebook()))
    assert f"it may not be {name[2:]}" in notes.remarks[0]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "a.csv",
            "i,q\n,2\n3,4\n5,6\n7,8\n",
            "line 2: has 1 values, but the other rows have 2; column 1 is empty",
        ),
        ("a.csv", "i,q\n#DIV/0!,2\n3,4\n5,6\n7,8\n", "line 2, column 1: '#DIV/0!'"),
        ("a.csv", "i;q\n512;3\n1,024;4\n5;6\n", "'1,024' may have a thousands separator"),
        (
            "a.csv",
            text("i,q", X.real, X.imag) + "\n" + text("i,q", Y.real, Y.imag),
            "line 202, column 1: 'i'",
        ),
        ("a.csv:I,Z", "i,q\n1,2\n3,4\n", "has no column 'Z'; it holds 'i', 'q'"),
        ("a.mat", {"rx_10dB": X, "rx_12dB": Y}, "which of 'rx_10dB', 'rx_12dB' holds the received symbols"),
        ("a.mat", {"rx_run1": X, "rx_run2": Y}, "which of 'rx_run1', 'rx_run2' holds"),
        ("a.mat", {"runs": cell({"rx": X}, {"rx": Y})}, r"which of 'runs\{1\}.rx', "),
        ("a.csv:1,2", text("", TIME, X.real, X.imag), "'column 1' only rises"),
        ("a.mat:rx(1:100)", {"rx": X}, "picks a part of an array"),
        ("a.csv", "-0,25,1,07\n3,5,-2,25\n" * 9, "commas both between and inside its numbers"),
        ("a.xlsx", b"PK" + X.tobytes(), "save its sheet as CSV"),
        ("a.mat:run.ry", {"run": {"rx": X}}, "has no 'run.ry'; it holds 'run.rx'"),
        ("a.mat", {"run": {"name": "first"}}, "'run.name' holds text"),
        ("a.mat", {"rx": cell(*X.real, *X.imag)}, "a cell or struct array of 400 elements"),
        ("a.mat", "# Created by Octave 9\n# name: x\n1 2\n# name: y\n3 4", "Octave's own text format"),
        ("a.npz", {"rx": np.array([{}, {}])}, "never unpickles"),
        ("a.bin", X.tobytes(), "name its format"),
    ],
)
def test_the_cause_is_named(name, content, message):
    with pytest.raises(InputError, match=message):
        load_capture(write(name, content), RECEIVED)


def test_limits_come_before_any_value_is_parsed(monkeypatch):
    """Each file would also fail, and differently, if its values were read."""
    monkeypatch.setattr("mtom.files.opening.MOST_TEXT_ROWS", 1000)
    with h5py.File("huge.h5", "w") as file:
        file.create_dataset("rx", (2 * MOST_SYMBOLS,), complex, chunks=True)
    with Path("huge.cs8").open("wb") as file:
        file.truncate(2 * MOST_SYMBOLS + 2)
    for path, message in {
        write("rows.csv", "1,x\n" * 2000): "more rows than the limit of 1000",
        write("line.csv", "1," * (3 << 20)): "has a line of 6291456 characters",
        write("wide.csv", ("1," * 39 + "1\n") * 5 + "1,x" + ",1" * 38): "has 40 columns",
        Path("huge.h5"): f"has {2 * MOST_SYMBOLS} symbols",
        Path("huge.cs8"): f"has {MOST_SYMBOLS + 1} symbols",
    }.items():
        with pytest.raises(InputError, match=message):
            load_pair(write("damaged.csv", "i,q\n1,2\n3,#REF!\n5,6\n7,8\n"), path)


def test_a_matlab_string_beside_the_capture_is_passed_over():
    """MATLAB stores one as an opaque variable: flags, three names, and a matrix."""
    content = write("a.mat", {"rx": X}).read_bytes()
    savemat(inner := io.BytesIO(), {"m": np.uint32([[1, 2]])})
    names = b"".join(struct.pack("<HH4s", 1, 4, name) for name in (b"note", b"MCOS", b"date"))
    opaque = struct.pack("<4I", 6, 8, 17, 0) + names + inner.getvalue()[128:]
    path = write("a.mat", content[:128] + struct.pack("<II", 14, len(opaque)) + opaque + content[128:])
    assert (load_capture(path, RECEIVED).samples == X).all()
    with pytest.raises(InputError, match="'note' holds a MATLAB object"):
        load_capture(Path("a.mat:note"), RECEIVED)


def test_hdf5_links_lead_neither_round_in_circles_nor_to_other_files():
    with h5py.File("other.h5", "w") as file:
        file["rx"] = Y
    with h5py.File("a.h5", "w") as file:
        file["rx"] = h5py.ExternalLink("other.h5", "rx")
        file["group/data"] = X
    assert (load_capture(Path("a.h5"), RECEIVED).samples == X).all()
    with h5py.File("loop.h5", "w") as file:
        file["a"] = file["b"] = file["/"]
    with pytest.raises(InputError, match="more than the limit of 5000"):
        load_capture(Path("loop.h5"), RECEIVED)
