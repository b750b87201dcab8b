"""Decoding captured symbols as if they had carried codewords: Section VI-C of Yankov et al."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mtom.channel.alignment import Alignment, align, period_of
from mtom.channel.capture import power_of
from mtom.channel.capture_checks import remarks_on
from mtom.channel.capture_gain import scaled_to
from mtom.channel.sent_symbols import observed_priors, sent_labels
from mtom.design import DESIGNED, Design
from mtom.errors import InputError, naming, require_choice, require_range, require_seed
from mtom.fec.codes import load_code
from mtom.fec.schedule import plan_schedule
from mtom.files.captures import load_pair
from mtom.mapping.frame import Frame
from mtom.mapping.pas import check_shapeable
from mtom.modem.assembly import Parts
from mtom.modem.build import build_modem
from mtom.modem.build_formats import decoder_formats
from mtom.modem.build_profiles import group_order_of
from mtom.modem.fast_chains import ENGINES, Stage, stage_points
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Complexes, Integers
from mtom.numerics.noise import snr_db_of
from mtom.progress import Notebook, Progress, about, note, silent
from mtom_sim.montecarlo.captured import Score, Sent
from mtom_sim.montecarlo.tally import ErrorRate

_SHORTEST_PADDING, _UNLIKE_DB = 64, 1.0


@dataclass(frozen=True)
class Replay:
    """All figures are over the whole frames, which hold `symbols` symbols. The SNR is in `errors`.

    `frame_snr_db` lists the frames of one channel after those of the other, and `failed` indexes that list.
    """

    code: str
    dummy_bits: float
    net_rate: float
    symbols: int
    gmi: float
    air: float
    bit_mi: list[float]
    pre_fec_ber: float
    errors: ErrorRate
    entropy: float
    frame_snr_db: list[float]
    failed: list[int]
    alignment: list[Alignment]
    remarks: list[str]


def replay(
    design: Design,
    sent: Path,
    received: Path,
    *,
    code: str | None = None,
    dummy_bits: float | None = None,
    engine: str = "model",
    profile: int = 0,
    track: bool = False,
    sent_format: str | None = None,
    received_format: str | None = None,
    channels: int = 1,
    seed: int = 0,
    progress: Progress = silent,
) -> Replay:
    """The captures may carry any bits on the profile's points. `code` and `dummy_bits` replace its own.

    `track` follows a changing gain and phase. The two formats and `channels` describe raw files.
    """
    require_choice("engine", engine, ENGINES)
    require_range("the profile", profile, 0, len(design.profile) - 1)
    require_seed(seed)
    if code is not None:
        load_code(code)
    progress = notebook = Notebook(progress)
    symbols, samples = load_pair(
        sent, received, raw_formats=(sent_format, received_format), raw_channels=channels, progress=progress
    )
    modem = _variant(design, profile, code, dummy_bits, progress)
    frame, rng = modem.profiles[0].frame, np.random.default_rng(seed)
    score, alignments, snrs_db = Score(modem, ENGINES[engine], rng), [], []
    for index, row in enumerate(samples):
        place = f"{received}, channel {index}" if len(samples) > 1 else received
        noting, usual = about(place, progress), index if index < len(symbols) else 0
        with naming(place):
            found = align(symbols, row, usual)
            pattern = symbols[found.sent_channel]
            alignments.append(used := _whole_frames(_unpadded(found, pattern, about(sent, progress)), modem))
        for remark in _what_was_done(found, used, usual, len(row)):
            note(noting, remark)
        places, stored = used.sent_places(), used.taken_from(row)
        with naming(sent):
            labelled = _labelled(modem, pattern, places, engine, rng, about(sent, progress))
        with naming(place):
            scaled = scaled_to(labelled.points, stored, used.length // frame.symbols, noting, track=track)
        others = [each[places] for each in symbols if not np.array_equal(each, pattern)]
        for remark in remarks_on(labelled.points, stored, scaled.samples.ravel(), others):
            note(noting, remark)
        snrs_db.append(snr_db_of(float(scaled.noise_powers.mean()) / power_of(labelled.points)))
        score.add_channel(labelled, scaled)
    for remark in _channel_remarks(alignments, snrs_db, len(symbols)):
        note(about(received, progress), remark)
    return Replay(
        code=frame.code.name,
        dummy_bits=frame.dummy_bits,
        symbols=len(score.frame_snr_db) * frame.symbols,
        alignment=alignments,
        remarks=notebook.remarks,
        **score.figures(),
    )


def _unpadded(found: Alignment, sent: Complexes, progress: Progress) -> Alignment:
    """A generator's memory is often filled up with one value."""
    values = sent[found.sent_places()]
    changes = np.flatnonzero(values[1:] != values[:-1])
    runs = (changes[0] + 1, len(values) - 1 - changes[-1]) if len(changes) else (0, 0)
    first, last = (int(run) * (run >= _SHORTEST_PADDING) for run in runs)
    if first or last:
        note(progress, f"{first + last} equal symbols at its ends are taken as padding, and are left out")
    return replace(found, start=found.start + int(first), stop=found.stop - int(last))


