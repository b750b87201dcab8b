"""What the signals do at an SNR: how often they saturate, and what the LLRs hold."""

from dataclasses import dataclass

import numpy as np

from mtom.constellation.points import label_bits
from mtom.constellation.rates import llr_information
from mtom.fec.decoder import Decoder
from mtom.modem.fast_chains import Stage
from mtom.numerics.arrays import Integers, Reals
from mtom.numerics.noise import noise_power
from mtom_sim.montecarlo.link import Chain
from mtom_sim.quantisation.meter import Meter

_FRAMES, _DECODED_FRAMES = 12, 2  # only the plain decoder shows its insides, and it is slow


@dataclass(frozen=True)
class Signal:
    """`saturated` is the share of its words that are at a limit."""

    signal: str
    format: str
    saturated: float


@dataclass(frozen=True)
class Probe:
    """`llr_counts` has shape (data positions, words), and counts LLRs as if every bit sent had been 0."""

    snr_db: float
    signals: list[Signal]
    float_bit_mi: list[float]
    bit_true_bit_mi: list[float]
    llr_counts: Integers
    received: Reals


def probe(meter: Meter, snr_db: float) -> Probe:
    modem, profile = meter.modem, meter.modem.profiles[meter.profile]
    formats, frame = modem.formats, profile.frame
    reference, chain = Chain(meter.link(Stage.FLOAT)), Chain(meter.link(Stage.DECODER))
    trials = [chain.trial(number) for number in range(_FRAMES)]
    received = [chain.received(trial, snr_db) for trial in trials]
    words = [chain.receiver.demap(each, snr_db) for each in received]
    exact = [reference.receiver.demap(reference.received(each, snr_db), snr_db) for each in trials]
    bits = np.hstack([label_bits(frame.bits)[trial.labels].T for trial in trials])
    is_data = np.tile(frame.carries_data.T, _FRAMES)[: frame.data_positions]

    def information(llrs: Reals) -> list[float]:
        known = 1 - profile.constellations[0].bit_entropies
        return [
            float(llr_information(llrs[row, kept], bits[row, kept]) - known[row])
            for row, kept in enumerate(is_data)
        ]

    def at_limit(signal: str, values: Integers) -> float:
        return float(np.mean(np.abs(values) >= formats[signal].largest))

    llrs, largest = np.hstack(words).astype(np.int64), formats["llr"].largest
    signed = np.where(bits, -llrs, llrs) + largest
    plane = np.array([table.points for table in profile.constellations]).view(np.float64)
    saturated = {
        "point": at_limit("point", formats["point"].quantise(plane)),
        "sample": at_limit("sample", formats["sample"].quantise(received)),
        "metric": 0.0,  # its format is refused unless it holds every metric
        "scale": float(1 / noise_power(snr_db) > formats["scale"].largest * formats["scale"].step),
        "llr": at_limit("llr", llrs[: frame.data_positions][is_data]),
        **_inside_decoder(
            modem.receiver.decoder_of(meter.profile),
            [chain.receiver.deinterleave(each) for each in words[:_DECODED_FRAMES]],
        ),
    }
    return Probe(
        snr_db=snr_db,
        signals=[Signal(name, str(form), saturated[name]) for name, form in formats.items()],
        float_bit_mi=information(np.hstack(exact)),
        bit_true_bit_mi=information(llrs.astype(np.float64) * formats["llr"].step),
        llr_counts=np.array(
            [np.bincount(signed[row, kept], minlength=2 * largest + 1) for row, kept in enumerate(is_data)]
        ),
        received=received[0],
    )


def _inside_decoder(decoder: Decoder, frames: list[Integers]) -> dict[str, float]:
    """Means over the iterations, each seen at its end."""
    shares = [
        (
            np.mean(np.abs(np.concatenate(state.messages)) >= decoder.formats.message.largest),
            np.mean(np.abs(state.posteriors) == decoder.formats.posterior.largest),
        )
        for llrs in frames
        for state in decoder.iterate(llrs)
    ]
    return dict(zip(("message", "posterior"), np.mean(shares, axis=0).tolist(), strict=True))
