"""Commands that send a file through a core."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mtom.errors import InputError
from mtom_cli.cores import Folder
from mtom_cli.error_rates import Level, Offset, Walk
from mtom_cli.output import (
    Json,
    LinkFile,
    PowerDbm,
    Profiles,
    Seed,
    Simulator,
    fibre_from,
    parse_profiles,
    progress,
    report,
    table,
)

if TYPE_CHECKING:
    from mtom_sim.loopback import Loopback

AnyFile = Annotated[Path, typer.Argument(metavar="IN", help="Any file.")]
Engine = Annotated[str, typer.Option(help="model or rtl.")]
Transport = Annotated[
    bool,
    typer.Option("--transport-stream", help="The file holds MPEG packets, and the frames baseband headers."),
]


def modulate(
    folder: Folder,
    source: AnyFile,
    target: Annotated[Path, typer.Argument(metavar="OUT", help="Samples: .cf32, .sigmf-meta or .sigmf.")],
    profile: Profiles = "0",
    dummy_frames: Annotated[int, typer.Option(metavar="N", help="Send these first, for a lock.")] = 0,
    transport_stream: Transport = False,
    engine: Engine = "model",
    simulator: Simulator = "verilator",
    as_json: Json = False,
) -> None:
    """Turn a file into the samples of a core with [framing]."""
    from mtom_sim.modulation import modulate_file

    profiles = parse_profiles(profile)
    result = modulate_file(
        folder,
        source,
        target,
        profiles=profiles,
        dummy_frames=dummy_frames,
        transport_stream=transport_stream,
        engine=engine,
        simulator=simulator,
        progress=progress,
    )
    line = f"Wrote {result.samples} samples to {target}: {result.byte_count} bytes in {result.frames} frames"
    report(as_json, asdict(result), [line])


def demodulate(
    folder: Folder,
    source: Annotated[
        Path, typer.Argument(metavar="IN", help="A capture, with the core's samples a symbol.")
    ],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="Where the good frames' payloads go.")],
    transport_stream: Transport = False,
    engine: Engine = "model",
    clocks_per_symbol: Annotated[
        float | None, typer.Option(metavar="X", help="By default, enough for the decoder to keep up.")
    ] = None,
    raw_format: Annotated[
        str | None, typer.Option("--format", help="Of a raw file: cf32, cs16, cs8 or cu8.")
    ] = None,
    channel: Annotated[
        int | None, typer.Option(metavar="N", help="Of a capture with several, from 0.")
    ] = None,
    simulator: Simulator = "verilator",
    as_json: Json = False,
) -> None:
    """Find and decode the frames in a capture. It fails if none is good."""
    from mtom_sim.demodulation import demodulate_file

    result = demodulate_file(
        folder,
        source,
        target,
        transport_stream=transport_stream,
        engine=engine,
        clocks_per_symbol=clocks_per_symbol,
        raw_format=raw_format,
        channel=channel,
        simulator=simulator,
        progress=progress,
    )
    header = "sequence", "start", "profile", "SNR dB", "iterations", "corrected", "result"
    rows = [
        (
            each.sequence,
            each.start,
            each.profile,
            f"{each.snr_db:.2f}",
            each.iterations,
            each.corrected_bits,
            ("good" if each.good else "BAD") + ", cut short" * each.cut_short,
        )
        for each in result.frames
    ]
    line = f"Wrote {result.byte_count} bytes to {target}: {result.good} of {len(rows)} frames are good"
    lines = [*table(header, rows)] if rows else []
    if result.level is not None:
        lines.append(f"Level {result.level:.4g}, carrier {result.carrier_offset:+.5f} cycles a symbol off")
    if result.clock_offset_ppm is not None:
        lines[-1] += f", clock {round(result.clock_offset_ppm):+d} ppm off"
    report(as_json, asdict(result), [*lines, line])
    if not result.byte_count:
        raise typer.Exit(1)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _framed(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=f"With [framing]: {meaning}.")


def loopback(
    folder: Folder,
    source: AnyFile,
    target: Annotated[Path, typer.Argument(metavar="OUT", help="Where the received bytes go.")],
    snr_db: Annotated[float | None, typer.Option(help="Over AWGN, at this Es/N0.")] = None,
    ebn0_db: Annotated[float | None, typer.Option(help="Over AWGN, at this Eb/N0.")] = None,
    spans: Annotated[int | None, typer.Option(metavar="N", help="Over this much simulated fibre.")] = None,
    link_file: LinkFile = None,
    power_dbm: PowerDbm = None,
    profile: Annotated[int, typer.Option(help="The profile's index.")] = 0,
    level_db: Level = None,
    carrier_offset: Offset = None,
    phase_walk: Walk = None,
    fade_db: Annotated[float | None, _framed("D", "the signal falls by this much, and returns")] = None,
    fade_symbols: Annotated[int | None, _framed("N", "how long that takes; 12 frames a dB")] = None,
    adapt: Annotated[bool, typer.Option("--adapt", help="With [framing]: the driver picks rates.")] = False,
    ladder: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For --adapt: what 'mtom ladder' measured.")
    ] = None,
    margin_db: Annotated[float | None, typer.Option(metavar="D", help="For --adapt; 2.")] = None,
    hysteresis_db: Annotated[float | None, typer.Option(metavar="D", help="For --adapt; 0.3.")] = None,
    feedback_frames: Annotated[
        int | None, typer.Option(metavar="N", help="For --adapt: sent while a report travels; 3.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.png", help="Draw the constellation, or with [framing] the link over time."
        ),
    ] = None,
    simulator: Simulator = "verilator",
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Send a file through the TX Verilog, a channel, and the RX Verilog."""
    from mtom.channel.drifting import Drift
    from mtom_sim.loopback import loop_back
    from mtom_sim.traffic.closed_loop import Adaptation, Conditions

    fibre = fibre_from(spans, link_file, power_dbm)
    if snr_db is not None and ebn0_db is not None:
        raise InputError("give either --snr-db or --ebn0-db")
    drift = _given(level_db=level_db, carrier_offset=carrier_offset, phase_walk=phase_walk)
    fade = _given(fade_db=fade_db, fade_symbols=fade_symbols)
    rule = _given(
        ladder=ladder, margin_db=margin_db, hysteresis_db=hysteresis_db, feedback_frames=feedback_frames
    )
    if rule and not adapt:
        raise InputError(f"--{next(iter(rule)).replace('_', '-')} needs --adapt")
    result = loop_back(
        folder,
        source,
        target,
        snr_db if ebn0_db is None else ebn0_db,
        per_bit=ebn0_db is not None,
        fibre=fibre,
        profile=profile,
        conditions=Conditions(drift=Drift(**drift), **fade) if drift or fade else None,
        adaptation=Adaptation(**rule) if adapt else None,
        plot=plot,
        simulator=simulator,
        seed=seed,
        progress=progress,
    )
    fields = {name: value for name, value in vars(result).items() if name not in ("profile", "frames")}
    if result.frames is not None:
        fields |= {"lost": result.lost, "frames": list(map(asdict, result.frames))}
    medium = "AWGN" if fibre is None else f"{fibre.spans * fibre.link.span_km:g} km of fibre"
    lines = _summary(result, source, target, medium, drift | fade)
    report(as_json, fields, [*lines, *([f"picture   {plot}"] if plot else [])])
    if result.bit_errors or result.lost:
        raise typer.Exit(1)


