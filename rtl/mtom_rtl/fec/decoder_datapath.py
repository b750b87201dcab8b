"""The decoder's memories, rotator and lanes, by the stages of `decoder_stages`."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data

from mtom.fec import decoder as model
from mtom.fec.codes import SLICE
from mtom_rtl.fec import decoder_stages as stages
from mtom_rtl.fec.decoder_lane import INPUT, DecoderLane, pending_layout
from mtom_rtl.fec.decoder_loader import DecoderLoader
from mtom_rtl.fec.decoder_sequencer import DecoderSequencer
from mtom_rtl.fec.decoder_sizes import DecoderSizes
from mtom_rtl.fec.decoder_unloader import DecoderUnloader
from mtom_rtl.fec.message_stores import message_stores
from mtom_rtl.fec.whole_message_lane import WholeMessageLane, has_last_turn
from mtom_rtl.parts.banked_memory import BankedMemory
from mtom_rtl.parts.logic import wire
from mtom_rtl.parts.memories import Ram
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.parts.rotator import Rotator, rotated
from mtom_rtl.verilog.library import Library, place

Store = TypeVar("Store", Ram, BankedMemory)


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
        self._stores = message_stores(decoder, sizes)
        shapes = {
            "clip_pending": pending_layout(decoder),
            "compare_input": INPUT,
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

    def _lane_memory(
        self, kind: type[Store], name: str, port: str, depth: int, address: Value, enable: Value
    ) -> Store:
        """It keeps what all lanes give on `port`."""
        memory = kind(self._m, name, self._from_lanes[port].shape(), depth)
        memory.write(address, self._from_lanes[port], enable)
        return memory

    def keep_messages(self) -> list[BankedMemory]:
        """From one iteration to the next, in a memory for each store."""
        memories = []
        for store in self._stores:
            stage = stages.FINISH if store.by == "layer" else stages.ADD
            address = self._write[store.by].at(stage)
            enable = self._ends_layer.at(stage) if store.by == "layer" else self._adds
            memories.append(
                self._lane_memory(BankedMemory, store.name, store.from_port, store.depth, address, enable)
            )
        return memories

    def keep_open_edges(self) -> OpenEdges:
        """A second read of a column leaves the check's input alone."""
        slots, read = self._sizes.pending_slots, self._read
        slot, reads = read["slot"].at(stages.CLIP), self._reads.at(stages.CLIP)
        pending = self._lane_memory(Ram, "pending", "clip_pending", slots, slot, reads)
        compared, checks = read["slot"].at(stages.COMPARE), self._checks.at(stages.COMPARE)
        inputs = self._lane_memory(Ram, "inputs", "compare_input", slots, compared, checks)
        layout = data.StructLayout(
            {"column": range(self._sizes.columns), "shift": range(self._decoder.lanes)}
        )
        targets = Ram(self._m, "targets", layout, slots)
        targets.write(slot, Cat(read[field].at(stages.CLIP) for field, _ in layout), reads)
        target = targets.read(self._write["slot"].at(stages.SEND), self._writes.at(stages.SEND))
        return OpenEdges(pending, inputs, target)

    def write_posteriors(self, target: data.View, loader: DecoderLoader) -> Columns:
        """From the lanes, which pass the loader's LLRs on too. The bank is the lowest address bit."""
        pipeline, depth, last = self._pipeline, 2 * self._sizes.columns, stages.WRITE_POSTERIOR
        stores = pipeline.carry("stores", self._adds | loader.write, stages.ADD)
        address = Mux(loader.write, Cat(loader.bank, loader.column), Cat(self._bank, target.column))
        stored_at = pipeline.carry("stored_at", address, stages.ADD)
        rotations = Ram(self._m, "rotations", range(self._decoder.lanes), depth)
        rotations.write(stored_at.value, Mux(loader.write, 0, target.shift), stores.value)
        posteriors = self._lane_memory(
            BankedMemory, "posteriors", "write_posterior", depth, stored_at.at(last), stores.at(last)
        )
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
        if self._decoder.keeps_whole_messages:
            signs = Cat(each.was_negative for each in self._from_lanes["clip_pending"])
            self._m.d.comb += unloader.decisions.eq(signs)
            return self._last_turn(beliefs, turns)
        decisions = pipeline.register("decisions", Cat(belief[-1] for belief in beliefs), stages.SUBTRACT)
        self._m.d.comb += unloader.decisions.eq(decisions.at(stages.CLIP))
        return {"subtract_posterior": beliefs}

    def _read_rotated(
        self, columns: Columns, *, valid: Staged, address: Staged, shift: Staged
    ) -> tuple[data.View, Value]:
        """A column in the stage SUBTRACT, rotated by `shift` from its natural order.

        If the second value is set, it lacks the last turn, which the lanes make.
        """
        pipeline, lanes, stage = self._pipeline, self._decoder.lanes, stages.READ_POSTERIOR
        stored_shift = columns.rotations.read(
            address.at(stages.READ_ROTATION), valid.at(stages.READ_ROTATION)
        )
        stored_shift = pipeline.carry("stored_shift", stored_shift, stage)
        column = columns.posteriors.read(pipeline, stage, address.at(stage), valid.at(stage))
        distance = shift.at(stages.MEASURE_ROTATION) - stored_shift.at(stages.MEASURE_ROTATION)
        amount = Mux(distance < 0, distance + lanes, distance)[: (lanes - 1).bit_length()]
        unrotated, turns = pipeline.carry("column", column.as_value(), stages.ROTATE), Const(0)
        if not self._decoder.keeps_whole_messages:
            beliefs = rotated(self._m, pipeline, unrotated, lanes, amount).at(stages.SUBTRACT)
            return column.shape()(beliefs), turns
        if has_last_turn(self._decoder):
            turns = pipeline.carry("turns", amount[-1], stages.MEASURE_ROTATION).at(stages.SUBTRACT)
            amount = amount[:-1]
        self._m.submodules.rotator = rotator = Rotator(len(unrotated.value), lanes, len(amount))
        self._m.d.comb += [rotator.amount.eq(amount), rotator.word.eq(unrotated.value)]
        return column.shape()(rotator.turned), turns

    def _last_turn(self, beliefs: data.View, turns: Value) -> dict[str, Sequence[Value]]:
        """The lanes' ports for beliefs that still lack the rotation by the highest bit of its amount."""
        form, lanes = self._decoder.formats.posterior, self._decoder.lanes
        own = [
            Cat(each, wire(self._m, f"lane{lane}_is_saturated", each.matches(form.smallest, form.largest)))
            for lane, each in enumerate(beliefs)
        ]
        if not has_last_turn(self._decoder):
            return {"subtract_belief": own}
        turn = 1 << (lanes - 1).bit_length() - 1
        return {
            "subtract_belief": own,
            "subtract_turned": own[-turn:] + own[:-turn],
            "subtract_turns": [turns] * lanes,
        }

    def recall_messages(self, memories: Sequence[BankedMemory]) -> dict[str, data.View]:
        """By the lanes' ports."""
        recalled = {}
        for store, memory in zip(self._stores, memories, strict=True):
            stage, name = store.read_stage, store.to_port.removeprefix("recall_")
            word = memory.read(self._pipeline, stage, self._read[store.by].at(stage), self._reads.at(stage))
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
        """Each of `words` has an entry for each lane. `loads` marks a loader's write, in the stage ADD."""
        to_all = self._lane_controls(loads)
        to_first = {  # only it can lack an edge
            "recall_nothing": to_all["recall_nothing"] | self._read["absent"].at(stages.RECALL),
            "clip_absent": self._read["absent"].at(stages.CLIP),
            "send_absent": self._write["absent"].at(stages.SEND),
        }
        driven = {port: _driven_by_lane(self._m, port, each) for port, each in self._from_lanes.items()}
        kind = WholeMessageLane if self._decoder.keeps_whole_messages else DecoderLane
        build = partial(kind, self._decoder, self._sizes.most_edges)
        for lane in range(self._decoder.lanes):
            own = {port: each[lane] for port, each in {**words, **driven}.items()}
            ports = to_all | own | (to_first if lane == 0 else {})
            place(self._m, library, "decoder_lane", build, f"lane{lane}", ports)

    def _lane_controls(self, loads: Value) -> dict[str, Value]:
        read, checks, ends_layer = self._read, self._checks, self._ends_layer
        # Also in the clock after a layer, which hands its weakest input on to be combined.
        is_first = (read["place"].at(stages.CLIP) == 0) | ends_layer.at(stages.COMPARE)
        opens = self._pipeline.carry("opens", is_first, stages.CLIP)
        return {
            "recall_nothing": read["first_iteration"].at(stages.RECALL),
            "clip_absent": 0,
            "compare_valid": checks.at(stages.COMPARE),
            "compare_first": opens.at(stages.COMPARE),
            "compare_place": read["place"].at(stages.COMPARE),
            "combine_valid": checks.at(stages.COMBINE),
            "combine_first": opens.at(stages.COMBINE),
            "combine_last": ends_layer.at(stages.COMBINE),
            "combine_write_place": self._write["place"].at(stages.COMBINE),
            "send_absent": 0,
            "write_load": self._pipeline.carry("loads", loads, stages.ADD).at(stages.WRITE_POSTERIOR),
        }

    def give_verdict(self) -> None:
        """Tell the sequencer if any lane's bit or check was unsettled by this step."""
        unsettled = self._from_lanes["write_unsettled"].as_value()
        by_slice = Cat(unsettled[start : start + SLICE].any() for start in range(0, len(unsettled), SLICE))
        by_slice = self._pipeline.register("unsettled", by_slice, stages.WRITE_POSTERIOR)
        counts = self._pipeline.carry("adds", self._adds, stages.ADD).at(stages.VERDICT)
        self._m.d.comb += self._sequencer.unsettled.eq(counts & by_slice.at(stages.VERDICT).any())


def _driven_by_lane(m: Module, port: str, words: data.View) -> list[Signal]:
    """A wire for each lane's part of `words`, which would otherwise get a number for a name."""
    layout = words.shape()
    wires = [Signal(layout[lane].width, name=f"lane{lane}_{port}") for lane in range(layout.length)]
    m.d.comb += words.eq(Cat(wires))
    return wires
