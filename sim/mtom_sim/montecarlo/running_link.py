"""One frame through the synchroniser, as if in the middle of a long run."""

import math
from copy import deepcopy
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mtom.channel.awgn import add_noise
from mtom.channel.drifting import Drift, DriftingChannel
from mtom.framing.synchroniser import Found, Synchronising, input_words
from mtom.framing.tracker import WEAK_AVERAGING
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Reals

# A lead-in costs several frames' time. So the frames of a batch take turns on a few lead-ins, and these are
# made only at steps of SNR, which are finer than the synchroniser's own estimate.
_BATCH_FRAMES, _BATCH_LEAD_INS, _STEP_DB = 64, 4, 0.25
_KEPT_LEAD_INS = 128
_FEWEST_HEADERS = 8  # which fill the estimate of the noise
_WEAKEST_DB = -2  # here the frequency needs all the headers that the tracker averages
_FRAME_STREAM, _LEAD_IN_STREAM = 1, 2


class _LeadIn(NamedTuple):
    """The state of both ends, after so many samples."""

    synchronising: Synchronising
    phase: float
    samples: int


class RunningLink:
    """Before a frame come dummy frames to lock on, and one frame of its own kind. More of those follow it.

    Threads may share it.
    """

    def __init__(self, modem: Modem, profile: int, drift: Drift, seed: int) -> None:
        self._synchroniser, self._profile, self._drift, self._seed = modem.synchroniser, profile, drift, seed
        self._power, framing = modem.lut_power(profile), modem.framing
        message = modem.random_message(profile, np.random.default_rng(seed))
        self._neighbour = framing.symbols(
            framing.framed(modem.transmitter.transmit(message, profile), profile)
        )
        self._dummy = framing.symbols(framing.dummy_frame())
        is_known, turns = framing.pattern(framing.code_of(profile), len(self._neighbour))
        self._data_places, self._data_turns = np.flatnonzero(~is_known), 1j ** turns[~is_known]
        self._sent = np.resize(self._neighbour, len(self._neighbour) + self._synchroniser.flush_samples)
        self._lead_in = lru_cache(_KEPT_LEAD_INS)(self._new_lead_in)

    def find(self, number: int, received: Reals, snr_db: float) -> Found | None:
        """What the synchroniser makes of a frame, or None if it misses the frame or mistakes its slot.

        `received` has the data symbols' I and Q with their noise, of shape (2, symbols).
        """
        lead_in = self._lead_in(
            number // _BATCH_FRAMES * _BATCH_LEAD_INS + number % _BATCH_LEAD_INS,
            round(snr_db / _STEP_DB) * _STEP_DB,
        )
        rng = self._rng(number, _FRAME_STREAM)
        noisy = add_noise(self._sent, snr_db, rng, self._power)
        # The noise turns with its symbol, so that the demapper meets the noise of the stage before.
        noisy[self._data_places] = (received[0] + 1j * received[1]) * self._data_turns
        gains = DriftingChannel(self._drift, rng, lead_in.phase).gains(len(noisy))
        found = deepcopy(lead_in.synchronising).push(input_words(noisy * gains))
        wanted = lead_in.samples, self._profile
        return next((each for each in found if (each.start, each.slot) == wanted), None)

    def _new_lead_in(self, index: int, snr_db: float) -> _LeadIn:
        rng = self._rng(index, _LEAD_IN_STREAM)
        channel, start = DriftingChannel(self._drift, rng), rng.integers(len(self._dummy))
        # The variance of a header's frequency goes with the noise.
        share = min(1, 10 ** ((_WEAKEST_DB - snr_db) / 10))
        dummies = np.tile(self._dummy, _FEWEST_HEADERS + math.ceil(share * WEAK_AVERAGING.most_headers))
        sent = np.concatenate([dummies[start:], self._neighbour])
        synchronising = self._synchroniser.start()
        synchronising.push(input_words(channel.carry(sent, snr_db, self._power)))
        return _LeadIn(synchronising, channel.phase, len(sent))

    def _rng(self, number: int, stream: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=[number, stream]))
