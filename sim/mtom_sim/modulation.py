"""A file to the samples of a core with framing."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, cycle
from pathlib import Path

import numpy as np

from mtom.errors import InputError, naming, require_range
from mtom.files.captures import MOST_SYMBOLS
from mtom.files.raw import raw_format_of
from mtom.files.sample_output import check_sample_output, save_samples
from mtom.files.sigmf_file import is_sigmf
from mtom.framing.transport import ROLL_OFFS, baseband_frames
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Bits
from mtom.progress import Notebook, Progress, note, silent
from mtom_sim.folders.core import check_not_own
from mtom_sim.traffic.engines import check_length, open_framed
from mtom_sim.traffic.payloads import bits_of, carried_bits, next_message
from mtom_sim.traffic.tops import Tops

_MOST_DUMMY_FRAMES = 1000
_LARGEST_FILE_BYTES = 2 * MOST_SYMBOLS  # more than any profile puts on so many


@dataclass(frozen=True)
class Modulated:
    """`frames` are those with data, and `samples` counts the dummy frames' too."""

    frames: int
    samples: int
    byte_count: int
    padding_bytes: int
    remarks: list[str]


def modulate_file(
    folder: Path,
    source: Path,
    target: Path,
    *,
    profiles: Sequence[int] = (0,),
    dummy_frames: int = 0,
    transport_stream: bool = False,
    engine: str = "model",
    simulator: str = "verilator",
    progress: Progress = silent,
) -> Modulated:
    """Write the frames that carry `source`, at unit symbol power, taking `profiles` in turn.

    Zeros fill up the last frame. `dummy_frames` go first, for a receiver to lock on. A `transport_stream`
    gets the baseband headers of DVB-S2.
    """
    require_range("the dummy frames", dummy_frames, 0, _MOST_DUMMY_FRAMES)
    check_sample_output(target, inputs=[source])
    check_not_own(folder, target)
    core, notebook = open_framed(folder, "tx", engine, simulator), Notebook(progress)
    modem, framing = core.modem, core.modem.framing
    if not profiles:
        raise InputError("name one profile or more")
    for profile in profiles:
        require_range("the profile", profile, 0, len(modem.profiles) - 1)
    bits = bits_of(source, _LARGEST_FILE_BYTES)
    with naming(source):
        shares, padding = (_as_baseband_frames if transport_stream else _shared_out)(modem, bits, profiles)
    count = sum(framing.sent_length(modem.profiles[profile].frame.symbols) for profile, _ in shares)
    count += dummy_frames * len(framing.dummy_frame())
    tail = framing.start_word()[: 2 * modem.pulse_shaper.reach if modem.is_oversampled else 0]
    count = modem.design.samples_per_symbol * (count + len(tail))
    check_length(source, count, engine)
    if transport_stream and modem.is_oversampled and modem.front_end.roll_off not in ROLL_OFFS:
        note(
            notebook,
            f"a baseband header cannot state a roll-off of {modem.front_end.roll_off}, so it has the nearest",
        )
    if padding:
        note(
            notebook,
            f"{source}: is no whole number of payloads, so {padding} zero bytes fill up its last frame; "
            "they will come out of the receiver too",
        )

    if not (is_sigmf(target) or raw_format_of(target)):
        note(notebook, f"{target}: its name states no format, so it gets cf32; read it with --format cf32")

    messages = (next_message(modem, *each) for each in shares)
    if engine == "rtl":
        # Any frame brings the last one's pulses out of the filter.
        following = [next_message(modem, *shares[-1])] * modem.is_oversampled
        frames = Tops(core, "modulate", simulator, 0, progress).transmit(
            [*messages, *following], dummy_frames
        )
    else:
        data = (
            framing.framed(modem.transmitter.transmit(each.bits, each.profile), each.profile)
            for each in messages
        )
        frames = list(map(modem.start_shaping(), chain([framing.dummy_frame()] * dummy_frames, data, [tail])))
    plane = np.concatenate(frames, dtype=np.float64)[:count]
    plane *= modem.output_format.step
    rate_hz = 1e6 * modem.design.clock_mhz * modem.design.samples_per_symbol
    kind = (
        f"two samples a symbol, roll-off {modem.front_end.roll_off}"
        if modem.is_oversampled
        else "one sample a symbol"
    )
    save_samples(target, plane.view(np.complex128)[:, 0], rate_hz, f"Frames of {modem.name}, {kind}")
    return Modulated(len(shares), count, len(bits) // 8, padding, notebook.remarks)


def _shared_out(modem: Modem, bits: Bits, profiles: Sequence[int]) -> tuple[list[tuple[int, Bits]], int]:
    """Each frame's profile and bits, and the bytes that the last one lacks."""
    lengths, turns = {each: carried_bits(modem, each) for each in profiles}, cycle(profiles)
    shares, start = [], 0
    while start < len(bits):
        profile = next(turns)
        shares.append((profile, bits[start : start + lengths[profile]]))
        start += lengths[profile]
    return shares, (start - len(bits)) // 8


def _as_baseband_frames(
    modem: Modem, bits: Bits, profiles: Sequence[int]
) -> tuple[list[tuple[int, Bits]], int]:
    """Their headers state their lengths, so no padding comes out of a receiver."""
    sizes = cycle([carried_bits(modem, each) // 8 for each in profiles])
    roll_off = modem.design.framing.roll_off if modem.design.framing else 0
    frames = baseband_frames(
        np.packbits(bits).tobytes(), sizes, roll_off, is_constant=len(set(profiles)) == 1
    )
    return [
        (profile, np.unpackbits(np.frombuffer(frame, np.uint8)))
        for profile, frame in zip(cycle(profiles), frames)
    ], 0
