"""A PRBS generator."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value

from mtom.numerics.prbs import Prbs


def prbs_bits(
    m: Module, prbs: Prbs, count: int, *, step: Value, restart: Value, seed: Value | None = None
) -> Value:
    """The next `count` bits, the first one lowest. `step` moves past them, or with `restart` to the start.

    That is `seed`, if one is given.
    """
    state = Signal(prbs.order, init=prbs.seed, name="prbs")
    # Each bit as the set of state bits whose XOR it is, so that the logic is flat at any width.
    terms = [{index} for index in range(prbs.order)]
    for index in range(count):
        terms.append(terms[index] ^ terms[index + prbs.tap])
    bits = [Cat(state[index] for index in sorted(term)) for term in terms]
    sequence = Cat(each.xor() if len(each) > 1 else each for each in bits)
    with m.If(step):
        m.d.sync += state.eq(Mux(restart, prbs.seed if seed is None else seed, sequence[count:]))
    return sequence[:count]
