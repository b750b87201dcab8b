"""Both chains on the Numba kernels, with quantisation switched on one stage at a time.

They leave out the scramblers, which change neither a random message nor a count of errors.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtom.constellation.exact_demapper_kernel import FastExactDemapper
from mtom.constellation.points import label_bits
from mtom.fec.decoder import Decoded
from mtom.fec.decoder_kernel import FastDecoder
from mtom.fec.encoder_kernel import FastEncoder
from mtom.fec.sum_product import SumProductDecoder
from mtom.mapping.demapper_kernel import demap_in_runs, fast_demapper
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Bits, Indices, Integers, Reals
from mtom.numerics.jit import kernel
from mtom.numerics.noise import noise_power


class Stage(IntEnum):
    """How far the hardware's arithmetic reaches. Each stage includes those before, and the rest is float."""

    FLOAT = 0
    LUT = 1
    SAMPLES = 2
    METRICS = 3
    LLR = 4
    DECODER = 5
    SYNCHRONISER = 6  # only with [framing]


ENGINES = {"float": Stage.FLOAT, "model": Stage.DECODER}


def _slots(modem: Modem, profile: int) -> Indices:
    """For each bit of a codeword, its place in an array of shape (positions, symbols)."""
    frame, receiver = modem.profiles[profile].frame, modem.receiver
    places = np.arange(frame.bits * frame.symbols, dtype=np.uint32).reshape(frame.bits, -1).T
    return receiver.deinterleaver.deinterleave(receiver.dummy_removal.remove(places, profile), profile)


def stage_points(modem: Modem, profile: int, stage: Stage) -> NDArray[np.complex128]:
    """Shape (tables, labels): the profile's points, which from `Stage.LUT` on are the LUT's."""
    if stage == Stage.FLOAT:
        return np.array([table.points for table in modem.profiles[profile].constellations])
    mapper = modem.transmitter.mapper
    points: NDArray[np.complex128] = np.array(mapper.luts[profile]) @ np.array([1, 1j]) * mapper.point.step
    return points


class FastTransmitter:
    """Gives the labels of `modem.transmitter`, and their symbols with noise."""

    def __init__(self, modem: Modem, profile: int, stage: Stage) -> None:
        transmitter, frame = modem.transmitter, modem.profiles[profile].frame
        self._encoder = FastEncoder(transmitter.encoder_of(profile))
        no_data = [np.zeros(len(run), np.uint8) for run in frame.runs]
        self._dummies = label_bits(frame.bits)[transmitter.dummy_mux.labels(no_data, profile)].T.copy()
        self._slots = _slots(modem, profile)
        points = stage_points(modem, profile, stage)
        self._plane = points.view(np.float64).reshape(-1, 2)
        self._tables = np.where(frame.shared_is_data, 0, (len(points) - 1) << frame.bits).astype(np.uint32)
        self.power = 1.0 if stage == Stage.FLOAT else modem.lut_power(profile)

    def labels(self, scrambled: Bits) -> Indices:
        return _labels(self._encoder.encode(scrambled), self._slots, self._dummies)

    def received(self, labels: Indices, noise: Reals, snr_db: float) -> Reals:
        """I and Q, of shape (2, symbols). `noise` is standard normal, of shape (symbols, 2)."""
        deviation = np.sqrt(self.power * noise_power(snr_db) / 2)
        return _noisy(self._plane, labels + self._tables, noise, deviation)


