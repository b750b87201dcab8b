"""Expressions in which every operand has its operator's width, so that Verilog extends and cuts nothing."""

import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce

JOIN, CHOOSE, INDEX, NOT = "{}", "?:", "+:", "~"
BITWISE = {"&": operator.and_, "|": operator.or_, "^": operator.xor}
SUMS = {"+": operator.add, "-": operator.sub}
TESTS: dict[str, Callable[[int, int], bool]] = {
    **{"==": operator.eq, "!=": operator.ne, "<": operator.lt},
    **{"<=": operator.le, ">": operator.gt, ">=": operator.ge},
}
# These marks go before an operator.
REDUCING, SIGNED = "r", "s"
_LONGEST_CHAIN = 4  # of single bits, which read better with an operator between them


@dataclass(eq=False)
class Variable:
    name: str
    width: int
    is_signed: bool = False
    init: int = 0
    has_reset: bool = False
    is_copy: bool = False
    note: str = ""

    @property
    def bits(self) -> "Bits":
        return Bits(self, 0, self.width)


@dataclass(frozen=True)
class Bits:
    variable: Variable
    low: int
    width: int


@dataclass(frozen=True)
class Number:
    value: int
    width: int

    @property
    def is_ones(self) -> bool:
        return self.value.bit_count() == self.width


@dataclass(frozen=True)
class Operation:
    """The first operand of a JOIN is its lowest. Those of an INDEX are a whole variable and a bit's place."""

    operator: str
    operands: tuple["Expression", ...]
    width: int


Expression = Bits | Number | Operation
Namer = Callable[[Expression], Bits]  # gives an expression a wire


def number(value: int, width: int) -> Number:
    return Number(value & (1 << width) - 1, width)


def operands_of(expression: Expression, kind: str) -> tuple[Expression, ...]:
    """Nothing, unless it is an operation of that kind."""
    return expression.operands if isinstance(expression, Operation) and expression.operator == kind else ()


def parts_of(expression: Expression) -> tuple[Expression, ...]:
    return operands_of(expression, JOIN) or (expression,)


def bits_in(*expressions: Expression) -> Iterator[Bits]:
    for expression in expressions:
        if isinstance(expression, Bits):
            yield expression
        elif isinstance(expression, Operation):
            yield from bits_in(*expression.operands)


def join(pieces: Iterable[Expression]) -> Expression:
    parts: list[Expression] = []
    for part in (part for piece in pieces for part in parts_of(piece) if part.width):
        match parts[-1:], part:
            case [Number(below, width)], Number(above):
                parts[-1] = Number(below | above << width, width + part.width)
            case [Bits(variable, low, width)], Bits() if part == Bits(variable, low + width, part.width):
                parts[-1] = Bits(variable, low, width + part.width)
            case _:
                parts.append(part)
    if len(parts) > 1:
        return Operation(JOIN, tuple(parts), sum(part.width for part in parts))
    return parts[0] if parts else Number(0, 0)


def cut(expression: Expression, low: int, width: int, named: Namer) -> Expression:
    """Verilog selects bits only of a variable, so the cut goes down to the operands where it can."""
    if width in (0, expression.width):
        return expression if width else Number(0, 0)
    if isinstance(expression, Number):
        return number(expression.value >> low, width)
    if isinstance(expression, Bits):
        return Bits(expression.variable, expression.low + low, width)
    kind, operands = expression.operator, expression.operands
    if kind == JOIN:
        pieces, start = [], 0
        for part in operands:
            first, stop = max(low - start, 0), min(low + width - start, part.width)
            pieces += [cut(part, first, stop - first, named)] if first < stop else []
            start += part.width
        return join(pieces)
    if kind == CHOOSE:
        return choose(operands[0], *(cut(each, low, width, named) for each in operands[1:]))
    if kind == NOT:
        return invert(cut(operands[0], low, width, named))
    if kind in BITWISE or (kind in SUMS and not low):
        return combine(kind, *(cut(each, low, width, named) for each in operands))
    return Bits(named(expression).variable, low, width)


def resize(expression: Expression, width: int, is_signed: bool, named: Namer) -> Expression:
    if width <= expression.width:
        return cut(expression, 0, width, named)
    if not is_signed:
        return join([expression, Number(0, width - expression.width)])
    if isinstance(parts_of(expression)[-1], Operation):
        expression = named(expression)
    sign = cut(expression, expression.width - 1, 1, named)
    return join([expression, *[sign] * (width - expression.width)])


def invert(word: Expression) -> Expression:
    if isinstance(word, Number):
        return number(~word.value, word.width)
    return next(iter(operands_of(word, NOT)), Operation(NOT, (word,), word.width))


def combine(kind: str, one: Expression, other: Expression) -> Expression:
    """A bitwise operation, a sum or a difference."""
    if isinstance(one, Number) and isinstance(other, Number):
        return number((BITWISE | SUMS)[kind](one.value, other.value), one.width)
    for constant, word in ((other, one), (one, other))[: 1 if kind == "-" else 2]:
        if isinstance(constant, Number) and not constant.value:
            return constant if kind == "&" else word
        if isinstance(constant, Number) and constant.is_ones and kind in BITWISE:
            return {"&": word, "|": constant, "^": invert(word)}[kind]
    return Operation(kind, (one, other), one.width)


def gather(kind: str, word: Expression) -> Expression:
    """A bitwise operation between all bits of a word."""
    parts, nothing = parts_of(word), Number(int(kind == "&"), 1)
    if isinstance(word, Number):
        bits = (word.value >> place & 1 for place in range(word.width))
        return Number(reduce(BITWISE[kind], bits, nothing.value), 1)
    if len(parts) == word.width <= _LONGEST_CHAIN:
        return reduce(lambda one, other: combine(kind, one, other), parts)
    return Operation(REDUCING + kind, (word,), 1)


def compare(kind: str, one: Expression, other: Expression) -> Expression:
    """As unsigned words. Linters complain of a comparison that their ranges decide."""
    ranges = [(x.value,) if isinstance(x, Number) else (0, (1 << x.width) - 1) for x in (one, other)]
    answers = {TESTS[kind](a, b) for a in ranges[0] for b in ranges[1]}
    if len(answers) == 1 and (kind not in ("==", "!=") or len(ranges[0]) == len(ranges[1]) == 1):
        return Number(int(answers.pop()), 1)
    if isinstance(other, Number) and other.width == 1 and kind in ("==", "!="):
        return one if other.value == (kind == "==") else invert(one)
    return Operation(kind, (one, other), 1)


def choose(condition: Expression, then: Expression, otherwise: Expression) -> Expression:
    if isinstance(condition, Number):
        return then if condition.value else otherwise
    if then == otherwise:
        return then
    if operands_of(condition, NOT):
        return choose(invert(condition), otherwise, then)
    for holds, constant, word in ((condition, then, otherwise), (invert(condition), otherwise, then)):
        if isinstance(constant, Number) and constant.width == 1:
            return combine("|", holds, word) if constant.value else combine("&", invert(holds), word)
    return Operation(CHOOSE, (condition, then, otherwise), then.width)
