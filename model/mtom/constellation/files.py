"""Loading a constellation by name or from a file, and writing one as CSV."""

from pathlib import Path

import numpy as np

from mtom.constellation.array_file import read_array_constellation, read_array_labels
from mtom.constellation.labels import labels_from_columns
from mtom.constellation.listing import LABEL_NAMES, Listing
from mtom.constellation.names import BUILT_IN, named_constellation
from mtom.constellation.points import MOST_POINTS, Constellation
from mtom.constellation.qam import QAM_BITS
from mtom.constellation.text_file import read_text_constellation
from mtom.errors import InputError, naming
from mtom.files.array_files import ARRAY_SUFFIXES, array_kind
from mtom.files.pairing import offset_share
from mtom.files.source import Source
from mtom.files.tabular import read_table
from mtom.files.writing import write_text
from mtom.numerics.arrays import Integers, Reals
from mtom.progress import Progress, about, note, silent

_HEADER = "label,i,q"  # the header is the format's version: another layout gets another one
_NOTICEABLE_OFFSET = 0.02  # as a share of the power


def load_constellation(
    source: str | Path, labels: Path | None = None, *, folder: Path = Path(), progress: Progress = silent
) -> Constellation:
    """A built-in constellation such as `qam256`, or a file, whose path starts from `folder`.

    Rows without labels are taken to be in label order, unless `labels` names a file of them.
    """
    file = Source.of(folder / source)
    # Only the names of the first release win over a file that is called the same.
    is_name = isinstance(source, str) and (source.lower() in QAM_BITS or not file.path.is_file())
    if is_name and (built_in := named_constellation(str(source), progress)) is not None:
        if labels is not None:
            raise InputError(f"{source} has its own labels, so it takes no labels file")
        return built_in
    if not file.path.suffix and not file.path.exists():
        raise InputError(f"{str(source)!r} is neither a file nor a built-in constellation ({BUILT_IN})")
    points, _, priors = read_listing(folder / source, None if labels is None else folder / labels, progress)
    with naming(file):
        constellation = Constellation.of(points, _checked_priors(priors, about(file, progress)))
    if (share := offset_share(constellation.equally_likely_points)) > _NOTICEABLE_OFFSET:
        cause = ", as with unsigned codes" * bool(min(points.real.min(), points.imag.min()) >= 0)
        note(progress, f"{file}: the points' mean is not 0{cause}; it takes {share:.0%} of their power")
    return constellation


def _checked_priors(priors: Reals | None, progress: Progress) -> Reals | None:
    if priors is None or (priors == priors[0]).all():
        return None
    if (
        np.iscomplexobj(priors)
        or not (priors >= 0).all()
        or min(abs(priors.sum() / whole - 1) for whole in (1, 100)) > 0.02
    ):
        raise InputError(f"its probabilities must be 0 or more and add up to 1, not to {priors.sum():g}")
    note(progress, "it gives each point a probability, so the points are not equally likely")
    possible: Reals = np.maximum(priors.astype(np.float64), 1e-26)
    return possible


def read_listing(path: Path, labels_path: Path | None = None, progress: Progress = silent) -> Listing:
    """A file's points and probabilities in label order, at the file's own scale."""
    source = Source.of(path)
    read = read_array_constellation if array_kind(source.path) else read_text_constellation
    points, labels, priors = read(source, progress)
    if labels_path is not None:
        labels = _read_labels(Source.of(labels_path), len(points), progress)
    order = np.arange(len(points)) if labels is None else np.argsort(labels)
    return Listing(points[order], None, None if priors is None else priors[order])


def _read_labels(source: Source, count: int, progress: Progress) -> Integers:
    if array_kind(source.path):
        return read_array_labels(source, count)
    table = read_table(source, MOST_POINTS, is_whole=count.__eq__, progress=progress)
    if len(table.lines) != count:
        raise InputError(f"{source}: has {len(table.lines)} labels for {count} points")
    headed = [column for name in LABEL_NAMES for column in table.columns_named(name)]
    has_index = table.width > 1 and table.cells(0) == list(map(str, range(count)))
    return labels_from_columns(table, headed[:1] or list(range(has_index, table.width)), count)


def points_csv(i: list[float] | list[int], q: list[float] | list[int]) -> str:
    """The CSV of coordinates in label order. Floats keep every digit."""
    rows = (f"{label},{pair[0]!r},{pair[1]!r}" for label, pair in enumerate(zip(i, q, strict=True)))
    return "\n".join([_HEADER, *rows, ""])


def constellation_csv(constellation: Constellation) -> str:
    return points_csv(constellation.points.real.tolist(), constellation.points.imag.tolist())


def check_csv_name(path: Path) -> None:
    if path.suffix.lower() in ARRAY_SUFFIXES:
        raise InputError(
            f"{path}: constellations are written as CSV, so its name cannot end in {path.suffix}"
        )


def save_constellation(constellation: Constellation, path: Path) -> None:
    """Write CSV with the header `label,i,q`."""
    check_csv_name(path)
    if constellation.priors is not None:
        raise InputError(f"{path}: would not hold the priors; save the plain points, and give their entropy")
    write_text(path, constellation_csv(constellation))
