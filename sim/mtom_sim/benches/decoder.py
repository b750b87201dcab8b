"""The decoder's bench."""

from collections.abc import Sequence

import numpy as np

from mtom.channel.awgn import add_noise
from mtom.constellation.qam import qam
from mtom.constellation.rates import threshold_snr_db
from mtom.fec.codes import GROUP
from mtom.fec.decoder import LLRS_PER_BEAT, Decoder
from mtom.fec.decoder_kernel import FastDecoder
from mtom.fec.encoder import Encoder
from mtom.fec.noise_watch import FIRST_ITERATION
from mtom.fec.program import VERDICT_DELAY
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Integers
from mtom.numerics.noise import noise_power
from mtom_sim.benches.common import (
    Exchange,
    act,
    exchange,
    long_then_short,
    random_bits,
    random_words,
    standard_scenarios,
)
from mtom_sim.simulation.beats import decoded_packet, llr_packet
from mtom_sim.simulation.scenario import Act, Outcome, Scenario

_TIMED_LIMITS = (1, 3)
_OVERLAPPED_FRAMES = 3
_FETCH_STAGES = 12
_ERASURES_A_CHECK = 0.7  # on average, so that half the checks have one
_PATIENT_LIMIT = 40  # the lowest that waits longer before it gives up


def decoding(decoder: Decoder, llrs: Integers, profile: int = 0, limit: int = 0, code: int = 0) -> Exchange:
    """A `limit` of 0 means the decoder's own."""
    return exchange(
        llr_packet(decoder.code, llrs, decoder.formats.llr.bits, profile | limit << 8 | code << 16),
        decoded_packet(decoder.decode(llrs, limit or None), decoder.message_bytes, profile),
    )


def clocks_to_decode(decoder: Decoder, iterations: int) -> int:
    """An upper bound, with loading and unloading."""
    pauses = decoder.stops_at_any_layer * VERDICT_DELAY * len(decoder.schedule.layers)
    iteration = decoder.schedule.program.cycles_per_iteration + pauses
    return (iterations + 1) * iteration + 2 * decoder.schedule.columns + 100


