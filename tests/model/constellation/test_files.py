import numpy as np
import pytest
import scipy.io
import scipy.sparse

from mtom.constellation.files import load_constellation, save_constellation
from mtom.constellation.points import Constellation, label_bits
from mtom.constellation.qam import qam
from mtom.errors import InputError
from mtom.progress import Notebook
from writers import cell

POINTS = np.array([1.5 + 0.5j, -2.25 + 1j, 0.5 - 3j, -1 - 1j, 1.5 + 0.5j, 2 + 2.5j, -0.125 + 0j, 4 - 0.75j])
ORDER = np.array([5, 2, 7, 0, 3, 6, 1, 4])
EXPECTED = POINTS / np.sqrt(np.mean(np.abs(POINTS) ** 2))
PLANE = np.column_stack([POINTS.real, POINTS.imag])


def rows(pattern, order=ORDER):
    return "".join(
        pattern.format(n=label, i=POINTS[label].real, q=POINTS[label].imag) + "\n" for label in order
    )


TEXTS = {
    "header": "label,i,q\n" + rows("{n},{i},{q}"),
    "no header": rows("{n},{i},{q}"),
    "label last": rows("{i} {q} {n}"),
    "columns reordered": "Q,Label,I\n" + rows("{q},{n},{i}"),
    "extra column": "index,label,i,q\n" + rows("0,{n},{i},{q}"),
    "no labels": rows("{i}\t{q}", range(8)),
    "savetxt": "# q i\n" + rows("{q:.18e} {i:.18e}", range(8)),
    "bit strings": "bits,re,im\n" + rows("{n:03b},{i},{q}"),
    "bit strings from a spreadsheet": rows("{n:b},{i},{q}"),
    "a column a bit": "".join(f"{' '.join(f'{n:03b}')} {POINTS[n].real} {POINTS[n].imag}\n" for n in ORDER),
    "complex j": rows("({i}{q:+}j)", range(8)),
    "complex i": "label,point\n" + rows("{n},{i}{q:+}i"),
    "matlab": rows("  {i} + {q}i", range(8)).replace("+ -", "- "),
    "semicolons": "label;i;q\n" + rows("{n};{i};{q}").replace(".", ","),
    "tabs and commas": rows("{n}\t{i}\t{q}").replace(".", ","),
    "spaces and commas": rows("{n} {i} {q}").replace(".", ","),
    "quoted commas": rows('{n},"{i}","{q}"').replace(".", ","),
    "title and blanks": "My points, 2024\n\nLABEL,I,Q\n" + rows("{n}, {i}, {q},\n,,"),
    "units": "label,Q (V),I (V)\n" + rows("{n},{q},{i}"),
    "pandas": ",q,i\n" + rows("{n},{q},{i}"),
    "pandas with labels": ",label,i,q\n" + rows("9,{n},{i},{q}"),
    "a row of units": "q,i\nV,V\n# measured\n" + rows("{q},{i}", range(8)),
    "a number in the title": "Shaped QAM, 8, rev B\n" + rows("{n},{i},{q}"),
    "a number in the title, and a header": "8 QAM\ni q\n" + rows("{i} {q}", range(8)),
    "spelled out": "Quadrature amplitude,In-phase amplitude\n" + rows("{q},{i}", range(8)),
    "an index called i": "i,x,y\n" + rows("{n},{i},{q}"),
    "an empty column": "label,,i,,q\n" + rows("{n},,{i},,{q}"),
    "pandas without names": "0,1\n" + rows("{i},{q}", range(8)),
    "a footer": rows("{n},{i},{q}") + "End of table",
    "settings": "Points,8,1\nGain,2,2\n" + rows("{n},{i},{q}"),
    "words beside": "label,i,q,i_int,q_int\n" + rows("{n},{i},{q},1,2"),
    "counted from 1": "index,i,q\n" + "".join(f"{n + 1},{z.real},{z.imag}\n" for n, z in enumerate(POINTS)),
    "the highest bit last": "b0,b1,b2 (MSB),i,q\n"
    + "".join(f"{','.join(f'{n:03b}'[::-1])},{POINTS[n].real},{POINTS[n].imag}\n" for n in ORDER),
    "in one row": ",".join(f"{z.real}{z.imag:+}i" for z in POINTS),
    "minus signs": rows("{n},{i},{q}").replace("-", "\N{MINUS SIGN}"),
}


