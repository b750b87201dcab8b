"""The waveform link's output folders, and receiving a capture from a file."""

from pathlib import Path

from mtom.channel.capture_file import WAVEFORM_NAMES, load_capture
from mtom.channel.link import Link
from mtom.channel.pulses import SAMPLES_PER_SYMBOL
from mtom.channel.sigmf_file import recording_files, stated_sample_rate_hz
from mtom.dsp.pilots import PilotFrame
from mtom.dsp.receiver import CoherentReceiver, Reception
from mtom.errors import naming
from mtom.progress import Progress, silent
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
) -> Reception:
    """Write the payload of the capture in `source`. A SigMF recording may state its own sample rate."""
    check_recording_folder(folder, "receive", (source,))
    capture = load_capture(source, WAVEFORM_NAMES, is_waveform=True)
    rate_hz = stated_sample_rate_hz(source) if sample_rate_hz is None else sample_rate_hz
    with naming(source):
        reception = receiver.receive(capture, rate_hz)
    write_folder(folder, _received_files(reception, receiver.route.link), kind="receive", progress=progress)
    return reception
