"""The Voronoi encoders on one core, against a plain vectorised numpy version."""

from functools import partial

import numpy as np

from mtom.constellation.qam import gray_rank
from mtom.schemes.voronoi.constellation import Voronoi, voronoi
from speed import compare, per_second


def plain_encode(shaped: Voronoi, labels: np.ndarray) -> np.ndarray:
    """All points and all cosets at once."""
    parts = np.split(labels, np.cumsum(shaped.widths)[:-1], axis=1)
    ranks = gray_rank(np.column_stack([part @ (1 << np.arange(part.shape[1]))[::-1] for part in parts]))
    step, shifts = shaped.scale * shaped.lattice.unit, shaped.lattice.codewords / 2
    values = ((ranks - shaped.offset) / step)[:, None] - shifts
    rounded = np.rint(values)
    misses = values - rounded
    worst = np.abs(misses).argmax(axis=2)[..., None]
    turn = np.sign(np.take_along_axis(misses, worst, 2)) * (rounded.sum(axis=2, keepdims=True) % 2)
    np.put_along_axis(misses, worst, np.take_along_axis(misses, worst, 2) - turn, 2)
    return step * misses[np.arange(len(labels)), np.einsum("pcd,pcd->pc", misses, misses).argmin(axis=1)]


if __name__ == "__main__":
    for lattice in ("BW16", "L32"):
        shaped = voronoi(lattice, 16)
        labels = shaped.random_labels(4096, np.random.default_rng(0))
        assert np.allclose(shaped.encode(labels), plain_encode(shaped, labels))
        peers = [
            partial(per_second, partial(plain_encode, shaped, labels[:size]), size)
            for size in (64, 256, 1024, 4096)
        ]
        ours = {f"{shaped.name} encoder": partial(per_second, partial(shaped.encode, labels), len(labels))}
        compare("M symbols/s", 1e6, ours, max(peers, key=lambda speed: speed()))
