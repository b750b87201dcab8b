"""Streams of samples for a core with framing, and what its receiver must make of them."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mtom.channel.drifting import Drift, DriftingChannel
from mtom.channel.pulses import shape_pulses
from mtom.fec.bch import Checked
from mtom.framing.header import HEADER_SYMBOLS
from mtom.framing.synchroniser import INPUT, Found, input_words
from mtom.modem.modem import Modem
from mtom.modem.receiver import verdict_on
from mtom.numerics.arrays import Integers
from mtom_rtl.modem.pooling import Arrival, Fate, pooled
from mtom_sim.benches.common import Exchange
from mtom_sim.benches.receiver import counts_of
from mtom_sim.simulation.beats import findings_of, link_packet, sample_packet, status_of
from mtom_sim.simulation.scenario import Packet

CLEAR_SNR_DB = 12.0  # from here on, the very first header is strong enough to lock
_MOST_OFFSET, _MOST_LEVEL_DB, _PHASE_WALK = 0.01, 9.0, 5e-7


class Received(NamedTuple):
    found: Found
    llrs: Integers
    decoded: Checked
    cut_short: bool

    def packet(self, modem: Modem) -> Packet:
        return link_packet(self.decoded, modem.message_bytes, self.found, cut_short=self.cut_short)

    def counts(self, modem: Modem) -> dict[str, int]:
        return counts_of(modem, self.found.samples, self.llrs, self.decoded) | {"CUT_FRAMES": self.cut_short}


def received(modem: Modem, found: Found, cut_after: int | None = None) -> Received:
    llrs = modem.receiver.llrs(found.samples, found.slot, found.scales)
    decoded = verdict_on(found, modem.receiver.decode(llrs, found.slot, cut_after))
    return Received(found, llrs, decoded, cut_after is not None)


def fates_at(modem: Modem, frames: Sequence[Received], clocks_per_sample: float) -> list[Fate]:
    """The estimate of what the backlog does to these undisturbed frames."""
    arrivals = [
        Arrival(each.slot, (each.start + HEADER_SYMBOLS) * clocks_per_sample, each.end * clocks_per_sample)
        for each in (frame.found for frame in frames)
    ]
    return list(pooled(modem, arrivals, lambda number: frames[number].decoded.iterations))


def quickest_pace(modem: Modem, frames: Sequence[Received]) -> int:
    """The fewest clocks a sample at which the backlog leaves them all alone."""
    pace, undisturbed = 1, [Fate(number, None) for number in range(len(frames))]
    while fates_at(modem, frames, pace) != undisturbed:
        pace += 1
    return pace


def followed(modem: Modem, frames: Sequence[Found], packets: Sequence[Packet]) -> list[Received] | str:
    """The model's frames for those that the Verilog gave, with the cuts that it reports, or else a fault."""
    coming, results = iter(frames), []
    for number, beats in enumerate(packets):
        cut_short, _, sequence = findings_of(beats)
        if (found := next((each for each in coming if each.sequence == sequence), None)) is None:
            return (
                f"m_axis frame {number} has the sequence number {sequence}, and the model has no such frame"
            )
        results.append(result := received(modem, found, status_of(beats)[0] if cut_short else None))
        if result.packet(modem) != beats:
            return f"m_axis frame {number} differs from the model's frame {sequence}"
        if cut_short and (
            result.decoded.converged or result.decoded.iterations == modem.receiver.limits[found.slot]
        ):
            return f"m_axis frame {number} is marked as cut short, and it had ended by itself"
    return results


def sent_frame(modem: Modem, profile: int, rng: np.random.Generator) -> Integers:
    return modem.framing.framed(
        modem.transmitter.transmit(modem.random_message(profile, rng), profile), profile
    )


def clear_snr_db(modem: Modem, profile: int, margin_db: float = 5) -> float:
    return min(max(modem.profiles[profile].snr_db + margin_db, CLEAR_SNR_DB), 100)


class Air:
    """A channel of a random level and carrier, and a synchroniser at its end that keeps its state.

    The channel works on symbols. A top with a front end gets them as pulses, unless it `skips_front_end`.
    """

    def __init__(self, modem: Modem, rng: np.random.Generator, *, skips_front_end: bool = False) -> None:
        self._has_pulses, self._sample = modem.is_oversampled and not skips_front_end, modem.start_sampling()
        level_db, offset = rng.uniform(-1, 1, 2) * (_MOST_LEVEL_DB, _MOST_OFFSET)
        self.channel = DriftingChannel(
            Drift(level_db=level_db, carrier_offset=offset, phase_walk=_PHASE_WALK), rng
        )
        self._modem, self._rng, self.listening = modem, rng, modem.synchroniser.start()

    def carry(self, words: Integers, snr_db: float) -> Integers:
        """From the transmitter's output to the receiver's input."""
        return input_words(self.channel.carry(self._modem.framing.symbols(words), snr_db))

    def frame(self, profile: int, snr_db: float | None = None) -> Integers:
        snr_db = clear_snr_db(self._modem, profile) if snr_db is None else snr_db
        return self.carry(sent_frame(self._modem, profile, self._rng), snr_db)

    def hear(self, *pieces: Integers) -> tuple[Packet, list[Found], dict[str, int]]:
        """The samples with enough silence behind them, their frames, and what the counters gain."""
        tracker, silence = (
            self.listening.tracker,
            np.zeros((self._modem.synchroniser.flush_samples, 2), np.int64),
        )
        before = tracker.unknown_frames, tracker.lock_losses
        samples, frames, coming = list[Integers](), [], np.concatenate([*pieces, silence])
        while not samples or self.listening.is_inside_frame:
            samples.append(self._pulses(coming) if self._has_pulses else coming)
            frames += self.listening.push(self._sample(samples[-1]) if self._has_pulses else coming)
            coming = silence
        counts = {
            "UNKNOWN_FRAMES": tracker.unknown_frames - before[0],
            "LOCK_LOSSES": tracker.lock_losses - before[1],
        }
        return sample_packet(np.concatenate(samples), 1 + self._has_pulses), frames, counts

    def _pulses(self, words: Integers) -> Integers:
        symbols = words @ np.array([1, 1j]) * INPUT.step
        return input_words(shape_pulses(symbols[None], self._modem.front_end.roll_off)[0])

    def reception(self, *pieces: Integers) -> tuple[Exchange, list[Received]]:
        """What the RX top gives, if its backlog leaves every frame alone."""
        modem, (samples, frames, counts) = self._modem, self.hear(*pieces)
        results, totals = [received(modem, each) for each in frames], Counter(counts)
        for each in results:
            totals.update(each.counts(modem))
        return Exchange(
            {"s_axis": [samples]}, {"m_axis": [each.packet(modem) for each in results]}, totals
        ), results


def lone_reception(modem: Modem, profile: int, rng: np.random.Generator) -> tuple[Exchange, Integers]:
    """One frame, the first after a reset, and the samples that its demapper gets."""
    air = Air(modem, rng)
    frame, (result,) = air.reception(air.frame(profile))
    return frame, result.found.samples
