"""A divider that takes a clock for each bit."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value

from mtom_rtl.parts.logic import wire


def divide(
    m: Module,
    name: str,
    dividend: Value,
    divisor: Value,
    start: Value,
    bits: int,
    enable: Value | None = None,
    high: Value | int = 0,
) -> tuple[Signal, Signal]:
    """The quotient and the remainder, which are right just `bits` + 1 enabled clocks after `start`.

    The dividend has at most `bits`, and the divisor must hold still. One of 0 gives all ones. `high`
    goes on above the dividend's bits, and must be less than the divisor.
    """
    quotient = Signal(bits, name=f"{name}_quotient", reset_less=True)
    remainder = Signal(len(divisor), name=f"{name}_remainder", reset_less=True)
    widened = Cat(quotient[-1], remainder)
    trial = wire(m, f"{name}_trial", widened - divisor)
    with m.If(start if enable is None else start & enable):
        m.d.sync += [quotient.eq(dividend), remainder.eq(high)]
    with m.Else() if enable is None else m.Elif(enable):
        m.d.sync += quotient.eq(Cat(~trial[-1], quotient))
        m.d.sync += remainder.eq(Mux(trial[-1], widened, trial))
    return quotient, remainder
