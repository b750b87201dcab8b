"""A barrel rotator in two pipeline stages."""

from amaranth.hdl import Module, Mux, Value

from mtom_rtl.parts.logic import wire
from mtom_rtl.parts.pipeline import Pipeline, Staged


def rotated(m: Module, pipeline: Pipeline, word: Staged, lanes: int, amount: Value) -> Staged:
    """Move each lane of `word` up by `amount`, wrapping around. `amount` comes a stage before `word`."""
    width, pairs = len(word.value) // lanes, range(0, len(amount), 2)
    steps = pipeline.register(
        "steps", amount ^ (amount >> 1 & sum(1 << bit for bit in pairs)), word.stage - 1
    )
    for bits in (pairs[: len(amount) // 4], pairs[len(amount) // 4 :]):
        value, step = word.value, steps.at(word.stage)
        for bit in bits:
            by = [value.rotate_left(times * width << bit) for times in range(4)]
            if bit + 1 < len(amount):
                # In Gray order no two lanes share half a choice, so each stays one six-input LUT.
                by = [Mux(step[bit + 1], by[3], by[0]), Mux(step[bit + 1], by[2], by[1])]
            value = wire(m, f"rotated_by_{1 << bit}", Mux(step[bit], by[1], by[0]))
        word = pipeline.register("rotated", value, word.stage)
    return word
