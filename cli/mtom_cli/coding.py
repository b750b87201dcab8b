"""Commands that run the code, alone or in the whole chain."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from mtom.errors import InputError
from mtom_cli.output import Json, Seed, Simulator, progress, report, table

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


def ber(
    design: Annotated[Path, typer.Argument(help="The design file.")],
    snr_db: Annotated[str, typer.Option(metavar="A[,B...]", help="Es/N0 of each point.")],
    frames: Annotated[int, typer.Option(help="Frames at each point.")] = 100,
    engine: Annotated[str, typer.Option(help="float or model.")] = "model",
    seed: Seed = 0,
    profile: Annotated[int, typer.Option(help="The profile's index.")] = 0,
    as_json: Json = False,
) -> None:
    """Measure the error rates of the whole chain on AWGN."""
    from mtom.design import load_design
    from mtom_sim.error_rates import error_rates

    try:
        snrs_db = [float(word) for word in snr_db.split(",")]
    except ValueError:
        raise InputError(
            f"--snr-db takes numbers between commas, such as 16.2,16.4; not {snr_db!r}"
        ) from None
    points = error_rates(
        load_design(design),
        snrs_db,
        frames=frames,
        engine=engine,
        seed=seed,
        profile=profile,
        progress=progress,
    )
    rows = [
        (
            f"{each.snr_db:g}",
            each.frames,
            each.frame_errors,
            each.bit_errors,
            f"{each.fer:.3g}",
            f"{each.ber:.3g}",
            f"{each.mean_iterations:.1f}",
        )
        for each in points
    ]
    header = ("SNR dB", "frames", "frame errors", "bit errors", "FER", "BER", "iterations")
    report(as_json, [asdict(each) for each in points], table(header, rows))
