"""The layered LDPC decoder."""

from collections.abc import Sequence
from typing import TypeVar

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from mtom.fec import decoder as model
from mtom.fec.codes import SLICE
from mtom_rtl.control.layouts import PROFILE_LIMIT, PROFILE_STATUS, beats, llr_words
from mtom_rtl.fec import decoder_stages as stages
from mtom_rtl.fec.decoder_lane import CHOICE, INPUT, DecoderLane, pending_layout, summary_layout
from mtom_rtl.fec.decoder_loader import DecoderLoader
from mtom_rtl.fec.decoder_sequencer import DecoderSequencer
from mtom_rtl.fec.decoder_sizes import DecoderSizes
from mtom_rtl.fec.decoder_unloader import DecoderUnloader
from mtom_rtl.parts.banked_memory import BankedMemory
from mtom_rtl.parts.memories import Ram
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.parts.rotator import rotated
from mtom_rtl.verilog.library import Library, place

Store = TypeVar("Store", Ram, BankedMemory)


class Decoder(wiring.Component):
    """A codeword's LLRs in, in lane order, and the message's bytes out, with iterations and convergence.

    The posterior memory has two banks. While one frame is decoded, the other bank gives up the frame
    before and takes the next, at the cost of one clock for each column moved. Columns stay in the rotation
    of their last use, so one rotator serves. The frame is counted, so `i.last` is not read.
    """

    def __init__(self, decoders: Sequence[model.Decoder]) -> None:
        """They differ only in their codes, and tuser picks one for each frame."""
        decoder = decoders[0]
        self._decoder, self._decoders = decoder, decoders
        super().__init__(
            {
                "i": In(beats(llr_words(decoder.formats.llr, model.LLRS_PER_BEAT), PROFILE_LIMIT)),
                "o": Out(beats(8 * decoder.message_bytes, PROFILE_STATUS)),
            }
        )

    def elaborate(self, platform: Library | None) -> Module:
        m = Module()
        decoder, sizes, lanes = self._decoder, DecoderSizes.of(self._decoders), self._decoder.lanes
        m.submodules.loader = loader = DecoderLoader(self._decoders)
        m.submodules.sequencer = sequencer = DecoderSequencer(self._decoders)
        m.submodules.unloader = unloader = DecoderUnloader(self._decoders)
        wiring.connect(m, wiring.flipped(self.i), loader.i)
        wiring.connect(m, unloader.o, wiring.flipped(self.o))
        bank = sequencer.frames_decoded[0]
        m.d.comb += [
            loader.frames_unloaded.eq(unloader.frames_unloaded),
            loader.columns_unloaded.eq(unloader.column),
            sequencer.frames_loaded.eq(loader.frames_loaded),
            unloader.frames_decoded.eq(sequencer.frames_decoded),
            unloader.done.eq(sequencer.done),
            unloader.status.eq(sequencer.status),
            unloader.code.eq(sequencer.settings.code),
        ]
        m.d.sync += [
            sequencer.stolen.eq(loader.request | unloader.request),
            sequencer.settings.eq(Mux(bank, loader.settings[1], loader.settings[0])),
        ]

        def by_lane(name: str, shape: object) -> data.View:
            return Signal(data.ArrayLayout(shape, lanes), name=name)

        lane_outputs = {
            "clip_pending": by_lane("clip_pending", pending_layout(decoder)),
            "compare_input": by_lane("compare_input", INPUT),
            "send_summary": by_lane("send_summary", summary_layout(decoder)),
            "add_choice": by_lane("add_choice", CHOICE),
            "write_posterior": by_lane("write_posterior", signed(decoder.formats.posterior.bits)),
            "write_unsettled": by_lane("write_unsettled", 1),
        }

        def lane_ram(
            kind: type[Store], name: str, source: str, depth: int, address: Value, enable: Value
        ) -> Store:
            ram = kind(m, name, lane_outputs[source].shape(), depth)
            ram.write(address, lane_outputs[source], enable)
            return ram

        # No flag here has a reset. All have drained long before the next frame is loaded.
        with Pipeline(m) as pipeline:
            read, write = (
                {field: pipeline.carry(f"{name}_{field}", access[field]) for field, _ in access.shape()}
                for name, access in (("read", sequencer.read), ("write", sequencer.write))
            )
            reads, checks = (
                pipeline.carry("reads", sequencer.reads),
                pipeline.carry("checks", sequencer.checks),
            )
            ends_layer = pipeline.carry("ends_layer", sequencer.ends_layer)
            writes = pipeline.carry("writes", sequencer.writes)
            adds = writes.at(stages.ADD) & sequencer.running

            # Kept from one iteration to the next: the old messages.
            summaries = lane_ram(
                BankedMemory,
                "summaries",
                "send_summary",
                sizes.layers,
                write["layer"].at(stages.FINISH),
                ends_layer.at(stages.FINISH),
            )
            choices = lane_ram(
                BankedMemory, "choices", "add_choice", sizes.circulants, write["edge"].at(stages.ADD), adds
            )

            # Kept from an edge's read to its write. A second read of a column leaves the check's input alone.
            slots, slot = sizes.pending_slots, read["slot"].at(stages.CLIP)
            pending = lane_ram(Ram, "pending", "clip_pending", slots, slot, reads.at(stages.CLIP))
            inputs = lane_ram(
                Ram,
                "inputs",
                "compare_input",
                slots,
                read["slot"].at(stages.COMPARE),
                checks.at(stages.COMPARE),
            )
            target_layout = data.StructLayout({"column": range(sizes.columns), "shift": range(lanes)})
            targets = Ram(m, "targets", target_layout, slots)
            targets.write(
                slot, Cat(read[field].at(stages.CLIP) for field, _ in target_layout), reads.at(stages.CLIP)
            )
            target = targets.read(write["slot"].at(stages.SEND), writes.at(stages.SEND))

            # The posteriors, and how far each column is rotated. Both banks share the lowest address bit.
            stores = pipeline.carry("stores", adds | loader.write, stages.ADD)
            stored_at = Mux(loader.write, Cat(loader.bank, loader.column), Cat(bank, target.column))
            stored_at = pipeline.carry("stored_at", stored_at, stages.ADD)
            rotations = Ram(m, "rotations", range(lanes), 2 * sizes.columns)
            rotations.write(stored_at.value, Mux(loader.write, 0, target.shift), stores.value)
            posteriors = lane_ram(
                BankedMemory,
                "posteriors",
                "write_posterior",
                2 * sizes.columns,
                stored_at.at(stages.WRITE_POSTERIOR),
                stores.at(stages.WRITE_POSTERIOR),
            )
            unloads = pipeline.carry("unloads", unloader.request, stages.REQUEST).at(0)
            unloaded_at = pipeline.carry(
                "unloaded_at", Cat(unloader.frames_unloaded[0], unloader.column), stages.REQUEST
            )
            beliefs = self._read_rotated(
                m,
                pipeline,
                posteriors,
                rotations,
                valid=pipeline.carry("fetches", reads.value | unloads),
                address=pipeline.carry(
                    "fetched_at", Mux(unloads, unloaded_at.at(0), Cat(bank, read["column"].value))
                ),
                shift=pipeline.carry("wanted_shift", Mux(unloads, 0, read["shift"].value)),
            )
            decisions = pipeline.register("decisions", Cat(belief[-1] for belief in beliefs), stages.SUBTRACT)
            m.d.comb += unloader.decisions.eq(decisions.at(stages.CLIP))

            def recalled(name: str, ram: BankedMemory, field: str, stage: int) -> data.View:
                word = ram.read(pipeline, stage, read[field].at(stage), reads.at(stage))
                return pipeline.carry(name, word, stage + ram.LATENCY).at(stages.RECALL)

            lane_inputs = {
                "recall_summary": recalled("summary", summaries, "layer", stages.READ_SUMMARY),
                "recall_choice": recalled("choice", choices, "edge", stages.READ_CHOICE),
                "subtract_posterior": beliefs,
                "send_input": inputs.read(write["slot"].at(stages.SEND - 1), writes.at(stages.SEND - 1)),
                "add_pending": pending.read(write["slot"].at(stages.SEND), writes.at(stages.SEND)),
                "write_llr": loader.llrs,
            }
            place_in_layer = read["place"].at(stages.CLIP)
            # Also in the clock after a layer, which hands its weakest input on to be combined.
            opens = pipeline.carry(
                "opens", (place_in_layer == 0) | ends_layer.at(stages.COMPARE), stages.CLIP
            )
            to_all_lanes = {
                "recall_nothing": read["first_iteration"].at(stages.RECALL),
                "clip_absent": 0,
                "compare_valid": checks.at(stages.COMPARE),
                "compare_first": opens.at(stages.COMPARE),
                "compare_place": read["place"].at(stages.COMPARE),
                "combine_valid": checks.at(stages.COMBINE),
                "combine_first": opens.at(stages.COMBINE),
                "combine_last": ends_layer.at(stages.COMBINE),
                "combine_write_place": write["place"].at(stages.COMBINE),
                "send_absent": 0,
                "write_load": pipeline.carry("loads", loader.write, stages.ADD).at(stages.WRITE_POSTERIOR),
            }
            to_first_lane = {  # only it can lack an edge
                "recall_nothing": to_all_lanes["recall_nothing"] | read["absent"].at(stages.RECALL),
                "clip_absent": read["absent"].at(stages.CLIP),
                "send_absent": write["absent"].at(stages.SEND),
            }
            driven = {port: _driven_by_lane(m, port, words) for port, words in lane_outputs.items()}
            for lane in range(lanes):
                own = {port: words[lane] for port, words in (lane_inputs | driven).items()}
                ports = to_all_lanes | own | (to_first_lane if lane == 0 else {})
                place(
                    m,
                    platform,
                    "decoder_lane",
                    lambda: DecoderLane(decoder, sizes.most_edges),
                    f"lane{lane}",
                    ports,
                )

            unsettled = lane_outputs["write_unsettled"].as_value()
            by_slice = Cat(unsettled[start : start + SLICE].any() for start in range(0, lanes, SLICE))
            by_slice = pipeline.register("unsettled", by_slice, stages.WRITE_POSTERIOR)
            counts = pipeline.carry("adds", adds, stages.ADD).at(stages.VERDICT)
            m.d.comb += sequencer.unsettled.eq(counts & by_slice.at(stages.VERDICT).any())
        return m

    def _read_rotated(
        self,
        m: Module,
        pipeline: Pipeline,
        posteriors: BankedMemory,
        rotations: Ram,
        *,
        valid: Staged,
        address: Staged,
        shift: Staged,
    ) -> data.View:
        """A column in the stage SUBTRACT, rotated by `shift` from its natural order."""
        lanes = self._decoder.lanes
        stored_shift = rotations.read(address.at(stages.READ_ROTATION), valid.at(stages.READ_ROTATION))
        stored_shift = pipeline.carry("stored_shift", stored_shift, stages.READ_POSTERIOR)
        column = posteriors.read(
            pipeline,
            stages.READ_POSTERIOR,
            address.at(stages.READ_POSTERIOR),
            valid.at(stages.READ_POSTERIOR),
        )
        distance = shift.at(stages.MEASURE_ROTATION) - stored_shift.at(stages.MEASURE_ROTATION)
        amount_bits = (lanes - 1).bit_length()
        amount = Mux(distance < 0, distance + lanes, distance)[:amount_bits]
        word = rotated(m, pipeline, pipeline.carry("column", column.as_value(), stages.ROTATE), lanes, amount)
        return column.shape()(word.at(stages.SUBTRACT))


def _driven_by_lane(m: Module, port: str, words: data.View) -> list[Signal]:
    """A wire for each lane's part of `words`, which would otherwise get a number for a name."""
    layout = words.shape()
    wires = [Signal(layout[lane].width, name=f"lane{lane}_{port}") for lane in range(layout.length)]
    m.d.comb += words.eq(Cat(wires))
    return wires
