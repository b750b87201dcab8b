"""Writing samples, raw or as SigMF, as the file's name asks."""

import io
import tarfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from mtom.errors import InputError
from mtom.files.raw import SampleType, raw_format_of
from mtom.files.sigmf_file import is_sigmf, recording_files
from mtom.files.writing import check_writable, replace_files, replacing
from mtom.numerics.arrays import Complexes

_ARCHIVE, _PAIR = ".sigmf", (".sigmf-meta", ".sigmf-data")
_OTHER_KINDS = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".csv", ".tsv", ".txt", ".wav", ".gz", ".xz", ".zip")


def _raw_type(path: Path) -> SampleType:
    return SampleType.named(raw_format_of(path) or "cf32", path)


def check_sample_output(path: Path, *, inputs: Iterable[Path] = ()) -> None:
    """Refuse a name that promises another format than would be written."""
    if is_sigmf(path):
        is_written = path.suffix in (_ARCHIVE, *_PAIR)
    else:
        is_written = _raw_type(path).component.kind == "f" and path.suffix.lower() not in _OTHER_KINDS
    if not is_written:
        raise InputError(
            f"{path}: samples at unit power are written as floats; "
            "end the name in .cf32, .cf64, .sigmf-meta or .sigmf"
        )
    inputs = list(inputs)
    for each in map(path.with_suffix, _PAIR) if path.suffix in _PAIR else [path]:
        check_writable(each, inputs=inputs)


def save_samples(path: Path, samples: Complexes, sample_rate_hz: float, description: str) -> None:
    """A name that states no format gets cf32. Only SigMF keeps the rate and the description."""
    check_sample_output(path)
    if not is_sigmf(path):
        with replacing(path) as file:
            file.write(samples.view(np.float64).astype(_raw_type(path).component).data)
        return
    files = recording_files(path.stem, samples[None], sample_rate_hz, description)
    if path.suffix in _PAIR:
        replace_files(path.parent, files)
        return
    with replacing(path) as file, tarfile.open(fileobj=file, mode="w|", format=tarfile.PAX_FORMAT) as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(f"{path.stem}/{name}")
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
