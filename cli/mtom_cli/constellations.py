"""Commands that make and measure constellations."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mtom.errors import InputError
from mtom_cli.output import (
    BitSnrs,
    Entropy,
    Json,
    Labels,
    LinkFile,
    PowerDbm,
    Seed,
    Snrs,
    fibre_from,
    parse_code_rate,
    parse_snrs,
    progress,
    report,
    table,
)

if TYPE_CHECKING:
    from mtom.constellation.points import Constellation

DummyBits = Annotated[float, typer.Option(metavar="ND", help="Dummy bits a symbol, on average.")]


def shape(
    bits: Annotated[int, typer.Option(metavar="M", help="The label length.")],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE.csv", help="The constellation.")],
    dummy_bits: DummyBits = 0,
    code_rate: Annotated[
        str | None, typer.Option(metavar="R", help="Need the least SNR for this rate: 3/4 or 0.75.")
    ] = None,
    snr_db: Annotated[float | None, typer.Option(help="Carry the most at this Es/N0.")] = None,
    spans: Annotated[
        int | None, typer.Option(metavar="N", help="Carry the most over this much fibre.")
    ] = None,
    link_file: LinkFile = None,
    recipe: Annotated[str, typer.Option(help="best, paper or pairwise.")] = "best",
    unconstrained: Annotated[
        bool, typer.Option("--unconstrained", help="Drop the quadrant symmetry.")
    ] = False,
    swaps: Annotated[int, typer.Option(metavar="N", help="Also try this many changes of the labels.")] = 0,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Optimise a many-to-one constellation, for AWGN or for a fibre link."""
    from mtom.constellation.files import check_csv_name, save_constellation
    from mtom.constellation.rates import threshold_snr_db
    from mtom.files.writing import check_writable
    from mtom.shaping.recipes import shape

    rate = None if code_rate is None else parse_code_rate(code_rate)
    fibre = fibre_from(spans, link_file)
    check_csv_name(output)
    check_writable(output, inputs=filter(None, [link_file]))
    constellation = shape(
        bits,
        dummy_bits,
        code_rate=rate,
        snr_db=snr_db,
        fibre=fibre,
        recipe=recipe,
        symmetric=not unconstrained,
        swaps=swaps,
        seed=seed,
    )
    if fibre is not None:
        snr_db = fibre.budget(constellation).snr_db
        progress(f"the best launch power is {fibre.budget(constellation).power_dbm:.2f} dBm")
    elif rate is not None:
        snr_db = threshold_snr_db(constellation, rate, dummy_bits)
    save_constellation(constellation, output)
    progress(f"wrote {output}")
    _describe(constellation, snr_db or 0, dummy_bits, as_json)


