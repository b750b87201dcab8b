"""The shapes of the beats that pass between blocks. The first field of a layout is the lowest."""

from amaranth.hdl import ShapeLike, signed
from amaranth.lib import data, stream
from amaranth.utils import ceil_log2

from mtom.channel.pulses import SAMPLES_PER_SYMBOL
from mtom.control.register_map import FRAME
from mtom.fec.bch import MOST_ERRORS
from mtom.fec.decoder import MOST_ITERATIONS
from mtom.framing.levels import SNR
from mtom.framing.synchroniser import SEQUENCE_BITS
from mtom.mapping.frame import MOST_PROFILES
from mtom.mapping.mapper import PORT_BITS
from mtom.mapping.width import SYMBOLS_PER_CLOCK
from mtom.numerics.fixed import Format
from mtom_rtl.verilog.described import Fields

CODE_BITS = FRAME.fields[1].bits
_PROFILE = {"profile": (ceil_log2(MOST_PROFILES), "the slot of the frame's profile")}
_CODE = {"code": (CODE_BITS, "the index of the frame's code among the core's")}
_ITERATION_BITS = MOST_ITERATIONS.bit_length()

PROFILE = Fields(**_PROFILE)
PROFILE_CODE = Fields(**_PROFILE, **_CODE)
PROFILE_SCALE = Fields(**_PROFILE, scale=(PORT_BITS, "the noise scale 1/N0, or 0 for the profile's"))
PROFILE_LIMIT = Fields(**_PROFILE, iterations=(_ITERATION_BITS, "the limit, or 0 for the design's"), **_CODE)
PROFILE_STATUS = Fields(
    **_PROFILE,
    iterations=(_ITERATION_BITS, "those that the frame took"),
    converged=(1, "the decoder's stop rule was met"),
)
PROFILE_VERDICT = Fields(
    **PROFILE_STATUS.described,
    good=(1, "the outer code accepted it"),
    corrected_bits=(MOST_ERRORS.bit_length(), "those that it corrected"),
)
PROFILE_FOREIGN = Fields(
    **PROFILE_STATUS.described,
    foreign=(1, "only on the last beat: no data could have made one of the blocks"),
)
FOUND = Fields(
    snr=(signed(SNR.bits), f"in dB, as {SNR}"),
    sequence=(SEQUENCE_BITS, "counts the frames that were found, so a gap shows one that was dropped"),
)
PROFILE_FOUND = Fields(**PROFILE_SCALE.described, **FOUND.described)
CUT_SHORT = {"cut_short": (1, "the backlog stopped it before its limit")}
PROFILE_POOLED = Fields(
    **PROFILE_VERDICT.described | {"good": (1, "the outer code accepted it, or without one it converged")},
    **CUT_SHORT,
)
PROFILE_LINK = Fields(**PROFILE_POOLED.described, **FOUND.described)
_MOST_SYMBOLS = max(SYMBOLS_PER_CLOCK)
_CARRIED = {
    "carried": (range(_MOST_SYMBOLS), "the frame's first symbols that ended the beat before its first")
}
PROFILE_JOINS = Fields(**_PROFILE, joins=(1, "the next frame is to fill this one's last beat up"))
WIDE_SYMBOLS = Fields(
    **_PROFILE, **_CARRIED, symbols=(range(_MOST_SYMBOLS + 1), "those of the beat that are the frame's")
)
WIDE_SAMPLES = Fields(
    **PROFILE_SCALE.described,
    **_CARRIED,
    cannot_wait=(1, "a backlog is to cut frames short, and not stall this port"),
)
NO_PROFILE = MOST_PROFILES - 1  # a core with framing has fewer slots

MESSAGE_BYTES = "the message, with the first byte lowest, and each byte's first bit highest"
PAYLOAD_BYTES = f"{MESSAGE_BYTES}; the last beat may be filled only in part"
MATCHED_BYTES = "the payload, whose length is the slot's, with each byte's first bit highest"
IQ = Fields(i=(signed(PORT_BITS), "in phase"), q=(signed(PORT_BITS), "in quadrature"))
SAMPLES = stream.Signature(Fields(data=(IQ, "")))  # with no tlast and no tuser
IQ_PAIR = data.ArrayLayout(IQ, SAMPLES_PER_SYMBOL)
SAMPLE_PAIRS = stream.Signature(Fields(data=(IQ_PAIR, "")))


def with_shared(user: Fields, symbols: int = 1) -> Fields:
    return Fields(**user.described, shared_is_data=(symbols, "the symbol's shared position carries data"))


def beats(payload: ShapeLike, user: Fields = PROFILE) -> stream.Signature:
    """A stream that exports as AXI4-Stream, with tdata, tlast and tuser."""
    return stream.Signature(
        Fields(data=(payload, ""), last=(1, "marks a frame's last beat"), user=(user, ""))
    )


def with_code(signature: stream.Signature) -> stream.Signature:
    """The same beats, with a code's index after their other user bits."""
    fields = signature.members["payload"].shape.members
    return beats(fields["data"], Fields(**fields["user"].described, **_CODE))


def llr_words(llr: Format, count: int) -> data.ArrayLayout:
    return data.ArrayLayout(signed(llr.bits), count)
