"""The encoder's and the decoder's Verilog as engines. What they yield is what the simulator gave."""

from collections.abc import Callable, Iterator
from itertools import chain, islice

from amaranth.lib import wiring

from mtom.fec.decoder import Decoded, Decoder
from mtom.fec.encoder import Encoder
from mtom.numerics.arrays import Bits, Integers
from mtom.progress import Progress
from mtom_rtl.fec import decoder as decoder_rtl
from mtom_rtl.fec import encoder as encoder_rtl
from mtom_rtl.verilog.library import Library
from mtom_sim.benches.common import Exchange, act
from mtom_sim.benches.decoder import clocks_to_decode, decoding
from mtom_sim.benches.encoder import encoding
from mtom_sim.simulation.beats import codeword_of, message_of, status_of
from mtom_sim.simulation.scenario import Packet, Scenario
from mtom_sim.simulation.simulator import record
from mtom_sim.tools import require_simulator

_BATCH = 32  # frames for one run of the simulator


def encode_in_rtl(
    encoder: Encoder, messages: Iterator[Bits], simulator: str, progress: Progress
) -> Iterator[Bits]:
    frames = (encoding(encoder, message) for message in messages)
    for beats in _stream(
        "encoder", lambda: encoder_rtl.Encoder([encoder]), frames, 2000, simulator, progress
    ):
        yield codeword_of(encoder.code, beats)


def decode_in_rtl(
    decoder: Decoder, llrs: Iterator[Integers], limit: int, simulator: str, progress: Progress
) -> Iterator[Decoded]:
    """The hardware gives only the message, so the codeword of each result ends there."""
    frames = (decoding(decoder, words, limit=limit) for words in llrs)
    patience = clocks_to_decode(decoder, limit)
    for beats in _stream(
        "decoder", lambda: decoder_rtl.Decoder([decoder]), frames, patience, simulator, progress
    ):
        message = message_of(beats, decoder.message_bytes)
        yield Decoded(message, message, *status_of(beats))


def _stream(
    block: str,
    build: Callable[[], wiring.Component],
    frames: Iterator[Exchange],
    patience: int,
    simulator: str,
    progress: Progress,
) -> Iterator[Packet]:
    require_simulator(simulator)
    frames = chain([next(frames)], frames)  # bad input shows before the export
    progress(f"building the {block} for {simulator}")
    library = Library("engine")
    library.add(block, build)
    while batch := list(islice(frames, _BATCH)):
        scenario = Scenario("file", [act(batch)], patience)
        yield from record(
            library.sources, f"engine_{block}", block, scenario, simulator, 0, progress
        ).recorded["m_axis"]
