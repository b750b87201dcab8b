"""The waveform link's output folders, and receiving a capture from a file."""

from dataclasses import replace
from pathlib import Path

from mtom.channel.capture_checks import clipping, misfit
from mtom.channel.link import Link
from mtom.channel.pulses import SAMPLES_PER_SYMBOL
from mtom.dsp.pilots import PilotFrame
from mtom.dsp.receiver import CoherentReceiver, Reception
from mtom.errors import naming
from mtom.files.captures import Capture, load_capture
from mtom.files.roles import WAVEFORM
from mtom.files.sigmf_file import recording_files
from mtom.progress import Notebook, Progress, about, note, silent
from mtom_sim.folders.output import check_inputs_stay, check_replaceable, write_folder
from mtom_sim.transmission import Transmission

_RECORDINGS = {"transmit": ("sent", "framed", "capture", "received"), "receive": ("received",)}


def check_recording_folder(folder: Path, command: str, inputs: tuple[Path, ...] = ()) -> None:
    names = (f"{name}.sigmf-{part}" for name in _RECORDINGS[command] for part in ("meta", "data"))
    check_replaceable(folder, names, command)
    check_inputs_stay(folder, inputs, command)


def _received_files(reception: Reception, link: Link) -> dict[str, bytes]:
    return recording_files(
        "received", reception.payload, link.symbol_rate_hz, "The payload after the receiver"
    )


def save_transmission(transmission: Transmission, folder: Path, progress: Progress = silent) -> None:
    """`sent` and `received` suit `replay`, `framed` a waveform generator, and `capture` suits `receive`."""
    link, sent = transmission.route.link, transmission.sent
    rate_hz = link.symbol_rate_hz
    files = {
        **recording_files("sent", sent, rate_hz, "The payload that was sent"),
        **recording_files("framed", PilotFrame.of(link).framed(sent), rate_hz, "The payload with its pilots"),
        **recording_files(
            "capture", transmission.capture, SAMPLES_PER_SYMBOL * rate_hz, "The converters' output"
        ),
        **_received_files(transmission.reception, link),
    }
    write_folder(folder, files, kind="transmit", progress=progress)


def receive_file(
    receiver: CoherentReceiver,
    source: Path,
    folder: Path,
    sample_rate_hz: float | None = None,
    progress: Progress = silent,
    *,
    raw_format: str | None = None,
) -> Reception:
    """Write the payload of the capture in `source`, which may state its own sample rate."""
    check_recording_folder(folder, "receive", (source,))
    notebook = Notebook(progress)
    capture = load_capture(source, WAVEFORM, raw_format=raw_format, raw_channels=2, progress=notebook)
    samples, noting = capture.samples, about(source, notebook)
    rate_hz = _sample_rate_hz(capture, sample_rate_hz, receiver.route.link, noting)
    for remark in clipping(samples):
        note(noting, remark)
    if not receiver.balance and min(samples.real.min(), samples.imag.min()) >= 0:
        note(noting, "no sample is negative, so they are taken as unsigned codes, and their mean is removed")
        samples = samples - samples.mean(axis=1, keepdims=True)
    with naming(source):
        reception = receiver.receive(samples, rate_hz)
    for remark in (*reception.remarks, *misfit(reception.payload, receiver.points, reception.pilot_snr_db)):
        note(notebook, remark)
    write_folder(folder, _received_files(reception, receiver.route.link), kind="receive", progress=progress)
    return replace(reception, remarks=notebook.remarks)


def _sample_rate_hz(capture: Capture, given_hz: float | None, link: Link, progress: Progress) -> float | None:
    stated_hz, implied_hz = capture.stated_rate_hz, capture.implied_rate_hz
    if given_hz is not None:
        if stated_hz is not None and abs(stated_hz - given_hz) > 1e-3 * given_hz:
            note(
                progress,
                f"it states {stated_hz / 1e9:g} GS/s, and the {given_hz / 1e9:g} that were given are used",
            )
        return given_hz
    # A time axis may be in any unit, and is printed too coarsely to refine the usual rate.
    per_symbol = (implied_hz or 0) / link.symbol_rate_hz
    if stated_hz is None and 1 <= per_symbol <= 100 and abs(per_symbol / SAMPLES_PER_SYMBOL - 1) > 1e-3:
        note(
            progress,
            f"its sample rate is taken to be {per_symbol * link.symbol_rate_gbd:g} GS/s, from its time base",
        )
        return implied_hz
    return stated_hz
