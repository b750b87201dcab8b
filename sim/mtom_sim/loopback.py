"""A file through the TX Verilog, a channel and the RX Verilog, with every beat checked against the model."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from mtom.channel.fibre import Fibre
from mtom.errors import InputError, require_range, require_seed
from mtom.files.writing import check_writable, replacing
from mtom.framing.header import HEADER_SYMBOLS
from mtom.framing.synchroniser import drift_remarks
from mtom.modem.kernel_receiver import on_kernels
from mtom.modem.modem import Modem, Profile
from mtom.numerics.arrays import Bits, Integers
from mtom.numerics.noise import bits_db, noise_power
from mtom.progress import Progress, note, silent
from mtom_sim.benches.captures import received
from mtom_sim.folders.core import Core, check_not_own
from mtom_sim.folders.plots import constellation_figure, png
from mtom_sim.ladder import estimated_ladder
from mtom_sim.simulation.beats import status_of, verdict_of
from mtom_sim.simulation.scenario import Packet
from mtom_sim.tools import require_simulator
from mtom_sim.traffic.closed_loop import (
    DUMMY_FRAMES,
    Adaptation,
    Conditions,
    Steering,
    held_at,
    run_course,
    steered_by,
)
from mtom_sim.traffic.driver import Driver
from mtom_sim.traffic.payloads import Message, bits_of, carried_bits, data_of, next_message
from mtom_sim.traffic.reports import deliveries
from mtom_sim.traffic.timeline import SentFrame, timeline_figure
from mtom_sim.traffic.told_channels import channel_for
from mtom_sim.traffic.tops import Tops

LARGEST_FILE_BYTES = 1 << 20


@dataclass(frozen=True)
class Loopback:
    profile: Profile  # the fastest that was used
    byte_count: int
    bit_errors: int
    tx_beats: int
    rx_beats: int
    converged: int
    iterations: list[int]
    snr_db: float  # over fibre, as it was measured
    unmatched: int  # frames that the matcher refused, which come out as zeros
    good: int | None = None  # frames, if there is an outer code
    frames: list[SentFrame] | None = None  # if the core has framing

    @property
    def lost(self) -> int:
        """The frames that the receiver did not find, which come out as zeros."""
        return sum(each.received is None for each in self.frames or ())


class _Passage(NamedTuple):
    """`packets` has what the receiver gave for each message, if anything."""

    messages: list[Message]
    words: list[Integers]
    packets: Sequence[Packet | None]
    snr_db: float
    draw: Callable[[], Figure]
    frames: list[SentFrame] | None = None


def loop_back(
    folder: Path,
    source: Path,
    target: Path,
    snr_db: float | None = None,
    *,
    per_bit: bool = False,
    fibre: Fibre | None = None,
    profile: int = 0,
    conditions: Conditions | None = None,
    adaptation: Adaptation | None = None,
    plot: Path | None = None,
    simulator: str = "verilator",
    seed: int = 0,
    progress: Progress = silent,
) -> Loopback:
    """Send `source` through the core in `folder`, and write what arrives to `target`.

    The channel is AWGN at `snr_db`, which with `per_bit` is Eb/N0, or else the waveform link over `fibre`.
    A core with framing takes `conditions` in place of a fibre, and `adaptation` in place of a profile.
    Zeros fill up the last frame. A beat that differs from the model's raises `MismatchError`.
    """
    if (snr_db is None) == (fibre is None):
        raise InputError("give either an SNR or a number of spans")
    if adaptation and (per_bit or profile):
        raise InputError(f"a link that adapts has no one {'Eb/N0; give Es/N0' if per_bit else 'profile'}")
    noise_power(snr_db or 0)
    require_seed(seed)
    require_simulator(simulator)
    for path in filter(None, (target, plot)):
        check_writable(path, inputs=[source])
        check_not_own(folder, path)
    sent = bits_of(source, LARGEST_FILE_BYTES)
    core = Core.open(folder, ("tx", "rx"))
    modem = core.modem
    require_range("the profile", profile, 0, len(modem.profiles) - 1)
    if per_bit and snr_db is not None:
        snr_db += bits_db(modem.profiles[profile].net_rate)
    tops = Tops(core, "loopback", simulator, seed, progress)
    if not modem.is_framed:
        if conditions or adaptation:
            raise InputError(
                f"{folder}: has no [framing] in its design, so its receiver can neither find a level or a "
                "carrier, nor report an SNR"
            )
        passage = _without_framing(tops, sent, profile, fibre or snr_db or 0.0)
    elif snr_db is None:
        raise InputError(
            f"{folder}: has [framing] in its design, and the fibre link has a framing and a receiver of its "
            "own; give an SNR, or use a core without"
        )
    else:
        steering = (
            steered_by(Driver(folder, modem.name), modem, adaptation) if adaptation else held_at(profile)
        )
        tops = replace(tops, core=replace(core, modem=on_kernels(modem)))
        passage = _with_framing(tops, sent, snr_db, conditions or Conditions(), steering)

    arrived, result = _tally(modem, sent, passage)
    with replacing(target) as file:
        file.write(np.packbits(arrived).tobytes())
    if plot is not None:
        with replacing(plot) as file:
            file.write(png(passage.draw()))
    return result


def _without_framing(tops: Tops, sent: Bits, profile: int, medium: Fibre | float) -> _Passage:
    modem = tops.core.modem
    starts = range(0, len(sent), carried_bits(modem, profile))
    messages = [next_message(modem, profile, sent[start:]) for start in starts]
    channel = channel_for(modem, profile, len(messages), medium, tops.progress)
    words = tops.transmit(messages)
    arrived = channel(np.array(words), np.random.default_rng(tops.seed))
    packets = tops.receive(list(arrived.samples), profile, arrived.scale)
    plane = arrived.samples[0].astype(np.float64) * modem.formats["sample"].step
    draw = partial(constellation_figure, modem.profiles[profile], plane, arrived.snr_db)
    return _Passage(messages, words, packets, arrived.snr_db, draw)


def _with_framing(
    tops: Tops, sent: Bits, snr_db: float, conditions: Conditions, steering: Steering
) -> _Passage:
    """The loop is closed on the model. Both tops then give the same beats, so they would close it alike."""
    modem = tops.core.modem
    for remark in drift_remarks(conditions.drift):
        note(tops.progress, remark)
    course = run_course(modem, sent, snr_db, conditions, steering, tops.seed)
    first, *_, end = edges = course.edges
    if course.fade.depth_db and end - first < course.fade.symbols:
        note(tops.progress, f"the file ended {end - first} symbols into a fade of {course.fade.symbols}")
    words = tops.transmit(course.messages, DUMMY_FRAMES)
    given = tops.hear_in_peace(course.arrived, [received(modem, each) for each in course.found])
    reports = (each.report for each in deliveries(modem, course.found, given))

    def sent_at(start: int) -> int:
        """The filters delay a frame, by less than a header."""
        edge = edges[bisect_right(edges, start) - 1]
        return edge if modem.is_oversampled and 0 <= start - edge < HEADER_SYMBOLS else start

    came = {
        (sent_at(each.start), each.profile): (each, beats) for each, beats in zip(reports, given, strict=True)
    }
    frames, packets = [], []
    for (slot, _), start, stop in zip(course.messages, edges, edges[1:], strict=False):
        report, beats = came.pop((start, slot), (None, None))
        true_snr_db = snr_db - float(course.fade.loss_db((start + stop) / 2 - first))
        frames.append(
            SentFrame(start, stop - start, slot, modem.profiles[slot].net_rate, true_snr_db, report)
        )
        packets.append(beats)
    if came:
        note(tops.progress, f"the receiver gave {len(came)} frames that were not sent, and they are left out")
    draw = partial(timeline_figure, frames, steering.measured or estimated_ladder(modem))
    return _Passage(course.messages, words, packets, snr_db, draw, frames)


def _tally(modem: Modem, sent: Bits, passage: _Passage) -> tuple[Bits, Loopback]:
    """The bits that arrived, and the figures."""
    parts, unmatched = [], 0
    for (profile, _), beats in zip(passage.messages, passage.packets, strict=True):
        data = None if beats is None else data_of(modem, profile, beats)
        unmatched += beats is not None and data is None
        parts.append(np.zeros(carried_bits(modem, profile), np.uint8) if data is None else data)
    arrived, given = np.concatenate(parts)[: len(sent)], list(filter(None, passage.packets))
    beat = modem.design.samples_per_symbol * modem.design.top_symbols
    return arrived, Loopback(
        profile=max(
            (modem.profiles[each.profile] for each in passage.messages), key=lambda each: each.net_rate
        ),
        byte_count=len(sent) // 8,
        bit_errors=int(np.count_nonzero(arrived != sent)),
        tx_beats=sum(-(-len(each) // beat) for each in passage.words),
        rx_beats=sum(len(each.tdata) for each in given),
        converged=sum(status_of(each)[1] for each in given),
        iterations=[status_of(each)[0] for each in given],
        snr_db=passage.snr_db,
        unmatched=unmatched,
        good=sum(verdict_of(each)[0] for each in given) if modem.receiver.outer_codes else None,
        frames=passage.frames,
    )
