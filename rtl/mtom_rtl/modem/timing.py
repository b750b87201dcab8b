"""Latency and throughput in clocks, for the datasheet. Tests hold them to the Verilog's."""

from dataclasses import dataclass

from mtom.fec.codes import GROUP, Code
from mtom.fec.decoder import LLRS_PER_BEAT, Decoder
from mtom.mapping.frame import Frame, Layout
from mtom.mapping.transposer import transposing_clocks
from mtom.mapping.width import FEWEST_TURNS
from mtom.modem.cores import decoder_cores, loading_clocks, unloading_clocks
from mtom.modem.modem import Modem
from mtom_rtl.fec.bch_decoder import solving_clocks
from mtom_rtl.fec.bch_encoder import BchEncoder
from mtom_rtl.framing.frame_builder import FrameBuilder
from mtom_rtl.framing.front_end import front_end_delay
from mtom_rtl.framing.pulse_shaper import shaper_latency
from mtom_rtl.framing.synchroniser import synchroniser_delay
from mtom_rtl.mapping.matcher import dematching_delay, matching_delay
from mtom_rtl.mapping.wide_share import share_latency
from mtom_rtl.modem.blocks import demapper_latency

# The short pipelines and hand-overs along each chain.
_TX_STAGES, _RX_STAGES = 25, 70
_WIDE_TX_STAGES, _WIDE_RX_STAGES = 30, 20  # those that wide tops add
_HANDOVER_STAGES = 100
LATENCY_TOLERANCE = 40  # clocks, by which a top's may differ


def handover_clocks(decoder: Decoder) -> int:
    """From a frame's last iteration until the frame that takes its bank has left the de-interleaver."""
    code, beat_bits = decoder.code, min(8 * decoder.message_bytes, LLRS_PER_BEAT)
    return code.k // beat_bits + (code.n - code.k) // LLRS_PER_BEAT + _HANDOVER_STAGES


def transposing_delay(modem: Modem, code: Code) -> int:
    """The most that the de-interleaver's transposer adds to a frame of this code."""
    standard = Frame(code=code, bits=modem.registers.bits, symbols=code.n, layout=Layout.COLUMNS)
    return transposing_clocks(standard) * modem.registers.modcods


def hurry_notice(modem: Modem) -> int:
    """The most clocks from a hurry until the de-interleaver has room for a frame."""
    decoders = modem.receiver.decoders
    ending = max(each.schedule.program.cycles_per_iteration + each.overhead_clocks for each in decoders)
    unloading = max(each.code.k // (8 * each.message_bytes) for each in decoders)
    loading = max(each.code.n for each in decoders) // LLRS_PER_BEAT
    handover = max(map(handover_clocks, decoders))
    ending += max(transposing_delay(modem, each.code) for each in decoders)
    # With one code the loading follows the unloading, column by column. With several it may come after it.
    return ending + (handover if len(decoders) == 1 else unloading + loading + _HANDOVER_STAGES)


def finding_delay(modem: Modem) -> int:
    """In symbols, from the port of a receiver with framing to its demapper."""
    filtering = front_end_delay(modem.front_end) if modem.is_oversampled else 0
    return filtering + synchroniser_delay(modem.synchroniser, modem.registers)


def gathering_clocks(modem: Modem) -> int:
    """In a wide receiver, from a frame's last beat at the port until the frame buffer has all of it."""
    shares = (1 + modem.registers.time_sharing) * share_latency(modem.width.inner)
    return shares + demapper_latency(modem) + 2 * max(modem.registers.bits, FEWEST_TURNS) + _WIDE_RX_STAGES


def checking_clocks(modem: Modem, code: Code) -> int:
    """What an outer code adds to a frame that has no errors left, from its last beat in to its last out."""
    codes = modem.receiver.outer_codes
    return code.k // (8 * modem.message_bytes) + solving_clocks(codes, code.bch_errors) if codes else 0


@dataclass(frozen=True)
class ProfileTiming:
    """Latencies run from a lone frame's first beat in to its first out, without the decoder's iterations."""

    tx_latency: int
    rx_latency: int
    iteration: int
    fastest_rate: float  # the user's bits a clock
    sustained_iterations: float  # on average, at that rate
    slowest_rate: float  # if every frame runs to the iteration limit


def profile_timing(modem: Modem, profile: int) -> ProfileTiming:
    frame, decoder = modem.profiles[profile].frame, modem.receiver.decoder_of(profile)
    code, program = frame.code, decoder.schedule.program
    iteration, opening = program.cycles_per_iteration, len(program.opening.steps)
    overhead, data_bits = decoder.overhead_clocks, modem.profiles[profile].data_length
    first_group = GROUP // (8 * modem.message_bytes)
    clocks = max(frame.symbols / modem.design.top_symbols, code.k // (8 * modem.message_bytes))
    encoding, checking = BchEncoder.LATENCY * modem.registers.has_outer_code, checking_clocks(modem, code)
    if modem.registers.has_matcher:
        encoding, checking = matching_delay(modem.matcher, profile), dematching_delay(modem.matcher, profile)
    building, finding = 0, 0
    if modem.is_framed:
        clocks = max(clocks, length := modem.framing.sent_length(frame.symbols))
        building = FrameBuilder.LATENCY - 1
        finding = length - frame.symbols + finding_delay(modem)
    if modem.is_oversampled:
        building += shaper_latency(modem.pulse_shaper)
    entering = frame.symbols + demapper_latency(modem) + code.n // LLRS_PER_BEAT
    slowest = max(each.most_clocks_per_frame for each in modem.transmitter.encoders)
    encoding += slowest if modem.is_wide else modem.transmitter.encoding_clocks(profile)
    if modem.is_wide:
        building = share_latency(modem.width.inner) + _WIDE_TX_STAGES
        entering = (
            frame.symbols // modem.width.symbols + gathering_clocks(modem) + loading_clocks(modem, decoder)
        )
        if checking:
            checking += unloading_clocks(decoder) - code.k // (8 * modem.message_bytes)
    decoding = (overhead + decoder.iterations * iteration) / (cores := decoder_cores(modem))
    return ProfileTiming(
        tx_latency=encoding + building + first_group + _TX_STAGES,
        rx_latency=finding
        + entering
        + transposing_clocks(frame) * modem.registers.modcods
        + opening
        + checking
        + _RX_STAGES,
        iteration=iteration,
        fastest_rate=data_bits / clocks,
        sustained_iterations=max(0, cores * clocks - overhead) / iteration,
        slowest_rate=data_bits / max(clocks, decoding),
    )
