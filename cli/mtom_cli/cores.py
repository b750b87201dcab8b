"""Commands that make and check a core."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from mtom_cli.output import Json, Seed, Simulator, progress, report, table

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `generate` wrote.")]
Blocks = Annotated[
    list[str] | None, typer.Option("--block", help="Only this block, such as decoder or tx. May be repeated.")
]


def init(
    file: Annotated[Path, typer.Argument(help="The design file to write.")],
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Write a commented design file."""
    from mtom.design_template import write_design_template

    write_design_template(file, replace=force)
    report(as_json, {"design": str(file)}, [f"Wrote {file}. Next: mtom generate {file} -o core"])


def generate(
    design: Annotated[Path, typer.Argument(help="The design file.")],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="The core's folder.")],
    blocks: Blocks = None,
    as_json: Json = False,
) -> None:
    """Write a core: Verilog, tables, constraints, benches, register files and a datasheet."""
    from mtom.design import load_design
    from mtom_rtl.modem.blocks import VORONOI_BLOCKS
    from mtom_sim.folders.output import read_manifest
    from mtom_sim.generate import generate

    modem = generate(load_design(design), output, blocks=blocks or (), progress=progress)
    decoder = modem.receiver.decoders[0]
    cycles = decoder.schedule.program.cycles_per_iteration
    profiles = [
        {
            "symbols": each.frame.symbols,
            "dummy_bits": each.frame.dummy_bits,
            "net_rate": each.net_rate,
            "snr_db": each.snr_db,
        }
        for each in modem.profiles
    ]
    rows = [
        (
            index,
            each["symbols"],
            f"{each['dummy_bits']:.4f}",
            f"{each['net_rate']:.4f}",
            f"{each['snr_db']:.2f}",
        )
        for index, each in enumerate(profiles)
    ]
    written = read_manifest(output).blocks
    lines = [f"Wrote {modem.name} to {output}: {', '.join(written)}"]
    if set(written) - set(VORONOI_BLOCKS):
        lines.append(f"{decoder.code.name}, {decoder.lanes} lanes, {cycles} cycles an iteration")
        lines += table(("profile", "symbols", "dummy bits", "net rate", "SNR dB"), rows)
    if set(written) & set(VORONOI_BLOCKS):
        lines.append(f"E8 at scale {modem.e8_codec.scale}, with {modem.e8_codec.bits}-bit labels")
    report(
        as_json,
        {
            "folder": str(output),
            "name": modem.name,
            "blocks": written,
            "code": decoder.code.name,
            "cycles_per_iteration": cycles,
            "profiles": profiles,
        },
        lines,
    )


def verify(
    folder: Folder,
    simulator: Simulator = "verilator",
    waves: Annotated[
        bool, typer.Option("--waves", help="Keep waveforms in DIR/verify. They are large.")
    ] = False,
    coverage: Annotated[bool, typer.Option("--coverage", help="Count lines and toggles too.")] = False,
    blocks: Blocks = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Check the Verilog in DIR against the model, bit for bit."""
    from mtom_sim.verify import verify

    result = verify(
        folder, simulator, blocks=blocks or (), seed=seed, waves=waves, coverage=coverage, progress=progress
    )
    failed, cycles = len(result.failures), result.cycles_per_iteration
    passed = len(result.outcomes) - failed
    shares = {"functional": result.situations, **result.code}
    fields = ("block", "scenario", "clocks", "beats_checked", "failure")
    scenarios = [{name: getattr(outcome, name) for name in fields} for outcome in result.outcomes]
    rows = [
        (each.block, each.scenario, each.clocks, each.beats_checked, "FAILED" if each.failure else "ok")
        for each in result.outcomes
    ]
    report(
        as_json,
        {
            "passed": passed,
            "failed": failed,
            "cycles_per_iteration": cycles,
            "simulator": simulator,
            "seed": seed,
            "scenarios": scenarios,
            "junit": str(result.junit),
            "coverage": {
                kind: {"reached": each.reached, "points": each.points} for kind, each in shares.items()
            },
        },
        [
            *table(("block", "scenario", "clocks", "beats checked", "result"), rows),
            f"{passed} passed, {failed} failed under {simulator}"
            + (f"; {cycles} cycles an iteration" if cycles else ""),
            "Coverage: " + ", ".join(f"{kind} {share}" for kind, share in shares.items()),
            f"JUnit XML and coverage.json are in {result.junit.parent}",
        ],
    )
    if failed:
        progress("\n".join(result.failures))
        block = next(outcome.block for outcome in result.outcomes if outcome.failure)
        progress(f"To repeat: mtom verify {folder} --sim {simulator} --seed {seed} --block {block} --waves")
        raise typer.Exit(1)


def doctor(as_json: Json = False) -> None:
    """Show which tools were found, and how to get the others."""
    from mtom_sim.tools import find_tools

    tools = find_tools()
    rows = [
        (
            tool.name,
            tool.purpose,
            f"{tool.version} {tool.path}".strip() if tool.path else f"MISSING: {tool.remedy}",
        )
        for tool in tools.values()
    ]
    value = {name: {"found": bool(tool.path), **asdict(tool)} for name, tool in tools.items()}
    report(as_json, value, table(("tool", "what for", "found"), rows))
