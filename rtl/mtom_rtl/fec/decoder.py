"""The layered LDPC decoder."""

from collections.abc import Sequence

from amaranth.hdl import Module, Mux
from amaranth.lib import wiring

from mtom.fec import decoder as model
from mtom_rtl.control.layouts import MESSAGE_BYTES, PROFILE_LIMIT, PROFILE_STATUS, beats, llr_words
from mtom_rtl.fec.decoder_datapath import DecoderDatapath
from mtom_rtl.fec.decoder_loader import DecoderLoader
from mtom_rtl.fec.decoder_sequencer import HURRY, DecoderSequencer
from mtom_rtl.fec.decoder_sizes import DecoderSizes
from mtom_rtl.fec.decoder_stages import TITLES
from mtom_rtl.fec.decoder_unloader import DecoderUnloader
from mtom_rtl.fec.noise_watch import NoiseWatch
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.verilog.described import Part, gives, heading, takes
from mtom_rtl.verilog.library import Library


class Decoder(Part):
    """A codeword's LLRs in, in lane order, and the message's bytes out, with iterations and convergence.

    The posterior memory has two banks. While one frame is decoded, the other bank gives up the frame
    before and takes the next, at the cost of one clock for each column moved. Columns stay in the rotation
    of their last use, so one rotator serves. The frame is counted, so the input's tlast is not read.
    """

    def __init__(
        self,
        decoders: Sequence[model.Decoder],
        *,
        can_hurry: bool = False,
        llrs_per_beat: int = model.LLRS_PER_BEAT,
    ) -> None:
        """They differ only in their codes, and tuser picks one for each frame."""
        decoder = decoders[0]
        self._decoders, self._can_hurry, self._llrs_per_beat = decoders, can_hurry, llrs_per_beat
        super().__init__(
            {
                "i": takes(
                    beats(llr_words(decoder.formats.llr, llrs_per_beat), PROFILE_LIMIT),
                    f"a codeword's LLRs in lane order, each {decoder.formats.llr}, and positive for a 0",
                ),
                "o": gives(beats(8 * decoder.message_bytes, PROFILE_STATUS), MESSAGE_BYTES),
                **(HURRY | {"done": gives(1, "pulses when a frame is decoded")} if can_hurry else {}),
            }
        )

    def elaborate(self, platform: Library | None) -> Module:
        m = Module()
        loader, sequencer, unloader = self._control(m)
        with Pipeline(m, titles=TITLES) as pipeline:
            datapath = DecoderDatapath(
                m, pipeline, self._decoders[0], DecoderSizes.of(self._decoders), sequencer
            )
            messages = datapath.keep_messages()
            edges = datapath.keep_open_edges()
            columns = datapath.write_posteriors(edges.target, loader)
            beliefs = datapath.read_posteriors(columns, unloader)
            to_lanes = {
                **datapath.recall_messages(messages),
                **beliefs,
                **datapath.reopen_edges(edges),
                "write_llr": loader.llrs,
            }
            datapath.place_lanes(platform, to_lanes, loader.request)
            datapath.give_verdict()
            if self._decoders[0].gives_up_on_noise:
                datapath.watch_for_noise(NoiseWatch(self._decoders))
        return m

    def _control(self, m: Module) -> tuple[DecoderLoader, DecoderSequencer, DecoderUnloader]:
        """Loading and unloading steal the program's steps."""
        heading(m, "Control: the three parts hand frames on by counting them")
        m.submodules.loader = loader = DecoderLoader(self._decoders, self._llrs_per_beat)
        m.submodules.sequencer = sequencer = DecoderSequencer(self._decoders, can_hurry=self._can_hurry)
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
        if self._can_hurry:
            m.d.sync += [
                sequencer.hurry.eq(self.hurry),
                self.done.eq(sequencer.done),
                self.was_cut.eq(sequencer.was_cut),
            ]
        return loader, sequencer, unloader
