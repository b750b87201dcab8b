"""What a wide receiver's decoders make of a run of frames, estimated from the model's iterations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mtom.design_sections import MOST_CORES
from mtom.fec.decoder import BANKS
from mtom.modem.cores import (
    BUFFERED_FRAMES,
    Effort,
    decoder_cores,
    efforts,
    loading_clocks,
    needs,
    unloading_clocks,
)
from mtom.modem.modem import Modem
from mtom.numerics.noise import HIGHEST_SNR_DB, LOWEST_SNR_DB
from mtom_rtl.fec.decoder_pool import WAITING_MESSAGES
from mtom_rtl.modem.timing import checking_clocks, gathering_clocks
from mtom_rtl.modem.wide_sizes import safe_backlog, tolerated_backlog

THROUGHPUT_TOLERANCE = 0.05  # of the Verilog's against this estimate, over a long run
_DEALING_STAGES, _LEAVING_STAGES = 10, 25
_MARGINS_DB = (-0.5, -0.25, 0.0, 0.25, 0.5, 1.0, 2.0)  # over a profile's own SNR
_FEWEST_CONVERGED = 0.5
_TRIED_FRAMES, _RUN_FRAMES = 64, 2000


class Passage(NamedTuple):
    """The clocks of a frame's first and last beats in, and of its last beat out."""

    entering: float
    entered: float
    left: float


@dataclass
class _Core:
    """When each of its frames was decoded, had left the decoder, and had left the pool."""

    decoded: float = 0
    unloaded: list[float] = field(default_factory=lambda: [0.0] * BANKS)
    left: list[float] = field(default_factory=lambda: [0.0] * WAITING_MESSAGES)


def passages(modem: Modem, frames: Sequence[Effort]) -> Iterator[Passage]:
    """With a source that always offers a beat and can wait, and a sink that never stalls."""
    cores = [_Core() for _ in range(decoder_cores(modem))]
    decoders = list(map(modem.receiver.decoder_of, range(len(modem.profiles))))
    loaded, entered, left, gathering = [0.0] * BUFFERED_FRAMES, 0.0, 0.0, gathering_clocks(modem)
    for profile, iterations, converged in frames:
        decoder = decoders[profile]
        entering = max(entered, loaded[-BUFFERED_FRAMES] - gathering)
        entered = entering + modem.profiles[profile].frame.symbols / modem.width.symbols
        dealt = max(entered + gathering, loaded[-1], min(each.unloaded[-BANKS] for each in cores))
        free = [each for each in cores if each.unloaded[-BANKS] <= dealt]
        core = next((each for each in free if each.decoded <= dealt), free[0])
        cores = cores[(after := cores.index(core) + 1) :] + cores[:after]
        loaded.append(dealt + loading_clocks(modem, decoder) + _DEALING_STAGES)
        # Moving a column costs a clock only while the decoder is at work.
        moved = (decoder.code.n + decoder.code.k) // decoder.lanes
        ready = max(loaded[-1] - moved, core.decoded)
        core.decoded = ready + decoder.overhead_clocks + decoder.iterating_clocks(iterations, converged)
        unloading = max(core.decoded, core.unloaded[-1])
        core.unloaded.append(max(unloading + unloading_clocks(decoder), core.left[-WAITING_MESSAGES]))
        leaving = max(unloading + _LEAVING_STAGES, left)
        left = max(
            leaving + decoder.code.k // (8 * decoder.message_bytes), core.unloaded[-1] + _LEAVING_STAGES
        )
        core.left.append(left)
        yield Passage(entering, entered, left + checking_clocks(modem, decoder.code))


@dataclass(frozen=True)
class Throughput:
    """At one SNR. Latencies are in clocks, from a frame's first beat in to its last out."""

    snr_db: float
    converged: float  # the share of frames
    mean_iterations: float
    symbols_per_clock: float
    mean_latency: float
    longest_latency: float


def throughput(modem: Modem, profile: int, snr_db: float) -> Throughput:
    """Of a long run, which is drawn from a few frames that the model has decoded."""
    tried = efforts(modem, profile, snr_db, _TRIED_FRAMES)
    frames = [tried[each] for each in np.random.default_rng(0).integers(len(tried), size=_RUN_FRAMES)]
    run = list(passages(modem, frames))
    latencies = [each.left - each.entering for each in run]
    return Throughput(
        snr_db=snr_db,
        converged=float(np.mean([each.converged for each in tried])),
        mean_iterations=float(np.mean([each.iterations for each in frames])),
        symbols_per_clock=len(run) * modem.profiles[profile].frame.symbols / run[-1].entered,
        mean_latency=float(np.mean(latencies)),
        longest_latency=max(latencies),
    )


def throughputs(modem: Modem, profile: int) -> list[Throughput]:
    """Around the profile's own SNR."""
    snrs_db = (modem.profiles[profile].snr_db + each for each in _MARGINS_DB)
    return [throughput(modem, profile, each) for each in snrs_db if LOWEST_SNR_DB <= each <= HIGHEST_SNR_DB]


def _bottleneck(modem: Modem, profile: int) -> str:
    """What holds the receiver below its port's rate at any SNR, if anything does."""
    symbols, decoder = modem.profiles[profile].frame.symbols, modem.receiver.decoder_of(profile)
    clocks = symbols / modem.width.symbols
    if loading_clocks(modem, decoder) + _DEALING_STAGES > clocks and decoder.lanes < modem.width.word:
        return f"decoders of {decoder.lanes} lanes take only so many LLRs a clock"
    if decoder.code.k // (8 * decoder.message_bytes) > clocks:
        return f"message_bytes = {decoder.message_bytes} is too few for its rate"
    return "" if modem.width.keeps_up(symbols) else "its frames are too short for this width"


def pool_remarks(modem: Modem) -> Iterator[str]:
    """Of the profiles that a wide receiver cannot take at its port's rate."""
    for index, (cores, converged) in enumerate(needs(modem) if modem.is_wide else ()):
        opening = f"profile {index} stalls the receiver's port"
        snr = f"its SNR of {modem.profiles[index].snr_db:.2f} dB"
        if converged < _FEWEST_CONVERGED:
            yield f"profile {index} often fails at {snr}, which sets cores; give it the link's snr_db"
        if cause := _bottleneck(modem, index):
            yield f"{opening}, since {cause}"
        elif cores > MOST_CORES:
            yield f"{opening} at {snr} even with {MOST_CORES} cores; take more lanes"
        elif cores > decoder_cores(modem):
            yield f"{opening} at {snr}, for which it needs cores = {cores}"
    if modem.is_wide and safe_backlog(modem) < tolerated_backlog(modem):
        yield "the decoders are too few for cannot_wait to keep the receiver's port from stalling"
