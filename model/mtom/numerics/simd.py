"""64-byte vectors for Numba kernels. LLVM splits them to suit any CPU.

A vector has the element type of the array that it came from. Arithmetic, bitwise and comparison operators
work on it, with a scalar standing for a vector of equal elements. Nothing checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.registry import cpu_target
from numba.extending import models, overload, register_model
from numpy.typing import NDArray

from mtom.numerics.jit import kernel

VECTOR_BYTES = 64
Vector = Any
intrinsic: Callable[[Any], Any] = extending.intrinsic  # its own type is wrong about the arguments

# The byte shuffle of each x86 generation: its feature flag, its width, and its name.
_SHUFFLES = (
    ("+avx512bw", 64, "llvm.x86.avx512.pshuf.b.512"),
    ("+avx2", 32, "llvm.x86.avx2.pshuf.b"),
    ("+ssse3", 16, "llvm.x86.ssse3.pshuf.b.128"),
)
_FEATURES = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
_SHUFFLE = next(((width, name) for flag, width, name in _SHUFFLES if flag in _FEATURES), None)
_SHUFFLE_ENTRIES = 16
_INDEX = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self, element: Any, count: int) -> None:
        self.element, self.count = element, count
        super().__init__(f"Vector({element}, {count})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))  # type: ignore[no-untyped-call]


def _vector_of(array: Any) -> _VectorType:
    return _VectorType(array.dtype, 8 * VECTOR_BYTES // array.dtype.bitwidth)


def _picked(builder: Any, first: Any, second: Any, indices: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(indices)), indices))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, vector: _VectorType) -> Any:
    if isinstance(kind, _VectorType):
        return value
    empty = ir.Constant(context.get_value_type(vector), None)
    first = builder.insert_element(empty, context.cast(builder, value, kind, vector.element), _INDEX(0))
    return _picked(builder, first, first, [0] * vector.count)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, first: Any, *rest: Any) -> Any:
        suffix = f"v{first.type.count}{first.type.element.intrinsic_name}"
        return _call(builder, f"llvm.{name}.{suffix}", first.type, first, *rest)

    return emit


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, index = signature.args[:2]
    start = context.make_array(array)(context, builder, arguments[0]).data
    pointer = builder.gep(start, [context.cast(builder, arguments[1], index, types.intp)])
    return builder.bitcast(pointer, context.get_value_type(_vector_of(array)).as_pointer())


@intrinsic
def width_of(typing: Any, array: Any) -> Any:
    """The elements in a vector, as a constant that the compiler knows."""
    count = _vector_of(array).count
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, count)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The vector that starts at a flat index of a C-ordered array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=1)

    return (_vector_of(array)(array, index), emit) if array.layout == "C" else None


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=1)

    fits = array.layout == "C" and vector == _vector_of(array)
    return (types.void(array, index, vector), emit) if fits else None


@intrinsic
def filled(typing: Any, like: Any, value: Any) -> Any:
    """`value` in each element of a vector with the type of the array `like`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_vector(context, builder, arguments[1], signature.args[1], signature.return_type)

    return _vector_of(like)(like, value), emit


def _binary(on_integers: Any, on_reals: Any = None, *, compares: bool = False) -> Any:
    @intrinsic
    def operation(typing: Any, a: Any, b: Any) -> Any:
        vector = a if isinstance(a, _VectorType) else b

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(arguments, signature.args, strict=True)
            operands = (_as_vector(context, builder, value, kind, vector) for value, kind in pairs)
            return (on_reals if isinstance(vector.element, types.Float) else on_integers)(builder, *operands)

        return (_VectorType(types.boolean, vector.count) if compares else vector)(a, b), emit

    return operation


def _fused(instruction: Any) -> Any:
    return lambda builder, a, b: instruction(builder, a, b, flags=["contract"])


def _comparison(relation: str) -> Any:
    return _binary(lambda builder, a, b: builder.icmp_signed(relation, a, b), compares=True)


def _overload(symbol: Any, operation: Any) -> None:
    @overload(symbol)
    def _(a, b):  # type: ignore[no-untyped-def] # Numba wants the same signature as the lambda's
        if isinstance(a, _VectorType) or isinstance(b, _VectorType):
            return lambda a, b: operation(a, b)
        return None