def dyadic(
    bits: Annotated[int, typer.Option(metavar="M", help="Of the square QAM that is shaped: 4, 6, 8 or 10.")],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE.csv", help="The constellation.")],
    axis_bits: Annotated[
        int | None,
        typer.Option(metavar="B", help="The most on each axis; two more than the QAM's if left out."),
    ] = None,
    snr_db: Annotated[float | None, typer.Option(help="Carry the most at this Es/N0.")] = None,
    spans: Annotated[
        int | None, typer.Option(metavar="N", help="Carry the most over this much fibre.")
    ] = None,
    link_file: LinkFile = None,
    power_dbm: PowerDbm = None,
    split_step: Annotated[
        bool, typer.Option("--split-step", help="Simulate it, in place of the NLIN model.")
    ] = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Shape square QAM by giving its likelier points more labels."""
    from mtom.channel.waveform import WaveformLink
    from mtom.constellation.files import check_csv_name, save_constellation
    from mtom.constellation.qam import qam
    from mtom.files.writing import check_writable
    from mtom.schemes.dyadic.pmf import shape_dyadic, snr_db_on

    fibre = fibre_from(spans, link_file, power_dbm)
    if (fibre is None) == (snr_db is None) or (split_step and fibre is None):
        raise InputError("give an SNR, or else a number of spans, which --split-step needs")
    check_csv_name(output)
    check_writable(output, inputs=filter(None, [link_file]))
    channel = (snr_db or 0.0) if fibre is None else WaveformLink.of(fibre, qam(10)) if split_step else fibre
    labelling = shape_dyadic(bits, channel, axis_bits, seed=seed, progress=progress)
    save_constellation(labelling.constellation, output)
    progress(f"wrote {output}; the magnitudes 1, 3, ... have {', '.join(map(str, labelling.counts))} labels")
    _describe(labelling.constellation, snr_db_on(channel, labelling.constellation), 0, as_json)


def gmi(
    constellation: Annotated[str, typer.Argument(help="A file, or a name such as qpsk, 8psk or qam256.")],
    snr_db: Snrs = None,
    ebn0_db: BitSnrs = None,
    code_rate: Annotated[str | None, typer.Option(metavar="R", help="For --ebn0-db: 3/4 or 0.75.")] = None,
    dummy_bits: DummyBits = 0,
    labels: Labels = None,
    entropy: Entropy = None,
    time_share: Annotated[
        str | None, typer.Option(metavar="C", help="A smaller constellation to alternate with, for the AIR.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Compute a constellation's information rates on AWGN."""
    from mtom.constellation.files import load_constellation
    from mtom.constellation.priors import maxwell_boltzmann
    from mtom.constellation.rates import net_rate_of
    from mtom.numerics.noise import bits_db

    snrs_db = parse_snrs(snr_db, ebn0_db)
    if (ebn0_db is None) != (code_rate is None):
        raise InputError("--ebn0-db and --code-rate go together, since Eb counts the message's bits")
    smaller = None if time_share is None else load_constellation(time_share, progress=progress)
    points = load_constellation(constellation, labels, progress=progress)
    points = points if entropy is None else maxwell_boltzmann(points, entropy)
    if smaller is not None and (points.priors is not None or smaller.priors is not None):
        raise InputError("give --entropy or --time-share, not both: time sharing takes equally likely points")
    gap_db = (
        0.0 if code_rate is None else bits_db(net_rate_of(points, parse_code_rate(code_rate), dummy_bits))
    )
    values = [_figures(points, each + gap_db, dummy_bits, smaller) for each in snrs_db]
    if set(snr_db or ebn0_db or "").isdisjoint(",:"):
        report(as_json, values[0], _lines(values[0]))
    else:
        keys = ("snr_db", "air", "gmi", "mi")
        rows = ([f"{each[key]:.4f}" for key in keys] for each in values)
        report(as_json, values, table(("SNR dB", "AIR", "GMI", "MI"), rows))


def _describe(constellation: "Constellation", snr_db: float, dummy_bits: float, as_json: bool) -> None:
    report(as_json, value := _figures(constellation, snr_db, dummy_bits), _lines(value))


def _figures(
    constellation: "Constellation", snr_db: float, dummy_bits: float, smaller: "Constellation | None" = None
) -> dict[str, Any]:
    from mtom.constellation.rates import information_rates, time_shared_air

    rates = information_rates(constellation, snr_db, dummy_bits)
    if smaller is not None:
        rates = replace(
            rates, air=time_shared_air([constellation, smaller], constellation.bits - dummy_bits, snr_db)
        )
    return {
        "bits": constellation.bits,
        "snr_db": snr_db,
        "dummy_bits": dummy_bits,
        **asdict(rates),
        "papr": constellation.papr,
        "moment4": constellation.moment(4),
        "moment6": constellation.moment(6),
    }


def _lines(value: dict[str, Any]) -> list[str]:
    return [
        f"{1 << value['bits']} labels with {value['dummy_bits']:g} dummy bits, at {value['snr_db']:.3f} dB",
        "AIR {air:.4f}   GMI {gmi:.4f}   MI {mi:.4f} bits a symbol".format(**value),
        "by position  " + " ".join(f"{each:.3f}" for each in value["bit_mi"]),
        "peak power {papr:.3f}   4th moment {moment4:.3f}   6th moment {moment6:.3f}".format(**value),
    ]
