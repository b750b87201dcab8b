"""Commands that run the code alone."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from mtom_cli.output import Json, Simulator, progress, report

CodeName = Annotated[str, typer.Option("--code", metavar="NAME", help="Such as dvbs2-normal-3/4.")]


def encode(
    code: CodeName,
    source: Annotated[Path, typer.Argument(metavar="IN", help="Messages of k bits each.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="Packed codewords, n/8 bytes each.")],
    engine: Annotated[str, typer.Option(help="model or rtl.")] = "model",
    bit_format: Annotated[
        str | None,
        typer.Option("--format", help="packed, unpacked or text; by default as the content shows."),
    ] = None,
    simulator: Simulator = "verilator",
    as_json: Json = False,
) -> None:
    """Encode a file of messages."""
    from mtom_sim.coding import encode_file

    frames = encode_file(
        code, source, target, engine=engine, simulator=simulator, bit_format=bit_format, progress=progress
    )
    report(as_json, {"frames": frames}, [f"Encoded {frames} frames to {target}"])


def decode(
    code: CodeName,
    source: Annotated[
        Path, typer.Argument(metavar="IN", help="LLRs, n for each frame: an array file, text or raw.")
    ],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="Packed messages, k/8 bytes each.")],
    engine: Annotated[str, typer.Option(help="float, model or rtl.")] = "model",
    iterations: Annotated[int, typer.Option(help="The most for one frame.")] = 25,
    lanes: Annotated[int, typer.Option(help="45, 90, 180 or 360, for model and rtl.")] = 360,
    raw_format: Annotated[
        str | None, typer.Option("--format", help="Of a raw file: int8, uint8, int16, float32 or float64.")
    ] = None,
    sign: Annotated[int, typer.Option(help="1 if positive means 0, or -1 if it means 1.")] = 1,
    scale: Annotated[float, typer.Option(help="The LLR that a stored 1 stands for.")] = 1.0,
    offset: Annotated[float, typer.Option(help="The stored value of an LLR of 0.")] = 0.0,
    simulator: Simulator = "verilator",
    as_json: Json = False,
) -> None:
    """Decode a file of LLRs. Frames that fail are counted, and still written."""
    from mtom_sim.coding import decode_file

    result = decode_file(
        code,
        source,
        target,
        engine=engine,
        iterations=iterations,
        lanes=lanes,
        raw_format=raw_format,
        sign=sign,
        scale=scale,
        offset=offset,
        simulator=simulator,
        progress=progress,
    )
    report(
        as_json, asdict(result), [f"Decoded {result.frames} frames to {target}; {result.converged} converged"]
    )
