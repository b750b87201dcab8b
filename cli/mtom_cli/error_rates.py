"""Commands that count errors: on AWGN, stage by stage against float, and on captured symbols."""

from dataclasses import asdict, replace
from pathlib import Path
from textwrap import wrap
from typing import TYPE_CHECKING, Annotated

import typer

from mtom_cli.output import BitSnrs, Json, Seed, Snrs, parse_snrs, progress, report, table

if TYPE_CHECKING:
    from mtom.channel.drifting import Drift
    from mtom_sim.montecarlo.tally import ErrorRate
    from mtom_sim.selftest import TestedPoint

DesignFile = Annotated[Path, typer.Argument(help="The design file.")]
Engine = Annotated[str, typer.Option(help="float or model.")]
Profile = Annotated[int, typer.Option(help="The profile's index.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Threads; by default one for each core.")]
RawFormat = Annotated[str | None, typer.Option(metavar="F", help="Of a raw file: cf32, cs16, cs8 or cu8.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Level = Annotated[float | None, typer.Option(metavar="D", help="With framing: the input's, over unit power.")]
Offset = Annotated[float | None, typer.Option(metavar="F", help="With framing: in cycles a symbol.")]
Walk = Annotated[float | None, typer.Option(metavar="V", help="With framing: in rad² a symbol.")]
IdealSync = Annotated[bool, typer.Option("--ideal-sync", help="Leave out the synchroniser of framing.")]

_RATE_HEADER = ("frames", "wrong", "beyond BCH", "bit errors", "FER (95%)", "BER (95%)", "iterations")


def share_cells(rate: "ErrorRate | TestedPoint") -> list[str]:
    shares = (rate.fer, rate.fer_interval), (rate.ber, rate.ber_interval)
    return [f"{share:.3g} ({low:.2g} to {high:.2g})" for share, (low, high) in shares]


def _rate_cells(rate: "ErrorRate") -> tuple[object, ...]:
    return (
        rate.frames,
        rate.frame_errors,
        rate.beyond_bch,
        rate.bit_errors,
        *share_cells(rate),
        f"{rate.mean_iterations:.1f}",
    )


def _drift(
    level_db: float | None, offset: float | None, walk: float | None, usual: "Drift | None" = None
) -> "Drift | None":
    """None if no option was given. Those left out are as in `usual`, or 0."""
    from mtom.channel.drifting import Drift

    options = {"level_db": level_db, "carrier_offset": offset, "phase_walk": walk}
    given = {name: value for name, value in options.items() if value is not None}
    return replace(usual or Drift(), **given) if given else None


def ber(
    design: DesignFile,
    snr_db: Snrs = None,
    ebn0_db: BitSnrs = None,
    frames: Annotated[
        int | None, typer.Option(metavar="N", help="The most at each point: 100, or 100,000 with --errors.")
    ] = None,
    errors: Annotated[
        int | None, typer.Option(metavar="N", help="End a point after this many wrong frames.")
    ] = None,
    engine: Engine = "model",
    seed: Seed = 0,
    profile: Profile = 0,
    level_db: Level = None,
    carrier_offset: Offset = None,
    phase_walk: Walk = None,
    ideal_sync: IdealSync = False,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep the counts here, and go on from them.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Measure the error rates of the whole chain on AWGN."""
    from mtom.design import load_design
    from mtom.fec.bch import BCH
    from mtom_sim.error_rates import error_rates

    snrs_db = parse_snrs(snr_db, ebn0_db)
    points = error_rates(
        loaded := load_design(design),
        snrs_db,
        per_bit=ebn0_db is not None,
        frames=frames,
        errors=errors,
        engine=engine,
        seed=seed,
        profile=profile,
        drift=_drift(level_db, carrier_offset, phase_walk),
        ideal_sync=ideal_sync,
        workers=workers,
        scheduler=scheduler,
        checkpoint=checkpoint,
        progress=progress,
    )
    rows = [(f"{each.snr_db:g}", f"{each.ebn0_db:.2f}", *_rate_cells(each)) for each in points]
    lines = [*table(("SNR dB", "Eb/N0 dB", *_RATE_HEADER), rows)]
    if loaded.outer_code == BCH:
        lines.append(
            f"Behind the outer code, which found {sum(each.undetected for each in points)} wrong frames good"
        )
    report(as_json, [asdict(each) for each in points], lines)


def ladder(
    design: DesignFile,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="For the plot and the C header.")
    ] = Path("ladder"),
    fer: Annotated[float, typer.Option(help="The frame error rate to reach.")] = 1e-3,
    seed: Seed = 0,
    level_db: Level = None,
    carrier_offset: Offset = None,
    phase_walk: Walk = None,
    ideal_sync: IdealSync = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Measure the SNR that each profile needs, for the driver to choose a rate by."""
    from mtom.design import load_design
    from mtom_sim.ladder import measure_ladder

    rungs = measure_ladder(
        load_design(design),
        output,
        fer=fer,
        seed=seed,
        drift=_drift(level_db, carrier_offset, phase_walk),
        ideal_sync=ideal_sync,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )
    rows = [
        (
            each.profile,
            f"{each.net_rate:.4f}",
            "not reached" if each.snr_db is None else f"{each.snr_db:.2f}",
            f"{each.frame_errors} of {each.frames}",
            f"{each.mean_iterations:.1f}",
        )
        for each in rungs
    ]
    lines = table(("profile", "net rate", "SNR dB", "wrong frames", "iterations"), rows)
    written = "plot and the C header are" if any(each.snr_db is not None for each in rungs) else "plot is"
    report(as_json, [asdict(each) for each in rungs], [*lines, f"The {written} in {output}"])
    if any(each.snr_db is None for each in rungs):
        raise typer.Exit(1)


def quantize(
    design: DesignFile,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="The report's folder.")],
    budget_db: Annotated[
        float | None, typer.Option(metavar="D", help="Find the cheapest word lengths that lose at most this.")
    ] = None,
    profile: Annotated[int | None, typer.Option(help="Only this profile.")] = None,
    frames: Annotated[
        int | None, typer.Option(metavar="N", help="For each loss: 64, or 16 with --quick.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Few frames, and short waterfalls.")] = False,
    seed: Seed = 0,
    level_db: Level = None,
    carrier_offset: Offset = None,
    phase_walk: Walk = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Measure what each stage's word lengths cost against float, and write an HTML report."""
    from mtom.design import load_design
    from mtom_sim.folders.output import DESIGN
    from mtom_sim.quantisation.run import RATED_DRIFT, REPORT, quantize

    result = quantize(
        load_design(design),
        output,
        budget_db=budget_db,
        profile=profile,
        frames=frames,
        quick=quick,
        seed=seed,
        drift=_drift(level_db, carrier_offset, phase_walk, RATED_DRIFT),
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )
    lines = []
    for each in result.profiles:
        rows = [(stage.stage, stage.formats, stage.loss) for stage in each.stages]
        rows.append(("total at FER 0.5", "", each.total))
        if each.deep_loss is not None:
            rows.append(("total at BER 1e-5", "", each.deep_loss))
        lines += [
            f"Profile {each.profile}: half the frames decode at {each.float_snr_db:.2f} dB in float",
            *table(("stage", "formats", "loss in dB (95%)"), rows),
            *table(
                ("signal", "format", "saturated"),
                [(signal.signal, signal.format, f"{signal.saturated:.2%}") for signal in each.probe.signals],
            ),
        ]
    if (search := result.search) is not None:
        formats = ", ".join(f"{signal} {form}" for signal, form in search.formats.items())
        verdict = (
            f"Cheapest within {search.budget_db:g} dB"
            if search.met
            else "Nothing met the budget. The least loss"
        )
        lines += [
            f"{verdict}: {formats}",
            f"It loses {search.loss} dB{' without the synchroniser' * bool(result.drift)}, "
            f"with {search.area.gates / result.area.gates - 1:+.0%} area"
            + (
                f", had no floor in {search.floor_frames} frames, and is in {output / DESIGN}"
                if search.met
                else ""
            ),
        ]
    report(as_json, result.summary(), [*lines, f"The report is {output / REPORT}"])
    if search is not None and not search.met:
        raise typer.Exit(1)


def replay(
    design: DesignFile,
    sent: Annotated[Path, typer.Option(metavar="FILE", help="Symbols: an array file, text, SigMF or raw.")],
    received: Annotated[Path, typer.Option(metavar="FILE", help="The same after the link, one sample each.")],
    code: Annotated[str | None, typer.Option(metavar="NAME", help="Instead of the design's code.")] = None,
    dummy_bits: Annotated[float | None, typer.Option(metavar="ND", help="Instead of the profile's.")] = None,
    engine: Engine = "model",
    profile: Profile = 0,
    track: Annotated[bool, typer.Option("--track", help="Follow a changing gain and phase.")] = False,
    sent_format: RawFormat = None,
    received_format: RawFormat = None,
    channels: Annotated[int, typer.Option(metavar="N", help="Those that take turns in a raw file.")] = 1,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Give the SNR, GMI and decoded error rate of captured symbols, whatever bits they carried."""
    from mtom.design import load_design
    from mtom_sim.replay import replay

    result = replay(
        load_design(design),
        sent,
        received,
        code=code,
        dummy_bits=dummy_bits,
        engine=engine,
        profile=profile,
        track=track,
        sent_format=sent_format,
        received_format=received_format,
        channels=channels,
        seed=seed,
        progress=progress,
    )
    fields = asdict(result)
    report(
        as_json,
        fields.pop("errors") | fields,
        [
            f"{result.symbols} symbols: SNR {result.errors.snr_db:.2f} dB, "
            f"GMI {result.gmi:.4f}, AIR {result.air:.4f}",
            f"{result.code} with n_d = {result.dummy_bits:.4f} carries {result.net_rate:.4f} bits a symbol; "
            f"BER before decoding {result.pre_fec_ber:.3g}",
            *table(_RATE_HEADER, [_rate_cells(result.errors)]),
            *wrap("Each frame's SNR in dB: " + " ".join(f"{each:.1f}" for each in result.frame_snr_db), 100),
        ],
    )
