"""The bit-accurate decoder as a Numba kernel, for error-rate runs. Tests hold it equal to the plain one."""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from mtom.fec import noise_watch
from mtom.fec.check_node import MIN_STAR, CheckNode, certain_message
from mtom.fec.decoder import Decoded, Decoder
from mtom.fec.ring_layout import RingLayout, decisions, fill_rings
from mtom.numerics.arrays import Bits
from mtom.numerics.jit import kernel
from mtom.numerics.simd import (
    VECTOR_BYTES,
    Vector,
    add_saturated,
    aligned_zeros,
    any_of,
    byte_table,
    count_of,
    filled,
    held,
    load,
    look_up,
    magnitude_of,
    maximum,
    store,
    subtract_saturated,
    unsigned_add_saturated,
    unsigned_below,
    unsigned_maximum,
    unsigned_minimum,
    where,
    width_of,
)

_FIRST_WATCHED, _LAST_WATCHED = noise_watch.WATCHED_LANES[0], noise_watch.WATCHED_LANES[-1]


class FastDecoder:
    """Gives the results of `decoder.decode`, sooner."""

    def __init__(self, decoder: Decoder) -> None:
        self._decoder, check = decoder, decoder.check_node
        self._word = np.dtype(np.int8 if decoder.formats.posterior.bits <= 8 else np.int16)
        self._layout = RingLayout.of(
            decoder.schedule.layers, decoder.column_bits, VECTOR_BYTES // self._word.itemsize
        )
        self._tables: list[Any] = [None] * 4
        if not isinstance(check, CheckNode):
            self._tables[2:] = map(byte_table, (check.doubts, check.words))
        elif check.rule == MIN_STAR:
            self._tables[:2] = map(byte_table, (check.combine_correction, check.finish_correction))
        lowest, free = -(1 << 8 * self._word.itemsize - 1), decoder.formats.posterior.largest - 1
        self._constants = (
            check.offset if isinstance(check, CheckNode) else 0,
            check.message.largest,
            certain_message(check.message),
            (lowest + free, lowest + 2 * free),
            decoder.stops_at_any_layer,
            decoder.clean_run,
            noise_watch.most_failed_checks(len(decoder.schedule.layers)),
        )

    def decode(
        self, llrs: NDArray[Any], iterations: int | None = None, cut_after: int | None = None
    ) -> Decoded:
        limit = self._decoder.checked_limit(llrs, iterations)
        watches_from = noise_watch.first_iteration(limit) if self._decoder.gives_up_on_noise else limit + 1
        arguments: Any = (
            self._layout,
            *self._tables,
            *self._constants,
            watches_from,
            min(limit, cut_after or limit),
        )
        codeword, done, converged = _decode(llrs.astype(self._word), *arguments)
        return Decoded(codeword[: self._decoder.code.k], codeword, done, converged)


@njit(inline="always")
def _box_plus(a: Vector, b: Vector, correction: Any, largest: int) -> Vector:
    """One of the two may be past `largest`."""
    low, high = unsigned_minimum(a, b), unsigned_maximum(a, b)
    raised = low + look_up(correction, high + low)
    return where(unsigned_below(high, largest), raised - look_up(correction, high - low), low)


@njit(inline="always")
def _combine(
    strongers: NDArray[Any], summaries: NDArray[Any], vectors: int, edges: int, correction: Any, largest: int
) -> None:
    """Each box-plus waits for the one before, so three vectors go side by side."""
    width, alone = width_of(strongers), vectors % 3
    for vector in range(alone):
        rest = unsigned_minimum(load(strongers, (vector * edges + 1) * width), largest)
        for slot in range(vector * edges + 2, (vector + 1) * edges):
            rest = _box_plus(rest, load(strongers, slot * width), correction, largest)
        store(summaries, (3 * vector + 1) * width, rest)
    for vector in range(alone, vectors, 3):
        start, step = (vector * edges + 1) * width, edges * width
        one = unsigned_minimum(load(strongers, start), largest)
        two = unsigned_minimum(load(strongers, start + step), largest)
        three = unsigned_minimum(load(strongers, start + 2 * step), largest)
        for at in range(start + width, start + step - width, width):
            one = _box_plus(one, load(strongers, at), correction, largest)
            two = _box_plus(two, load(strongers, at + step), correction, largest)
            three = _box_plus(three, load(strongers, at + 2 * step), correction, largest)
        store(summaries, (3 * vector + 1) * width, one)
        store(summaries, (3 * vector + 4) * width, two)
        store(summaries, (3 * vector + 7) * width, three)


