"""The decoder's memories, rotator and lanes, by the stages of `decoder_stages`."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data

from mtom.fec import decoder as model
from mtom.fec.noise_watch import WATCHED_LANES
from mtom_rtl.fec import decoder_stages as stages
from mtom_rtl.fec.decoder_lane import (
    DecoderLane,
    check_of,
    has_last_turn,
    input_layout,
    is_saturated,
    pending_layout,
)
from mtom_rtl.fec.decoder_loader import DecoderLoader
from mtom_rtl.fec.decoder_sequencer import DecoderSequencer
from mtom_rtl.fec.decoder_sizes import DecoderSizes
from mtom_rtl.fec.decoder_unloader import DecoderUnloader
from mtom_rtl.fec.message_stores import message_keeper
from mtom_rtl.fec.noise_watch import ODD_LANES, NoiseWatch
from mtom_rtl.parts.banked_memory import BankedMemory
from mtom_rtl.parts.logic import wire
from mtom_rtl.parts.memories import Ram
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.parts.rotator import Rotator
from mtom_rtl.verilog.described import heading
from mtom_rtl.verilog.library import Library, place

_LANES_A_COPY = 15  # that one register of each control steers
_MOST_VERDICTS = 8  # that the sequencer takes in one clock


class OpenEdges(NamedTuple):
    """Kept from an edge's read to its write. `target` is its column and shift, in the stage ADD."""

    pending: Ram
    inputs: Ram
    target: data.View


class Columns(NamedTuple):
    """The posteriors, and how far each column is rotated."""

    posteriors: BankedMemory
    rotations: Ram


