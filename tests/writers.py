"""Files in the layouts that other tools write."""

import hashlib
import json
from itertools import count

import h5py
import numpy as np


def cell(*values):
    """For SciPy's savemat."""
    array = np.empty(len(values), object)
    for index, value in enumerate(values):
        array[index] = value
    return array


def save_matlab_73(path, variables):
    """As MATLAB does: transposed, with a class on everything. A dict is a struct, and a list a cell."""
    numbers = count()

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, each in value.items():
                put(node, field, each)
        elif isinstance(value, list):
            elements = [put(file.require_group("#refs#"), f"r{next(numbers)}", each).ref for each in value]
            node, kind = group.create_dataset(name, data=np.c_[elements], dtype=h5py.ref_dtype), "cell"
        elif isinstance(value, str):
            node, kind = (
                group.create_dataset(name, data=np.frombuffer(value.encode("utf-16-le"), "<u2")),
                "char",
            )
        else:
            values = np.atleast_2d(value).T
            if np.iscomplexobj(values):
                values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            node, kind = group.create_dataset(name, data=values, compression="gzip"), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_sigmf(path, content, datatype="cf32_le", captures=(), **fields):
    """`fields` are global, and lack their "core:"."""
    fields = {
        "datatype": datatype,
        "version": "1.2.0",
        "sha512": hashlib.sha512(content).hexdigest(),
    } | fields
    segments = [{f"core:{key}": value for key, value in each.items()} for each in captures]
    metadata = {"global": {f"core:{key}": value for key, value in fields.items()}, "captures": segments}
    path.with_suffix(".sigmf-meta").write_text(json.dumps(metadata | {"annotations": []}))
    path.with_name(fields.get("dataset", f"{path.stem}.sigmf-data")).write_bytes(content)
