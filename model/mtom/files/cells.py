"""The cells of a line of text, and the numbers in them."""

import csv
import re
from collections.abc import Sequence

import numpy as np

from mtom.files.stored import Array

_DECIMAL_COMMAS_BETWEEN_SPACES = re.compile(r"[^,\s]++(,\d[^,\s]*+)?( ++[-+]?\d++(,\d[^,\s]*+)?)++")
_SPACED_SIGN = re.compile(r"(?<=[\d.]) ++([-+]) ++(?=[\d.])")  # MATLAB prints 1 + 2i
_GROUPED = re.compile(
    r"[-+]?\d{1,3}([.,])\d{3}(?:\1\d{3})*(?!\1)[.,]\d*"
)  # both marks, so neither is in doubt
_LONGEST_NUMBER = 200


def parse_number(text: str) -> complex | None:
    """A real or complex number, with a decimal point or comma, or None."""
    if len(text) > _LONGEST_NUMBER:
        return None
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    text = text.lower().replace(" ", "").replace(",", ".")
    text = re.sub(r"\*?i(?=\)?$)", "j", text).replace("+-", "-")
    if "_" in text or text.strip("+-") == "j":  # Python takes both, but they are column names here
        return None
    if text.startswith("(") and "j" not in text:  # Python reads 0.5 where a spreadsheet means −0.5
        return None
    try:
        return complex(text)
    except ValueError:
        return None


def parse_numbers(cells: Sequence[str]) -> Array:
    """Real if they all are, and NaN where a cell is no number."""
    joined = "\n".join(cells).replace(",", ".")
    try:
        if "_" not in joined:
            return np.array(joined.split("\n"), np.float64)
    except ValueError:
        pass
    values = np.array([np.nan if (value := parse_number(cell)) is None else value for cell in cells], complex)
    return values if values.imag.any() else values.real


def delimiter_of(lines: Sequence[str]) -> str:
    """The mark that most of these lines of data have."""

    def is_common(mark: str) -> bool:
        return 2 * sum(mark in line for line in lines) >= len(lines)

    for mark in filter(is_common, ";\t|"):
        return mark
    spaced = (_DECIMAL_COMMAS_BETWEEN_SPACES.fullmatch(_SPACED_SIGN.sub(r"\1", line)) for line in lines)
    return "," if is_common(",") and 2 * sum(map(bool, spaced)) <= len(lines) else " "


def has_decimal_commas(lines: Sequence[str]) -> bool:
    """Whether what looks like pairs of whole numbers can only be numbers such as -0,25 and 3,07."""
    if not lines or not all(re.fullmatch(r"-?\d+,\d+(,-?\d+,\d+)*", line) for line in lines):
        return False
    cells = ",".join(lines).split(",")
    wholes, fractions = cells[0::2], cells[1::2]
    is_padded = any(re.match(r"0\d", each) for each in fractions) and bool("".join(fractions).strip("01"))
    is_signed_once = len(wholes) == len(lines) > 64 and "".join(wholes).count("-") > len(lines) // 4
    return is_padded or is_signed_once


def split(line: str, delimiter: str) -> list[str]:
    """Empty cells keep their places."""
    if " + " in line or " - " in line:
        line = _SPACED_SIGN.sub(r"\1", line)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    return [cell.strip(" \t'\"") for cell in cells]