class FastReceiver:
    """From `Stage.DECODER` on it gives the results of `modem.receiver`.

    `priors` replace the profile's in the exact demapper.
    """

    def __init__(self, modem: Modem, profile: int, stage: Stage, priors: Reals | None = None) -> None:
        priors = modem.profiles[profile].priors if priors is None else priors
        receiver, points = modem.receiver, stage_points(modem, profile, stage)
        self._stage, self._formats = stage, receiver.demapper.formats
        is_data, self._slots = modem.profiles[profile].frame.shared_is_data, _slots(modem, profile)
        self._symbols = np.flatnonzero(is_data), np.flatnonzero(~is_data)
        self._places = np.argsort(np.concatenate(self._symbols))
        self.power = 1.0 if stage == Stage.FLOAT else modem.lut_power(profile)
        self._exact = [FastExactDemapper(each, priors) for each in points]
        tables = sorted(set(receiver.demapper.mapper.table_choices[profile]))
        self._demappers = [fast_demapper(receiver.demapper, table) for table in tables]
        self._default_scale = receiver.demapper.default_scales[profile]
        decoder = receiver.decoder_of(profile)
        self._decoder = (
            FastDecoder(decoder)
            if stage >= Stage.DECODER
            else SumProductDecoder(decoder.code, decoder.iterations)
        )

    def demap(self, received: Reals, snr_db: float) -> NDArray[Any]:
        """One frame's LLRs, of shape (positions, symbols), for the true SNR. From `Stage.LLR` on, words."""
        stage, formats = self._stage, self._formats
        scale = formats.scale_word(snr_db)
        if stage >= Stage.SAMPLES:
            words = _quantised(received, 1 / formats.sample.step, formats.sample.largest)
        if stage <= Stage.SAMPLES:
            samples = words.astype(np.float64) * formats.sample.step if stage == Stage.SAMPLES else received
            n0 = self.power * noise_power(snr_db)
            return self._by_table(lambda table, own: self._exact[table].demap(own, n0), samples)
        if stage == Stage.METRICS:
            return self._by_table(lambda table, own: self._demappers[table].unrounded(own, scale), words)
        return self._by_table(lambda table, own: self._demappers[table].demap(own, scale), words)

    def demap_words(self, samples: Integers, scales: Integers) -> NDArray[Any]:
        """LLR words, from what a synchroniser gives: I and Q of shape (symbols, 2), and each one's scale."""
        words, scales = (
            self._formats.sample.saturate(samples),
            self._formats.chosen_scale(scales, self._default_scale),
        )
        return self._by_table(
            lambda table, own: demap_in_runs(self._demappers[table], own[:2], own[2]),
            np.vstack([words.T, scales]),
        )

    def _by_table(
        self, demap: Callable[[int, NDArray[Any]], NDArray[Any]], rows: NDArray[Any]
    ) -> NDArray[Any]:
        """Each table gets only the columns of its own symbols."""
        if len(self._exact) == 1:
            return demap(0, rows)
        llrs = [demap(table, rows.take(own, axis=1)) for table, own in enumerate(self._symbols) if len(own)]
        return np.hstack(llrs).take(self._places, axis=1)

    def deinterleave(self, by_position: NDArray[Any]) -> NDArray[Any]:
        """The data bits' entries, in the codeword's standard order."""
        return _gathered(by_position.ravel(), self._slots)

    def decode(self, llrs: NDArray[Any]) -> Decoded:
        return self._decoder.decode(llrs * self._formats.llr.step if self._stage == Stage.LLR else llrs)


@kernel
def _labels(codeword: Bits, slots: Indices, dummies: Bits) -> Indices:
    bits = dummies.copy()
    flat = bits.ravel()
    for index in range(len(codeword)):
        flat[slots[index]] = codeword[index]
    labels = np.zeros(bits.shape[1], np.uint32)
    for position in range(len(bits)):
        row = bits[position]
        for symbol in range(len(labels)):
            labels[symbol] += labels[symbol] + row[symbol]
    return labels


@kernel
def _gathered(values: NDArray[Any], slots: Indices) -> NDArray[Any]:
    gathered = np.empty(len(slots), values.dtype)
    for index in range(len(slots)):
        gathered[index] = values[slots[index]]
    return gathered


@kernel
def _noisy(plane: Reals, points: Indices, noise: Reals, deviation: float) -> Reals:
    received = np.empty((2, len(points)))
    for symbol in range(len(points)):
        for axis in range(2):
            received[axis, symbol] = plane[points[symbol], axis] + deviation * noise[symbol, axis]
    return received


@kernel
def _quantised(values: Reals, steps_per_unit: float, largest: int) -> NDArray[np.int32]:
    words = np.empty(values.shape, np.int32)
    source, target = values.ravel(), words.ravel()
    for index in range(len(source)):
        target[index] = np.rint(min(max(source[index] * steps_per_unit, -largest), largest))
    return words
