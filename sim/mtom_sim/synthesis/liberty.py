"""What the ASIC flow must know of a liberty file, since the tools go on in silence without it."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from mtom.errors import InputError
from mtom.files.reading import read_bytes

_LARGEST_BYTES = 1 << 30
_TIME_UNITS = {1000: "1ns", 100: "100ps", 10: "10ps", 1: "1ps"}  # all that the format allows, by picoseconds
_TIME_UNIT = re.compile(r'\btime_unit\s*:\s*"?([^";\n]*)"?')
_CELL = re.compile(r'\bcell\s*\(\s*"?([^\s")]+)"?\s*\)')


class _Cell(NamedTuple):
    name: str
    area: float
    inputs: int
    functions: list[str]
    is_plain: bool  # usable, and with neither state nor a third level

    @classmethod
    def parse(cls, name: str, text: str) -> Self:
        text = re.sub(r"\bpg_pin\s*\([^}]*\}", "", text)  # a supply is no input
        area = re.search(r'\barea\s*:\s*"?([\d.eE+-]+)', text)
        return cls(
            name,
            float(area[1]) if area else 0.0,
            len(re.findall(r'\bdirection\s*:\s*"?in', text))
            - len(re.findall(r'\bdirection\s*:\s*"?internal', text)),
            [re.sub(r"[\s()]", "", each) for each in re.findall(r'\bfunction\s*:\s*"?([^";]*)', text)],
            not re.search(
                r'\b(three_state\s*:|(ff|latch)\s*\(|(dont_use|pad_cell|is_level_shifter)\s*:\s*"?true)', text
            ),
        )

    def is_gate(self, function: str) -> bool:
        """Of one input, with a function like this pattern."""
        is_simple = self.is_plain and self.inputs == len(self.functions) == 1
        return is_simple and bool(re.fullmatch(function, self.functions[0]))


@dataclass(frozen=True)
class Liberty:
    """`text` spells its time unit as every tool reads it. `buffer` is a cell that is one."""

    text: str
    buffer: str

    @classmethod
    def read(cls, path: Path) -> Self:
        text = read_bytes(path, _LARGEST_BYTES).decode("utf-8-sig", errors="replace")
        bare = re.sub(r"(?s)/\*.*?\*/", "", text)
        _, *parts = _CELL.split(bare)
        if not re.search(r"\blibrary\s*\(", bare) or not parts:
            raise InputError(f"{path}: is not a liberty file with cells")
        cells = list(map(_Cell.parse, parts[0::2], parts[1::2]))
        buffers = [cell for cell in cells if cell.is_gate(r"[A-Za-z_]\w*")]
        for found, lack in (
            (buffers, "no usable buffer, without which ABC can neither map nor drive a large net"),
            (any(cell.is_gate(r"![A-Za-z_]\w*|\w+'") for cell in cells), "no usable inverter"),
            (re.search(r"\bff\s*\(", bare), "no flip-flop; merge the libraries of a kit into one file"),
            (re.search(r"\bcell_rise\s*\(", bare), "no delay tables, so its timing is unknown"),
            (any(cell.area for cell in cells), "no cell with an area"),
        ):
            if not found:
                raise InputError(f"{path}: has {lack}")
        if stated := _TIME_UNIT.search(bare):
            text = _TIME_UNIT.sub(f'time_unit : "{_time_unit(stated[1], path)}"', text)
        # Delay cells are buffers too, so a name that says buffer counts first.
        named = [cell for cell in buffers if re.match(r"(?i)(\w*_)?buf", cell.name)]
        return cls(text, (named or sorted(buffers, key=lambda cell: cell.area))[0].name)


def _time_unit(text: str, path: Path) -> str:
    match = re.fullmatch(r"(\d+\.?\d*)\s*([np])s", text.strip().lower())
    picoseconds = round(float(match[1]) * (1000 if match[2] == "n" else 1)) if match else 0
    if picoseconds not in _TIME_UNITS:
        raise InputError(
            f"{path}: its time_unit is {text[:20]!r}, and not one of {', '.join(_TIME_UNITS.values())}"
        )
    return _TIME_UNITS[picoseconds]
