"""What a receiver with framing says of each frame."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from mtom.framing.synchroniser import Found
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Bits
from mtom_sim.simulation.beats import findings_of, status_of, verdict_of
from mtom_sim.simulation.scenario import Packet
from mtom_sim.traffic.payloads import data_of


@dataclass(frozen=True)
class FrameReport:
    """`good` is the outer code's verdict, or else that the frame converged. A matcher must agree."""

    profile: int
    good: bool
    iterations: int
    snr_db: float
    sequence: int
    start: int  # the sample at which its header starts
    converged: bool
    cut_short: bool
    corrected_bits: int


class Delivery(NamedTuple):
    report: FrameReport
    data: Bits | None  # None if the matcher refuses it


def delivery(modem: Modem, found: Found, beats: Packet) -> Delivery:
    """Only the start is not from the beats."""
    profile = beats.tuser[0] & 0xFF
    (iterations, converged), (good, corrected_bits) = status_of(beats), verdict_of(beats)
    (cut_short, snr_db, sequence), data = findings_of(beats), data_of(modem, profile, beats)
    report = FrameReport(
        profile=profile,
        good=good and data is not None,
        iterations=iterations,
        snr_db=snr_db,
        sequence=sequence,
        start=found.start,
        converged=converged,
        cut_short=cut_short,
        corrected_bits=corrected_bits,
    )
    return Delivery(report, data)


def deliveries(modem: Modem, frames: Iterable[Found], packets: Iterable[Packet]) -> Iterator[Delivery]:
    """`packets` are of some of `frames`, in their order."""
    coming = iter(frames)
    for beats in packets:
        sequence = findings_of(beats)[2]
        yield delivery(modem, next(each for each in coming if each.sequence == sequence), beats)
