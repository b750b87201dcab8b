"""SigMF recordings."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mtom import __version__
from mtom.errors import InputError
from mtom.numerics.arrays import Waveform

SIGMF_SUFFIXES = (".sigmf", ".sigmf-meta", ".sigmf-data")


@contextlib.contextmanager
def open_recording(path: Path, *, skip_checksum: bool = False) -> Iterator[Any]:
    import sigmf

    if not path.is_file():
        raise InputError(f"{path}: cannot be read: no such file")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "Data source does not contain an integer number")
            recording = sigmf.fromfile(path, skip_checksum=skip_checksum)
        yield recording
    except InputError:
        raise
    except Exception as error:  # the library fails on damaged recordings in many ways
        raise InputError(f"{path}: is not a whole SigMF recording ({error})") from error


def stated_sample_rate_hz(path: Path) -> float | None:
    if path.suffix.lower() not in SIGMF_SUFFIXES:
        return None
    with open_recording(path, skip_checksum=True) as recording:
        rate = recording.get_global_field("core:sample_rate")
        return None if rate is None else float(rate)


def recording_files(
    name: str, samples: Waveform, sample_rate_hz: float, description: str
) -> dict[str, bytes]:
    """The two files of a recording, by name, with a channel for each row of `samples`."""
    import sigmf

    data = np.ascontiguousarray(samples.T, "<c8").tobytes()
    recording = sigmf.SigMFFile(
        global_info={
            "core:datatype": "cf32_le",
            "core:num_channels": len(samples),
            "core:sample_rate": sample_rate_hz,
            "core:description": description,
            "core:recorder": f"mtom {__version__}",
        }
    )
    recording.set_data_file(data_buffer=io.BytesIO(data))
    recording.add_capture(0)
    recording.validate()
    return {f"{name}.sigmf-meta": f"{recording.dumps()}\n".encode(), f"{name}.sigmf-data": data}