class DecoderDatapath:
    """Adds its parts to the decoder's own module. No flag has a reset, as all drain while a frame loads."""

    def __init__(
        self,
        m: Module,
        pipeline: Pipeline,
        decoder: model.Decoder,
        sizes: DecoderSizes,
        sequencer: DecoderSequencer,
    ) -> None:
        self._m, self._pipeline, self._decoder, self._sizes = m, pipeline, decoder, sizes
        self._sequencer, self._bank = sequencer, sequencer.frames_decoded[0]
        self._stores = message_keeper(decoder).stores
        shapes = {
            "clip_pending": pending_layout(decoder),
            "combine_input": input_layout(decoder),
            "send_odd": 1,
            **{store.from_port: store.layout for store in self._stores},
            "write_posterior": signed(decoder.formats.posterior.bits),
            "write_unsettled": 1,
        }
        self._from_lanes = {
            port: Signal(data.ArrayLayout(shape, decoder.lanes), name=port) for port, shape in shapes.items()
        }
        # The program's step, which follows its data through the stages.
        self._read, self._write = (
            {field: pipeline.carry(f"{name}_{field}", access[field]) for field, _ in access.shape()}
            for name, access in (("read", sequencer.read), ("write", sequencer.write))
        )
        self._reads = pipeline.carry("reads", sequencer.reads)
        self._checks = pipeline.carry("checks", sequencer.checks)
        self._ends_layer = pipeline.carry("ends_layer", sequencer.ends_layer)
        self._writes = pipeline.carry("writes", sequencer.writes)
        self._adds = self._writes.at(stages.ADD) & sequencer.running
        # Also in the clock after a layer, which hands its weakest input on to be combined.
        is_first = (self._read["place"].at(stages.CLIP) == 0) | self._ends_layer.at(stages.COMPARE)
        self._opens = pipeline.carry("opens", is_first, stages.CLIP)

    def keep_messages(self) -> list[BankedMemory]:
        """From one iteration to the next. A step past a frame's end may write too, as none reads that."""
        heading(self._m, "The messages of the iteration before")
        memories = []
        for store in self._stores:
            words, is_by_layer = self._from_lanes[store.from_port], store.by == "layer"
            stage, enable = (stages.FINISH, self._ends_layer) if is_by_layer else (stages.ADD, self._writes)
            memories.append(BankedMemory(self._m, store.name, words.shape(), self._sizes.count_of(store.by)))
            memories[-1].write(stage, self._write[store.by], words, enable)
        return memories

    def _open_edges(self, name: str, port: str, stage: int, enable: Staged) -> Ram:
        """It keeps what all lanes give on `port`."""
        memory = Ram(self._m, name, self._from_lanes[port].shape(), self._sizes.pending_slots)
        memory.write(self._read["slot"].at(stage), self._from_lanes[port], enable.at(stage))
        return memory

    def keep_open_edges(self) -> OpenEdges:
        """A second read of a column leaves the check's input alone."""
        heading(self._m, "What waits between an edge's read and its write")
        slots, read = self._sizes.pending_slots, self._read
        slot, reads = read["slot"].at(stages.CLIP), self._reads.at(stages.CLIP)
        pending = self._open_edges("pending", "clip_pending", stages.CLIP, self._reads)
        inputs = self._open_edges("inputs", "combine_input", stages.COMBINE, self._checks)
        layout = data.StructLayout(
            {"column": range(self._sizes.columns), "shift": range(self._decoder.lanes)}
        )
        targets = Ram(self._m, "targets", layout, slots)
        targets.write(slot, Cat(read[field].at(stages.CLIP) for field, _ in layout), reads)
        target = targets.read(self._write["slot"].at(stages.SEND), self._writes.at(stages.SEND))
        return OpenEdges(pending, inputs, target)

    def write_posteriors(self, target: data.View, loader: DecoderLoader) -> Columns:
        """From the lanes, which pass the loader's LLRs on too. The bank is the lowest address bit."""
        heading(self._m, "The posteriors of two frames, and how far each column of them is rotated")
        pipeline, depth, last = self._pipeline, 2 * self._sizes.columns, stages.WRITE_POSTERIOR
        stores = pipeline.carry("stores", self._adds | loader.write, stages.ADD)
        address = Mux(loader.write, Cat(loader.bank, loader.column), Cat(self._bank, target.column))
        stored_at = pipeline.carry("stored_at", address, stages.ADD)
        rotations = Ram(self._m, "rotations", range(self._decoder.lanes), depth)
        rotations.write(stored_at.value, Mux(loader.write, 0, target.shift), stores.value)
        words = self._from_lanes["write_posterior"]
        posteriors = BankedMemory(self._m, "posteriors", words.shape(), depth)
        posteriors.write(last, stored_at, words, stores)
        return Columns(posteriors, rotations)

    def read_posteriors(self, columns: Columns, unloader: DecoderUnloader) -> dict[str, Sequence[Value]]:
        """By the lanes' ports. A step that the unloader claims gives it their signs."""
        pipeline, read = self._pipeline, self._read
        unloads = pipeline.carry("unloads", unloader.request, stages.REQUEST).at(0)
        unloaded = Cat(unloader.frames_unloaded[0], unloader.column)
        unloaded_at = pipeline.carry("unloaded_at", unloaded, stages.REQUEST).at(0)
        beliefs, turns = self._read_rotated(
            columns,
            valid=pipeline.carry("fetches", self._reads.value | unloads),
            address=pipeline.carry(
                "fetched_at", Mux(unloads, unloaded_at, Cat(self._bank, read["column"].value))
            ),
            shift=pipeline.carry("wanted_shift", Mux(unloads, 0, read["shift"].value)),
        )
        signs = Cat(each.was_negative for each in self._from_lanes["clip_pending"])
        self._m.d.comb += unloader.decisions.eq(signs)
        return self._beliefs(beliefs, turns)

    def _read_rotated(
        self, columns: Columns, *, valid: Staged, address: Staged, shift: Staged
    ) -> tuple[data.View, Staged]:
        """A column in the stage SUBTRACT, rotated by `shift` from its natural order, less any last turn."""
        m, pipeline, lanes, stage = self._m, self._pipeline, self._decoder.lanes, stages.MEASURE_ROTATION
        stored = columns.rotations.read(address.at(stages.READ_ROTATION), valid.at(stages.READ_ROTATION))
        stored = pipeline.carry("stored_shift", stored, stages.READ_POSTERIOR).at(stage)
        column = columns.posteriors.read(stages.READ_POSTERIOR, address, valid)
        heading(m, "The rotator")
        wrapped = pipeline.register("wrapped_shift", shift.at(stage - 1) + lanes, stage - 1).value
        distance = wire(m, "distance", shift.at(stage) - stored)
        amount = wire(m, "amount", Mux(distance[-1], wrapped - stored, distance)[: (lanes - 1).bit_length()])
        bits = len(amount) - has_last_turn(self._decoder)
        m.submodules.rotator = rotator = Rotator(
            len(column.as_value()), lanes, bits, is_late=columns.posteriors.chooses
        )
        m.d.comb += [rotator.amount.eq(amount), rotator.word.eq(column)]
        return column.shape()(rotator.turned), pipeline.carry("turns", amount[-1], stage)

    def _beliefs(self, posteriors: data.View, turns: Staged) -> dict[str, Sequence[Value]]:
        """By the lanes' ports. `turns` is the highest bit of the rotation's amount."""
        heading(self._m, "The posteriors that are at a limit")
        own = [
            Cat(each, wire(self._m, f"lane{lane}_is_saturated", is_saturated(each)))
            for lane, each in enumerate(posteriors)
        ]
        if not has_last_turn(self._decoder):
            return {"subtract_belief": own}
        turn = 1 << (len(own) - 1).bit_length() - 1
        return {
            "subtract_belief": own,
            "subtract_turned": own[-turn:] + own[:-turn],
            "subtract_turns": self._to_all(turns, stages.SUBTRACT),
        }

    def _to_all(self, control: Staged, stage: int) -> list[Value]:
        """For each lane."""
        copies = control.copies(stage, self._decoder.lanes // _LANES_A_COPY)
        return [each for each in copies for _ in range(_LANES_A_COPY)]

    def recall_messages(self, memories: Sequence[BankedMemory]) -> dict[str, data.View]:
        """By the lanes' ports."""
        heading(self._m, "The messages of the iteration before")
        recalled = {}
        for store, memory in zip(self._stores, memories, strict=True):
            stage, name = store.read_stage, store.to_port.removeprefix("recall_")
            word = memory.read(stage, self._read[store.by], self._reads)
            recalled[store.to_port] = self._pipeline.carry(name, word, stage + memory.LATENCY).at(
                stages.RECALL
            )
        return recalled

    def reopen_edges(self, edges: OpenEdges) -> dict[str, data.View]:
        """By the lanes' ports."""
        slot, writes = self._write["slot"], self._writes
        return {
            "send_input": edges.inputs.read(slot.at(stages.SEND - 1), writes.at(stages.SEND - 1)),
            "add_pending": edges.pending.read(slot.at(stages.SEND), writes.at(stages.SEND)),
        }

    def place_lanes(
        self, library: Library | None, words: Mapping[str, Sequence[Value]], loads: Value
    ) -> None:
        """Each of `words` has an entry for each lane. `loads` is the loader's request for a step."""
        m, decoder, absent = self._m, self._decoder, self._read["absent"]
        heading(m, "The lanes. Only the first can lack an edge.")
        own = check_of(decoder).pins(self._sizes.most_edges)
        ports = {
            **words,
            **{port: self._to_all(*each) for port, each in self._lane_controls(loads, own).items()},
        }
        ports |= {port: _driven_by_lane(m, port, each) for port, each in self._from_lanes.items()}
        to_first = {
            "recall_nothing": ports["recall_nothing"][0] | absent.at(stages.RECALL),
            "clip_absent": absent.at(stages.CLIP),
            "send_absent": self._write["absent"].at(stages.SEND),
        }
        build = partial(DecoderLane, decoder, self._sizes.most_edges)
        for lane in range(decoder.lanes):
            pins = {port: each[lane] for port, each in ports.items()} | {"clip_absent": 0, "send_absent": 0}
            place(m, library, "decoder_lane", build, f"lane{lane}", pins | (to_first if lane == 0 else {}))

    def _lane_controls(self, loads: Value, of_check: Collection[str]) -> dict[str, tuple[Staged, int]]:
        """Each with its stage. `of_check` names those that only some checks take."""
        begins = self._opens.at(stages.COMPARE) & self._checks.at(stages.COMPARE)
        optional = {
            "compare_place": (self._read["place"], stages.COMPARE),
            "combine_valid": (self._checks, stages.COMBINE),
            "combine_first": (self._pipeline.carry("begins", begins, stages.COMPARE), stages.COMBINE),
            "combine_write_place": (self._write["place"], stages.COMBINE),
        }
        return {
            "recall_nothing": (self._read["first_iteration"], stages.RECALL),
            "compare_valid": (self._checks, stages.COMPARE),
            "compare_first": (self._opens, stages.COMPARE),
            "combine_last": (self._ends_layer, stages.COMBINE),
            "add_load": (self._pipeline.carry("loads", loads, stages.REQUEST), stages.ADD),
            **{port: optional[port] for port in of_check},
        }

    def give_verdict(self) -> None:
        """Tell the sequencer if any lane's bit or check was unsettled by this step."""
        heading(self._m, "The verdict on each step")
        lanes = self._from_lanes["write_unsettled"]
        size = max(_LANES_A_COPY, self._decoder.lanes // _MOST_VERDICTS)
        lows = range(0, self._decoder.lanes, size)
        by_group = Cat(Cat(list(lanes)[low : low + size]).any() for low in lows)
        by_group = self._pipeline.register("unsettled", by_group, stages.WRITE_POSTERIOR)
        counts = self._pipeline.carry("adds", self._adds, stages.ADD).at(stages.VERDICT)
        self._m.d.comb += self._sequencer.unsettled.eq(counts & by_group.at(stages.VERDICT).any())

    def watch_for_noise(self, watch: NoiseWatch) -> None:
        m, sequencer, lanes = self._m, self._sequencer, self._from_lanes
        m.submodules.noise_watch = watch
        m.d.comb += [
            watch.running.eq(sequencer.running),
            watch.code.eq(sequencer.settings.code),
            watch.clip_inputs.eq(Cat(lanes["clip_pending"][lane].extrinsic for lane in ODD_LANES)),
            watch.compare_valid.eq(self._checks.at(stages.COMPARE)),
            watch.compare_first.eq(self._opens.at(stages.COMPARE)),
            watch.send_ends_layer.eq(self._ends_layer.at(stages.SEND)),
            watch.send_ends_round.eq(self._read["last_layer"].at(stages.SEND)),
            watch.send_odd.eq(Cat(lanes["send_odd"][lane] for lane in WATCHED_LANES)),
            sequencer.is_noise.eq(watch.is_noise),
        ]


def _driven_by_lane(m: Module, port: str, words: data.View) -> list[Signal]:
    """A wire for each lane's part of `words`, which would otherwise get a number for a name."""
    layout = words.shape()
    wires = [Signal(layout[lane].width, name=f"lane{lane}_{port}") for lane in range(layout.length)]
    m.d.comb += words.eq(Cat(wires))
    return wires
