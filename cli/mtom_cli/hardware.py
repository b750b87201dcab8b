"""Commands on a core that is already built: another rate for it, and what it costs."""

from pathlib import Path
from typing import Annotated

import typer

from mtom.errors import InputError
from mtom_cli.cores import Blocks, Folder
from mtom_cli.output import Entropy, Json, Labels, Seed, Simulator, progress, report, table


def retune(
    folder: Folder,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="A .hex or a .h file.")],
    slot: Annotated[int, typer.Option("--slot", "--profile", help="Where it goes, and its index in tuser.")],
    net_rate: Annotated[float | None, typer.Option(help="Payload bits a symbol.")] = None,
    dummy_bits: Annotated[float | None, typer.Option(help="n_d, in place of the net rate.")] = None,
    entropy: Entropy = None,
    code: Annotated[str | None, typer.Option(help="One of the core's codes; the first if left out.")] = None,
    constellation: Annotated[
        list[str] | None, typer.Option(help="A name or a file, twice for time sharing; shaped if left out.")
    ] = None,
    labels: Labels = None,
    modcod: Annotated[
        str | None, typer.Option(help="One of DVB-S2 or S2X, such as s2-short-8psk-3/4.")
    ] = None,
    time_sharing: Annotated[bool, typer.Option("--time-sharing", help="Alternate two tables.")] = False,
    one_table: Annotated[
        bool, typer.Option("--one-table", help="Do not, even where the core's design would.")
    ] = False,
    snr_db: Annotated[float | None, typer.Option(help="Sets the default noise scale.")] = None,
    spans: Annotated[int | None, typer.Option(help="Shape for this many spans of --link.")] = None,
    link: Annotated[Path | None, typer.Option(metavar="FILE", help="The paper's link if left out.")] = None,
    iterations: Annotated[int | None, typer.Option(help="The iteration limit.")] = None,
    check: Annotated[bool, typer.Option("--verify", help="Try the image on the core's Verilog.")] = False,
    simulator: Simulator = "verilator",
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Write the register image for a new rate, for a core that is already built."""
    from mtom_sim.retuning import retune

    if time_sharing and one_table:
        raise InputError("give --time-sharing or --one-table, not both")
    keys = {"net_rate": net_rate, "dummy_bits": dummy_bits, "code": code, "constellation": constellation}
    keys |= {
        "modcod": modcod,
        "labels": str(labels) if labels else None,
        "entropy": entropy,
        "snr_db": snr_db,
        "spans": spans,
        "iterations": iterations,
        "time_sharing": time_sharing or (False if one_table else None),
    }
    result = retune(
        folder,
        slot,
        {key: value for key, value in keys.items() if value is not None},
        output,
        link=link,
        simulator=simulator if check else None,
        seed=seed,
        progress=progress,
    )
    frame, snr_db = result.profile.frame, result.profile.snr_db
    value = {"slot": slot, "code": frame.code.name, "symbols": frame.symbols, "dummy_bits": frame.dummy_bits}
    value |= {
        "net_rate": result.profile.net_rate,
        "payload_bytes": result.profile.payload_bits // 8,
        "snr_db": snr_db,
        "writes": len(result.writes),
        "build": result.build,
        "framed_symbols": result.framed_symbols,
    }
    report(
        as_json,
        value | {"file": str(output), "beats_checked": result.beats_checked},
        [
            f"Wrote {len(result.writes)} writes to {output}, for cores whose BUILD is {result.build:#010x}",
            f"slot {slot}: {frame.code.name}, {frame.symbols} symbols, n_d = {frame.dummy_bits:.4f}, "
            f"{result.profile.net_rate:.4f} bits a symbol, for {snr_db:.2f} dB",
            f"a frame has {value['payload_bytes']} bytes at the ports",
            *[f"Both tops took it, and {result.beats_checked} beats equalled the model's"] * check,
        ],
    )


def synth(
    folder: Folder,
    target: Annotated[str, typer.Option(help="xcup (UltraScale+), ecp5 or asic.")],
    blocks: Blocks = None,
    route: Annotated[bool, typer.Option(help="For ecp5: place and route, to find the clock rate.")] = True,
    liberty: Annotated[Path | None, typer.Option(metavar="FILE", help="For asic: the cell library.")] = None,
    seed: Annotated[int, typer.Option(help="The placer's seed.")] = 1,
    as_json: Json = False,
) -> None:
    """Area of the Verilog in DIR, and its timing where the open tools give it."""
    from mtom_sim.synthesis.run import synthesise

    result = synthesise(
        folder, target, blocks=blocks or (), route=route, seed=seed, liberty=liberty, progress=progress
    )
    totals = result.totals
    rows = result.blocks | ({"together": totals} if len(result.blocks) > 1 else {})
    tools = ", ".join(f"{name} {version}".strip() for name, version in result.tools.items())
    report(
        as_json,
        {"target": target, **totals, "blocks": result.blocks, "tools": result.tools},
        [
            *table(
                ("block", *totals), ([block, *(row[key] for key in totals)] for block, row in rows.items())
            ),
            f"From {tools}. Logs are in {folder / 'synth' / target}",
        ],
    )
