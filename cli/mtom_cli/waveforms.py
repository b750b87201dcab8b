"""Commands for the waveform link and its receiver."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mtom.errors import InputError
from mtom_cli.output import Json, Labels, LinkFile, PowerDbm, Seed, parse_numbers, progress, report

if TYPE_CHECKING:
    from mtom.channel.waveform import WaveformLink
    from mtom.constellation.points import Constellation
    from mtom.dsp.receiver import Reception

Points = Annotated[str, typer.Option(metavar="C", help="The payload's: a file, or a name such as qam256.")]
Spans = Annotated[int, typer.Option(metavar="N", help="The link's length; 0 is back to back.")]
SecondStep = Annotated[str, typer.Option(help="Of phase recovery: trellis, decisions or none.")]
BackSteps = Annotated[int, typer.Option(metavar="N", help="Back-propagate, in this many steps a span.")]


def transmit(
    constellation: Points,
    spans: Spans,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="DIR", help="Write SigMF recordings here.")
    ] = None,
    link_file: LinkFile = None,
    labels: Labels = None,
    power_dbm: PowerDbm = None,
    osnr_db: Annotated[float | None, typer.Option(help="Load noise, to this OSNR in 12.5 GHz.")] = None,
    frames: Annotated[int, typer.Option(metavar="N", help="Pilot frames to send.")] = 1,
    steps: Annotated[int | None, typer.Option(metavar="N", help="Split steps in a span.")] = None,
    second_step: SecondStep = "trellis",
    back_steps: BackSteps = 0,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Send symbols over a split-step fibre link and through the coherent receiver."""
    from mtom.constellation.files import load_constellation
    from mtom.dsp.pilots import PilotFrame
    from mtom_sim.recordings import check_recording_folder, save_transmission
    from mtom_sim.transmission import transmit

    points = load_constellation(constellation, labels, progress=progress)
    route = replace(_route(link_file, spans, power_dbm, points), osnr_db=osnr_db, steps=steps)
    if output is not None:
        check_recording_folder(output, "transmit")
    result = transmit(
        route,
        points,
        frames=frames,
        second_step=second_step,
        back_steps=back_steps,
        seed=seed,
        progress=progress,
    )
    if output is not None:
        save_transmission(result, output, progress)
    quality, overhead = result.quality, PilotFrame.of(route.link).overhead
    value: dict[str, Any] = {"spans": spans, "power_dbm": route.power_dbm, "steps": route.span_steps}
    report(
        as_json,
        value | asdict(quality) | {"pilot_overhead": overhead} | _summary(result.reception),
        [
            f"{spans * route.link.span_km:g} km at {route.power_dbm:.2f} dBm a channel: "
            f"SNR {quality.snr_db:.2f} dB, NGMI {quality.ngmi:.4f}",
            f"GMI {quality.gmi:.3f} bits a symbol in each polarisation, "
            f"and AIR {quality.air:.3f} after {overhead:.2%} of pilots",
            *([f"Wrote sent, framed, capture and received to {output}"] if output else []),
        ],
    )


def receive(
    capture: Annotated[Path, typer.Argument(help="Samples of both polarisations.")],
    constellation: Points,
    spans: Spans,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="For the payload, as SigMF.")],
    link_file: LinkFile = None,
    labels: Labels = None,
    sample_rate_ghz: Annotated[
        float | None, typer.Option(help="By default the recording's own, or else twice the symbol rate.")
    ] = None,
    raw_format: Annotated[
        str | None,
        typer.Option("--format", help="Of a raw file, with X and Y in turn: cf32, cs16, cs8 or cu8."),
    ] = None,
    power_dbm: Annotated[float | None, typer.Option(help="The launch power, for --back-steps.")] = None,
    skew_ps: Annotated[str, typer.Option(metavar="X,Y", help="How late Q is, in each polarisation.")] = "0,0",
    balance: Annotated[bool, typer.Option(help="Correct offsets, and the imbalance of I and Q.")] = True,
    second_step: SecondStep = "trellis",
    back_steps: BackSteps = 0,
    as_json: Json = False,
) -> None:
    """Recover the payload of every whole pilot frame in a captured waveform."""
    from mtom.channel.link import load_link
    from mtom.channel.waveform import WaveformLink
    from mtom.constellation.files import load_constellation
    from mtom.dsp.receiver import CoherentReceiver
    from mtom_sim.recordings import receive_file

    if back_steps and power_dbm is None:
        raise InputError("--back-steps needs --power-dbm, the power at which the signal was launched")
    if len(skews_ps := parse_numbers("--skew-ps", skew_ps, "1.5,-0.8")) != 2:
        raise InputError(f"--skew-ps takes a number for each of the two polarisations, not {skew_ps!r}")
    points = load_constellation(constellation, labels, progress=progress).equally_likely_points
    route = WaveformLink(load_link(link_file), spans, power_dbm or 0.0)
    receiver = CoherentReceiver(route, points, second_step, back_steps, balance, (skews_ps[0], skews_ps[1]))
    rate_hz = None if sample_rate_ghz is None else 1e9 * sample_rate_ghz
    reception = receive_file(receiver, capture, output, rate_hz, progress, raw_format=raw_format)
    report(
        as_json,
        _summary(reception),
        [
            f"Frames found: {len(reception.starts)}, the first at symbol {reception.starts[0]:.0f}",
            f"frequency offset {reception.frequency_offset_mhz:.1f} MHz, "
            f"clock offset {reception.clock_offset_ppm:.1f} ppm, pilots' SNR {reception.pilot_snr_db:.2f} dB",
            f"Wrote {output / 'received.sigmf-meta'}",
        ],
    )


def _route(
    link_file: Path | None, spans: int, power_dbm: float | None, points: "Constellation"
) -> "WaveformLink":
    from mtom.channel.fibre import Fibre
    from mtom.channel.link import load_link
    from mtom.channel.waveform import WaveformLink

    route = WaveformLink(load_link(link_file), spans, power_dbm or 0.0)
    return WaveformLink.of(Fibre(route.link, spans, power_dbm), points) if spans else route


def _summary(reception: "Reception") -> dict[str, Any]:
    return {
        "frames": len(reception.starts),
        "starts": reception.starts,
        "frequency_offset_mhz": reception.frequency_offset_mhz,
        "clock_offset_ppm": reception.clock_offset_ppm,
        "pilot_snr_db": reception.pilot_snr_db,
        "remarks": reception.remarks,
    }
