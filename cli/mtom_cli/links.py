"""Commands for fibre links."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from mtom.errors import InputError
from mtom.progress import note
from mtom_cli.output import (
    Entropy,
    Json,
    Labels,
    LinkFile,
    PowerDbm,
    Seed,
    parse_code_rate,
    progress,
    report,
    table,
)


def link(
    spans: Annotated[int, typer.Option(metavar="N", help="The link's length.")],
    constellation: Annotated[
        str | None,
        typer.Option(metavar="C", help="A file, or a name such as qam256. Shaped for the link if left out."),
    ] = None,
    link_file: LinkFile = None,
    labels: Labels = None,
    entropy: Entropy = None,
    code_rate: Annotated[str, typer.Option(metavar="R", help="For the highest net rate.")] = "3/4",
    margin_db: Annotated[float, typer.Option(help="What the real code needs beyond an ideal one.")] = 1.0,
    power_dbm: PowerDbm = None,
    bits: Annotated[int, typer.Option(metavar="M", help="The label length to shape.")] = 8,
    as_json: Json = False,
) -> None:
    """Give a link's budget at the best launch power, and the highest net rate that it closes."""
    from mtom.channel.fibre import Fibre
    from mtom.channel.link import load_link
    from mtom.constellation.files import load_constellation
    from mtom.constellation.priors import maxwell_boltzmann
    from mtom.constellation.rates import information_rates
    from mtom.shaping.closing import highest_rate

    fibre, rate = Fibre(load_link(link_file), spans, power_dbm), parse_code_rate(code_rate)
    points = None if constellation is None else load_constellation(constellation, labels, progress=progress)
    if entropy is not None:
        if points is None:
            raise InputError("--entropy needs --constellation")
        points = maxwell_boltzmann(points, entropy)
    if points is None:
        progress("shaping for the link")
    closing = highest_rate(fibre, rate, points, bits=bits, margin_db=margin_db)
    budget = closing.budget
    rates = information_rates(closing.constellation, budget.snr_db)
    ideal = highest_rate(fibre, rate, closing.constellation, margin_db=0)
    value: dict[str, Any] = {"spans": spans, "distance_km": spans * fibre.link.span_km, **budget._asdict()}
    value |= {
        "gmi": rates.gmi,
        "mi": rates.mi,
        "bit_mi": rates.bit_mi,
        "code_rate": rate,
        "margin_db": margin_db,
    }
    value |= {"net_rate": closing.net_rate, "dummy_bits": closing.dummy_bits}
    value |= {"ideal_net_rate": ideal.net_rate, "ideal_dummy_bits": ideal.dummy_bits}
    verdicts = [
        f"{premise}: "
        + (
            f"{each.net_rate:.3f} bits a symbol, with dummy_bits = {each.dummy_bits:g}"
            if each.net_rate
            else "no rate closes"
        )
        for premise, each in (
            (f"R = {code_rate} with {margin_db:g} dB of margin", closing),
            ("the same points with an ideal code", ideal),
        )
    ]
    report(
        as_json,
        value,
        [
            f"{value['distance_km']:g} km at {budget.power_dbm:.2f} dBm a channel: "
            f"SNR {budget.snr_db:.2f} dB, GMI {rates.gmi:.3f}",
            f"ASE {budget.ase_dbm:.2f} dBm, eta {budget.eta_db:.2f} dB(1/W^2)",
            *verdicts,
        ],
    )


def fit(
    measurements: Annotated[Path, typer.Argument(help="Columns distance_km, power_dbm and snr_db.")],
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE.toml", help="By default MEASUREMENTS_link.toml, here."),
    ] = None,
    link_file: LinkFile = None,
    constellation: Annotated[str, typer.Option(metavar="C", help="What was sent.")] = "qam256",
    labels: Labels = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Fit noise figure, transceiver SNR, loss and gamma to measured SNRs. --link gives all the rest."""
    from mtom.channel.fit import fit_link
    from mtom.channel.fit_file import check_default_target, save_fit
    from mtom.channel.link import load_link
    from mtom.channel.measurements import load_measurements
    from mtom.constellation.files import load_constellation
    from mtom.files.writing import check_writable

    target = output or Path(f"{measurements.stem}_link.toml")
    check_writable(target, inputs=[measurements])
    if output is None:
        check_default_target(target)
    start = load_link(link_file)
    sent = load_constellation(constellation, labels, progress=progress)
    result = fit_link(load_measurements(measurements, start, progress), start, sent, seed)
    for doubt in result.doubts:
        note(progress, f"{measurements}: {doubt}")
    save_fit(result, target)
    fitted = {name: getattr(result.link, name) for name in result.ranges}
    rows = [
        (name, f"{fitted[name]:.4g}", f"{low:.3g} to {high:.3g}")
        for name, (low, high) in result.ranges.items()
    ]
    report(
        as_json,
        {**fitted, **asdict(result), "link": str(target)},
        [*table(("parameter", "fitted", "fits as well"), rows), *result.remarks, f"Wrote {target}"],
    )
