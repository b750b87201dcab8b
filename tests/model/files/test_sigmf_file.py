import gzip
import hashlib
import json
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
import sigmf

from mtom.errors import InputError
from mtom.files.captures import load_capture, load_pair
from mtom.files.roles import RECEIVED, WAVEFORM
from mtom.progress import Notebook
from writers import save_sigmf

X, Y = np.random.default_rng(3).integers(-99, 99, (2, 80)).astype("<f4").view("<c8")
META = Path("a.sigmf-meta")


@pytest.fixture(autouse=True)
def in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("datatype", "dtype"),
    [("cf32_le", "<f4"), ("cf64_be", ">f8"), ("ci16_be", ">i2"), ("ci32_le", "<i4"), ("ci8", "i1")],
)
@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.sigmf-data", "a.sigmf"])
def test_what_the_sigmf_library_writes(name, datatype, dtype):
    np.column_stack([X, Y]).view("<f4").astype(dtype).tofile("a.sigmf-data")
    fields = {"core:datatype": datatype, "core:num_channels": 2, "core:sample_rate": 5e6}
    recording = sigmf.SigMFFile(data_file="a.sigmf-data", global_info=fields)
    recording.tofile(Path("a.sigmf") if name == "a.sigmf" else META, toarchive=name == "a.sigmf")
    capture = load_capture(Path(name), WAVEFORM)
    assert (capture.samples.tolist(), capture.stated_rate_hz) == ([X.tolist(), Y.tolist()], 5e6)


@pytest.mark.parametrize("offset", [0, 1000])
def test_every_segments_header_and_the_trailer_are_skipped(offset):
    content = b"hhh" + X[:10].tobytes() + b"h" * 64 + X[10:].tobytes() + b"ttttt"
    captures = [
        {"sample_start": offset + start, "header_bytes": size} for start, size in ((0, 3), (4, 0), (10, 64))
    ]
    checksum = hashlib.sha512(content).hexdigest().upper()
    save_sigmf(
        META, content, captures=captures, dataset="a.dat", trailing_bytes=5, offset=offset, sha512=checksum
    )
    assert (load_capture(META, RECEIVED, progress=(notes := Notebook())).samples == X).all()
    assert notes.remarks == []


@pytest.mark.parametrize("suffix", ["", ".gz", ".xz", ".zip", "-collection"])
def test_each_recording_of_several_keeps_its_own_samples(suffix):
    save_sigmf(Path("rx.sigmf-meta"), Y.view("<f4").astype("<i2").tobytes(), "ri16_le", num_channels=2)
    save_sigmf(Path("tx.sigmf-meta"), X.tobytes())
    files, path = sorted(Path().glob("?x.*")), Path(f"both.sigmf{suffix}")
    if suffix == "-collection":
        path.write_text(json.dumps({"collection": {"core:streams": [{"name": "rx"}, ["tx", "hash"]]}}))
    else:
        with (
            zipfile.ZipFile(path, "w")
            if suffix == ".zip"
            else tarfile.open(path, f"w:{suffix[1:]}") as archive
        ):
            for file in files:
                (archive.write if suffix == ".zip" else archive.add)(file, f"both/{file}")
    assert [each.tolist() for each in load_pair(path, path)] == [[X.tolist()], [Y.tolist()]]
    assert (load_capture(Path(f"{path}:tx"), RECEIVED).samples == X).all()


@pytest.mark.parametrize(
    ("fields", "remark"),
    [
        (
            {"captures": [{"sample_start": 0}, {"sample_start": 9, "global_index": 20}]},
            "11 samples were dropped",
        ),
        ({"captures": [{"sample_start": n, "frequency": 1e9 + n} for n in (0, 9)]}, "core:frequency changes"),
        ({"captures": [{"sample_start": 0}, {"sample_start": 90}]}, "describes 90 samples, and only 40"),
        ({"extensions": [{"name": "packing", "optional": False}]}, "requires the extension 'packing'"),
    ],
)
def test_metadata_that_bears_on_the_samples_is_remarked(fields, remark):
    save_sigmf(META, X.tobytes(), **fields)
    load_capture(META, RECEIVED, progress=(notes := Notebook()))
    assert [remark in each for each in notes.remarks] == [True]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"sha512": "ab" * 64}, "is not a whole SigMF recording .*hash"),
        ({"trailing_bytes": 3}, "no whole number of samples"),
        ({"num_channels": 0}, "core:num_channels is 0"),
        ({"datatype": "cf16_le"}, "unknown sample format 'cf16_le'"),
        ({"metadata_only": True}, "holds metadata only"),
    ],
)
def test_a_damaged_recording_is_refused(fields, message):
    save_sigmf(META, X.tobytes(), **fields)
    with pytest.raises(InputError, match=message):
        load_capture(META, RECEIVED)


def test_the_two_files_of_a_recording_are_one_array():
    save_sigmf(META, X.tobytes())
    with pytest.raises(InputError, match="would be both"):
        load_pair(META, META.with_suffix(".sigmf-data"))


def test_an_archive_is_refused_by_its_stated_size():
    member = tarfile.TarInfo("a.sigmf-data")
    member.size = 1 << 32
    Path("a.sigmf.gz").write_bytes(gzip.compress(member.tobuf() + bytes(4096)))
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        load_capture(Path("a.sigmf.gz"), RECEIVED)
