"""Standard normal noise by Marsaglia and Tsang's ziggurat. numpy's takes a quarter of a decoder's time."""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from mtom.numerics.arrays import Reals
from mtom.numerics.jit import kernel

_LAYERS, _TAIL, _LAYER_AREA = 256, 3.6541528853610088, 0.00492867323399


def _edges() -> Reals:
    """The layers' half widths, from the base, which stands for the tail too, up to 0."""
    edges = [_LAYER_AREA / math.exp(-(_TAIL**2) / 2), _TAIL]
    while len(edges) < _LAYERS:
        edges.append(math.sqrt(-2 * math.log(_LAYER_AREA / edges[-1] + math.exp(-(edges[-1] ** 2) / 2))))
    return np.array([*edges, 0])


_EDGES = _edges()


def standard_normal(bits: np.random.BitGenerator, count: int) -> Reals:
    """The stream of a bit generator, unlike that of numpy's distributions, is the same in every version."""
    noise, done = np.empty(count), 0
    while done < count:
        done += _fill(noise[done:], bits.random_raw(count - done + count // 32 + 16).view(np.int64), _EDGES)
    return noise


@njit(inline="always")
def _uniform(word: int) -> float:
    """In (0, 1]."""
    return ((word >> 11) + 2**52 + 1) * 2.0**-53


@kernel
def _fill(noise: Reals, words: NDArray[np.int64], edges: Reals) -> int:
    """Return how many values the words were enough for."""
    done = used = 0
    while done < len(noise) and used + 2 < len(words):
        word, used = words[np.uint64(used)], used + 1
        layer = word & _LAYERS - 1
        value = (word >> 11) * 2.0**-52 * edges[layer]
        if abs(value) >= edges[layer + 1]:
            height, used = _uniform(words[used]), used + 1
            if layer == 0:
                # The tail by inversion, so that it needs no more words.
                value = math.copysign(_beyond_tail(height), value)
            else:
                low, high = math.exp(-(edges[layer] ** 2) / 2), math.exp(-(edges[layer + 1] ** 2) / 2)
                if low + height * (high - low) > math.exp(-(value**2) / 2):
                    continue
        noise[np.uint64(done)] = value
        done += 1
    return done


@kernel
def _beyond_tail(share: float) -> float:
    """The value that is passed by this share of the tail. Newton's method, on the logarithm."""
    value, wanted = _TAIL, math.log(share * math.erfc(_TAIL / math.sqrt(2)))
    for _ in range(8):
        beyond = math.erfc(value / math.sqrt(2))
        value += (math.log(beyond) - wanted) * beyond * math.sqrt(math.pi / 2) * math.exp(value**2 / 2)
    return value