@pytest.mark.parametrize("name", TEXTS)
def test_text_layouts(name, tmp_path):
    (path := tmp_path / "points.csv").write_text(TEXTS[name])
    np.testing.assert_allclose(load_constellation(path).points, EXPECTED)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings(encoding, newline, tmp_path):
    (path := tmp_path / "points.txt").write_bytes(
        ("Größe\n" + TEXTS["semicolons"]).replace("\n", newline).encode(encoding)
    )
    np.testing.assert_allclose(load_constellation(path).points, EXPECTED)


@pytest.mark.parametrize(
    ("name", "arrays"),
    [
        ("a.npy", POINTS),
        ("a.npy", 1e-200 * PLANE),
        ("a.npy", PLANE.T),
        ("a.npy", np.column_stack([ORDER, PLANE[ORDER]])),
        ("a.npz", {"points": POINTS[ORDER], "labels": ORDER}),
        ("a.mat", {"X": PLANE[ORDER], "Lbin": label_bits(3)[ORDER]}),
        ("a.mat", {"X": POINTS[ORDER], "L": label_bits(3)[ORDER].astype(float)}),
        ("a.npy", np.column_stack([PLANE[ORDER], ORDER])),
        ("a.npz", {"I": POINTS.real, "Q": POINTS.imag}),
        ("a.mat", {"x": POINTS.real[ORDER], "y": POINTS.imag[ORDER], "labels": ORDER}),
        ("a.mat", {"gs": {"points": POINTS[ORDER], "labels": ORDER, "name": "mine", "snr": 9}}),
        ("a.mat", {"rho": np.abs(POINTS), "theta_deg": np.angle(POINTS, deg=True)}),
        (
            "a.mat",
            {"X": PLANE[ORDER], "labels": [f"{n:03b}" for n in ORDER], "P": np.arange(8), "bits": [2, 3]},
        ),
        (
            "a.mat",
            {"X": PLANE[ORDER], "labels": cell(*(f"{n:03b}" for n in ORDER)), "first": {"X": PLANE[:4]}},
        ),
        ("a.npz", {"points": POINTS[ORDER], "labels": [f"{n:03b}" for n in ORDER]}),
        ("a.MAT", {"X": PLANE[ORDER], "Labeling": label_bits(3)[ORDER].T}),
    ],
)
def test_array_layouts(name, arrays, tmp_path):
    with (path := tmp_path / name).open("wb") as file:
        writers = {
            ".npy": np.save,
            ".npz": lambda file, arrays: np.savez(file, **arrays),
            ".mat": scipy.io.savemat,
        }
        writers[path.suffix.lower()](file, arrays)
    np.testing.assert_allclose(load_constellation(path).points, EXPECTED)


@pytest.mark.parametrize(
    ("header", "unit", "is_remarked"),
    [
        ("Amplitude,Angle_deg", 180 / np.pi, False),
        ("ring_radius,phaseRad", 1, False),
        ("|x|,θ (°)", 180 / np.pi, False),
        ("Betrag,Winkel\nV,Grad", 180 / np.pi, False),
        ("r,phi/pi", 1 / np.pi, False),
        ("Radius,Phase", 180 / np.pi, True),
        ("A,arg", 1, True),
        ("eins,zwei", 1, True),
        ("", 180 / np.pi, True),
    ],
)
def test_radius_and_angle(header, unit, is_remarked, tmp_path):
    points = qam(4).points
    table = np.column_stack([np.abs(points), unit * np.angle(points)])
    np.savetxt(
        path := tmp_path / "polar.csv", table, delimiter=",", header=header, comments="", encoding="utf-8"
    )
    np.testing.assert_allclose(load_constellation(path, progress=(notes := Notebook())).points, points)
    assert bool(notes.remarks) == is_remarked


