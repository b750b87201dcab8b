"""The front end's bench."""

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from mtom.channel.awgn import add_noise
from mtom.channel.pulses import SAMPLES_PER_SYMBOL, resampled, shape_pulses
from mtom.framing.front_end import BLOCK
from mtom.framing.synchroniser import INPUT, input_words
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Complexes, Integers
from mtom_sim.simulation.beats import iq_packet, sample_packet
from mtom_sim.simulation.scenario import Act, Count, Scenario


def _signal(modem: Modem, blocks: int, ppm: float, snr_db: float, rng: np.random.Generator) -> Complexes:
    """It starts anywhere between two symbols."""
    symbols = rng.choice(modem.profiles[0].constellations[0].points, (1, blocks * BLOCK))
    pulses = shape_pulses(symbols, modem.front_end.roll_off).astype(np.complex128)
    samples = resampled(pulses, 1 + 1e-6 * ppm)[0, rng.integers(2) :]
    return add_noise(samples[: len(samples) // 2 * 2], snr_db, rng, SAMPLES_PER_SYMBOL)


def _sampling(modem: Modem, *pieces: Integers, **options: Any) -> Act:
    """Silence fills the last block."""
    sampling, given = modem.front_end.start(), np.concatenate(pieces)
    coming, samples, symbols, places = deque(np.split(given, range(BLOCK, len(given), BLOCK))), [], [], {}
    count = 0
    while coming or count % BLOCK:
        places[count // BLOCK] = sampling.place
        samples.append(coming.popleft() if coming else np.zeros((SAMPLES_PER_SYMBOL, 2), np.int64))
        symbols.append(sampling.push(samples[-1]))
        count += len(symbols[-1])
    blocks = list(map(iq_packet, np.concatenate(symbols).reshape(-1, BLOCK, 2), places.values()))
    pairs = sample_packet(np.concatenate(samples), SAMPLES_PER_SYMBOL)
    return Act({"s_axis": [pairs]}, {"m_axis": blocks}, **options)


def _faults(modem: Modem, rng: np.random.Generator) -> Act:
    """Silence, an onset, steps and ramps of the offset, and inputs that no converter should give."""
    signal, size = _signal(modem, 100, 50, 20, rng), SAMPLES_PER_SYMBOL * BLOCK
    extremes = rng.choice([-INPUT.largest - 1, -1, 0, INPUT.largest], (10 * size, 2))
    tone = np.repeat(np.resize([INPUT.largest, -INPUT.largest], (2, 4 * BLOCK)).T, 2, axis=0)
    drifting = signal + (12 - 5j) * np.linspace(1, -1, len(signal)) ** 3
    pieces = [
        0 * signal[: 4 * size],
        signal / 40,
        signal / 4 + 0.05j,
        4 * signal,
        drifting,
        30 * signal[: 8 * size],
    ]
    limits = [np.full((30 * size, 2), each) for each in (INPUT.largest, -INPUT.largest - 1)]
    return _sampling(modem, *map(input_words, pieces), extremes, tone, *limits, input_words(signal))


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    brief, again = (_sampling(modem, input_words(_signal(modem, 40, ppm, 15, rng))) for ppm in (-900, 900))
    beats = BLOCK * (len(brief.outputs["m_axis"]) - 2)
    # Far beyond the loop's range the place jumps often, and the slope reaches its limit.
    traffic = _sampling(modem, *(input_words(_signal(modem, 120, ppm, 25, rng)) for ppm in (-400, 400)))
    plays = {
        "back_to_back": [replace(traffic, gapless=Count("s_axis", len(traffic.inputs["s_axis"][0].tdata)))],
        "stalls": [replace(brief, jitter=True, clog_clocks=100)],
        "reset": [
            replace(brief, cut_after=Count("s_axis", int(rng.integers(beats // 2, beats)))),
            replace(brief, cut_after=Count("m_axis", int(rng.integers(beats // 2, beats))), jitter=True),
            again,
        ],
        "faults": [_faults(modem, rng)],
        "every_gear": [_sampling(modem, input_words(_signal(modem, 2600, 100, 3, rng) + 0.5))],
    }
    return [Scenario(name, acts) for name, acts in plays.items()]
