"""Finding the sent symbols in a capture: which channel, how late, conjugated or not, and for how long."""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy  # which loads its slow `signal` only on use

from mtom.channel.capture import correlation, power_of, unit_power
from mtom.errors import InputError
from mtom.numerics.arrays import Complexes, Integers, Reals

_PROBE = 1 << 16  # symbols that are searched for
_SHORTEST_PROBE = 256
_PLAINLY_ALIGNED = 0.75
_SURE_NATS = 16.0  # evidence that chance gives once in nine million
_WINDOW = 256


@dataclass(frozen=True)
class Alignment:
    """Received symbols `start` to `stop` follow `sent_channel`, whose first symbol came at `delay`.

    The sent symbols start anew after `cycle` of them. A `conjugated` capture has I and Q exchanged.
    """

    sent_channel: int
    delay: int
    conjugated: bool
    start: int
    stop: int
    cycle: int

    @property
    def length(self) -> int:
        return self.stop - self.start

    def sent_places(self) -> Integers:
        return (np.arange(self.start, self.stop) - self.delay) % self.cycle

    def taken_from(self, received: Complexes) -> Complexes:
        stretch = received[self.start : self.stop]
        return stretch.conj() if self.conjugated else stretch


class _Match(NamedTuple):
    """`strength` is the peak's power over what chance gives on average."""

    strength: float
    delay: int
    is_sure: bool


def period_of(values: Complexes) -> int:
    """The length of a pattern that is whole at least once and then repeats, or else the whole length."""
    lags = np.arange(1, max(1, len(values) - 64))
    for step in range(64):
        lags = lags[values[lags + step] == values[step]] if len(lags) else lags
    return next((int(lag) for lag in lags[:64] if np.array_equal(values[lag:], values[:-lag])), len(values))


def align(sent: Complexes, received: Complexes, usual_channel: int) -> Alignment:
    """`sent` has a row for each channel, and `received` is one channel."""
    found = _aligned(sent, received, usual_channel)
    pattern = sent[found.sent_channel]
    is_plain = found.length == len(received) and 0 <= -found.delay <= len(pattern) - found.length
    if is_plain or not (spare := len(pattern) % period_of(pattern)):
        return found

    def agreement(each: Alignment) -> float:
        wanted, seen = _products(pattern[each.sent_places()]), _products(each.taken_from(received))
        return float(abs(np.vdot(wanted, seen)))

    # A file may end in the middle of its own pattern, where the transmitter went on.
    return max(found, _aligned(sent[:, :-spare], received, usual_channel), key=agreement)