for _symbol, _operation in {
    operator.add: _binary(ir.IRBuilder.add, _fused(ir.IRBuilder.fadd)),
    operator.sub: _binary(ir.IRBuilder.sub, _fused(ir.IRBuilder.fsub)),
    operator.mul: _binary(ir.IRBuilder.mul, _fused(ir.IRBuilder.fmul)),
    operator.truediv: _binary(None, ir.IRBuilder.fdiv),
    operator.xor: _binary(ir.IRBuilder.xor),
    operator.and_: _binary(ir.IRBuilder.and_),
    operator.or_: _binary(ir.IRBuilder.or_),
    operator.rshift: _binary(ir.IRBuilder.ashr),
    operator.lt: _comparison("<"),
    operator.eq: _comparison("=="),
}.items():
    _overload(_symbol, _operation)

maximum = _binary(_llvm("smax"), lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
add_saturated = _binary(_llvm("sadd.sat"))
subtract_saturated = _binary(_llvm("ssub.sat"))
unsigned_add_saturated = _binary(_llvm("uadd.sat"))
unsigned_minimum = _binary(_llvm("umin"))
unsigned_below = _binary(lambda builder, a, b: builder.icmp_unsigned("<", a, b), compares=True)
unsigned_maximum = _binary(_llvm("umax"))


@intrinsic
def magnitude_of(typing: Any, vector: Any) -> Any:
    """Unsigned, since that of the most negative element needs the sign bit."""
    return vector(vector), lambda _, builder, __, values: _llvm("abs")(builder, values[0], cgutils.false_bit)


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`other` is a vector, and `chosen` may be a scalar."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(
            arguments[0], _as_vector(context, builder, arguments[1], signature.args[1], other), arguments[2]
        )

    return other(mask, chosen, other), emit


