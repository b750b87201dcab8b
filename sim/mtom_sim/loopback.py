"""A file through the TX Verilog, a channel and the RX Verilog, with every beat checked against the model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mtom.channel.fibre import Fibre
from mtom.channel.waveform import WaveformLink
from mtom.constellation.points import Constellation
from mtom.dsp.receiver import CoherentReceiver
from mtom.errors import InputError, require_range, require_seed
from mtom.files.reading import read_bytes
from mtom.files.writing import check_writable, replacing
from mtom.modem.modem import Modem, Profile
from mtom.numerics.arrays import Bits, Integers
from mtom.numerics.noise import bits_db, noise_power, snr_db_of
from mtom.progress import Progress, silent
from mtom_sim.benches import receiver, transmitter
from mtom_sim.benches.common import Exchange, act
from mtom_sim.benches.framer import NO_FAULTS
from mtom_sim.folders.core import Core
from mtom_sim.folders.plots import constellation_figure, png
from mtom_sim.simulation.beats import iq_of, message_of, status_of, verdict_of
from mtom_sim.simulation.scenario import Packet, Scenario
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
    good: int | None = None  # frames, if there is an outer code


class _Arrived(NamedTuple):
    """The receiver's input words for each frame, their noise scale, and the true SNR."""

    samples: Integers
    scale: int
    snr_db: float


@dataclass(frozen=True)
class _Tops:
    """A core's Verilog. Each method also gives the number of beats that equalled the model's."""

    core: Core
    simulator: str
    seed: int
    progress: Progress

    def transmit(self, messages: list[Bits], profile: int) -> tuple[Integers, int]:
        modem = self.core.modem
        frames = [transmitter.transmission(modem, each, profile) for each in messages]
        given, beats = self._run("tx", frames, transmitter.patience(modem))
        return np.array(list(map(iq_of, given))), beats

    def receive(self, arrived: _Arrived, profile: int) -> tuple[list[Packet], int]:
        modem = self.core.modem
        frames = [receiver.reception(modem, each, profile, arrived.scale) for each in arrived.samples]
        return self._run("rx", frames, receiver.patience(modem))

    def _run(self, block: str, frames: list[Exchange], patience: int) -> tuple[list[Packet], int]:
        top = f"{self.core.modem.name}_{block}"
        self.progress(f"building {top} for {self.simulator}, and running {len(frames)} frames")
        scenario = Scenario("loopback", [act(frames, pulses=NO_FAULTS)], patience)
        outcome = record(self.core.verilog, top, block, scenario, self.simulator, self.seed, self.progress)
        return outcome.recorded["m_axis"], outcome.beats_checked


def loop_back(
    folder: Path,
    source: Path,
    target: Path,
    snr_db: float | None = None,
    *,
    per_bit: bool = False,
    fibre: Fibre | None = None,
    profile: int = 0,
    plot: Path | None = None,
    simulator: str = "verilator",
    seed: int = 0,
    progress: Progress = silent,
) -> Loopback:
    """Send `source` through the core in `folder`, and write what arrives to `target`.

    The channel is AWGN at `snr_db`, which with `per_bit` is Eb/N0, or else the waveform link over `fibre`.
    Zeros fill up the last frame. A beat that differs from the model's raises `MismatchError`.
    """
    if (snr_db is None) == (fibre is None):
        raise InputError("give either an SNR or a number of spans")
    noise_power(snr_db or 0)
    require_seed(seed)
    require_simulator(simulator)
    for path in filter(None, (target, plot)):
        check_writable(path, inputs=[source])
    sent = _bits_of(source)
    core = Core.open(folder, ("tx", "rx"))
    modem, tops = core.modem, _Tops(core, simulator, seed, progress)
    require_range("the profile", profile, 0, len(modem.profiles) - 1)
    if per_bit and snr_db is not None:
        snr_db += bits_db(modem.profiles[profile].net_rate)
    messages = _messages_of(modem, profile, sent)
    channel = _channel(modem, profile, len(messages), fibre or snr_db or 0.0, progress)

    words, tx_beats = tops.transmit(messages, profile)
    arrived = channel(words, np.random.default_rng(seed))
    frames, rx_beats = tops.receive(arrived, profile)
    received, unmatched = _data_of(modem, profile, frames, len(sent))

    with replacing(target) as file:
        file.write(np.packbits(received).tobytes())
    if plot is not None:
        plane = arrived.samples[0].astype(np.float64) * modem.formats["sample"].step
        with replacing(plot) as file:
            file.write(png(constellation_figure(modem.profiles[profile], plane, arrived.snr_db)))
    iterations, converged = zip(*map(status_of, frames), strict=True)
    return Loopback(
        profile=modem.profiles[profile],
        byte_count=len(sent) // 8,
        bit_errors=int(np.count_nonzero(received != sent)),
        tx_beats=tx_beats,
        rx_beats=rx_beats,
        converged=sum(converged),
        iterations=list(iterations),
        snr_db=arrived.snr_db,
        unmatched=unmatched,
        good=sum(verdict_of(each)[0] for each in frames) if modem.receiver.outer_codes else None,
    )


