"""From Amaranth's values to expressions. Its syntax tree is private, so its version is pinned."""

from collections.abc import Iterator, Sequence
from typing import Any

from amaranth.hdl import ClockSignal, Const, Format, ResetSignal, Shape, Signal, Value
from amaranth.hdl._ast import Concat, Operator, Part, SignalDict, Slice, SwitchValue

from mtom_rtl.verilog import expressions as ex
from mtom_rtl.verilog.described import COPY, NOTE
from mtom_rtl.verilog.expressions import Expression, Namer, Number, Operation, Variable


class Values:
    """Those of one module. Each field of a structure is a variable of its own."""

    def __init__(self, named: Namer) -> None:
        self.clock, self.reset = Variable("clk", 1), Variable("rst", 1)
        self._named, self._signals = named, SignalDict()
        self._known: dict[int, tuple[Value, Expression]] = {}

    def of(self, value: Value) -> Expression:
        if id(value) not in self._known:
            self._known[id(value)] = value, self._translated(value) if len(value) else Number(0, 0)
        return self._known[id(value)][1]

    def resized(self, value: Value, width: int) -> Expression:
        return ex.resize(self.of(value), width, value.shape().signed, self._named)

    def cut(self, word: Expression, low: int, width: int) -> Expression:
        return ex.cut(word, low, width, self._named)

    def matches(self, test: Value, patterns: Sequence[str] | None) -> Expression:
        """A pattern has 0, 1 or - for each bit, from the highest. None matches anything."""
        found: Expression = Number(int(patterns is None), 1)
        for pattern in patterns or ():
            cared = [(place, int(bit)) for place, bit in enumerate(reversed(pattern)) if bit != "-"]
            word = self.of(test)
            if len(cared) < len(pattern):
                word = ex.join(self.cut(word, place, 1) for place, _ in cared)
            wanted = ex.join(Number(bit, 1) for _, bit in cared)
            found = ex.combine("|", found, ex.compare("==", word, wanted))
        return found

    def _translated(self, value: Value) -> Expression:
        match value:
            case Const():
                return ex.number(value.value, len(value))
            case Signal():
                if value not in self._signals:
                    self._signals[value] = ex.join(each.bits for each in _variables(value))
                known: Expression = self._signals[value]
                return known
            case ClockSignal() | ResetSignal():
                return (self.clock if isinstance(value, ClockSignal) else self.reset).bits
            case Slice():
                return self.cut(self.of(value.value), value.start, len(value))
            case Concat():
                return ex.join(map(self.of, value.parts))
            case Part():
                return self._part(value)
            case SwitchValue():
                return self._choice(value)
            case Operator():
                return (self._unary if len(value.operands) == 1 else self._binary)(value, *value.operands)
        raise NotImplementedError(f"{value!r} has no Verilog here")

    def _unary(self, value: Operator, operand: Value) -> Expression:
        if value.operator == "-":
            return ex.combine("-", Number(0, len(value)), self.resized(operand, len(value)))
        if value.operator in ("u", "s", "+"):
            return self.of(operand)
        if value.operator == "~":
            return ex.invert(self.of(operand))
        return ex.gather(value.operator[-1].replace("b", "|"), self.of(operand))

    def _binary(self, value: Operator, one: Value, other: Value) -> Expression:
        kind, width = value.operator, len(value)
        if kind in ex.BITWISE or kind in ex.SUMS:
            return ex.combine(kind, self.resized(one, width), self.resized(other, width))
        if kind in ex.TESTS:
            common = Shape._unify([one.shape(), other.shape()])
            words = self.resized(one, common.width), self.resized(other, common.width)
            if common.signed and kind not in ("==", "!="):
                return Operation(ex.SIGNED + kind, words, 1)
            return ex.compare(kind, *words)
        if kind == "*":  # its factors keep their widths, or tools would take them for a larger multiplier
            is_signed = value.shape().signed
            factors = (self.resized(x, len(x) + (is_signed and not x.shape().signed)) for x in (one, other))
            return Operation(ex.SIGNED * is_signed + kind, tuple(factors), width)
        if kind in ("<<", ">>") and isinstance(other, Const):
            shifted = one.shift_left(other.value) if kind == "<<" else one.shift_right(other.value)
            return self.resized(shifted, width)
        raise NotImplementedError(f"{value!r} has no Verilog here")

    def _choice(self, value: SwitchValue) -> Expression:
        cases = [(patterns, self.resized(each, len(value))) for patterns, each in value.cases]
        in_order = [(f"{index:0{len(value.test)}b}",) for index in range(len(cases))]
        is_table = all(isinstance(each, Number) for _, each in cases)
        if [patterns for patterns, _ in cases] == in_order and not is_table:
            return self._tree(self.of(value.test), [each for _, each in cases])
        chosen: Expression = Number(0, len(value))
        for patterns, each in reversed(cases):
            chosen = ex.choose(self.matches(value.test, patterns), each, chosen)
        return chosen

    def _tree(self, index: Expression, words: Sequence[Expression]) -> Expression:
        """One bit of the index at each level, where a chain would be as deep as it is long."""
        nothing = Number(0, words[0].width)
        index = self._named(index) if isinstance(index, Operation) else index
        for bit in (self.cut(index, place, 1) for place in range(index.width)):
            pairs = zip(words[::2], [*words[1::2], nothing], strict=False)
            words = [ex.choose(bit, odd, even) for even, odd in pairs]
        return words[0]

    def _part(self, value: Part) -> Expression:
        """Past the end of a word Verilog reads x, so the word is extended as far as the offset can reach."""
        offset, stride, width = self.of(value.offset), value.stride, len(value)
        reach = stride * ((1 << offset.width) - 1) + width
        word = self.resized(value.value, reach)
        if stride.bit_count() > 1 or width != stride or not offset.width:
            return self._tree(
                offset, [self.cut(word, low, width) for low in range(0, reach - width + 1, stride)]
            )
        place = ex.join([Number(0, stride.bit_length() - 1), offset])
        return Operation(ex.INDEX, (self._named(word), place), width)


def _variables(signal: Signal) -> Iterator[Variable]:
    def leaves(name: str, form: Any, shape: Shape) -> Iterator[tuple[str, Shape]]:
        if isinstance(form, Format.Struct):
            for field, each in form._fields.items():
                yield from leaves(f"{name}_{field}", each, _shape_of(each))
        else:
            yield name, shape

    init, name = signal.init, signal.name.replace("__payload", "").replace("__", "_")
    for own, shape in leaves(name, signal._format, signal.shape()):
        start = init & (1 << shape.width) - 1
        is_copy, note = signal.attrs == COPY, signal.attrs.get(NOTE, "")
        yield Variable(own, shape.width, shape.signed, start, not signal.reset_less, is_copy, note)
        init >>= shape.width


def _shape_of(form: Any) -> Shape:
    return (form._chunks[0][0] if isinstance(form, Format) else form._value).shape()
