"""The shapes of the beats that pass between blocks. The first field of a layout is the lowest."""

from amaranth.hdl import ShapeLike, signed
from amaranth.lib import data, stream
from amaranth.utils import ceil_log2

from mtom.control.register_map import FRAME
from mtom.fec.decoder import MOST_ITERATIONS
from mtom.mapping.frame import MOST_PROFILES
from mtom.mapping.mapper import PORT_BITS
from mtom.numerics.fixed import Format

CODE_BITS = FRAME.fields[1].bits
_PROFILE = {"profile": ceil_log2(MOST_PROFILES)}
_ITERATIONS = {"iterations": MOST_ITERATIONS.bit_length()}

PROFILE = data.StructLayout(_PROFILE)
PROFILE_CODE = data.StructLayout({**_PROFILE, "code": CODE_BITS})
PROFILE_SCALE = data.StructLayout({**_PROFILE, "scale": PORT_BITS})
PROFILE_LIMIT = data.StructLayout({**_PROFILE, **_ITERATIONS, "code": CODE_BITS})
PROFILE_STATUS = data.StructLayout({**_PROFILE, **_ITERATIONS, "converged": 1})

IQ = data.StructLayout({"i": signed(PORT_BITS), "q": signed(PORT_BITS)})


def profile_shared(symbols: int = 1) -> data.StructLayout:
    return data.StructLayout({**_PROFILE, "shared_is_data": symbols})


def profile_scale_shared(symbols: int) -> data.StructLayout:
    return data.StructLayout({**PROFILE_SCALE.members, "shared_is_data": symbols})


def beats(payload: ShapeLike, user: data.StructLayout = PROFILE) -> stream.Signature:
    """A stream that exports as AXI4-Stream, with tdata, tlast and tuser."""
    return stream.Signature(data.StructLayout({"data": payload, "last": 1, "user": user}))


def with_code(signature: stream.Signature) -> stream.Signature:
    """The same beats, with a code's index after their other user bits."""
    fields = signature.members["payload"].shape.members
    return beats(fields["data"], data.StructLayout({**fields["user"].members, "code": CODE_BITS}))


def llr_words(llr: Format, count: int) -> data.ArrayLayout:
    return data.ArrayLayout(signed(llr.bits), count)
