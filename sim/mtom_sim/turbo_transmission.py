"""Turbo-coded blocks over the waveform link, through the CMA and Tikhonov receiver."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mtom.channel.waveform import WaveformLink
from mtom.constellation.points import axis_labels
from mtom.dsp.cma_receiver import ZADOFF_CHU, CmaReceiver, frame_holding
from mtom.errors import require_range, require_seed
from mtom.numerics.noise import snr_db_of
from mtom.schemes.dyadic.modem import OUTER, TurboModem


class TurboResult(NamedTuple):
    """`air` is that of the tracker's posteriors. `bers` has one entry for each count of outer iterations."""

    snr_db: float
    air: float
    bers: tuple[float, ...]


def transmit_blocks(
    route: WaveformLink,
    modem: TurboModem,
    blocks: int,
    outers: Sequence[int] = (OUTER,),
    seed: int = 0,
    *,
    pilot_spacing: int = 100,
) -> TurboResult:
    """`blocks` in each polarisation, with one pilot in `pilot_spacing` symbols."""
    require_range("the blocks", blocks, 1, 64)
    require_seed(seed)
    rng, labelling, count = np.random.default_rng(seed), modem.labelling, blocks * modem.symbols
    frame, messages = (
        frame_holding(count, pilot_spacing),
        rng.integers(0, 2, (2 * blocks, modem.code.k), np.uint8),
    )
    labels = rng.integers(1 << modem.bits, size=(2, frame.payload_symbols))
    labels[:, :count] = np.reshape([modem.labels(each) for each in messages], (2, -1))
    capture = route.send(np.hstack([ZADOFF_CHU, frame.framed(labelling.constellation.points[labels])]), rng)

    receiver, (points, priors), side = CmaReceiver(route, frame), labelling.plane, len(labelling.levels)
    equalised = receiver.equalise(capture)
    by_block = [
        block
        for row in receiver.likelihoods(equalised, points, priors)
        for block in np.split(row[:count], blocks)
    ]
    sent = ((side, 1) @ labelling.places[axis_labels(modem.bits)])[labels[:, :count]].reshape(
        len(messages), -1
    )
    air = np.mean(
        [
            np.log2(each[np.arange(len(row)), row] / (each @ priors))
            for each, row in zip(by_block, sent, strict=True)
        ]
    )
    bers = (
        np.mean([modem.decode(each.reshape(-1, side, side), outer).message for each in by_block] != messages)
        for outer in outers
    )
    return TurboResult(snr_db_of(equalised.n0), float(air), tuple(map(float, bers)))
