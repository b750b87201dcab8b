"""The command for Voronoi constellations."""

from typing import Annotated, Any

import typer

from mtom.errors import InputError
from mtom_cli.output import Json, LinkFile, PowerDbm, Seed, fibre_from, progress, report, table
from mtom_cli.waveforms import BackSteps


def voronoi(
    lattice: Annotated[str, typer.Argument(help="D2, D4, E8, BW16 or L32.")],
    scale: Annotated[
        int | None, typer.Option(metavar="S", help="Of the shaping lattice: a power of two.")
    ] = None,
    bits: Annotated[
        int | None, typer.Option(metavar="M", help="The label length, in place of the scale.")
    ] = None,
    snr_db: Annotated[float | None, typer.Option(help="Measure it on AWGN, at this Es/N0.")] = None,
    spans: Annotated[int | None, typer.Option(metavar="N", help="Measure it over split-step fibre.")] = None,
    link_file: LinkFile = None,
    power_dbm: PowerDbm = None,
    back_steps: BackSteps = 0,
    symbols: Annotated[
        int, typer.Option(metavar="N", help="Those from which MI and GMI are estimated.")
    ] = 1000,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Describe a Voronoi constellation, and measure it beside QAM of the same rate."""
    from mtom.channel.waveform import WaveformLink
    from mtom.constellation.qam import qam
    from mtom.schemes.voronoi.constellation import Voronoi, voronoi, voronoi_of_bits
    from mtom.schemes.voronoi.hybrid_qam import HybridQam
    from mtom_sim.voronoi_link import measure

    fibre = fibre_from(spans, link_file, power_dbm)
    if (scale is None) == (bits is None):
        raise InputError("give either --scale or --bits")
    if fibre is not None and snr_db is not None:
        raise InputError("give either an SNR or a number of spans")
    if back_steps and fibre is None:
        raise InputError("--back-steps needs --spans")
    shaped = voronoi_of_bits(lattice, bits or 0) if scale is None else voronoi(lattice, scale)
    value: dict[str, Any] = {
        "name": shaped.name,
        "scale": shaped.scale,
        "bits": shaped.bits,
        "spectral_efficiency": shaped.spectral_efficiency,
        "offset": shaped.offset.tolist(),
        "shaping_gain_db": shaped.shaping_gain_db,
        "gray_penalty": shaped.gray_penalty(),
    }
    lines = [
        "{name}: {spectral_efficiency:g} bits for each pair of dimensions, "
        "shaping gain {shaping_gain_db:.2f} dB, Gray penalty {gray_penalty:.3f}".format(**value)
    ]
    if (channel := snr_db if fibre is None else WaveformLink.of(fibre, qam(10))) is not None:
        systems: dict[str, Voronoi | HybridQam] = {"voronoi": shaped}
        if 2 <= shaped.spectral_efficiency <= 12:  # the sizes that QAM has
            systems["qam"] = HybridQam(shaped.dimensions, shaped.bits)
        progress(f"measuring {' and '.join(systems)}")
        results = {
            name: measure(each, channel, summed=symbols, back_steps=back_steps, seed=seed)
            for name, each in systems.items()
        }
        value |= {name: each._asdict() for name, each in results.items()}
        rows = [
            (name, *("" if cell is None else f"{cell:.4g}" for cell in each))
            for name, each in results.items()
        ]
        lines += table(("", "SNR dB", "BER", "MI", "GMI", "MI's error", "GMI's error"), rows)
    report(as_json, value, lines)
