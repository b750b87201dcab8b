"""Yosys writes one operator to a line, on bit ranges. This gives fields their names, and joins the lines."""

import re
from collections import Counter
from dataclasses import dataclass

_DECLARATION = re.compile(r"^  (?:wire|reg) (signed )?(?:\[(\d+):0\] )?(\w+);", re.MULTILINE)
_RANGE = r"(?:\[\d+(?::\d+)?\])"
_STATEMENT = re.compile(rf"^(  assign | +)(\w+{_RANGE}?) (<?=) (.*);$")
_CONDITION = re.compile(r"^( +(?:end else )?if \()(.*)(\) begin)$")
_OPERAND = re.compile(rf"\{{[^{{}}]*\}}|\d+'s?[hdb]\w+|\b[A-Za-z_]\w*{_RANGE}?")
_TEMPORARY = re.compile(r"\b_n\d+\b")
_INVERSE = re.compile(r"~ [a-z]\w*")  # short enough to repeat
_LONGEST = 100
# Forms, with x for an operand, by how the width of the expression around them can change their value.
_TESTS = {*(f"x {each} x" for each in ("==", "!=", "<", "<=", ">", ">=")), "! x", "& x", "| x", "^ x"}
_BITWISE = {"x & x", "x | x", "x ^ x", "x ? x : x", "x"}
_WIDTH_MATTERS = {"~ x", "x + x", "x - x"}


def with_field_names(module: str) -> str:
    """Read `beat_last` in place of `beat[32]`, where Amaranth has written such an alias."""
    words, names = Counter(re.findall(r"\w+", module)), {}
    for alias, whole, bits in re.findall(rf"^  assign (\w+) = (\w+)({_RANGE});", module, re.MULTILINE):
        if words[alias] == 2 and alias.startswith(f"{whole}_"):  # declared, driven, and no port
            names[whole + bits] = alias

    def named(text: str) -> str:
        return re.sub(rf"\w+{_RANGE}", lambda part: names.get(part[0], part[0]), text)

    aliases, lines = set(names.values()), []
    for line in module.split("\n"):
        if (statement := _STATEMENT.match(line)) and statement[2] not in aliases:
            line = f"{statement[1]}{statement[2]} {statement[3]} {named(statement[4])};"
        elif _CONDITION.match(line):
            line = named(line)
        elif (declaration := _DECLARATION.match(line)) and declaration[3] in aliases:
            line = line.replace(" signed", "", 1)  # as the range was
        lines.append(line)
    return "\n".join(lines)


@dataclass(frozen=True)
class _Expression:
    """Unless `fits_anywhere`, it keeps its value only where it is evaluated at `width` bits."""

    text: str
    width: int
    fits_anywhere: bool


class _Joiner:
    """Puts a temporary wire's expression where it is read, if it is read once and keeps its value there."""

    def __init__(self, module: str) -> None:
        declarations = _DECLARATION.findall(module)
        self._widths = {name: int(high or 0) + 1 for _, high, name in declarations}
        self._signed = {name for signed, _, name in declarations if signed}
        mentions = Counter(_TEMPORARY.findall(module))
        definitions = re.findall(r"^  assign (_n\d+) = (.*);", module, re.MULTILINE)
        self._sources = {
            name: text for name, text in definitions if mentions[name] == 3 or _INVERSE.fullmatch(text)
        }
        self._joined: dict[str, _Expression | None] = {}

    def width(self, operand: str) -> int:
        """0 if it is not known, as for anything but one operand."""
        if not _OPERAND.fullmatch(operand):
            return 0
        if operand.startswith("{"):
            parts = [self.width(part) for part in operand[1:-1].strip().split(", ")]
            return sum(parts) * all(parts)
        if number := re.match(r"(\d+)'", operand):
            return int(number[1])
        name, *bits = re.findall(r"\w+", operand)
        return self._widths.get(name, 0) and (
            int(bits[0]) - int(bits[-1]) + 1 if bits else self._widths[name]
        )

    def rewritten(self, text: str, width: int) -> tuple[str, _Expression | None]:
        """The right side of an assignment to `width` bits, and the same as a part of others, if it can be."""
        form, operands = _OPERAND.sub("x", text), _OPERAND.findall(text)
        is_test, is_choice = form in _TESTS, form == "x ? x : x"
        sizes = [self.width(operand) for operand in operands[is_choice:]]
        is_plain = (
            (is_test or form in _BITWISE | _WIDTH_MATTERS)
            and all(sizes)
            and not any(operand in self._signed or "'s" in operand for operand in operands)
        )
        if not is_plain:
            return text, None
        context, fits_anywhere = max(sizes) if is_test else max(width, *sizes), form not in _WIDTH_MATTERS
        parts, length = [], len(text)
        for place, operand in enumerate(operands):
            stands_alone = (is_choice and place == 0) or operand.startswith("{")
            for name in _TEMPORARY.findall(operand):
                inner = self._expression(name)
                if inner is None or f"{name}[" in operand or length + len(inner.text) > _LONGEST:
                    continue
                if inner.fits_anywhere or stands_alone or inner.width == context:
                    operand, length = (
                        re.sub(rf"{name}\b", _grouped(inner.text), operand),
                        length + len(inner.text),
                    )
                    fits_anywhere &= inner.fits_anywhere or stands_alone
            parts.append(operand)
        joined = re.sub(r"^([~!&|^]) ", r"\1", form).replace("x", "{}").format(*parts)
        if is_test:
            return joined, _Expression(joined, 1, True) if width == 1 else None
        return joined, _Expression(joined, width, fits_anywhere) if max(sizes) == width else None

    def _expression(self, name: str) -> _Expression | None:
        if name not in self._joined:
            self._joined[name] = None
            if name in self._sources and name not in self._signed:
                self._joined[name] = self.rewritten(self._sources[name], self._widths[name])[1]
        return self._joined[name]

    def assigned(self, target: str, text: str) -> str:
        """A temporary that is all of an assignment gives way to any expression, even a sum that is cut."""
        width, (name, _, bits) = self.width(target), text.partition("[")
        if name in self._sources and width == self.width(text):
            source = self._sources[name]
            if not bits or (bits.endswith(":0]") and re.fullmatch(r"\S+ [-+] \S+", source)):
                text, width = source, width if not bits else 0
        return self.rewritten(text, width)[0] if width else text


def _grouped(text: str) -> str:
    return text if re.fullmatch(rf"\w+{_RANGE}?", text) else f"({text})"


def with_joined_expressions(module: str) -> str:
    """The temporaries stay, and are read by nothing."""
    joiner, lines = _Joiner(module), []
    for line in module.split("\n"):
        if statement := _STATEMENT.match(line):
            line = (
                f"{statement[1]}{statement[2]} {statement[3]} {joiner.assigned(statement[2], statement[4])};"
            )
        elif (condition := _CONDITION.match(line)) and joiner.width(condition[2]) == 1:
            joined = joiner.rewritten(condition[2], 1)[0]
            line = condition[1] + (joined[1:-1] if joined.startswith("(") else joined) + condition[3]
        lines.append(line)
    text = re.sub(rf"(?<=[=&|^?:,] )\((~\w+{_RANGE}?)\)", r"\1", "\n".join(lines))
    return re.sub(r"(?<=[{,] )((?:\w+(?:\[\d+\])?))((?:, \1(?=[, ])){2,})", _replication, text)


def _replication(run: re.Match[str]) -> str:
    return f"{{{run[2].count(',') + 1}{{{run[1]}}}}}"