def _whole_frames(found: Alignment, modem: Modem) -> Alignment:
    """With time sharing the tables alternate, so frames start where the sent ones do."""
    size, start = modem.profiles[0].frame.symbols, found.start
    if len(modem.profiles[0].constellations) > 1:
        start += -((start - found.delay) % found.cycle) % size
    if (frames := (found.stop - start) // size) < 1:
        raise InputError(
            f"only {max(found.stop - start, 0)} symbols follow the sent ones, and one frame takes {size}"
        )
    return replace(found, start=start, stop=start + frames * size)


def _what_was_done(found: Alignment, used: Alignment, usual: int, count: int) -> Iterator[str]:
    length, pattern = found.length, found.cycle
    facts = [f"it follows sent channel {found.sent_channel}"] * (found.sent_channel != usual)
    facts += [f"it is {abs(found.delay)} symbols {'late' if found.delay > 0 else 'early'}"] * bool(
        found.delay
    )
    facts += ["it is conjugated: its I and Q are exchanged, or one is inverted"] * found.conjugated
    facts += [f"the sent pattern repeats, {length / pattern:.3g} times"] * (length > 1.05 * pattern)
    if facts:
        yield f"aligned to the sent symbols: {'; '.join(facts)}"
    ends = [
        f"{end} {spare}" for end, spare in (("first", found.start), ("last", count - found.stop)) if spare
    ]
    if ends:
        yield f"its {' and '.join(ends)} symbols do not follow the sent ones at that delay, and are left out"
    if length < pattern and not ends:
        yield f"it covers {length} of the {pattern} sent symbols"
    for end, spare in (("first", used.start - found.start), ("last", found.stop - used.stop)):
        if spare:
            yield f"the {end} {spare} symbols make no whole frame, and are left out"


def _channel_remarks(alignments: list[Alignment], snrs_db: list[float], sent_channels: int) -> Iterator[str]:
    if max(snrs_db) - min(snrs_db) > _UNLIKE_DB:
        spelled = ", ".join(f"{each:.1f}" for each in snrs_db)
        yield f"its channels have {spelled} dB, and the figures are their means"
    pairings = [(each.sent_channel, each.delay) for each in alignments]
    if len(set(pairings)) < len(pairings):
        yield "two of its channels follow the same sent symbols, at the same delay"
    if missing := set(range(sent_channels)) - {channel for channel, _ in pairings}:
        yield f"none of its channels follows sent channel {', '.join(map(str, sorted(missing)))}"


def _variant(
    design: Design, profile: int, code: str | None, dummy_bits: float | None, progress: Progress
) -> Modem:
    """A modem with this one profile, whose tables stay as they were sent."""
    section, parts = design.profile[profile], Parts.of(build_modem(design, progress))
    chosen, order = parts.profiles[profile], parts.group_orders[profile]
    ldpc, bits = chosen.frame.code if code is None else load_code(code), chosen.frame.bits
    frame = chosen.frame
    if dummy_bits is not None:
        frame = Frame.for_dummy_bits(ldpc, bits, dummy_bits)
    elif ldpc != frame.code:
        frame = Frame.for_dummy_bits(ldpc, bits, section.dummy_bits or round(frame.dummy_bits, 6))
    if section.time_sharing and (frame.code.n, frame.symbols) != (chosen.frame.code.n, chosen.frame.symbols):
        raise InputError(
            "with time sharing, the capture fixes n_d and the frame's length, so neither can change"
        )
    if ldpc != chosen.frame.code:
        formats = decoder_formats(design.formats, [ldpc])
        parts = replace(
            parts, schedules=(plan_schedule(ldpc, design.decoder.lanes),), decoder_formats=formats
        )
    if frame != chosen.frame:
        if chosen.priors is not None:
            check_shapeable(frame, chosen.constellations[0])
        chosen = replace(chosen, frame=frame)
        kind = section.group_order if isinstance(section.group_order, str) else DESIGNED
        order = group_order_of(section.model_copy(update={"group_order": kind}), chosen)
    return replace(parts, profiles=(chosen,), luts=(parts.luts[profile],), group_orders=(order,)).assemble(
        design
    )


def _labelled(
    modem: Modem, sent: Complexes, places: Integers, engine: str, rng: np.random.Generator, progress: Progress
) -> Sent:
    profile, versions = (
        modem.profiles[0],
        [stage_points(modem, 0, stage) for stage in (Stage.FLOAT, Stage.LUT)],
    )
    tables = np.where(np.resize(profile.frame.shared_is_data, len(places)), 0, len(versions[0]) - 1)
    labels, stage, priors = np.empty(len(places), np.int64), Stage.FLOAT, None
    period = period_of(sent)
    for table in np.unique(tables):
        served, choices = tables == table, [each[table] for each in versions]
        once, turns = np.unique(places[served] % period, return_inverse=True)
        own, version = sent_labels(sent, once, choices, rng, progress)
        labels[served] = own[turns]
        stage = max(stage, Stage(version))
        priors = observed_priors(choices[version], own, profile.constellations[table].probabilities)
        if priors is not None and len(versions[0]) > 1:
            raise InputError("the points are not equally likely, and time sharing takes no such shaping")
    points = versions[stage][tables, labels]
    labelled = Sent(labels, points, stage, priors, is_pattern=period < len(points))
    if priors is not None:
        entropy, net_rate = labelled.entropy(profile), labelled.net_rate(profile)
        if net_rate <= 0:
            raise InputError(
                f"the symbols are shaped to {entropy:.2f} bits, which the code's parity outweighs"
            )
        expected = "as likely as the profile has them" if profile.priors is not None else "equally likely"
        note(
            progress,
            f"the points are not {expected}, but shaped to an entropy of {entropy:.3f} bits; so the LLRs "
            f"have their priors{', from the exact demapper' * (engine == 'model')}, "
            f"and the net rate is {net_rate:.3f}; if they are not meant to be shaped, take out any pilots",
        )
    return labelled
