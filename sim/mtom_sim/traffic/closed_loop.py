"""A file over a drifting, fading channel on the model, with the receiver's reports steering the rate."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mtom.channel.drifting import Drift, DriftingChannel
from mtom.channel.fading import Fade
from mtom.errors import InputError, require_range
from mtom.framing.header import HEADER_SYMBOLS
from mtom.framing.synchroniser import Found, input_words
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Bits, Integers
from mtom_sim.ladder import Rung, estimated_ladder, read_ladder, useful_rungs
from mtom_sim.traffic.driver import Driver
from mtom_sim.traffic.payloads import Message, carried_bits, next_message

DUMMY_FRAMES = 4  # on which the receiver locks
_FADE_FRAMES_A_DB = 12


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """What the receiver is not told. By default a fade lasts some frames for each dB, so rates can follow."""

    drift: Drift = field(default_factory=Drift)
    fade_db: float = 0.0
    fade_symbols: int | None = None

    def __post_init__(self) -> None:
        Fade(self.fade_db, 1 if self.fade_symbols is None else self.fade_symbols)
        if self.fade_symbols is not None and not self.fade_db:
            raise InputError("a fade's symbols need its depth in dB too")

    def fade_for(self, modem: Modem) -> Fade:
        length = np.mean([modem.framing.sent_length(each.frame.symbols) for each in modem.profiles])
        return Fade(
            self.fade_db, self.fade_symbols or max(1, round(_FADE_FRAMES_A_DB * self.fade_db * length))
        )


@dataclass(frozen=True, kw_only=True)
class Adaptation:
    """`feedback_frames` are sent after a frame and before the first that its report can steer."""

    margin_db: float = 2.0
    hysteresis_db: float = 0.3
    feedback_frames: int = 3
    ladder: Path | None = None  # the folder of `mtom ladder`; without one, each profile's own SNR serves

    def __post_init__(self) -> None:
        require_range("the margin in dB", self.margin_db, -50, 50)
        require_range("the hysteresis in dB", self.hysteresis_db, 0, 50)
        require_range("the feedback's frames", self.feedback_frames, 0, 1000)


class Steering(NamedTuple):
    """`choose` gives a slot, from the one in use and the SNR field of a report."""

    first: int
    choose: Callable[[int, int], int]
    feedback_frames: int = 0
    measured: Sequence[Rung] = ()


def held_at(profile: int) -> Steering:
    return Steering(profile, lambda slot, field: slot)


def steered_by(driver: Driver, modem: Modem, adaptation: Adaptation) -> Steering:
    """Until a report comes, the slowest rate is used."""
    measured = read_ladder(adaptation.ladder, modem) if adaptation.ladder else []
    rungs = useful_rungs(measured or estimated_ladder(modem))
    ladder = [(each.profile, round(100 * (each.snr_db or 0))) for each in rungs]
    spares_cdb = round(100 * adaptation.margin_db), round(100 * adaptation.hysteresis_db)
    return Steering(
        ladder[0][0],
        lambda slot, field: driver.choose_slot(ladder, slot, driver.snr_cdb(field), *spares_cdb),
        adaptation.feedback_frames,
        measured,
    )


@dataclass(frozen=True)
class Course:
    """`edges` has the symbol at which each message's frame starts, and then the end of the last."""

    messages: list[Message]
    edges: list[int]
    arrived: Integers
    found: list[Found]
    fade: Fade


def run_course(
    modem: Modem, bits: Bits, snr_db: float, conditions: Conditions, steering: Steering, seed: int
) -> Course:
    """Dummy frames go first, and the fade starts with the data. `snr_db` holds outside the fade."""
    framing, fade, listening = modem.framing, conditions.fade_for(modem), modem.synchroniser.start()
    count, shape, sample = modem.design.samples_per_symbol, modem.start_shaping(), modem.start_sampling()
    channel = DriftingChannel(conditions.drift, np.random.default_rng(seed), samples_per_symbol=count)
    lead = np.tile(framing.dummy_frame(), (DUMMY_FRAMES, 1))
    arrived: list[Integers] = []
    found: list[Found] = []

    def carry(words: Integers, start: int, power: float) -> None:
        gains = 10 ** (-fade.loss_db(start - len(lead) + np.arange(count * len(words)) / count) / 20)
        samples = shape(words) @ np.array([1, 1j]) * modem.output_format.step * gains
        arrived.append(input_words(channel.carry(samples, snr_db, power)))
        found.extend(listening.push(sample(arrived[-1])))

    carry(lead, 0, 1.0)
    messages: list[Message] = []
    edges, slot = [len(lead)], steering.first
    powers = [modem.lut_power(each) for each in range(len(modem.profiles))]
    while len(bits):
        known_until = edges[max(0, len(messages) - steering.feedback_frames)]
        if reports := bisect_right(found, known_until, key=lambda each: each.end):
            slot = steering.choose(slot, int(found[reports - 1].snrs[-1]))
        messages.append(message := next_message(modem, slot, bits))
        words = framing.framed(modem.transmitter.transmit(message.bits, slot), slot)
        carry(words, edges[-1], powers[slot])
        edges.append(edges[-1] + len(words))
        bits = bits[carried_bits(modem, slot) :]
    if modem.is_oversampled:
        carry(framing.start_word(), edges[-1], 1.0)
    found += listening.push(sample(np.zeros((count * modem.synchroniser.flush_samples, 2), np.int64)))
    whole = [each for each in found if each.end <= edges[-1] + HEADER_SYMBOLS * modem.is_oversampled]
    return Course(messages, edges, np.concatenate(arrived), whole, fade)
