"""Decoding captured symbols as if they had carried codewords: Section VI-C of Yankov et al."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mtom.channel.aligned_frames import aligned_frames, channel_remarks
from mtom.channel.alignment import Alignment
from mtom.channel.capture_checks import remarks_on
from mtom.channel.capture_gain import scaled_to
from mtom.design import Design
from mtom.design_sections import DESIGNED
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
from mtom.modem.fast_chains import ENGINES
from mtom.modem.modem import Modem
from mtom.progress import Notebook, Progress, about, note, silent
from mtom_sim.montecarlo.captured import Score, Sent
from mtom_sim.montecarlo.tally import ErrorRate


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
    # With time sharing the tables alternate, so a symbol's place in its frame matters.
    in_step = len(modem.profiles[0].constellations) > 1
    score, alignments = Score(modem, ENGINES[engine], rng), []
    for index, row in enumerate(samples):
        place = f"{received}, channel {index}" if len(samples) > 1 else received
        noting = about(place, progress)
        with naming(place):
            alignments.append(
                used := aligned_frames(symbols, row, index, frame.symbols, noting, in_step=in_step)
            )
        pattern, places, stored = symbols[used.sent_channel], used.sent_places(), used.taken_from(row)
        with naming(sent):
            labelled = Sent.of(modem, pattern, places, rng, about(sent, progress))
        with naming(place):
            scaled = scaled_to(labelled.points, stored, used.length // frame.symbols, noting, track=track)
        others = [each[places] for each in symbols if not np.array_equal(each, pattern)]
        for remark in remarks_on(labelled.points, stored, scaled.samples.ravel(), others):
            note(noting, remark)
        score.add_channel(labelled, scaled)
    for remark in channel_remarks(alignments, score.channel_snr_db, len(symbols)):
        note(about(received, progress), remark)
    return Replay(
        code=frame.code.name,
        dummy_bits=frame.dummy_bits,
        symbols=sum(each.length for each in alignments),
        alignment=alignments,
        remarks=notebook.remarks,
        **score.figures(),
    )


def _variant(
    design: Design, profile: int, code: str | None, dummy_bits: float | None, progress: Progress
) -> Modem:
    """A modem with this one profile, whose tables stay as they were sent."""
    if design.matcher is not None and design.profile[profile].entropy is not None:
        raise InputError(
            "a capture holds no payloads of the core's matcher, so their errors cannot be counted; "
            "remove [matcher] from the design to count those of the code"
        )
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
            "with time sharing, the capture fixes n_d and the frame's length, so neither can change; "
            "a profile with time_sharing = false has one table, which serves any n_d"
        )
    if ldpc != chosen.frame.code:
        formats = decoder_formats(design.formats, [ldpc], design.decoder.check_rule)
        parts = replace(
            parts, schedules=(plan_schedule(ldpc, design.decoder.lanes),), decoder_formats=formats
        )
    if frame != chosen.frame:
        if chosen.priors is not None:
            check_shapeable(frame, chosen.constellations[0])
        if chosen.modcod:
            raise InputError(f"{chosen.modcod.name} sets its own code and rate, so neither can change")
        chosen = replace(chosen, frame=frame)
        kind = section.group_order if isinstance(section.group_order, str) else DESIGNED
        order = group_order_of(section.model_copy(update={"group_order": kind}), chosen)
    return replace(parts, profiles=(chosen,), luts=(parts.luts[profile],), group_orders=(order,)).assemble(
        design.model_copy(update={"matcher": None})
    )
