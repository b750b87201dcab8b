"""The bit-accurate layered decoder. `mtom_rtl.fec.decoder_lane` has the same stages."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple, Self

import numpy as np

from mtom.errors import InputError, require_choice, require_range
from mtom.fec import noise_watch
from mtom.fec.check_node import CHECK_RULES, LEAN, MIN_STAR, CheckNode
from mtom.fec.codes import Code, Layer
from mtom.fec.encoder import check_message_bytes
from mtom.fec.lanes import column_bits
from mtom.fec.lean_check import WHOLE_BITS, LeanCheck, check_lean_message
from mtom.fec.schedule import Schedule
from mtom.numerics.arrays import Bits, Integers
from mtom.numerics.fixed import Format

CLEAN_ITERATION, CLEAN_LAYERS, CLEAN_THIRD = STOP_RULES = ("clean-iteration", "clean-layers", "clean-third")
NEVER, ON_NOISE = GIVE_UP_RULES = ("never", "on-noise")
SUMMARIES, WHOLE = MESSAGE_MEMORIES = ("summaries", "whole")
MOST_ITERATIONS = 255
HIGHEST_LOW_RATE = 2 / 3
LLRS_PER_BEAT = 15  # divides every lane count, and outruns the 12 LLRs a clock of the largest label
BANKS = 2  # of posteriors: one frame is decoded while another leaves, and the next comes
_STAGES_BETWEEN_FRAMES = 35


class Decoded(NamedTuple):
    """One frame's result, with `codeword` in standard order.

    If `converged`, that satisfies every check, unless the decoder `leaves_errors`.
    """

    message: Bits
    codeword: Bits
    iterations: int
    converged: bool


class State(NamedTuple):
    """`posteriors` has shape (columns, lanes), and each layer's `messages` (edges, lanes)."""

    posteriors: Integers
    messages: list[Integers]
    iterations: int
    settled: bool
    layers: int  # updated so far


def shortest_posterior(llr: Format, message: Format) -> int:
    """In bits."""
    return max(message.bits + 2, llr.bits + 1)


@dataclass(frozen=True, kw_only=True)
class DecoderFormats:
    llr: Format = Format(6, 2)
    message: Format = Format(6, 2)
    posterior: Format = Format(8, 2)

    @classmethod
    def for_code(cls, code: Code) -> Self:
        """The defaults. Low rates have long chains of parity bits, whose errors need larger messages."""
        return cls() if code.rate > HIGHEST_LOW_RATE else cls(message=Format(7, 2), posterior=Format(9, 2))

    @classmethod
    def lean(cls, fraction: int = 1) -> Self:
        """A lean check rounds once, and not at each input, so it can do with a fraction bit less."""
        word = Format(WHOLE_BITS + fraction, fraction)
        return cls(llr=word, message=word, posterior=Format(shortest_posterior(word, word), fraction))

    def __post_init__(self) -> None:
        for name, widest in (("llr", 10), ("message", 11), ("posterior", 14)):
            form: Format = getattr(self, name)
            if not form.signed:
                raise InputError(f"the {name} format must be signed, not {form}")
            require_range(f"the {name} format's length", form.bits, 3, widest)
            require_range(f"the {name} format's fraction", form.fraction, 0, 5)
            if form.fraction != self.llr.fraction:
                raise InputError(f"the {name} format {form} must have the same fraction as llr, {self.llr}")
        if self.message.largest * self.message.step < 1:
            raise InputError(f"the message format {self.message} must reach an LLR of 1 or more")
        needed = shortest_posterior(self.llr, self.message)
        if self.posterior.bits < needed:
            raise InputError(
                f"the posterior format {self.posterior} needs {needed} bits or more (two more than message, "
                "one more than llr), or its saturation causes an error floor"
            )


