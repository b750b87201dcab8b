"""The RX top."""

from amaranth.hdl import Module
from amaranth.lib import wiring

from mtom.control.register_map import (
    CLIPPED_SAMPLES,
)
from mtom.modem.modem import Modem
from mtom_rtl.control.layouts import (
    IQ,
    MATCHED_BYTES,
    MESSAGE_BYTES,
    PAYLOAD_BYTES,
    PROFILE_FOREIGN,
    PROFILE_LINK,
    PROFILE_SCALE,
    PROFILE_STATUS,
    PROFILE_VERDICT,
    SAMPLE_PAIRS,
    SAMPLES,
    beats,
)
from mtom_rtl.framing.front_end import PAIRS_MEANING
from mtom_rtl.framing.synchroniser import SAMPLES_MEANING
from mtom_rtl.mapping.demapper import samples_meaning
from mtom_rtl.modem.link_ends import LINK_STEPS, LinkEnds
from mtom_rtl.modem.receiver_chain import ReceiverChain, counter_steps
from mtom_rtl.modem.top import Shell, top_ports
from mtom_rtl.parts.streams import moves
from mtom_rtl.verilog.described import Part, gives, takes
from mtom_rtl.verilog.library import Library

_FRAMED = """Finds frames in a stream of samples that never waits, and gives their payloads with their status.

The synchroniser gives each frame its length and an open profile, so the three fault outputs stay low.
"""


class Receiver(Part):
    """A sample in every clock while the decoder keeps up, and message bytes out with their status."""

    def __init__(self, modem: Modem) -> None:
        self._modem = modem
        samples = takes(beats(IQ, PROFILE_SCALE), samples_meaning(modem.receiver.demapper.formats))
        status, meaning = PROFILE_STATUS, MESSAGE_BYTES
        if modem.receiver.outer_codes:
            status, meaning = PROFILE_VERDICT, PAYLOAD_BYTES
        if modem.registers.has_matcher:
            status, meaning = PROFILE_FOREIGN, MATCHED_BYTES
        if modem.is_framed:
            samples, status = takes(SAMPLES, f"{SAMPLES_MEANING}. tready is always high."), PROFILE_LINK
            self.__doc__ = _FRAMED
        if modem.is_oversampled:
            samples = takes(
                SAMPLE_PAIRS, f"{PAIRS_MEANING}. tready is always high; leave one clock in 1,000 idle."
            )
        message = gives(beats(8 * modem.message_bytes, status), meaning)
        super().__init__(top_ports(modem, samples, message))

    def elaborate(self, platform: Library | None) -> Module:
        m, modem, steps = Module(), self._modem, counter_steps(self._modem, 1)
        if modem.is_framed:
            shell = Shell(
                m, platform, self, modem, steps=steps | LINK_STEPS, guarded=beats(IQ, PROFILE_SCALE)
            )
            link_ends = LinkEnds(m, self, shell, modem)
        else:
            shell = Shell(m, platform, self, modem, steps=steps)
        chain = ReceiverChain(m, shell, modem, shell.frames)
        if modem.is_framed:
            link_ends.finish(chain.llrs, chain.decoder, chain.message)
        else:
            wiring.connect(m, chain.message, wiring.flipped(self.o))
        chain.count_frames(self.o.payload.user)
        shell.count(CLIPPED_SAMPLES, moves(shell.frames) & chain.is_clipped(shell.frames.payload.data))
        chain.count_saturated([(moves(run), run.payload.data[0]) for run in chain.runs])
        return m