def test_whole_numbers_in_rows_of_one_q_are_no_decimal_commas(tmp_path):
    levels = range(-15, 16, 2)
    (path := tmp_path / "a.csv").write_text("".join(f"{i},{q}\n" for q in levels for i in levels))
    assert set(load_constellation(path).points.round(9)) == set(qam(8).points.round(9))


def test_picks_and_unsigned_codes(tmp_path):
    scipy.io.savemat(tmp_path / "two.mat", {"old": POINTS[::-1], "new": POINTS[ORDER], "map": ORDER})
    (tmp_path / "wide.csv").write_text("a,b,c,d\n" + rows("{q},7,{i},{n}"))
    scipy.io.savemat(
        tmp_path / "s.mat", {"s": {"X": POINTS[ORDER], "Y": POINTS, "Lbin": label_bits(3)[ORDER]}}
    )
    (tmp_path / "headed.csv").write_text("label,a,b\n" + rows("{n},{i},{q}"))
    for name in ("s.mat:s.X", "headed.csv:a,b", "two.mat:new,map", "wide.csv:d,c,a", "wide.csv:4,3,1"):
        np.testing.assert_allclose(load_constellation(name, folder=tmp_path).points, EXPECTED)
    with pytest.raises(
        InputError, match=r"which of 'old', 'new', 'map' holds the points; pick it as in .*two.mat:old"
    ):
        load_constellation(tmp_path / "two.mat")
    np.save(tmp_path / "codes.npy", np.array(list(np.ndindex(4, 4)), np.uint8))
    load_constellation(tmp_path / "codes.npy", progress=(notes := Notebook()))
    assert "mean is not 0, as with unsigned codes; it takes 64%" in notes.remarks[0]


@pytest.mark.parametrize("size", [2, 4, 8, 16, 64])
def test_psk_is_gray_labelled_round_the_circle(size):
    points = load_constellation(f"{size}-PSK").points
    order = np.argsort(np.angle(points))
    np.testing.assert_allclose(
        points[np.roll(order, -1)] / points[order], np.exp(2j * np.pi / size), atol=1e-12
    )
    assert {int(each).bit_count() for each in order ^ np.roll(order, 1)} == {1}


@pytest.mark.parametrize(
    ("name", "rings"), [("16apsk-2/3", {1: 4, 3.15: 12}), ("APSK32", {1: 4, 2.84: 12, 5.27: 16})]
)
def test_apsk_has_the_standards_evenly_filled_rings(name, rings):
    points = load_constellation(name).points
    for ratio, count in rings.items():
        ring = points[np.isclose(np.abs(points), ratio * np.abs(points).min())]
        np.testing.assert_allclose(np.diff(np.sort(np.angle(ring))), np.full(count - 1, 2 * np.pi / count))


def test_labels_in_a_file_of_their_own(tmp_path):
    (points := tmp_path / "x.txt").write_text(rows("{i}\t{q}"))
    scipy.io.savemat(tmp_path / "l.mat", {"found": ORDER + 1, "found_bits": label_bits(3)[ORDER]})
    (tmp_path / "l.txt").write_text(rows("{n:03b}"))
    np.savetxt(tmp_path / "l.csv", label_bits(3)[ORDER], "%d", ",")
    for name in ("l.mat", "l.txt", "l.csv"):
        np.testing.assert_allclose(load_constellation(points, tmp_path / name).points, EXPECTED)