_UNTOLD = {
    "level_db": "a level of {:g} dB",
    "carrier_offset": "an offset of {:g} cycles a symbol",
    "phase_walk": "a walk of {:g} rad² a symbol",
    "fade_db": "a fade of {:g} dB",
}


def _summary(
    result: "Loopback", source: Path, target: Path, medium: str, untold: dict[str, Any]
) -> Iterator[str]:
    from mtom_sim.folders.plots import constellation_sketch

    frame, iterations = result.profile.frame, result.iterations
    rates = sorted({each.net_rate for each in result.frames or ()})
    yield from constellation_sketch(result.profile.constellations[0])
    yield f"modem     {frame.code.name}, {1 << frame.bits} labels, " + (
        f"{len(rates)} rates from {rates[0]:.4f} to {rates[-1]:.4f} bits a symbol"
        if len(rates) > 1
        else f"n_d = {frame.dummy_bits:.4f}, {result.profile.net_rate:.4f} bits a symbol"
    )
    yield (
        f"sent      {source}: {result.byte_count} bytes in {len(iterations) + result.lost} frames, "
        f"over {medium} at {result.snr_db:.4g} dB"
    )
    if result.frames is not None:
        told = (text.format(untold[name]) for name, text in _UNTOLD.items() if name in untold)
        yield f"untold    {', '.join(['a random phase', *told])}"
    yield (
        f"checked   {result.tx_beats} TX beats and {result.rx_beats} RX beats, every one equal to the model's"
    )
    yield (
        f"decoded   {result.converged} frames converged"
        + (f", in {min(iterations)} to {max(iterations)} iterations" if iterations else "")
        + ("" if result.good is None else f"; the outer code found {result.good} good")
        + (f"; the matcher refused {result.unmatched}" if result.unmatched else "")
        + (f"; {result.lost} WERE NOT FOUND" if result.lost else "")
    )
    yield f"received  {target}: " + (
        f"{result.bit_errors} BITS DIFFER" if result.bit_errors else "the same bytes"
    )