def _stimuli(decoder: Decoder, rng: np.random.Generator) -> list[tuple[Integers, int]]:
    """Frames of LLRs, each with its iteration limit."""
    code, form = decoder.code, decoder.formats.llr
    threshold_db = threshold_snr_db(qam(2), code.rate)

    def signs() -> Integers:
        return np.sign(_clean(decoder, rng))

    def noisy(snr_db: float) -> Integers:
        received = add_noise((signs() / np.sqrt(2)).view(np.complex128), snr_db, rng)
        return form.quantise(np.sqrt(8) / noise_power(snr_db) * received.view(np.float64))

    def full_scale(signs: Integers) -> Integers:
        return np.where(signs > 0, form.largest, -form.largest - 1)

    damaged = full_scale(signs() * rng.choice([1, -1], code.n, p=(0.999, 0.001))) * (
        rng.random(code.n) > 0.02
    )
    return [
        (full_scale(signs()), 0),
        (damaged, 6),  # saturated posteriors meet sure errors and erasures
        (random_words(form, code.n, rng), 2),
        (noisy(threshold_db + 1.8), 0),
        (np.zeros(code.n, np.int64), 2),  # silence must not converge
        (noisy(threshold_db - 0.5), 0),  # cannot decode, so it runs to the design's limit
        (full_scale(rng.choice([1, -1], code.n)), 1),
    ]


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    """The codes take turns, and each gets at least a frame that decodes and one of random words."""
    decoders = modem.receiver.decoders
    stimuli = [_stimuli(decoder, rng) for decoder in decoders]
    chosen = [(kind % len(decoders), kind) for kind in range(len(stimuli[0]))]
    chosen += [(code, kind) for kind in (2, 3) for code in range(len(decoders)) if (code, kind) not in chosen]
    frames = [
        decoding(decoders[code], stimuli[code][kind][0], int(rng.integers(256)), stimuli[code][kind][1], code)
        for code, kind in chosen
    ]
    patience = max(clocks_to_decode(each, max(each.iterations, 6)) for each in decoders) + 500
    clog_clocks = max(3 * each.code.n // LLRS_PER_BEAT + clocks_to_decode(each, 7) for each in decoders)
    timing = [
        Scenario(f"timing_{limit}", [act([decoding(decoders[0], stimuli[0][2][0], limit=limit)])], patience)
        for limit in _TIMED_LIMITS
    ]
    standard = standard_scenarios(frames, rng, clog_clocks=clog_clocks, patience=patience)
    mixed = long_then_short(
        modem, lambda code: decoding(decoders[code], _clean(decoders[code], rng), code, 0, code), patience
    )
    found = [*standard, *timing, _overlap(decoders[0], stimuli[0][2][0]), *mixed]
    if modem.is_framed:
        found.append(Scenario("hurry", [_hurried(decoders[0], stimuli[0])], patience))
    if decoders[0].stops_at_any_layer:
        nearly = [decoding(decoders[0], llrs, limit=2) for llrs in _near_codewords(decoders[0])]
        found.append(Scenario("one_unsettled_layer", [act(nearly)], patience))
    if decoders[0].leaves_errors:
        early = [
            decoding(each, llrs, limit=3, code=code)
            for code, each in enumerate(decoders)
            for llrs in _around_first_stop(each)
        ]
        found.append(Scenario("clean_third", [act(early)], patience))
    if decoders[0].gives_up_on_noise:
        doubtful = [
            decoding(each, llrs, limit=FIRST_ITERATION + 1, code=code)
            for code, each in enumerate(decoders)
            for llrs in _around_noise(each, rng)
        ]
        doubtful.append(decoding(decoders[0], np.zeros(decoders[0].code.n, np.int64), limit=_PATIENT_LIMIT))
        found.append(Scenario("giving_up", [act(doubtful)], patience))
    return found


def _hurried(decoder: Decoder, stimuli: Sequence[tuple[Integers, int]]) -> Act:
    """Every frame ends after its first iteration."""
    frames = [
        Exchange(decoding(decoder, llrs, limit=limit).inputs, decoding(decoder, llrs, limit=1).outputs)
        for llrs, limit in stimuli
    ]
    return act(frames, levels={"hurry": 1}, pulses={"done": len(frames)})


def _around_noise(decoder: Decoder, rng: np.random.Generator) -> list[Integers]:
    """Silence, and both sides of the limit, for noise and for LLRs so faint that their erasures stay."""
    length, schedule = decoder.code.n, decoder.schedule
    is_kept = rng.random(length) > _ERASURES_A_CHECK * len(schedule.layers) / schedule.circulants
    noises = random_words(decoder.formats.llr, length, rng) // 3, rng.choice([-1, 1], length) * is_kept
    return [np.zeros(length, np.int64), *(llrs for each in noises for llrs in _at_limit(decoder, each, rng))]


def _at_limit(decoder: Decoder, noise: Integers, rng: np.random.Generator) -> list[Integers]:
    """Two frames that differ in one sign, of which only one is taken for noise."""
    right, order = np.abs(noise) * np.sign(_clean(decoder, rng)), rng.permutation(len(noise))
    fast, kept, lost = FastDecoder(decoder), 0, len(noise)
    while lost - kept > 1:
        middle = (kept + lost) // 2
        iterations = fast.decode(np.where(order < middle, noise, right), FIRST_ITERATION + 1).iterations
        kept, lost = (kept, middle) if iterations == FIRST_ITERATION else (middle, lost)
    return [np.where(order < count, noise, right) for count in (kept, lost)]


def _near_codewords(decoder: Decoder) -> list[Integers]:
    """Frames whose first iteration is clean but for one edge of the first layer, or one check of the last."""
    code, layers = decoder.code, decoder.schedule.layers
    zeros, bit = np.full(code.n, decoder.formats.llr.largest), np.arange(code.n)
    erased = [zeros * (bit != decoder.column_bits[layers[0][edge].column, 1]) for edge in (0, -1)]
    # A check joins two parity bits in a row. To flip all from its second on breaks no other check.
    second = max(decoder.column_bits[edge.column, (1 - edge.shift) % decoder.lanes] for edge in layers[-1])
    return [*erased, np.where(bit < second, zeros, -zeros)]


def _around_first_stop(decoder: Decoder) -> list[Integers]:
    """Each has one unclean layer. The clean run after it ends before, with or after the first iteration."""
    layers, frames = decoder.schedule.layers, []
    latest = len(layers) - decoder.clean_run - 1
    for layer in (0, latest, latest + 1):
        met = {edge.column for each in layers[:layer] for edge in each}
        for column in sorted({edge.column for edge in layers[layer]} - met)[:1]:
            is_wrong = np.arange(decoder.code.n) == decoder.column_bits[column, 1]
            frames.append(np.where(is_wrong, -1, decoder.formats.llr.largest))
    return frames


def _clean(decoder: Decoder, rng: np.random.Generator) -> Integers:
    codeword = Encoder(code=decoder.code).encode(random_bits(decoder.code.k, rng))
    return np.where(codeword, decoder.formats.llr.smallest, decoder.formats.llr.largest)


def _overlap(decoder: Decoder, noise: Integers) -> Scenario:
    """Frames that take longer to decode than to move. Only the first load and the last unload may show."""
    code, iteration = decoder.code, decoder.schedule.program.cycles_per_iteration
    # Each group that leaves waits for its columns' way through the pipeline.
    fetch = GROUP // decoder.lanes + _FETCH_STAGES
    load, unload = code.n // LLRS_PER_BEAT, code.k // GROUP * max(GROUP // (8 * decoder.message_bytes), fetch)
    limit = (load + unload) // iteration + 1
    each = limit * iteration + decoder.overhead_clocks
    frames = [decoding(decoder, noise, limit=limit)] * _OVERLAPPED_FRAMES
    return Scenario("overlap", [act(frames, most_clocks=load + len(frames) * each + unload)], 2 * each)


def cycles_per_iteration(outcomes: Sequence[Outcome]) -> int | None:
    """Measured: how much later the same frame ends, for each further iteration that it is allowed."""
    ends = {
        each.scenario: each.frame_ends for each in outcomes if each.block == "decoder" and not each.failure
    }
    if any(f"timing_{limit}" not in ends for limit in _TIMED_LIMITS):
        return None
    (fewer,), (more,) = (ends[f"timing_{limit}"]["m_axis"] for limit in _TIMED_LIMITS)
    return round((more - fewer) / (_TIMED_LIMITS[1] - _TIMED_LIMITS[0]))
