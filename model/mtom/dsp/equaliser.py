"""The 2×2 equaliser, with taps half a symbol apart, trained on the pilot sequence and then held."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mtom.channel.pulses import SAMPLES_PER_SYMBOL
from mtom.dsp.phase import SEQUENCE_REACH, windowed_phase
from mtom.numerics.arrays import Complexes, Waveform
from mtom.numerics.jit import kernel

TAPS = 11
_RLS_PASSES = 3
_LMS_RATES = (4e-4, 2e-4, 1e-4, 5e-5)
_RLS_PRIOR = 1e3  # the taps' variance before training


def tap_inputs(samples: Waveform, known: int) -> Complexes:
    """Shape (symbols, 2·TAPS), from samples that start TAPS // 2 early. The `known` first set the level."""
    level = np.sqrt(np.mean(np.abs(samples[:, : SAMPLES_PER_SYMBOL * known]) ** 2))
    windows = sliding_window_view(samples.astype(np.complex128) / level, TAPS, axis=1)
    return np.ascontiguousarray(np.hstack(list(windows[:, ::SAMPLES_PER_SYMBOL])))


def trained_taps(inputs: Complexes, sequence: Complexes) -> Complexes:
    # The lasers' phase moves within the sequence. It is put on the targets, so the taps need not chase it.
    targets = np.ascontiguousarray(sequence)
    for _ in range(_RLS_PASSES):
        taps = recursive_least_squares(inputs, targets)
        turn = windowed_phase((taps @ inputs.T) * sequence.conj(), SEQUENCE_REACH)
        targets = np.ascontiguousarray(sequence * np.exp(1j * turn))
    for rate in _LMS_RATES:
        least_mean_squares(inputs, targets, taps, rate)
    return taps


def equalise(samples: Waveform, sequence: Complexes) -> Complexes:
    inputs = tap_inputs(samples, sequence.shape[1])
    return trained_taps(inputs[: sequence.shape[1]], sequence) @ inputs.T


# These are loops, since Numba is slow to compile array expressions.
@kernel
def recursive_least_squares(inputs: Complexes, targets: Complexes) -> Complexes:
    """The taps with which `taps @ inputs[n]` is nearest to `targets[:, n]`."""
    size = inputs.shape[1]
    taps, inverse = np.zeros((len(targets), size), np.complex128), np.zeros((size, size), np.complex128)
    direction = np.zeros(size, np.complex128)
    for tap in range(size):
        inverse[tap, tap] = _RLS_PRIOR
    for symbol in range(len(inputs)):
        row = inputs[symbol]
        for tap in range(size):
            direction[tap] = 0
            for other in range(size):
                direction[tap] += inverse[tap, other] * row[other].conjugate()
        gain = 1 / (1 + _dot(row, direction).real)
        for output in range(len(targets)):
            step = gain * (targets[output, symbol] - _dot(taps[output], row))
            for tap in range(size):
                taps[output, tap] += step * direction[tap]
        for tap in range(size):
            for other in range(size):
                inverse[tap, other] -= gain * direction[tap] * direction[other].conjugate()
    return taps


@kernel
def least_mean_squares(inputs: Complexes, targets: Complexes, taps: Complexes, rate: float) -> None:
    for symbol in range(len(inputs)):
        row = inputs[symbol]
        for output in range(len(targets)):
            step = rate * (targets[output, symbol] - _dot(taps[output], row))
            for tap in range(len(row)):
                taps[output, tap] += step * row[tap].conjugate()


@kernel
def _dot(one: Complexes, other: Complexes) -> complex:
    total = 0j
    for place in range(len(one)):
        total += one[place] * other[place]
    return total