def _bits_of(source: Path) -> Bits:
    bits = np.unpackbits(np.frombuffer(read_bytes(source, LARGEST_FILE_BYTES), np.uint8))
    if not len(bits):
        raise InputError(f"{source}: is empty")
    return bits


def _messages_of(modem: Modem, profile: int, bits: Bits) -> list[Bits]:
    length = modem.profiles[profile].data_length
    return [
        modem.message_of(each, profile) for each in np.pad(bits, (0, -len(bits) % length)).reshape(-1, length)
    ]


def _data_of(modem: Modem, profile: int, frames: list[Packet], count: int) -> tuple[Bits, int]:
    """The first `count` bits, and the number of frames that the matcher refused."""
    length = modem.profiles[profile].payload_bits
    data = [modem.data_of(message_of(beats, modem.message_bytes)[:length], profile) for beats in frames]
    zeros = np.zeros(modem.profiles[profile].data_length, np.uint8)
    bits = np.concatenate([zeros if each is None else each for each in data])
    return bits[:count], sum(each is None for each in data)


def _channel(
    modem: Modem, profile: int, frames: int, medium: Fibre | float, progress: Progress
) -> Callable[[Integers, np.random.Generator], _Arrived]:
    """Over a fibre, or AWGN at an SNR. Too many frames are refused now, before any simulation."""
    if not isinstance(medium, Fibre):
        return partial(_over_awgn, modem, profile, medium)
    route = WaveformLink.of(medium, modem.profiles[profile].constellations[0])
    check_payload_fits(route, frames * modem.profiles[profile].frame.symbols)
    return partial(_over_fibre, modem, profile, route, progress)


def _over_awgn(
    modem: Modem, profile: int, snr_db: float, words: Integers, rng: np.random.Generator
) -> _Arrived:
    samples = np.array([modem.awgn_samples(each, profile, snr_db, rng) for each in words])
    return _Arrived(samples, modem.receiver.demapper.formats.scale_word(snr_db), snr_db)


def _over_fibre(
    modem: Modem,
    profile: int,
    route: WaveformLink,
    progress: Progress,
    words: Integers,
    rng: np.random.Generator,
) -> _Arrived:
    """The noise scale is the one that the pilots give."""
    mapper, formats = modem.transmitter.mapper, modem.receiver.demapper.formats
    to_complex = np.array([1, 1j]) * mapper.point.step
    sent = words.reshape(-1, 2) @ to_complex
    luts = (Constellation(lut @ to_complex, modem.profiles[profile].priors) for lut in mapper.luts[profile])
    points = np.concatenate([each.equally_likely_points for each in luts])
    receiver = CoherentReceiver(route, points, balance=False)
    received, pilot_snr_db = carry(receiver, sent, rng, progress)
    snr_db = snr_db_of(float(np.mean(np.abs(received - sent) ** 2)) / modem.lut_power(profile))
    plane = np.column_stack([received.real, received.imag]).reshape(words.shape)
    return _Arrived(formats.sample.quantise(plane), formats.scale_word(pilot_snr_db), snr_db)
