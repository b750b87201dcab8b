"""How many encoders and decoders stand side by side in wide tops."""

import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import fmean
from typing import NamedTuple

import numpy as np

from mtom.design_sections import MOST_CORES
from mtom.fec.codes import GROUP
from mtom.fec.decoder import BANKS, Decoder
from mtom.modem.fast_chains import FastReceiver, FastTransmitter, Stage
from mtom.modem.modem import Modem

BUFFERED_FRAMES = 4  # that the decoders share
EXCHANGE_CLOCKS = 50  # beyond unloading a bank and loading it again
_FETCH_STAGES = 10
_TRIED_FRAMES = 32
_MOST_LOAD = 0.95  # of the decoders' time, so that a backlog soon shrinks again
_HANDOVER_CLOCKS = 24  # between two frames of one encoder, and at the interleaver


class Effort(NamedTuple):
    """What the decoder spent on a frame."""

    profile: int
    iterations: int
    converged: bool


def efforts(modem: Modem, profile: int, snr_db: float, frames: int, seed: int = 0) -> list[Effort]:
    """Of random frames on AWGN, bit-true."""
    sender = FastTransmitter(modem, profile, Stage.DECODER)
    receiver = FastReceiver(modem, profile, Stage.DECODER)
    rng, found = np.random.default_rng([seed, profile]), []
    for _ in range(frames):
        labels = sender.labels(modem.transmitter.encoded_message(modem.random_message(profile, rng), profile))
        received = sender.received(labels, rng.standard_normal((len(labels), 2)), snr_db)
        decoded = receiver.decode(receiver.deinterleave(receiver.demap(received, snr_db)))
        found.append(Effort(profile, decoded.iterations, decoded.converged))
    return found


def loading_clocks(modem: Modem, decoder: Decoder) -> int:
    return decoder.code.n // min(modem.width.word, decoder.lanes)


def unloading_clocks(decoder: Decoder) -> int:
    """Each group waits for its columns' way through the decoder's pipeline, or else for the port."""
    fetching, sending = GROUP // decoder.lanes + _FETCH_STAGES, GROUP // (8 * decoder.message_bytes)
    return decoder.code.k // GROUP * max(fetching, sending)


class Need(NamedTuple):
    """Of a profile at its own SNR: the decoders that keep up, and the share of frames that converge."""

    cores: int
    converged: float


def needed_cores(modem: Modem, tried: Sequence[Effort]) -> float:
    """How many decoders such frames of one profile keep busy."""
    frame, decoder = modem.profiles[tried[0].profile].frame, modem.receiver.decoder_of(tried[0].profile)
    clocks = (
        fmean(decoder.iterating_clocks(each.iterations, each.converged) for each in tried)
        + decoder.overhead_clocks
    )
    # A quick frame is decoded before the other bank has been exchanged.
    moving = unloading_clocks(decoder) + loading_clocks(modem, decoder) + EXCHANGE_CLOCKS
    return max(clocks, (clocks + moving) / BANKS) * modem.design.top_symbols / frame.symbols


@lru_cache(maxsize=8)
def needs(modem: Modem) -> tuple[Need, ...]:
    trials = (efforts(modem, index, each.snr_db, _TRIED_FRAMES) for index, each in enumerate(modem.profiles))
    return tuple(
        Need(math.ceil(needed_cores(modem, tried) / _MOST_LOAD), fmean(each.converged for each in tried))
        for tried in trials
    )


def decoder_cores(modem: Modem) -> int:
    if not modem.is_wide:
        return 1
    return modem.design.decoder.cores or min(max(each.cores for each in needs(modem)), MOST_CORES)


def encoder_cores(modem: Modem) -> int:
    """Enough for the shortest frames of each code, so that no new profile can slow the transmitter."""
    symbols = modem.design.top_symbols
    loads = (
        (each.most_clocks_per_frame + _HANDOVER_CLOCKS) * symbols / modem.shortest_frame(each.code)
        for each in modem.transmitter.encoders
    )
    return math.ceil(max(loads)) if modem.is_wide else 1


def is_gapless(modem: Modem) -> bool:
    """Whether the transmitter gives a beat every clock, in any order of profiles."""
    if not modem.is_wide:
        return modem.transmitter.is_gapless
    frames, width = modem.transmitter.frames, modem.width
    clocks = min(each.symbols for each in frames) / width.symbols
    moving = max(max(each.code.n / width.word, each.code.k / (8 * modem.message_bytes)) for each in frames)
    return (
        modem.transmitter.most_encoding_clocks + _HANDOVER_CLOCKS <= encoder_cores(modem) * clocks
        and moving + _HANDOVER_CLOCKS <= clocks
        and all(width.keeps_up(each.symbols) for each in frames)
    )
