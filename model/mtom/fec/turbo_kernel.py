"""BCJR on probabilities, with the 16 states in one vector. Soft values are the ratios P(1) / P(0)."""

import math

import numpy as np
from numba import njit

from mtom.numerics.arrays import Bits, Indices, Singles
from mtom.numerics.jit import kernel
from mtom.numerics.simd import Vector, aligned_zeros, filled, load, shuffler, store, total

# With these, no product of a step leaves the range of single precision.
LARGEST_LLR, _LEAST_STATE = 15.0, 1e-11
_LEAST, _MOST = np.float32(math.exp(-LARGEST_LLR)), np.float32(math.exp(LARGEST_LLR))
_SURE = np.float32(math.exp(-3))

# A state is the last four feedback bits, the newest highest.
_STATES = np.arange(16)
_FEEDBACK = (_STATES >> 1 ^ _STATES) & 1  # for an input of 0; a 1 inverts it, and so the parity
_PARITY = (_FEEDBACK ^ np.bitwise_count(_STATES) & 1).astype(np.float32)
_NEXT = np.array([(_FEEDBACK ^ bit) << 3 | _STATES >> 1 for bit in (0, 1)])
_after_0, _after_1 = (shuffler(each.tolist()) for each in _NEXT)
_before_0, _before_1 = (shuffler(np.argsort(each).tolist()) for each in _NEXT)


@kernel
def parity_of(message: Bits) -> Bits:
    parity, state = np.empty_like(message), 0
    for time in range(len(message)):
        parity[time] = message[time] ^ np.uint8(_PARITY[state])
        state = _NEXT[message[time], state]
    return parity


@njit(inline="always")
def _limited(ratio: float) -> float:
    return min(max(ratio, _LEAST), _MOST)  # type: ignore[return-value]


@njit(inline="always")
def _normalised(states: Vector) -> Vector:
    return states * (np.float32(1) / total(states)) + _LEAST_STATE


@njit(inline="always")
def _of_input(forward: Vector, backward: Vector, odd: Vector, parity: float) -> float:
    even, by_0, by_1 = 1 - odd, forward * _after_0(backward), forward * _after_1(backward)
    return _limited(total(by_1 * (even * parity + odd)) / total(by_0 * (odd * parity + even)))


@njit(inline="always")
def _of_parity(forward: Vector, backward: Vector, odd: Vector, ratio: float) -> float:
    even, by_0, by_1 = 1 - odd, forward * _after_0(backward), forward * _after_1(backward) * ratio
    return _limited(total(by_0 * odd + by_1 * even) / total(by_0 * even + by_1 * odd))


@kernel
def _bcjr(inputs: Singles, parities: Singles, room: Singles, of_input: Singles, of_parity: Singles) -> None:
    """Each input's extrinsic ratio, and each parity bit's unless `of_parity` is empty."""
    count, odd = len(inputs), load(_PARITY.copy(), 0)
    even, start = 1 - odd, np.zeros(16, np.float32)
    start[0] = 1
    forward, backward = _normalised(load(start, 0)), filled(room, 1)
    for time in range(count):  # both directions at once, since each alone would wait on its own sums
        other = count - 1 - time
        store(room, 16 * time, forward)
        store(room, 16 * (count + other), backward)
        if time >= other:
            of_input[time] = _of_input(forward, load(room, 16 * (count + time)), odd, parities[time])
            of_input[other] = _of_input(load(room, 16 * other), backward, odd, parities[other])
        with_0, with_1 = odd * parities[time] + even, (even * parities[time] + odd) * inputs[time]
        forward = _normalised(_before_0(forward * with_0) + _before_1(forward * with_1))
        with_0, with_1 = odd * parities[other] + even, (even * parities[other] + odd) * inputs[other]
        backward = _normalised(_after_0(backward) * with_0 + _after_1(backward) * with_1)
    for time in range(len(of_parity)):
        of_parity[time] = _of_parity(
            load(room, 16 * time), load(room, 16 * (count + time)), odd, inputs[time]
        )


@kernel
def iterate(
    ratios: Singles, order: Indices, second: Singles, limit: int, may_stop: bool
) -> tuple[Singles, int]:
    """`second` is the second decoder's word on each message bit, and is updated."""
    count, channel = len(order), ratios[0]
    room, inputs, extrinsic = aligned_zeros(ratios, 32 * count), np.empty_like(channel), np.empty_like(ratios)
    first, answer, is_last = extrinsic[0], np.empty_like(channel), False
    for iteration in range(1, limit + 1):
        is_last = is_last or iteration == limit
        wanted = count if is_last else 0
        for bit in range(count):
            inputs[bit] = _limited(channel[bit] * second[bit])
        _bcjr(inputs, ratios[1], room, first, extrinsic[1, :wanted])
        for place in range(count):
            inputs[place] = _limited(channel[order[place]] * first[order[place]])
        _bcjr(inputs, ratios[2], room, answer, extrinsic[2, :wanted])
        doubtful = 0
        for place in range(count):
            earlier, later = inputs[place] * second[order[place]], inputs[place] * answer[place]
            second[order[place]] = answer[place]
            doubtful += (max(earlier, later) > _SURE) & (min(earlier, later) < 1 / _SURE)
        if is_last:
            break
        is_last = may_stop and doubtful == 0
    first *= second
    return extrinsic, iteration
