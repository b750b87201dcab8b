"""What `demodulate` says of a capture: all that it left out, and why frames may have failed."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mtom.constellation.modcods import modcods
from mtom.framing.header import HAS_PILOTS, has_pilots
from mtom.framing.header_reader import FREQUENCY
from mtom.framing.synchroniser import MOST_CARRIER_OFFSET
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Integers
from mtom_sim.traffic.listening import Hearing
from mtom_sim.traffic.reports import FrameReport

_LISTED = 5
_JUDGED, _NOTICEABLE_OFFSET = 1 << 17, 0.002  # samples, and a share of their power
_AMPLE_DB = 3  # above a profile's own SNR
_BEYOND_RANGE = 1.05 * MOST_CARRIER_OFFSET  # by more than the estimate's error


def at_samples(starts: Sequence[int]) -> str:
    more = f" and {len(starts) - _LISTED} more" * (len(starts) > _LISTED)
    return f"at sample{'s' * (len(starts) > 1)} {', '.join(map(str, starts[:_LISTED]))}{more}"


def carrier_offset(hearing: Hearing) -> float | None:
    """In cycles a symbol."""
    frequencies = [each.frequency for each in hearing.headers]
    return float(np.median(frequencies)) * FREQUENCY.step if frequencies else None


def constant_offset(words: Integers) -> Iterator[str]:
    some = words[:: -(-len(words) // _JUDGED)].astype(np.float64)
    power, constant = np.square(some).mean(), np.square(some.mean(axis=0)).mean()
    if constant > (_NOTICEABLE_OFFSET + 10 / len(some)) * power:
        yield f"{constant / power:.1%} of its power is a constant offset, which the receiver does not remove"


def losses(
    hearing: Hearing, reports: Sequence[FrameReport], dropped: Sequence[int], sample_of: Callable[[int], int]
) -> Iterator[str]:
    """`sample_of` turns the synchroniser's count into the capture's."""

    def at(starts: Sequence[int]) -> str:
        return at_samples(list(map(sample_of, starts)))

    causes = {
        "bad, and left out": [each.start for each in reports if not each.good],
        "cut short by the decoder's backlog": [each.start for each in reports if each.cut_short],
        "dropped in an overrun": dropped,
        "unknown, with a header that names no profile of this core": hearing.unknown,
        "left out, since the receiver had not yet locked": hearing.before_lock,
        "cut off by the capture's end, and left out": hearing.cut_off,
    }
    for cause, starts in causes.items():
        if starts:
            frames = "frames are" if len(starts) > 1 else "frame is"
            yield f"{len(starts)} {frames} {cause}, {at(starts)}"
    unknown = set(hearing.unknown)
    codes = {each.code & ~HAS_PILOTS for each in hearing.headers if each.start in unknown}
    if names := [name for name, each in modcods().items() if each.header in codes]:
        yield f"the unknown headers are those of the MODCOD{'s' * (len(names) > 1)} {', '.join(names)}"
    if hearing.breaks:
        yield f"the signal stopped, faded or slipped {at(hearing.breaks)}, so frames may be missing"
    if hearing.unread:
        yield f"something as strong as a frame has no header, and is left out, {at(hearing.unread)}"


def causes(modem: Modem, hearing: Hearing, reports: Sequence[FrameReport]) -> Iterator[str]:
    bad = [each for each in reports if not each.good]
    if abs(offset := carrier_offset(hearing) or 0) > _BEYOND_RANGE:
        yield f"the carrier is about {offset:.3f} cycles a symbol off, beyond ±{MOST_CARRIER_OFFSET}"
    pilotless = {each.start for each in hearing.headers if not has_pilots(each.code)}
    if any(each.start in pilotless for each in bad):
        yield "frames without pilots need a steady carrier, and several dB to spare"
    elif bad and len(bad) == len(reports):
        is_ample = any(each.snr_db > modem.profiles[each.profile].snr_db + _AMPLE_DB for each in bad)
        yield "no frame is good: " + (
            "the SNR is ample, so the sender has other tables, or its data is distorted"
            if is_ample
            else "the SNR is too low, or the sender has another design or gold_code"
        )


def why_none(modem: Modem, hearing: Hearing) -> str:
    if (hearing.dummies or hearing.cut_off) and not (hearing.unknown or hearing.before_lock):
        return "it holds no whole frame with data" if hearing.cut_off else "it holds only dummy frames"
    rate = "two samples" if modem.is_oversampled else "one sample"
    return (
        f"no frame of this core was found; a capture needs {rate} a symbol, I before Q, "
        f"and a carrier within {MOST_CARRIER_OFFSET} cycles a symbol"
    )