@njit(inline="always")
def _message(magnitude: Vector, sign: Vector, offset: int, largest: int, certain: int) -> Vector:
    magnitude = where(magnitude == largest, certain, maximum(magnitude - offset, 0))
    return where(sign < 0, 0 - magnitude, magnitude)


@njit(inline="always")
def _updated(before: Vector, change: Vector, window: tuple[int, int]) -> Vector:
    """A posterior that reaches the limit never moves again, so it need not be cut back to it.

    The window's offset wraps the others round to the lowest words, where one signed comparison finds them.
    """
    return add_saturated(before, where(window[1] < before + window[0], 0, change))


@njit(inline="always")
def _is_unsettled(before: Vector, after: Vector) -> Any:
    return any_of((before ^ after < 0) | (after == 0))


@kernel
def _decode(
    llrs: NDArray[Any],
    layout: RingLayout,
    combine_correction: Any,
    finish_correction: Any,
    doubt_table: Any,
    word_table: Any,
    offset: int,
    largest: int,
    certain: int,
    window: tuple[int, int],
    stops_at_any_layer: bool,
    clean_run: int,
    most_failed: int,
    first_watched_iteration: int,
    limit: int,
) -> tuple[Bits, int, bool]:
    """With doubts the rule is lean, and with no table at all it is min-sum. Numba compiles each case apart.

    It is one function, since a call would count references to each array that it passed.
    """
    lanes, starts, reads, rereads, writes, late_starts, late_edges, late_writes = layout[:8]
    lacking, spare, homes, turns = layout[8:]
    width, vectors = width_of(llrs), rereads.shape[1]
    span = vectors * width
    columns = fill_rings(llrs, homes, lanes, span + width)
    messages = aligned_zeros(llrs, len(reads) * width)
    beliefs = aligned_zeros(llrs, np.diff(starts).max() * span)
    strongers = aligned_zeros(llrs, len(beliefs))
    held_back = aligned_zeros(llrs, np.diff(late_starts).max() * span)
    summaries, absent = aligned_zeros(llrs, 3 * span), aligned_zeros(llrs, span)
    absent[::lanes] = -1
    if combine_correction is not None:
        combine, finish = held(combine_correction), held(finish_correction)
    if doubt_table is not None:
        doubts, words = held(doubt_table), held(word_table)
    watched, odd = aligned_zeros(llrs, span), aligned_zeros(llrs, span)
    watched[_FIRST_WATCHED : _LAST_WATCHED + 1] = odd[1::2] = -1

    done, clean_layers, layers, failed, converged = 0, 0, len(starts) - 1, 0, False
    while done < limit and not converged and failed <= most_failed:
        done, clean_layers, failed = done + 1, clean_layers * stops_at_any_layer, 0
        for layer in range(layers):
            settled = stops_at_any_layer or clean_layers == layer  # once it is false, nothing more is checked
            first, edges = starts[layer], starts[layer + 1] - starts[layer]
            if first <= lacking < first + edges:
                for vector in range(vectors):
                    belief = load(columns, rereads[lacking, vector])
                    store(
                        columns,
                        spare + vector * width,
                        where(load(absent, vector * width) < 0, largest, belief),
                    )

            # Read the layer.
            for vector in range(vectors):
                weakest, rest = filled(llrs, largest), filled(llrs, largest if doubt_table is None else 0)
                syndrome = sign = filled(llrs, 0)
                for slot in range(vector * edges, (vector + 1) * edges):
                    belief = load(columns, reads[np.uint64(first * vectors + slot)])
                    store(beliefs, slot * width, belief)
                    extrinsic = subtract_saturated(belief, load(messages, first * span + slot * width))
                    sign = sign ^ extrinsic
                    stronger = unsigned_maximum(magnitude_of(extrinsic), weakest)
                    weakest = unsigned_minimum(magnitude_of(extrinsic), weakest)
                    if combine_correction is not None:
                        store(strongers, slot * width, stronger)
                    elif doubt_table is not None:
                        rest = unsigned_add_saturated(rest, look_up(doubts, stronger))
                    else:
                        rest = unsigned_minimum(rest, stronger)
                if done >= first_watched_iteration and vector * width <= _LAST_WATCHED:
                    tossed = where(weakest == 0, sign ^ load(odd, vector * width), sign)
                    failed += count_of(tossed & load(watched, vector * width) < 0)
                if settled:
                    for slot in range(vector * edges, (vector + 1) * edges):
                        syndrome = syndrome ^ load(beliefs, slot * width)
                    settled = not any_of(syndrome < 0)
                store(summaries, 3 * vector * width, weakest)
                store(summaries, (3 * vector + 1) * width, rest)
                store(summaries, (3 * vector + 2) * width, sign)

            if combine_correction is not None:
                _combine(strongers, summaries, vectors, edges, combine, largest)

            # Send its messages, and write it. This loop has no branch: a late circulant writes to the spare.
            first_late, lates = late_starts[layer], late_starts[layer + 1] - late_starts[layer]
            for index in range(lates):
                for vector in range(vectors):
                    at = first * span + (vector * edges + late_edges[first_late + index] - first) * width
                    store(held_back, index * span + vector * width, load(messages, at))
            for vector in range(vectors):
                weakest = load(summaries, 3 * vector * width)
                rest = load(summaries, (3 * vector + 1) * width)
                sign, overall = load(summaries, (3 * vector + 2) * width), weakest
                if combine_correction is not None:
                    overall = _box_plus(rest, weakest, finish, largest)
                if doubt_table is None:
                    rest = _message(rest, sign, offset, largest, certain)
                    overall = _message(overall, sign, offset, largest, certain)
                else:  # the largest doubt stays apart, so that a sum that has saturated is never lessened
                    weakest = look_up(doubts, weakest)
                for place in range(edges):
                    at = (vector * edges + place) * width
                    belief, old = load(beliefs, at), load(messages, first * span + at)
                    extrinsic = subtract_saturated(belief, old)
                    if doubt_table is None:
                        new = where(magnitude_of(extrinsic) == weakest, rest, overall)
                    else:
                        others = unsigned_add_saturated(
                            rest, weakest - look_up(doubts, magnitude_of(extrinsic))
                        )
                        new = _message(look_up(words, others), sign, offset, largest, certain)
                    new = where(extrinsic < 0, 0 - new, new)
                    store(messages, first * span + at, new)
                    after = _updated(belief, new - old, window)
                    store(columns, writes[np.uint64(first + place)] + vector * width, after)
            for place in range(edges):
                column = writes[np.uint64(first + place)]
                store(columns, column + lanes, load(columns, column))  # close the ring
                for vector in range(vectors if settled and column != spare else 0):
                    before = load(beliefs, (vector * edges + place) * width)
                    settled &= not _is_unsettled(before, load(columns, column + vector * width))

            for index in range(lates):
                edge, column = late_edges[first_late + index], late_writes[first_late + index]
                for vector in range(vectors):
                    at = first * span + (vector * edges + edge - first) * width
                    if edge == lacking:
                        store(messages, at, where(load(absent, vector * width) < 0, 0, load(messages, at)))
                    change = load(messages, at) - load(held_back, index * span + vector * width)
                    before = load(columns, rereads[edge, vector])
                    after = _updated(before, change, window)
                    settled &= not _is_unsettled(before, after)
                    store(beliefs, vector * width, after)
                for vector in range(vectors):
                    store(columns, column + vector * width, load(beliefs, vector * width))
                store(columns, column + lanes, load(columns, column))

            clean_layers = (clean_layers + 1) * settled
            converged = clean_layers >= clean_run and (done > 1 or layer == layers - 1)
            if converged:
                homes = homes.copy()
                for edge in range(first + edges):
                    homes[turns[edge, 0], 2] = turns[edge, 1]
                break
    return decisions(columns, homes, lanes, span + width), done, converged
