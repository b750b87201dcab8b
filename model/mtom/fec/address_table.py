"""An LDPC code's address table as text, with a row for each group of 360 message bits."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from mtom.errors import InputError

GROUP = 360
LENGTHS = 8 * GROUP, 180 * GROUP  # the shortest codeword and the longest
FEWEST_GROUPS = 4  # of the message, and of the parity
MOST_DEGREE = 40  # of a message bit, and of a check
Rows = tuple[tuple[int, ...], ...]

WHAT_IS_TAKEN = (
    "mtom takes an address table as DVB-S2 prints it, for a code with circulants of 360 and an accumulator: "
    "a line such as '# n=16200', and then a line of parity addresses for each 360 message bits"
)
_USUAL_LENGTHS = 16_200, 32_400, 64_800
_SIZE = re.compile(r"\b(n|k|q|z|q1|m1)\s*[=:]\s*[\"']?(\d{1,3}(?:,\d{3})(?!\d)|\d{1,9})", re.IGNORECASE)
_COMMENT, _SEPARATORS = re.compile(r"#|%|//"), re.compile(r"[\s,;\"'{}\[\]]+")
_ASSIGNMENT, _NUMBER = re.compile(r"^[^=]*=\s*(?=[\[{])"), re.compile(r"[-+.\de]*\d[-+.\de]*")
_EMPTY_BLOCKS = ("-1", "-", "nan")


def table_text(n: int, rows: Rows) -> str:
    k = GROUP * len(rows)
    return "".join(
        [f"# n={n} k={k} q={(n - k) // GROUP}\n", *(f"{' '.join(map(str, row))}\n" for row in rows)]
    )


def parse_table(text: str) -> tuple[int, Rows]:
    """The codeword's length, and the rows."""
    lines = dict(_number_lines(text))
    rows = tuple(lines.values())
    sizes = {name.lower(): int(value.replace(",", "")) for name, value in _SIZE.findall(text)}
    _refuse_other_kinds(rows, sizes)
    k = GROUP * len(rows)
    n = sizes.get("n") or k + GROUP * sizes.get("q", 0)
    if "n" not in sizes and "q" not in sizes:
        n = _length_that_fits(rows)
    _check_sizes(n, k, sizes)
    for number, row in lines.items():
        if fault := _fault_of(row, n - k):
            raise InputError(f"line {number} {fault}")
    _check_layers(rows, (n - k) // GROUP)
    return n, rows


def _number_lines(text: str) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Titles may stand before the first. A line that is half numbers is no title, but a damaged row."""
    has_begun = False
    for number, line in enumerate(text.split("\n"), 1):
        rest = _ASSIGNMENT.sub("", _SIZE.sub("", _COMMENT.split(line)[0]))
        words = [each for each in _SEPARATORS.split(rest) if each]
        others = [each for each in words if not (each.isascii() and each.isdigit() and len(each) < 10)]
        if len(words) > 1 and others and all(each.lower() in _EMPTY_BLOCKS for each in others):
            raise InputError(f"line {number} has empty blocks, so it is a matrix of shifts; {WHAT_IS_TAKEN}")
        if others and (has_begun or 2 * sum(bool(_NUMBER.fullmatch(each)) for each in words) >= len(words)):
            raise InputError(f"line {number} has {others[0][:20]!r} in place of an address; {WHAT_IS_TAKEN}")
        if words and not others:
            has_begun = True
            yield number, tuple(map(int, words))


def _refuse_other_kinds(rows: Rows, sizes: dict[str, int]) -> None:
    kind = ""
    if not rows:
        kind = "holds no addresses"
    elif [len(row) for row in rows[:4]] == [2, 2, *rows[0]]:
        kind = f"is an alist, of a code of {max(rows[0])} bits"
    elif sizes.get("z", GROUP) != GROUP:
        kind = f"has circulants of {sizes['z']}"
    elif "q1" in sizes or "m1" in sizes:
        kind = "has two parity parts, as ATSC 3.0's codes of type A do"
    if kind:
        raise InputError(f"{kind}; {WHAT_IS_TAKEN}")


def _length_that_fits(rows: Rows) -> int:
    k, top = GROUP * len(rows), max(map(max, rows))
    for n in _USUAL_LENGTHS:
        if 0.8 * (n - k) < top < n - k:
            return n
    raise InputError(
        f"does not state its length, and its {len(rows)} rows with addresses up to {top} suit none of "
        f"{', '.join(map(str, _USUAL_LENGTHS))}; {WHAT_IS_TAKEN}"
    )


def _check_sizes(n: int, k: int, sizes: dict[str, int]) -> None:
    if n % GROUP or not LENGTHS[0] <= n <= LENGTHS[1]:
        raise InputError(
            f"n must be a multiple of {GROUP} from {LENGTHS[0]} to {LENGTHS[1]}, not {n}; {WHAT_IS_TAKEN}"
        )
    if sizes.get("k", k) != k:
        raise InputError(f"has {k // GROUP} rows, for k = {k}, and states k = {sizes['k']}; {WHAT_IS_TAKEN}")
    if min(k, n - k) < FEWEST_GROUPS * GROUP:
        most = n // GROUP - FEWEST_GROUPS
        raise InputError(f"has {k // GROUP} rows, and with n = {n} it may have {FEWEST_GROUPS} to {most}")
    if GROUP * sizes.get("q", (n - k) // GROUP) != n - k:
        raise InputError(
            f"states q = {sizes['q']}, and (n − k)/{GROUP} is {(n - k) // GROUP}; {WHAT_IS_TAKEN}"
        )


def _fault_of(row: Sequence[int], parity_bits: int) -> str:
    if len(row) > MOST_DEGREE:
        return f"has {len(row)} addresses, and the most is {MOST_DEGREE}"
    if max(row) >= parity_bits:
        return f"has the address {max(row)}, and the last parity bit is {parity_bits - 1}"
    if (common := Counter(row).most_common(1)[0])[1] > 1:
        return f"has the address {common[0]} twice; a row is not to be filled up"
    if len({address % (parity_bits // GROUP) for address in row}) < 2:
        return f"needs two addresses or more that differ modulo q = {parity_bits // GROUP}"
    return ""


def _check_layers(rows: Rows, layers: int) -> None:
    counts = Counter(address % layers for row in rows for address in row)
    for layer in range(layers):
        if not 1 <= counts[layer] <= MOST_DEGREE - 2:
            raise InputError(
                f"{counts[layer]} addresses are {layer} modulo q = {layers}, and each remainder needs "
                f"1 to {MOST_DEGREE - 2}; check n, and that no row is missing"
            )
