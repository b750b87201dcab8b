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
_SURE = 700.0


class Convention(NamedTuple):
    description: str
    to_llrs: Callable[[Reals], Reals]


def _gives_data(decoded: Decoded) -> bool:
    """Any input without a negative value gives the all-zero word, so that proves nothing."""
    return bool(decoded.converged and decoded.message.any())


def _scales(values: Reals) -> list[float]:
    """Powers of two that bring `values` to the size of real LLRs."""
    size = float(np.mean(np.abs(values[np.isfinite(values)]))) if np.isfinite(values).any() else 0
    return [2.0 ** round(np.log2(usual / size)) for usual in _USUAL_SIZES] if size else []


def unsigned_convention(frames: NDArray[Any], decode: Decode) -> Convention | None:
    """Of frames that have no negative value: the reading in which one decodes soonest."""
    some = np.minimum(frames[:: -(-len(frames) // _TRIED_FRAMES)].astype(np.float64), np.exp(_SURE))
    conventions = list(_unsigned_conventions(some))
    for frame in some:
        results = [decode(each.to_llrs(frame)) for each in conventions]
        if fitting := [(each.iterations, index) for index, each in enumerate(results) if _gives_data(each)]:
            return conventions[min(fitting)[1]]
    return None


def _unsigned_conventions(values: Reals) -> Iterator[Convention]:
    def signed(description: str, to_llrs: Callable[[Reals], Reals]) -> Iterator[Convention]:
        yield Convention(description.format(bit=0), to_llrs)
        yield Convention(description.format(bit=1), lambda frame: -to_llrs(frame))

    def linear(middle: float, scale: float, frame: Reals) -> Reals:
        return (frame - middle) * scale

    if (levels := len(np.unique(values))) == 2:
        middle = (values.min() + values.max()) / 2
        for scale in _scales(values - middle):
            yield from signed(
                f"hard bits, with {values.max():g} for a {{bit}}", partial(linear, middle, scale)
            )
    elif values.max() <= 1 < levels:
        yield from signed(
            "the probability of a {bit}", lambda frame: np.clip(logit(np.clip(frame, 0, 1)), -_SURE, _SURE)
        )
    elif levels > 1:
        yield from signed(
            "likelihood ratios that are above 1 for a {bit}",
            lambda frame: np.log(np.maximum(frame, np.exp(-_SURE))),
        )
        mean = float(values.mean())
        half_range = 2.0 ** round(np.log2(mean))
        middle = half_range - 0.5 * (mean < half_range - 0.25) if abs(mean / half_range - 1) < 0.15 else mean
        for scale in _scales(values - middle):
            description = f"offset binary around {middle:g} in steps of {scale:g}, and high for a {{bit}}"
            yield from signed(description, partial(linear, middle, scale))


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
    if abs(np.mean(np.sign(llrs))) > 0.5:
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