def _aligned(sent: Complexes, received: Complexes, usual_channel: int) -> Alignment:
    patterns, received = [_centred(row) for row in sent], _centred(received)
    if len(received) == sent.shape[1] and correlation(patterns[usual_channel], received) > _PLAINLY_ALIGNED:
        return Alignment(usual_channel, 0, False, 0, len(received), len(received))
    copies = -(-_SHORTEST_PROBE // sent.shape[1])
    patterns = [np.tile(row, copies) for row in patterns]
    if (found := _search(patterns, received, usual_channel)) is None:
        raise InputError(
            f"does not follow the sent symbols at any delay: {_likely_cause(patterns, received)}"
        )
    pattern, received = patterns[found.sent_channel], received.conj() if found.conjugated else received
    found = _extended(found, pattern, received)
    if copies > 1 or found.length > len(pattern):  # the turn that was found may be a cut one
        quarter = found.length // 4
        found = _extended(
            replace(found, start=found.start + quarter, stop=found.stop - quarter), pattern, received
        )
    found = replace(found, cycle=sent.shape[1])
    if found.delay <= found.start and found.stop <= found.delay + sent.shape[1]:
        return found
    # Of the equal delays of a pattern that repeats, the one nearest to the start says most.
    half = sent.shape[1] // 2
    return replace(found, delay=(found.delay - found.start + half) % sent.shape[1] - half + found.start)


def _centred(values: Complexes) -> Complexes:
    values = unit_power(values)
    return unit_power(values - values.mean())


def _products(values: Complexes) -> Complexes:
    """Of neighbours, which a frequency offset turns all alike."""
    return values[1:] * values[:-1].conj()


def _search(patterns: list[Complexes], received: Complexes, usual_channel: int) -> Alignment | None:
    """The products lose at a low SNR, but they are surer than a weak match of the symbols themselves."""
    found = None
    for prepared in (np.asarray, _products):
        other, merits = prepared(received), {}
        for channel, conjugated in product(range(len(patterns)), (False, True)):
            match = _best_delay(prepared(patterns[channel]), other.conj() if conjugated else other)
            if match.is_sure:  # where several fit alike, as with real symbols, the plainest wins
                plainness = (1.25 if channel == usual_channel else 1) * (1 if conjugated else 1.25)
                merits[channel, match.delay, conjugated] = match.strength * plainness
        if merits:
            channel, delay, conjugated = max(merits, key=merits.__getitem__)
            stop = min(delay + len(patterns[0]), len(received))
            found = Alignment(channel, delay, conjugated, max(delay, 0), stop, len(patterns[0]))
            sent = patterns[channel][found.sent_places()]
            if correlation(sent, found.taken_from(received)) > _PLAINLY_ALIGNED:
                break
    return found


def _best_delay(sent: Complexes, received: Complexes) -> _Match:
    """A piece of the shorter is sought in all of the longer: first its middle, and then each end."""
    is_sent_shorter = len(sent) <= len(received)
    short, long = (sent, received) if is_sent_shorter else (received, sent)
    spare, match = max(len(short) - _PROBE, 0), _Match(0, 0, False)
    for start in dict.fromkeys((spare // 2, 0, spare)) if len(short) > 1 else ():
        piece = short[start : start + _PROBE][::-1].conj()
        by_chance = scipy.signal.oaconvolve(np.abs(long) ** 2, np.abs(piece) ** 2)
        strengths = np.abs(scipy.signal.oaconvolve(long, piece)) ** 2 / (np.abs(by_chance) + 1e-6)
        peaks = np.flatnonzero(strengths >= 0.8 * strengths.max())
        delays = (peaks - (len(piece) - 1) - start) * (1 if is_sent_shorter else -1)
        overlaps = np.minimum(delays + len(sent), len(received)) - np.maximum(delays, 0)
        delay = int(delays[np.lexsort((np.abs(delays), -overlaps))[0]])
        match = _Match(float(strengths.max()), delay, strengths.max() > np.log(len(strengths)) + _SURE_NATS)
        if match.is_sure:
            break
    return match


def _extended(found: Alignment, pattern: Complexes, received: Complexes) -> Alignment:
    """As far to each side as the pattern repeats."""
    if found.length == len(received):
        return found
    expected = pattern[replace(found, start=0, stop=len(received)).sent_places()]
    wanted, seen, core = _products(expected), _products(received), slice(found.start, found.stop - 1)
    seen /= np.vdot(wanted[core], seen[core]) / np.vdot(wanted[core], wanted[core])
    errors = np.abs(seen - wanted) ** 2
    noise = max(np.sqrt(1 + errors[core].mean()) - 1, 1e-4)
    variances = noise * (np.abs(expected[1:]) ** 2 + np.abs(expected[:-1]) ** 2 + noise)
    # The evidence for the pattern in each product: against silence, and against another signal.
    evidence = np.array([np.abs(seen) ** 2 / variances, np.abs(seen) ** 2 / (other := power_of(seen[core]))])
    evidence[1] += np.log(other / variances)
    evidence -= errors / variances
    before, after = _reach(evidence[:, : found.start][:, ::-1]), _reach(evidence[:, found.stop - 1 :])
    return replace(found, start=found.start - before, stop=found.stop + after)


def _reach(evidence: Reals) -> int:
    """How many symbols follow the pattern. A drop-out does not end it, if it goes on afterwards."""
    sums = np.pad(np.cumsum(evidence, axis=1), ((0, 0), (1, 0)))
    is_sure = (sums[:, _WINDOW:] - sums[:, :-_WINDOW]).min(axis=0) > 2 * _SURE_NATS
    anchor = int(np.flatnonzero(is_sure).max(initial=0))
    ends = [anchor + int(row.argmax()) for row in sums[:, anchor:] if row.max() - row[-1] > _SURE_NATS]
    return min(ends, default=len(evidence[0]))


def _likely_cause(patterns: list[Complexes], received: Complexes) -> str:
    starts = [row[:_PROBE] for row in patterns]
    for factor in dict.fromkeys((2, 4, min(max(round(len(received) / len(patterns[0])), 2), 64))):
        if _search(starts, received[: 4 * factor * _PROBE : factor], 0):
            return f"it has {factor} samples a symbol, and one is needed, after a matched filter"
    if len(patterns) == 1 and _search([patterns[0][: 2 * _PROBE : 2]], received[: 4 * _PROBE], 0):
        return "the sent file has two samples or two channels for each received one"
    return "it may be another channel or capture, in another format or at another rate, or nearly all noise"