@dataclass(frozen=True, kw_only=True)
class Decoder:
    """A layered decoder with early stop.

    A layer is clean if every check holds and no bit changes its sign. Once every layer in turn has been
    clean, the word has stood still while all checks saw it, so it is a codeword. No bit may be an erasure
    either, or silence would pass for the codeword of zeros. With CLEAN_ITERATION those layers must start at
    the first, and with CLEAN_LAYERS at any.

    CLEAN_THIRD asks only for a third of the layers, once all have been updated. A few bits may then still be
    wrong, which an outer code must correct.
    """

    schedule: Schedule
    formats: DecoderFormats = DecoderFormats()
    check_rule: str = MIN_STAR
    iterations: int = 25
    message_bytes: int = 1
    stop_rule: str = CLEAN_ITERATION
    message_memory: str = SUMMARIES  # how the hardware keeps messages, which changes no bit
    give_up_rule: str = NEVER

    def __post_init__(self) -> None:
        require_range("iterations", self.iterations, 1, MOST_ITERATIONS)
        check_message_bytes(self.message_bytes)
        require_choice("check rule", self.check_rule, CHECK_RULES)
        require_choice("stop rule", self.stop_rule, STOP_RULES)
        require_choice("give-up rule", self.give_up_rule, GIVE_UP_RULES)
        require_choice("message memory", self.message_memory, MESSAGE_MEMORIES)
        if self.check_rule == LEAN:
            check_lean_message(self.formats.message)

    @property
    def keeps_whole_messages(self) -> bool:
        """A lean check gives each edge a magnitude of its own, so it has no summary."""
        return self.message_memory == WHOLE or self.check_rule == LEAN

    @property
    def gives_up_on_noise(self) -> bool:
        return self.give_up_rule == ON_NOISE

    @property
    def stops_at_any_layer(self) -> bool:
        return self.stop_rule != CLEAN_ITERATION

    @property
    def leaves_errors(self) -> bool:
        return self.stop_rule == CLEAN_THIRD

    @property
    def clean_run(self) -> int:
        """How many clean layers in a row end a frame."""
        layers = len(self.schedule.layers)
        return -(-layers // 3) if self.leaves_errors else layers

    @property
    def code(self) -> Code:
        return self.schedule.code

    @property
    def lanes(self) -> int:
        return self.schedule.lanes

    @property
    def overhead_clocks(self) -> int:
        """What a frame costs the hardware beyond its iterations, while its neighbours move beside it."""
        columns = (self.code.n + self.code.k) // self.lanes
        return columns + len(self.schedule.program.opening.steps) + _STAGES_BETWEEN_FRAMES

    def iterating_clocks(self, iterations: int, converged: bool) -> float:
        """An estimate. A frame that may stop at any layer saves half an iteration on average."""
        saved = 0.5 * (converged and self.stops_at_any_layer and iterations > 1)
        return (iterations - saved) * self.schedule.program.cycles_per_iteration

    @cached_property
    def column_bits(self) -> Integers:
        return column_bits(self.code, self.lanes)

    @cached_property
    def check_node(self) -> CheckNode | LeanCheck:
        message = self.formats.message
        return LeanCheck(message) if self.check_rule == LEAN else CheckNode(message, self.check_rule)

    def decode(self, llrs: Integers, iterations: int | None = None, cut_after: int | None = None) -> Decoded:
        """Decode n LLR words in standard order. `iterations` overrides the limit for this frame.

        `cut_after` follows a receiver whose backlog stopped the frame after so many iterations.
        """
        *_, state = islice(self.iterate(llrs, iterations), cut_after)
        codeword = np.empty(self.code.n, np.uint8)
        codeword[self.column_bits] = state.posteriors < 0
        return Decoded(codeword[: self.code.k], codeword, state.iterations, state.settled)

    def iterate(self, llrs: Integers, iterations: int | None = None) -> Iterator[State]:
        """The state after each iteration, of which the last may end early. Its arrays go on changing."""
        limit, layers = self.checked_limit(llrs, iterations), self.schedule.layers
        posteriors = llrs[self.column_bits].astype(np.int64)
        messages = [np.zeros((len(layer), self.lanes), np.int64) for layer in layers]
        updated = clean_layers = 0
        for done in range(1, limit + 1):
            clean_layers *= self.stops_at_any_layer
            failed = 0
            for layer in zip(layers, messages, strict=True):
                unsettled, inputs = self._update_layer(posteriors, *layer)
                clean_layers, updated = 0 if unsettled else clean_layers + 1, updated + 1
                failed += self.gives_up_on_noise and noise_watch.failed_checks(inputs)
                if clean_layers >= self.clean_run and updated >= len(layers):
                    yield State(posteriors, messages, done, True, updated)
                    return
            yield State(posteriors, messages, done, False, updated)
            if done >= noise_watch.first_iteration(limit) and failed > noise_watch.most_failed_checks(
                len(layers)
            ):
                return

    def _update_layer(self, posteriors: Integers, layer: Layer, messages: Integers) -> tuple[bool, Integers]:
        """In place. Gives whether a check failed or a bit changed or is 0, and the checks' inputs."""
        columns, shifts, lacks_first_edge = (np.array(field) for field in zip(*layer, strict=True))
        seen = (np.arange(self.lanes) - shifts[:, None]) % self.lanes
        beliefs = posteriors[columns[:, None], seen]
        # The missing edge acts as a bit that is surely 0, and carries no message.
        beliefs[lacks_first_edge, 0] = self.formats.message.largest
        unsettled = bool(np.logical_xor.reduce(beliefs < 0).any())

        new_messages = self.check_node.messages(inputs := beliefs - messages)
        new_messages[lacks_first_edge, 0] = 0

        # Edge by edge, since two diagonals of one block update the same bits.
        for column, bits, change in zip(columns, seen, new_messages - messages, strict=True):
            before = posteriors[column, bits]
            # A saturated posterior has lost count of its messages. Taking one back could flip a sure bit.
            change = np.where(np.abs(before) == self.formats.posterior.largest, 0, change)
            posteriors[column, bits] = after = self.formats.posterior.saturate(before + change)
            unsettled |= bool((((before < 0) != (after < 0)) | (after == 0)).any())
        messages[:] = new_messages
        return unsettled, inputs

    def checked_limit(self, llrs: Integers, iterations: int | None) -> int:
        """Refuse a frame that the hardware could not be given, and return its iteration limit."""
        if llrs.shape != (self.code.n,) or llrs.dtype.kind != "i":
            raise InputError(
                f"{self.code.name} takes {self.code.n} integer LLRs a frame, not {llrs.dtype} {llrs.shape}"
            )
        largest = self.formats.llr.largest
        if llrs.min() < -largest - 1 or llrs.max() > largest:
            raise InputError(f"LLR words from {llrs.min()} to {llrs.max()} do not fit {self.formats.llr}")
        limit = self.iterations if iterations is None else iterations
        require_range("iterations", limit, 1, MOST_ITERATIONS)
        return limit
