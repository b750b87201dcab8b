"""An expression as Verilog."""

from collections.abc import Callable, Sequence
from itertools import groupby

from mtom_rtl.verilog import expressions as ex
from mtom_rtl.verilog.expressions import Bits, Expression, Number, Operation, Variable

_LONGEST_DECIMAL, _LONGEST_NUMBER = 16, 256  # in bits
_CHAINED = ("&", "|", "^", "+")


def span(width: int, low: int = 0) -> str:
    return f"[{low + width - 1}:{low}]" if width > 1 else f"[{low}]"


def text_of(expression: Expression, name_of: Callable[[Variable], str]) -> str:
    if isinstance(expression, Number):
        return number_text(expression)
    if isinstance(expression, Bits):
        is_whole = expression.width == expression.variable.width
        return name_of(expression.variable) + ("" if is_whole else span(expression.width, expression.low))
    kind, operands = expression.operator, expression.operands
    plain = [text_of(each, name_of) for each in operands]
    texts = [f"({text})" if _needs_brackets(x) else text for x, text in zip(operands, plain, strict=True)]
    if kind == ex.JOIN:
        return _joined(texts)
    if kind == ex.INDEX:
        place = f"$unsigned({plain[1]})" if _may_be_signed(operands[1]) else plain[1]
        return f"{plain[0]}[{place}{f' +: {expression.width}' * (expression.width > 1)}]"
    if kind == ex.CHOOSE:
        return f"{texts[0]} ? {texts[1]} : {(plain if ex.operands_of(operands[2], kind) else texts)[2]}"
    if len(operands) == 1:
        return _prefixed(kind[-1], texts[0])
    if kind.startswith(ex.SIGNED):
        return f"$signed({plain[0]}) {kind[1:]} $signed({plain[1]})"
    if kind == "*":  # braces keep a factor's own operators at its width
        return " * ".join(
            f"{{{text}}}" if _is_open(x) else text for x, text in zip(operands, plain, strict=True)
        )
    if kind not in (*ex.BITWISE, *ex.SUMS, "==", "!=") and all(map(_may_be_signed, operands)):
        return f"$unsigned({plain[0]}) {kind} $unsigned({plain[1]})"
    if kind == "-" and operands[0] == Number(0, expression.width):
        return _prefixed("-", texts[1])
    return (
        f"{(plain if kind in _CHAINED and ex.operands_of(operands[0], kind) else texts)[0]} {kind} {texts[1]}"
    )


def _needs_brackets(operand: Expression) -> bool:
    return isinstance(operand, Operation) and operand.operator not in (ex.JOIN, ex.INDEX, ex.NOT)


def _is_open(operand: Expression) -> bool:
    return (isinstance(operand, Operation) and operand.operator != ex.JOIN) or _may_be_signed(operand)


def _prefixed(mark: str, text: str) -> str:
    return f"{mark}({text})" if text.startswith(ex.NOT) else mark + text


def _may_be_signed(operand: Expression) -> bool:
    """By Verilog's rules, in which a part of a variable, or a join of two things, is always unsigned."""
    if isinstance(operand, Operation):
        return operand.operator != ex.JOIN and any(map(_may_be_signed, operand.operands))
    return isinstance(operand, Bits) and operand.variable.is_signed and operand == operand.variable.bits


def number_text(number: Number, *, is_hex: bool = False) -> str:
    value, width = number.value, number.width
    if value.bit_length() > _LONGEST_NUMBER:
        lows = range(0, width, _LONGEST_NUMBER)
        return _joined(
            [number_text(ex.number(value >> low, min(_LONGEST_NUMBER, width - low))) for low in lows]
        )
    if width == 1:
        return f"1'b{value}"
    return (
        f"{width}'d{value}"
        if value.bit_length() <= _LONGEST_DECIMAL and not is_hex
        else f"{width}'h{value:x}"
    )


def _joined(lowest_first: Sequence[str]) -> str:
    runs = [(text, len(list(run))) for text, run in groupby(reversed(lowest_first))]
    parts = [f"{{{count}{{{text}}}}}" if count > 1 else text for text, count in runs]
    return parts[0] if len(parts) == 1 else f"{{{', '.join(parts)}}}"
