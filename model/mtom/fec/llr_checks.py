"""Soft bits in another convention than ours. A guess counts only if a frame decodes with it."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import entr, expit, logit

from mtom.fec.codes import CODE_NAMES, Code, load_code
from mtom.fec.decoder import Decoded
from mtom.fec.sum_product import SumProductDecoder
from mtom.numerics.arrays import Reals

Decode = Callable[[Reals], Decoded]
_USUAL_SIZES = (4.0, 2.0, 8.0)  # of a mean |LLR| at which the codes work
_TRIED_FRAMES = 3
_SURE, _HUGE = 700.0, 1e100


class Convention(NamedTuple):
    """It `is_plain` if the values look so even when no frame decodes."""

    description: str
    to_llrs: Callable[[Reals], Reals]
    is_plain: bool


def _gives_data(decoded: Decoded) -> bool:
    """Any input without a negative value gives the all-zero word, so that proves nothing."""
    return bool(decoded.converged and decoded.message.any())


def _scales(values: Reals) -> list[float]:
    """Powers of two that bring `values` to the size of real LLRs."""
    size = (
        float(np.mean(np.minimum(np.abs(values[np.isfinite(values)]), _HUGE)))
        if np.isfinite(values).any()
        else 0
    )
    return [2.0 ** round(np.log2(usual / size)) for usual in _USUAL_SIZES] if size > 1 / _HUGE else []


def is_one_sided(llrs: Reals) -> bool:
    """Half of a codeword's LLRs are negative, unless it is nearly all zeros."""
    return not 0.3 < np.mean(llrs < 0) < 0.7


def is_all_zero_word(llrs: Reals) -> bool:
    """Whether as many are negative as true LLRs of that word would have, and enough to tell."""
    negative, expected = np.count_nonzero(llrs < 0), expit(-np.abs(llrs)).sum()
    return bool(negative > 20 and 0.5 < negative / (expected + 1e-9) < 2)


