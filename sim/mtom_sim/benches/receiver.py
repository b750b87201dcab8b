"""The RX top's bench."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mtom.fec.bch import Checked
from mtom.mapping.matcher import Dematched
from mtom.modem.modem import Modem
from mtom.modem.receiver import Result
from mtom.numerics.arrays import Integers
from mtom_sim.benches.bch import clocks_to_check
from mtom_sim.benches.common import (
    Exchange,
    act,
    all_beats,
    exchange,
    long_then_short,
    profile_sequence,
    standard_scenarios,
    symbols_in,
)
from mtom_sim.benches.decoder import clocks_to_decode
from mtom_sim.benches.demapper import extreme_samples
from mtom_sim.benches.framer import NO_FAULTS, bad_frames
from mtom_sim.benches.registers import audit, register_checks
from mtom_sim.benches.rewriting import every_share, rewriting
from mtom_sim.simulation.beats import decoded_packet, iq_of, iq_packet, pooled_packet
from mtom_sim.simulation.scenario import Packet, Scenario
from mtom_sim.simulation.wide_beats import sample_packets

_MARGINS_DB = (8.0, 5.0, 3.0, 0.7, 25.0)  # above each profile's own SNR; the last suits a low limit
_FRAMES_HELD = 3  # taken without a pause, however slow the decoder


def counts_of(modem: Modem, samples: Integers, llrs: Integers, decoded: Result) -> dict[str, int]:
    """What a frame adds to the top's counters."""
    formats = modem.receiver.demapper.formats
    counts = {
        "FRAMES": 1,
        "FAILURES": int(not decoded.converged),
        "ITERATIONS": decoded.iterations,
        "CLIPPED_SAMPLES": int((np.abs(samples) > formats.sample.largest).any(axis=1).sum()),
        "SATURATED_LLRS": int((np.abs(llrs) == formats.llr.largest).sum()),
    }
    if isinstance(decoded, Checked):
        counts |= {"BAD_FRAMES": int(not decoded.good), "CORRECTED_BITS": decoded.corrected_bits}
    if isinstance(decoded, Dematched):
        counts["FOREIGN_FRAMES"] = int(decoded.foreign)
    return counts


def reception(
    modem: Modem, samples: Integers, profile: int, scale: ArrayLike = 0, cut_after: int | None = None
) -> Exchange:
    """A wide top reads only a frame's first scale, and may cut the frame short."""
    scale = np.ravel(scale)[0] if modem.is_wide else scale
    llrs = modem.receiver.llrs(samples, profile, np.asarray(scale))
    decoded = modem.receiver.decode(llrs, profile, cut_after)
    counts = counts_of(modem, samples, llrs, decoded)
    if not modem.is_wide:
        return exchange(
            iq_packet(samples, profile, scale),
            decoded_packet(decoded, modem.message_bytes, profile),
            **counts,
        )
    (beats,) = sample_packets(
        [samples], [profile | int(np.asarray(scale)) << 8], [False], modem.width.symbols
    )
    message = pooled_packet(decoded, modem.message_bytes, profile, cut_short=cut_after is not None)
    return exchange(beats, message, CUT_FRAMES=cut_after is not None, **counts)


def noisy_frame(modem: Modem, profile: int, snr_db: float, rng: np.random.Generator) -> Integers:
    words = modem.transmitter.transmit(modem.random_message(profile, rng), profile)
    return modem.awgn_samples(words, profile, snr_db, rng)


def random_frame(modem: Modem, profile: int, rng: np.random.Generator, margin_db: float = 4) -> Exchange:
    snr_db = min(modem.profiles[profile].snr_db + margin_db, 100)
    return reception(modem, noisy_frame(modem, profile, snr_db, rng), profile)


def patience(modem: Modem) -> int:
    longest, limit = max(profile.frame.symbols for profile in modem.profiles), max(*modem.receiver.limits, 4)
    checking = clocks_to_check(modem.receiver.outer_codes) if modem.receiver.outer_codes else 0
    checking += longest * modem.registers.has_matcher
    return max(clocks_to_decode(each, limit) for each in modem.receiver.decoders) + 2 * longest + 2 * checking


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    formats, frames = modem.receiver.demapper.formats, []
    for number, profile in enumerate(profile_sequence(modem, rng)):
        snr_db = min(modem.profiles[profile].snr_db + _MARGINS_DB[number % len(_MARGINS_DB)], 100)
        samples = noisy_frame(modem, profile, snr_db, rng)
        # The default scale, one for the frame, and one that changes with every symbol.
        matched = formats.scale_word(snr_db)
        scale = (matched, rng.integers(matched // 2, matched + 1, len(samples)), 0)[number % 3]
        frames.append(reception(modem, samples, profile, scale))
    overdriven = rng.choice(extreme_samples(formats.sample), modem.profiles[0].frame.symbols)
    frames.append(reception(modem, overdriven, 0, 0xFFFF))  # cannot decode

    def respond(beats: Packet) -> Exchange:
        return reception(modem, symbols_in(modem, beats), beats.tuser[0] & 0xFF, np.array(beats.tuser) >> 8)

    def samples_of(frame: Exchange) -> Integers:
        return iq_of(frame.inputs["s_axis"][0], modem.design.top_symbols)

    standard = standard_scenarios(
        frames,
        rng,
        gapless=all_beats("s_axis", frames[:_FRAMES_HELD]),
        clog_clocks=(10 if modem.receiver.outer_codes or modem.registers.has_matcher else 7)
        * max(profile.frame.symbols for profile in modem.profiles),
        patience=patience(modem),
        pulses=NO_FAULTS,
        audit=partial(audit, modem),
    )
    profile_of = {modem.registers.codes.index(each.frame.code): at for at, each in enumerate(modem.profiles)}
    return [
        *standard,
        Scenario("latency", [act(frames[:1])], patience(modem)),
        *long_then_short(modem, lambda code: random_frame(modem, profile_of[code], rng, 8), patience(modem)),
        bad_frames(frames, respond, modem, rng, patience(modem)),
        register_checks(modem, random_frame(modem, 0, rng), patience(modem), is_receiver=True),
        *rewriting(modem, random_frame, rng, patience(modem), samples_of, NO_FAULTS),
        *(
            every_share(modem, random_frame, rng, patience(modem), samples_of, is_top=True)
            if modem.is_wide
            else []
        ),
    ]
