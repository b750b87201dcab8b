"""Commands that run the code alone."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from mtom_cli.output import Json, Simulator, progress, report

CodeName = Annotated[str, typer.Option("--code", metavar="NAME", help="Such as dvbs2-normal-3/4.")]


def encode(
    code: CodeName,
    source: Annotated[Path, typer.Argument(metavar="IN", help="Packed messages, k/8 bytes each.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="Packed codewords, n/8 bytes each.")],
    engine: Annotated[str, typer.Option(help="model or rtl.")] = "model",
    simulator: Simulator = "verilator",
    as_json: Json = False,
) -> None:
    """Encode a file of messages."""
    from mtom_sim.coding import encode_file

    frames = encode_file(code, source, target, engine=engine, simulator=simulator, progress=progress)
    report(as_json, {"frames": frames}, [f"Encoded {frames} frames to {target}"])


def decode(
    code: CodeName,
    source: Annotated[
        Path, typer.Argument(metavar="IN.npy", help="LLRs of shape (frames, n). Positive means 0.")
    ],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="Packed messages, k/8 bytes each.")],
    engine: Annotated[str, typer.Option(help="float, model or rtl.")] = "model",
    iterations: Annotated[int, typer.Option(help="The most for one frame.")] = 25,
    lanes: Annotated[int, typer.Option(help="45, 90, 180 or 360, for model and rtl.")] = 360,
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
        simulator=simulator,
        progress=progress,
    )
    report(
        as_json, asdict(result), [f"Decoded {result.frames} frames to {target}; {result.converged} converged"]
    )