def other_convention(
    frames: NDArray[Any], as_stated: Callable[[Reals], Reals], decode: Decode
) -> tuple[Convention, bool] | None:
    """The reading that the frames call for, unless it is the stated one, and whether one decodes in it."""
    some = np.clip(frames[:: -(-len(frames) // _TRIED_FRAMES)].astype(np.float64), -_HUGE, _HUGE)
    is_bytes = frames.dtype.kind in "iu" and frames.dtype.itemsize == 1
    llrs = as_stated(some)
    if not (is_one_sided(llrs) or is_bytes) or any(_gives_data(decode(frame)) for frame in llrs):
        return None
    conventions = [*(_one_sided(some) if is_one_sided(llrs) else ()), *(_wrapped(some) if is_bytes else ())]
    for frame in some:
        results = [(each, decode(each.to_llrs(frame))) for each in conventions]
        if fitting := [(each, result.iterations) for each, result in results if _gives_data(result)]:
            return min(fitting, key=lambda pair: (not pair[0].is_plain, pair[1]))[0], True
    plain = next((each for each in conventions if each.is_plain), None)
    return None if plain is None or is_all_zero_word(llrs) else (plain, False)


def _signed(
    description: str, to_llrs: Callable[[Reals], Reals], is_plain: bool = False
) -> Iterator[Convention]:
    yield Convention(description.format(bit=0), to_llrs, is_plain)
    yield Convention(description.format(bit=1), lambda frame: -to_llrs(frame), is_plain)


def _linear(middle: float, scale: float, frame: Reals) -> Reals:
    return (frame - middle) * scale


def _one_sided(values: Reals) -> Iterator[Convention]:
    levels, mean = len(np.unique(values)), float(values.mean())

    def halves(middle: float) -> bool:
        return bool(0.45 < np.mean(values < middle) + np.mean(values == middle) / 2 < 0.55)

    if levels == 2:
        middle = (values.min() + values.max()) / 2
        for scale in _scales(values - middle):
            description = f"hard bits, with {values.max():g} for a {{bit}}"
            yield from _signed(
                description, partial(_linear, middle, scale), halves(middle) and values.max() == 1
            )
    elif levels > 2:
        if values.max() <= 1:
            yield from _signed(
                "the probability of a {bit}",
                lambda frame: np.clip(logit(np.clip(frame, 0, 1)), -_SURE, _SURE),
                halves(0.5),
            )
        yield from _signed(
            "likelihood ratios that are above 1 for a {bit}",
            lambda frame: np.log(np.clip(frame, 1 / _HUGE, _HUGE)),
            halves(1) and mean > 2,
        )
        half_range = 2.0 ** round(np.log2(max(mean, 1)))
        is_binary = abs(mean / half_range - 1) < 0.15 and not (values % 1).any()
        middle = half_range - 0.5 * (mean < half_range - 0.25) if is_binary else mean
        # Data has two humps, where the all-zero word has one.
        is_plain = is_binary and halves(middle) and np.mean((values - mean) ** 4) < 2.85 * values.var() ** 2
        for scale in _scales(values - middle):
            description = f"offset binary around {middle:g} in steps of {scale:g}, and high for a {{bit}}"
            yield from _signed(description, partial(_linear, middle, scale), is_plain)


def _wrapped(values: Reals) -> Iterator[Convention]:
    """Signed bytes that were read as unsigned ones, or the other way round."""
    kind, lowest = ("two's complement", -128) if values.min() >= 0 else ("offset binary", 0)

    def to_llrs(scale: float, frame: Reals) -> Reals:
        return ((frame - lowest) % 256 - 128) * scale

    crowds_at_the_ends = np.abs(to_llrs(1, values)).mean() < 64
    for scale in _scales(to_llrs(1, values)) if crowds_at_the_ends else ():
        yield from _signed(f"{kind} in steps of {scale:g}, and high for a {{bit}}", partial(to_llrs, scale))


def scale_that_decodes(llrs: Reals, decode: Decode) -> float | None:
    """A factor far from 1 with which a failed frame decodes."""
    factors = (each for each in _scales(llrs) if not 0.3 < each < 3)
    return next((each for each in factors if _gives_data(decode(each * llrs))), None)


def likely_cause(stream: Reals, code: Code, decode: Decode, sign: int, scale: float) -> str:
    """Why nothing decodes. `stream` starts with a frame, after the user's `sign` and `scale`."""
    llrs = stream[: code.n]
    for direction in (1, -1):
        flipped = [f"the sign is the other way round, so give --sign {-sign}"] * (direction < 0)
        if direction < 0 and _gives_data(decode(-llrs)):
            return flipped[0]
        if factor := scale_that_decodes(direction * llrs, decode):
            size = "large" if factor < 1 else "small"
            return ", and ".join([*flipped, f"the LLRs are too {size}, so give --scale {scale * factor:g}"])
    usual = _scales(stream)[:1] or [1.0]
    if _gives_data(decode(usual[0] * llrs[code.standard_order])):
        return "the LLRs are in the core's lane order, and the standard's order is needed"
    for other in (load_code(name) for name in CODE_NAMES if name != code.name):
        if other.n <= len(stream) and _gives_data(
            SumProductDecoder(other).decode(usual[0] * stream[: other.n])
        ):
            return f"the first frame is one of {other.name}"
    if is_one_sided(llrs):
        return "most values have one sign, where half of a codeword's are negative; they may need an --offset"
    doubts = expit(-np.abs(llrs))
    if (information := 1 - np.mean(entr(doubts) + entr(1 - doubts)) / np.log(2)) < code.rate + 0.08:
        return (
            f"the SNR is too low, if the scale is right: the LLRs claim {information:.2f} bits each, "
            f"and the code's rate is {code.rate:.2f}"
        )
    return (
        "another sign, scale or code does not help; check the SNR, the format, the frames' start, "
        "and that any interleaving or scrambling is undone"
    )
