"""Long sums, and products with constants, in pipelined trees of adders."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from amaranth.hdl import Value

from mtom_rtl.parts.pipeline import Pipeline, Staged


class Term(NamedTuple):
    """A signed value of at most the size `bound`, which `sign` adds or takes away."""

    value: Value
    bound: int
    sign: int = 1


def bounded(value: Value, bound: int) -> Value:
    return value[: bound.bit_length() + 1].as_signed()


def multiples(term: Term, factor: int) -> Iterator[Term]:
    """The fewest shifted copies that add up to a product."""
    shift = 0
    while factor:
        if factor & 1:
            factor -= (digit := 2 - factor % 4)
            yield Term(term.value.shift_left(shift), term.bound << shift, term.sign * digit)
        factor, shift = factor >> 1, shift + 1


def tree_stages(terms: int) -> int:
    return (terms - 1).bit_length()


def tree_sum(pipeline: Pipeline, name: str, terms: Iterable[Term], stage: int) -> Staged:
    """Of terms in `stage`, of which one must be positive. Small ones meet first, for short adders."""
    level = sorted(terms, key=lambda each: each.bound)
    while len(level) > 1:
        pairs = [
            sorted(level[first : first + 2], key=lambda each: -each.sign) for first in range(0, len(level), 2)
        ]
        level = []
        for number, (first, *other) in enumerate(pairs):
            value, bound = first.value, first.bound
            for each in other:
                value, bound = (
                    value + each.value if each.sign == first.sign else value - each.value,
                    bound + each.bound,
                )
            level.append(
                Term(
                    pipeline.register(f"{name}{number}", bounded(value, bound), stage).value,
                    bound,
                    first.sign,
                )
            )
        stage += 1
    assert level[0].sign > 0
    return pipeline.carry(name, level[0].value, stage)


def rounded(value: Value, places: int) -> Value:
    """As `mtom.numerics.fixed.shift_rounded`, or shifted up if `places` is negative."""
    if places <= 0:
        return value.shift_left(-places)
    return (value + (1 << places - 1) - value[-1]).shift_right(places)
