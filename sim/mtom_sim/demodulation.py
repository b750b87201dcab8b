"""A capture to the payloads in it, with a core that has framing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mtom.channel.capture_checks import clipping
from mtom.errors import InputError, require_range
from mtom.files.captures import load_capture
from mtom.files.roles import WAVEFORM
from mtom.files.sigmf_file import is_sigmf
from mtom.files.source import Source
from mtom.files.writing import check_writable, replacing
from mtom.framing.synchroniser import Found
from mtom.framing.transport import StreamReader
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Complexes, Integers
from mtom.progress import Notebook, Progress, about, note, silent
from mtom_sim.benches.captures import fates_at, received
from mtom_sim.folders.core import check_not_own
from mtom_sim.traffic import capture_notes
from mtom_sim.traffic.conversion import converted
from mtom_sim.traffic.engines import check_length, open_framed
from mtom_sim.traffic.listening import Hearing, header_levels
from mtom_sim.traffic.reports import Delivery, FrameReport, deliveries, delivery
from mtom_sim.traffic.tops import Tops

_SLOWEST_PACE = 1000


@dataclass(frozen=True)
class Demodulated:
    """`frames` are those that the receiver gave. `overruns` are those that it had no room for."""

    frames: list[FrameReport]
    good: int
    byte_count: int
    samples: int
    dummy_frames: int
    unknown_frames: int
    lock_losses: int
    overruns: int
    level: float | None  # of the headers, in the capture's own units
    carrier_offset: float | None  # in cycles a symbol
    remarks: list[str]
    clock_offset_ppm: float | None = None  # by which the sender is fast, if the core has a front end


def demodulate_file(
    folder: Path,
    source: Path,
    target: Path,
    *,
    transport_stream: bool = False,
    engine: str = "model",
    clocks_per_symbol: float | None = None,
    raw_format: str | None = None,
    channel: int | None = None,
    simulator: str = "verilator",
    progress: Progress = silent,
) -> Demodulated:
    """Write the payloads of the good frames in `source`, a capture with the core's samples a symbol.

    The decoder gets all the time that it needs, unless `clocks_per_symbol` is given. For a
    `transport_stream`, the packets in those payloads are written.
    """
    if clocks_per_symbol is not None:
        require_range("the clocks a symbol", clocks_per_symbol, 1, _SLOWEST_PACE)
    check_writable(target, inputs=_files_of(source))
    check_not_own(folder, target)
    core, notebook = open_framed(folder, "rx", engine, simulator), Notebook(progress)
    modem, noting = core.modem, about(source, notebook)
    samples = _samples_of(source, raw_format, channel, notebook)
    check_length(source, len(samples), engine)
    capture = converted(modem, samples, noting)
    hearing = Hearing(modem.synchroniser, capture.symbols, capture.tail)
    doubts = [*clipping(samples[None]), *capture_notes.constant_offset(hearing.words)]

    starts: list[int] = []
    frames = _noting_starts(hearing.frames(), starts)
    if engine == "rtl":
        tops = Tops(core, "demodulate", simulator, 0, progress)
        delivered = _by_rtl(tops, capture.words, list(frames), clocks_per_symbol)
    elif clocks_per_symbol is None:
        delivered = (delivery(modem, each, received(modem, each).packet(modem)) for each in frames)
    else:
        delivered = _by_estimate(modem, frames, clocks_per_symbol, notebook)
    reports, reader = list[FrameReport](), StreamReader() if transport_stream else None
    with replacing(target) as file:
        byte_count = sum(map(file.write, _contents(delivered, reports, reader)))

    dropped = sorted(set(starts) - {each.start for each in reports})
    remarks = [
        *capture_notes.losses(hearing, reports, dropped, capture.sample_of),
        *capture_notes.causes(modem, hearing, reports),
        *(f"{fault}: {count}" for fault, count in (reader.faults if reader else {}).items() if count),
    ]
    if not reports and not dropped:
        remarks.append(capture_notes.why_none(modem, hearing))
    # A transmitter's own samples lie on its outermost levels too, so doubts count only if a frame is bad.
    for remark in remarks + doubts * any(not each.good for each in reports):
        note(noting, remark)
    return Demodulated(
        frames=[replace(each, start=capture.sample_of(each.start)) for each in reports],
        good=sum(each.good for each in reports),
        byte_count=byte_count,
        samples=len(samples),
        dummy_frames=len(hearing.dummies),
        unknown_frames=len(hearing.unknown),
        lock_losses=hearing.lock_losses,
        overruns=len(dropped),
        level=float(np.median(levels))
        if (levels := header_levels(hearing.headers, capture.scaled))
        else None,
        carrier_offset=capture_notes.carrier_offset(hearing),
        remarks=notebook.remarks,
        clock_offset_ppm=capture.clock_offset_ppm(hearing.headers),
    )


def _files_of(source: Path) -> list[Path]:
    """A SigMF recording is two, whichever is named."""
    path = Source.of(source).path
    return [source, *map(path.with_suffix, (".sigmf-meta", ".sigmf-data") if is_sigmf(path) else ())]


def _samples_of(source: Path, raw_format: str | None, channel: int | None, progress: Progress) -> Complexes:
    channels = load_capture(source, WAVEFORM, raw_format=raw_format, progress=progress).samples
    if channel is None and len(channels) > 1:
        raise InputError(f"{source}: has {len(channels)} channels; choose one with --channel, counted from 0")
    require_range("the channel", channel or 0, 0, len(channels) - 1)
    samples: Complexes = channels[channel or 0]
    if min(samples.real.min(), samples.imag.min()) >= 0:
        remark = "no sample is negative, so they are taken as unsigned codes, and their mean is removed"
        note(about(source, progress), remark)
        return samples - complex(samples.mean())
    return samples


def _contents(
    delivered: Iterator[Delivery], reports: list[FrameReport], reader: StreamReader | None
) -> Iterator[bytes]:
    """What is to be written. Each frame's report is added to `reports`."""
    for report, data in delivered:
        reports.append(report)
        if report.good and data is not None:
            payload = np.packbits(data).tobytes()
            yield reader.push(payload) if reader else payload
        elif reader:
            yield reader.end()
    yield reader.end() if reader else b""


def _noting_starts(frames: Iterator[Found], starts: list[int]) -> Iterator[Found]:
    for each in frames:
        starts.append(each.start)
        yield each


def _by_rtl(tops: Tops, words: Integers, frames: list[Found], pace: float | None) -> Iterator[Delivery]:
    modem = tops.core.modem
    if pace is None:
        return deliveries(
            modem, frames, tops.hear_in_peace(words, [received(modem, each) for each in frames])
        )
    return deliveries(modem, frames, tops.hear(words, frames, pace))


def _by_estimate(
    modem: Modem, frames: Iterator[Found], pace: float, progress: Progress
) -> Iterator[Delivery]:
    undisturbed = [received(modem, each) for each in frames]
    fates = fates_at(modem, undisturbed, pace)
    if len(fates) < len(undisturbed) or any(each.cut_after for each in fates):
        note(progress, "the model estimates what the backlog cuts or drops; the engine 'rtl' gives the truth")
    for number, cut_after in fates:
        frame = (
            undisturbed[number]
            if cut_after is None
            else received(modem, undisturbed[number].found, cut_after)
        )
        yield delivery(modem, frame.found, frame.packet(modem))
