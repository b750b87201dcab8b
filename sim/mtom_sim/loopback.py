"""A file through the TX Verilog, a channel and the RX Verilog, with every beat checked against the model."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mtom.channel.fibre import Fibre
from mtom.channel.waveform import WaveformLink
from mtom.constellation.points import Constellation
from mtom.dsp.receiver import CoherentReceiver
from mtom.errors import InputError, require_range, require_seed
from mtom.files.reading import read_bytes
from mtom.files.writing import check_writable, replacing
from mtom.modem.modem import Modem, Profile
from mtom.numerics.arrays import Integers
from mtom.numerics.noise import noise_power, snr_db_of
from mtom.progress import Progress, silent
from mtom_sim.benches import receiver, transmitter
from mtom_sim.benches.common import Exchange, act
from mtom_sim.benches.framer import NO_FAULTS
from mtom_sim.folders.core import Core
from mtom_sim.folders.plots import constellation_figure, png
from mtom_sim.simulation.beats import iq_of, message_of, status_of
from mtom_sim.simulation.scenario import Outcome, Scenario
from mtom_sim.simulation.simulator import record
from mtom_sim.tools import require_simulator
from mtom_sim.transmission import carry, check_payload_fits

LARGEST_FILE_BYTES = 1 << 20


@dataclass(frozen=True)
class Loopback:
    profile: Profile
    byte_count: int
    bit_errors: int
    tx_beats: int
    rx_beats: int
    converged: int
    iterations: list[int]
    snr_db: float  # over fibre, as it was measured
    unmatched: int  # frames that the matcher refused, which come out as zeros


def loop_back(
    folder: Path,
    source: Path,
    target: Path,
    snr_db: float | None = None,
    *,
    fibre: Fibre | None = None,
    profile: int = 0,
    plot: Path | None = None,
    simulator: str = "verilator",
    seed: int = 0,
    progress: Progress = silent,
) -> Loopback:
    """Send `source` through the core in `folder`, and write what arrives to `target`.

    The channel is AWGN at `snr_db`, or else the waveform link over `fibre` with the coherent receiver.
    Zeros fill up the last frame. A beat that differs from the model's raises `MismatchError`.
    """
    if (snr_db is None) == (fibre is None):
        raise InputError("give either an SNR or a number of spans")
    noise_power(snr_db or 0)
    require_seed(seed)
    require_simulator(simulator)
    for path in filter(None, (target, plot)):
        check_writable(path, inputs=[source])
    sent = np.unpackbits(np.frombuffer(read_bytes(source, LARGEST_FILE_BYTES), np.uint8))
    if not len(sent):
        raise InputError(f"{source}: is empty")
    core = Core.open(folder, ("tx", "rx"))
    modem = core.modem
    require_range("the profile", profile, 0, len(modem.profiles) - 1)

    def run(block: str, frames: list[Exchange], patience: int) -> Outcome:
        progress(f"building {modem.name}_{block} for {simulator}, and running {len(frames)} frames")
        scenario = Scenario("loopback", [act(frames, pulses=NO_FAULTS)], patience)
        return record(core.verilog, f"{modem.name}_{block}", block, scenario, simulator, seed)

    length = modem.profiles[profile].data_length
    messages = [
        modem.message_of(each, profile) for each in np.pad(sent, (0, -len(sent) % length)).reshape(-1, length)
    ]
    route = None if fibre is None else WaveformLink.of(fibre, modem.profiles[profile].constellations[0])
    if route is not None:
        check_payload_fits(route, len(messages) * modem.profiles[profile].frame.symbols)
    tx = run(
        "tx",
        [transmitter.transmission(modem, each, profile) for each in messages],
        transmitter.patience(modem),
    )
    rng, formats = np.random.default_rng(seed), modem.receiver.demapper.formats
    words = np.array([iq_of(beats) for beats in tx.recorded["m_axis"]])
    if route is None:
        assert snr_db is not None
        samples = np.array([modem.awgn_samples(each, profile, snr_db, rng) for each in words])
        scale = formats.scale_word(snr_db)
    else:
        samples, scale, snr_db = _over_fibre(modem, profile, words, route, rng, progress)
    rx = run(
        "rx", [receiver.reception(modem, each, profile, scale) for each in samples], receiver.patience(modem)
    )

    frames = rx.recorded["m_axis"]
    data = [modem.data_of(message_of(beats, modem.message_bytes), profile) for beats in frames]
    received = np.concatenate([np.zeros(length, np.uint8) if each is None else each for each in data])[
        : len(sent)
    ]
    with replacing(target) as file:
        file.write(np.packbits(received).tobytes())
    if plot is not None:
        plane = samples[0].astype(np.float64) * formats.sample.step
        with replacing(plot) as file:
            file.write(png(constellation_figure(modem.profiles[profile], plane, snr_db)))
    iterations, converged = zip(*map(status_of, frames), strict=True)
    errors = int(np.count_nonzero(received != sent))
    return Loopback(
        modem.profiles[profile],
        len(sent) // 8,
        errors,
        tx.beats_checked,
        rx.beats_checked,
        sum(converged),
        list(iterations),
        snr_db,
        sum(each is None for each in data),
    )


def _over_fibre(
    modem: Modem,
    profile: int,
    words: Integers,
    route: WaveformLink,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Integers, int, float]:
    """The receiver's input words, the noise scale that the pilots give, and the true SNR."""
    mapper, formats = modem.transmitter.mapper, modem.receiver.demapper.formats
    to_complex = np.array([1, 1j]) * mapper.point.step
    sent = words.reshape(-1, 2) @ to_complex
    luts = (Constellation(lut @ to_complex, modem.profiles[profile].priors) for lut in mapper.luts[profile])
    points = np.concatenate([each.equally_likely_points for each in luts])
    receiver = CoherentReceiver(route, points, balance=False)
    received, pilot_snr_db = carry(receiver, sent, rng, progress)
    snr_db = snr_db_of(float(np.mean(np.abs(received - sent) ** 2)) / modem.lut_power(profile))
    plane = np.column_stack([received.real, received.imag]).reshape(words.shape)
    return formats.sample.quantise(plane), formats.scale_word(pilot_snr_db), snr_db