def test_a_saved_constellation_reads_back_to_the_last_bit(tmp_path):
    save_constellation(saved := Constellation.of(POINTS), tmp_path / "points.csv")
    assert (tmp_path / "points.csv").read_text().startswith("label,i,q\n0,")
    assert (load_constellation(tmp_path / "points.csv").points == saved.points).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no numbers"),
        ("label,Magnitude (V),Phase (deg)\n" + rows("{n},{i},{q}"), "like a radius, but holds -2.25"),
        ("label,x1,x2,x3,x4\n" + rows("{n},{i},{q},{q},{i}"), "a point has only two dimensions"),
        ("label,xi,xq,yi,yq\n" + rows("{n},{i},{q},{q},{i}"), "more than one column could be I or Q"),
        ("radius,angle\n" + rows("1,{n}"), "cannot tell the unit of the angle"),
        ("radius,angle (rad)\n" + rows("1,{n}0").replace("70", "300"), "runs from 0 to 300, like degrees"),
        ("label,i,q,prob\n" + rows("{n},{i},{q},0.{n}"), "add up to 1, not to 2.8"),
        ("label,a,b\n" + rows("{n},{i},{q}"), "cannot tell I and Q"),
        (TEXTS["header"].replace("-2.25", "(2.25)"), r"line 8, column 2: '\(2.25\)' is not a finite number"),
        ("label,i,q\n", "holds no rows of numbers"),
        (TEXTS["header"].replace("-2.25", "NaN"), "line 8, column 2: 'NaN' is not a finite number"),
        (TEXTS["no header"].replace("5,2.0,", "5,two,"), "line 1, column 2: 'two' is not a finite number"),
        (TEXTS["header"].replace("7,4.0", "2,4.0"), "line 4: label 2 is a duplicate, and label 7 is missing"),
        (
            TEXTS["header"].replace("\n0,", "\n8,"),
            "line 5: label 8 is not a whole number from 0 to 7; labels count from 0",
        ),
        (TEXTS["header"].replace("7,4.0,", "7,"), "line 4: has 2 values, but the other rows have 3"),
        (rows("{n},{i},{q}", range(7)), "a power of two of points, 2 or more, not 7"),
        (rows("{i},{q},{i},{q}"), "has 4 columns"),
        (rows("{n},{i}"), "column 1 could be labels or I"),
        (rows("{n},0,0"), "all points coincide"),
        ("1,2\n" * 40_000, "more rows than the limit of 16384"),
        ("\0\1\2abcdefghijklmnop", "is not a text file"),
    ],
    ids=lambda value: value[:30].replace("\0", ""),
)
def test_bad_text_names_the_file_place_and_value(text, message, tmp_path):
    (path := tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=f"bad.csv.*{message}"):
        load_constellation(path)


def test_bad_arrays_are_named_and_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    np.save(tmp_path / "a.npy", np.array([Trap()] * 4))
    np.savez(tmp_path / "a.npz", X=np.array([Trap()] * 4))
    np.save(tmp_path / "nan.npy", np.where(PLANE == 4, np.nan, PLANE))
    np.save(tmp_path / "wide.npy", np.ones((16, 4)))
    scipy.io.savemat(tmp_path / "bits.mat", {"X": PLANE, "L": 2 * label_bits(3)})
    scipy.io.savemat(tmp_path / "three.mat", {"X": np.column_stack([PLANE, ORDER]), "L": label_bits(3)})
    np.savez(tmp_path / "other.npz", points=POINTS, mapping=ORDER)
    scipy.io.savemat(
        tmp_path / "sparse.mat", {"X": PLANE, "Lbin": scipy.sparse.csc_matrix(1.0 * label_bits(3))}
    )
    (tmp_path / "cut.mat").write_bytes((tmp_path / "bits.mat").read_bytes()[:200])
    for name, message in {
        "a.npy": "is not a whole .npy array",
        "a.npz": "Python objects, which mtom never unpickles",
        "nan.npy": "row 8: the point .* is not finite",
        "wide.npy": r"shape \(16, 4\)",
        "bits.mat": "row 2: 2 is not a bit",
        "three.mat": "must have 2 columns and not 3",
        "other.npz": "cannot tell whether 'mapping' holds the labels",
        "sparse.mat": "the labels 'Lbin' cannot be read",
        "cut.mat": "is not a whole .mat file",
    }.items():
        with pytest.raises(InputError, match=f"{name}.*{message}"):
            load_constellation(tmp_path / name)
    assert not (tmp_path / "unpickled").exists()