@intrinsic
def any_of(typing: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(mask.count)
        return builder.icmp_unsigned("!=", builder.bitcast(arguments[0], word), word(0))

    return types.boolean(mask), emit


@intrinsic
def count_of(typing: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = builder.zext(builder.bitcast(arguments[0], ir.IntType(mask.count)), ir.IntType(64))
        return builder.ctpop(word)

    return types.int64(mask), emit


@intrinsic
def power_of_two(typing: Any, biased: Any) -> Any:
    """2**(n − 1023) for the whole number n in the low bits of each double."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), biased.count)
        shifted = builder.shl(builder.bitcast(arguments[0], words), ir.Constant(words, [52] * biased.count))
        return builder.bitcast(shifted, arguments[0].type)

    return biased(biased), emit


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """The sum of real elements, taken by halves."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rest = arguments[0]
        while (half := rest.type.count // 2) >= 1:
            low, high = (_picked(builder, rest, rest, [*range(start, start + half)]) for start in (0, half))
            rest = builder.fadd(low, high)
        return builder.extract_element(rest, _INDEX(0))

    return vector.element(vector), emit


def shuffler(indices: list[int]) -> Any:
    """A function for kernels, which gives a vector's elements at these places."""

    @intrinsic
    def shuffled(typing: Any, vector: Any) -> Any:
        return vector(vector), lambda _, builder, __, values: _picked(builder, values[0], values[0], indices)

    return shuffled


def byte_table(entries: NDArray[Any]) -> NDArray[Any] | tuple[int, ...]:
    """Entries from 0 to 255, for `held`. A table that a shuffle can hold is a tuple, so its type says so."""
    assert (entries.astype(np.uint8) == entries).all()
    table = np.pad(entries, (0, -len(entries) % _SHUFFLE_ENTRIES), mode="edge").astype(np.int8)
    return tuple(table) if len(table) == _SHUFFLE_ENTRIES and _SHUFFLE else table


@intrinsic
def held(typing: Any, table: Any) -> Any:
    """A `byte_table` in the form that `look_up` takes. Call it outside the loops."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if not isinstance(table, types.UniTuple):
            return impl_ret_borrowed(context, builder, table, arguments[0])
        vector = ir.Constant(ir.VectorType(ir.IntType(8), _SHUFFLE_ENTRIES), None)
        for place, entry in enumerate(cgutils.unpack_tuple(builder, arguments[0])):
            vector = builder.insert_element(vector, entry, _INDEX(place))
        return _repeated(builder, vector)

    return (_VectorType(types.int8, VECTOR_BYTES) if isinstance(table, types.UniTuple) else table)(
        table
    ), emit


@intrinsic
def look_up(typing: Any, table: Any, indices: Any) -> Any:
    """The entries at unsigned indices. Those past the table's end give its last entry."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def clipped(size: Any) -> Any:
            last = _as_vector(context, builder, builder.sub(size, size.type(1)), types.intp, indices)
            return _llvm("umin")(builder, arguments[1], last)

        if isinstance(table, _VectorType):
            return _shuffled(
                builder, arguments[0], clipped(context.get_constant(types.intp, _SHUFFLE_ENTRIES))
            )
        array = context.make_array(table)(context, builder, arguments[0])
        entries = places = clipped(array.nitems)
        if _SHUFFLE:
            return _shuffled_by_rows(context, builder, array, places, indices)
        for lane in map(_INDEX, range(indices.count)):
            place = builder.zext(builder.extract_element(places, lane), _INDEX)
            entry = builder.zext(builder.load(builder.gep(array.data, [place])), places.type.element)
            entries = builder.insert_element(entries, entry, lane)
        return entries

    return indices(table, indices), emit


def _repeated(builder: Any, row: Any) -> Any:
    return _picked(builder, row, row, [place % _SHUFFLE_ENTRIES for place in range(VECTOR_BYTES)])


def _shuffled_by_rows(context: Any, builder: Any, array: Any, places: Any, vector: _VectorType) -> Any:
    """A shuffle for each 16 entries, which is still quicker than a load for each element."""
    entries, row_type = (
        cgutils.alloca_once_value(builder, places),
        ir.VectorType(ir.IntType(8), _SHUFFLE_ENTRIES),
    )
    within = builder.and_(places, ir.Constant(places.type, [_SHUFFLE_ENTRIES - 1] * vector.count))
    rows, size = builder.xor(places, within), array.nitems.type
    with cgutils.for_range_slice(builder, size(0), array.nitems, size(_SHUFFLE_ENTRIES)) as (first, _):
        row = builder.load(builder.bitcast(builder.gep(array.data, [first]), row_type.as_pointer()), align=1)
        is_here = builder.icmp_unsigned("==", rows, _as_vector(context, builder, first, types.intp, vector))
        found = _shuffled(builder, _repeated(builder, row), within)
        builder.store(builder.select(is_here, found, builder.load(entries)), entries)
    return builder.load(entries)


def _shuffled(builder: Any, table: Any, places: Any) -> Any:
    assert _SHUFFLE is not None
    (width, name), indices = _SHUFFLE, builder.bitcast(places, table.type)
    table = _picked(builder, table, table, [*range(width)])
    parts = [
        _call(
            builder, name, table.type, table, _picked(builder, indices, indices, [*range(low, low + width)])
        )
        for low in range(0, VECTOR_BYTES, width)
    ]
    while len(parts) > 1:
        parts = [*parts[2:], _picked(builder, parts[0], parts[1], [*range(2 * parts[0].type.count)])]
    entries = builder.bitcast(parts[0], places.type)
    # The upper bytes of a wider index are 0, and have looked up the first entry.
    return builder.and_(entries, ir.Constant(places.type, [0xFF] * places.type.count))


@kernel
def aligned_zeros(like: NDArray[Any], size: int) -> NDArray[Any]:
    """An array of the type of `like`, whose whole vectors never straddle a cache line."""
    room = np.zeros(size + VECTOR_BYTES, like.dtype)
    start = -np.int64(room.ctypes.data) % VECTOR_BYTES // like.itemsize
    return room[start : start + size]


def padded(rows: NDArray[Any], dtype: Any) -> NDArray[Any]:
    """The rows, filled up with zeros to whole vectors."""
    count = rows.shape[1]
    whole = np.zeros((len(rows), count + -count % VECTOR_BYTES), dtype)
    whole[:, :count] = rows
    return whole
