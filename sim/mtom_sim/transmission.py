"""Symbols through the waveform link and the coherent receiver."""

import math
from dataclasses import dataclass

import numpy as np

from mtom.channel.waveform import WaveformLink
from mtom.constellation.points import Constellation
from mtom.dsp.pilots import PilotFrame
from mtom.dsp.quality import Quality, quality_of
from mtom.dsp.receiver import CoherentReceiver, Reception
from mtom.errors import InputError, require_range, require_seed
from mtom.numerics.arrays import Complexes, Waveform
from mtom.progress import Progress, note, silent

_MOST_FRAMES = 1 << 16


@dataclass(frozen=True)
class Transmission:
    """`sent` is the payload, of shape (2, symbols), and `capture` what the receiver was given."""

    route: WaveformLink
    sent: Complexes
    capture: Waveform
    reception: Reception
    quality: Quality


def transmit(
    route: WaveformLink,
    constellation: Constellation,
    *,
    frames: int = 1,
    second_step: str = "trellis",
    back_steps: int = 0,
    seed: int = 0,
    progress: Progress = silent,
) -> Transmission:
    """Send pilot frames of random labels, and measure what arrives. The options are the receiver's."""
    require_seed(seed)
    require_range("frames", frames, 1, _MOST_FRAMES)
    # The simulated front end needs no balancing, and some constellations would pass for a fault in it.
    receiver = CoherentReceiver(
        route, constellation.equally_likely_points, second_step, back_steps, balance=False
    )
    frame, rng = PilotFrame.of(route.link), np.random.default_rng(seed)
    check_payload_fits(route, 2 * frames * frame.payload_symbols)
    labels = constellation.random_labels((2, frames * frame.payload_symbols), rng)
    sent = constellation.points[labels]
    capture, reception = _there(receiver, sent, rng, progress)
    quality = quality_of(constellation, labels, reception.payload, frame.overhead)
    return Transmission(route, sent, capture, reception, quality)


def _frames_for(route: WaveformLink, symbols: int) -> int:
    return math.ceil(symbols / (2 * PilotFrame.of(route.link).payload_symbols))


def check_payload_fits(route: WaveformLink, symbols: int) -> None:
    """Refuse too many `symbols`, counted over both polarisations, before any long work."""
    route.period_of(_frames_for(route, symbols) * route.link.frame_symbols)


def carry(
    receiver: CoherentReceiver, symbols: Complexes, rng: np.random.Generator, progress: Progress = silent
) -> tuple[Complexes, float]:
    """One row of symbols as it arrives, and the pilots' SNR. The polarisations take the symbols in turn."""
    route = receiver.route
    room = 2 * _frames_for(route, len(symbols)) * PilotFrame.of(route.link).payload_symbols
    filled = np.concatenate([symbols, rng.choice(receiver.points, room - len(symbols))])
    reception = _there(receiver, filled.reshape(-1, 2).T, rng, progress)[1]
    return reception.payload.T.reshape(-1)[: len(symbols)], reception.pilot_snr_db


def _there(
    receiver: CoherentReceiver, payload: Complexes, rng: np.random.Generator, progress: Progress
) -> tuple[Waveform, Reception]:
    frame = PilotFrame.of(receiver.route.link)
    capture = receiver.route.send(frame.framed(payload), rng, progress)
    reception = receiver.receive(capture)
    if reception.payload.shape != payload.shape:
        raise InputError(
            f"{len(reception.starts)} of the {payload.shape[1] // frame.payload_symbols} frames were found; "
            "the link is too noisy for its pilot sequence"
        )
    for remark in reception.remarks:
        note(progress, remark)
    return capture, reception
