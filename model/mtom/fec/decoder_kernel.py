"""The bit-accurate decoder as a Numba kernel, for error-rate runs. Tests hold it equal to the plain one."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from mtom.arrays import Flags, Integers
from mtom.fec.decoder import Decoded, Decoder
from mtom.fec.edge_table import EdgeTable

_Words = NDArray[np.int16]


class FastDecoder:
    """Gives the results of `decoder.decode`, sooner."""

    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self._edges = EdgeTable.of(decoder.schedule.layers)
        magnitudes = np.arange(decoder.formats.message.largest + 1)
        self._box_plus = decoder.box_plus(magnitudes[:, None], magnitudes).astype(np.int16)

    def decode(self, llrs: Integers, iterations: int | None = None) -> Decoded:
        decoder = self._decoder
        limit = decoder.checked_limit(llrs, iterations)
        posteriors = np.ascontiguousarray(llrs[decoder.column_bits], np.int16)
        largest = decoder.formats.posterior.largest
        done, settled = _iterate(posteriors, *self._edges, self._box_plus, largest, limit)
        return decoder.result(posteriors < 0, done, settled)


@njit(cache=True, nogil=True)
def _iterate(
    posteriors: _Words,
    starts: Integers,
    columns: Integers,
    shifts: Integers,
    lacks_first_edge: Flags,
    box_plus: _Words,
    largest_posterior: int,
    limit: int,
) -> tuple[int, bool]:
    lanes = posteriors.shape[1]
    messages = np.zeros((len(columns), lanes), np.int16)
    beliefs = np.empty((np.diff(starts).max(), lanes), np.int16)
    changes = np.empty_like(beliefs)
    for iteration in range(1, limit + 1):
        unsettled = False
        for layer in range(len(starts) - 1):
            first, end = starts[layer], starts[layer + 1]
            for edge in range(first, end):
                column, shift, belief = posteriors[columns[edge]], shifts[edge], beliefs[edge - first]
                _copy(belief[shift:], column[: lanes - shift])
                _copy(belief[:shift], column[lanes - shift :])
                if lacks_first_edge[edge]:
                    belief[0] = len(box_plus) - 1
            unsettled |= _update_checks(beliefs, messages[first:end], changes, box_plus)
            for edge in range(first, end):
                column, shift, change = posteriors[columns[edge]], shifts[edge], changes[edge - first]
                if lacks_first_edge[edge]:
                    messages[edge, 0] = change[0] = 0
                unsettled |= _add(column[: lanes - shift], change[shift:], largest_posterior)
                unsettled |= _add(column[lanes - shift :], change[:shift], largest_posterior)
        if not unsettled:
            return iteration, True
    return limit, False


@njit(cache=True, nogil=True)
def _copy(target: _Words, source: _Words) -> None:
    for lane in range(len(target)):  # slice assignment does not vectorise
        target[lane] = source[lane]


@njit(cache=True, nogil=True)
def _add(posteriors: _Words, changes: _Words, largest: int) -> bool:
    flips = np.int16(0)
    for lane in range(len(posteriors)):
        after = max(min(np.int16(posteriors[lane] + changes[lane]), np.int16(largest)), np.int16(-largest))
        flips |= (posteriors[lane] ^ after) | np.int16(-(after == 0))
        posteriors[lane] = after
    return bool(flips < 0)


@njit(cache=True, nogil=True)
def _update_checks(beliefs: _Words, messages: _Words, changes: _Words, box_plus: _Words) -> bool:
    edges, lanes = messages.shape
    largest = np.int16(len(box_plus) - 1)
    weakest = np.full(lanes, largest, np.int16)
    weakest_place, syndrome, sign = np.zeros((3, lanes), np.int16)
    stronger, rest, overall = np.empty((3, lanes), np.int16)
    for place in range(edges):
        belief, message = beliefs[place], messages[place]
        for lane in range(lanes):
            syndrome[lane] ^= belief[lane]
            belief[lane] -= message[lane]
            sign[lane] ^= belief[lane]
        for lane in range(lanes):
            magnitude = min(np.int16(abs(belief[lane])), largest)
            weakest_place[lane] = np.int16(place) if magnitude < weakest[lane] else weakest_place[lane]
            stronger[lane] = max(magnitude, weakest[lane])
            weakest[lane] = min(magnitude, weakest[lane])
        if place == 1:
            _copy(rest, stronger)
        elif place > 1:
            for lane in range(lanes):
                rest[lane] = box_plus[np.uint16(rest[lane]), np.uint16(stronger[lane])]
    for lane in range(lanes):
        overall[lane] = box_plus[np.uint16(weakest[lane]), np.uint16(rest[lane])]
    for place in range(edges):
        belief, message, change = beliefs[place], messages[place], changes[place]
        for lane in range(lanes):
            to_weakest, to_others = rest[lane], overall[lane]
            magnitude = to_weakest if weakest_place[lane] == np.int16(place) else to_others
            new = np.int16(-magnitude) if (sign[lane] ^ belief[lane]) < 0 else magnitude
            change[lane] = new - message[lane]
            message[lane] = new
    return bool(syndrome.min() < 0)
