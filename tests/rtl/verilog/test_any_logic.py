"""Random logic, written as Verilog and run under Icarus, against Amaranth's own simulator."""

import operator
import random
import subprocess

import pytest
from amaranth.hdl import Array, Cat, Const, Module, Mux, Shape, Signal, Value
from amaranth.sim import Simulator

from mtom_rtl.control.layouts import beats
from mtom_rtl.verilog.described import Fields, Part, gives, takes
from mtom_rtl.verilog.library import Library
from support import long, slang_complaints

SHAPES = [Shape(width, signed) for width in (1, 2, 3, 7) for signed in (False, True)]
BINARY = ["add", "sub", "mul", "and_", "or_", "xor", "eq", "ne", "lt", "le", "gt", "ge"]
UNARY = [
    operator.neg,
    operator.invert,
    abs,
    Value.any,
    Value.all,
    Value.xor,
    Value.as_signed,
    Value.as_unsigned,
]
OUTPUTS, CLOCKS = 60, 40


class Anything(Part):
    """Logic without a purpose."""

    def __init__(self, seed):
        self._random = random.Random(seed)
        pins = {f"x{index}": takes(shape, "an operand") for index, shape in enumerate(SHAPES)}
        pair = Fields(low=(Shape(4, True), "one half"), high=(5, "the other"))
        pins |= {f"y{index}": gives(pair if index % 3 else 9, "a result") for index in range(OUTPUTS)}
        super().__init__(pins | {"i": takes(beats(1), "a stream, so that it has a reset")})

    def elaborate(self, platform):
        m, pick = Module(), self._random
        self._words = [getattr(self, f"x{index}") for index in range(len(SHAPES))]
        for index in range(OUTPUTS):
            port, domain = getattr(self, f"y{index}"), pick.choice(["comb", "sync"])
            word = Signal.like(
                port, name=pick.choice(["reg", "logic", "word"]), init=None if index % 3 else 5
            )
            self._assign(m, domain, Value.cast(word), 2)
            m.d.comb += port.eq(word)
            self._words.append(Value.cast(word)[: pick.randint(1, 9)])
        return m

    def _assign(self, m, domain, word, depth):
        pick = self._random
        for _ in range(pick.randint(1, 2)):
            if not depth or pick.random() < 0.6:
                low = pick.choice([0, 0, pick.randrange(9)])
                m.d[domain] += word[low : pick.choice([9, pick.randint(low, 9)])].eq(self._value(3))
                continue
            with m.If(self._value(1).as_unsigned()):
                self._assign(m, domain, word, depth - 1)
            with m.Elif(self._value(1).as_unsigned()):
                self._assign(m, domain, word, depth - 1) if pick.random() < 0.7 else None
            with m.Else():
                self._assign(m, domain, word, depth - 1)

    def _value(self, depth):
        pick = self._random
        if not depth:
            return (
                Const(pick.choice([0, 1, -1, 7, -4, 100]))
                if pick.random() < 0.25
                else pick.choice(self._words)
            )
        a, b = self._value(depth - 1), self._value(pick.randrange(depth))
        index, low = b.as_unsigned()[: pick.randint(1, 3)], pick.randrange(len(a))
        forms = [
            *[lambda: getattr(operator, pick.choice(BINARY))(a, b)] * 6,
            *[lambda: pick.choice(UNARY)(a)] * 2,
            lambda: a[low : pick.randint(low + 1, len(a))],
            lambda: Cat(a, b),
            lambda: Mux(self._value(0), a, b),
            lambda: pick.choice([a << low, a >> low]),
            lambda: Cat(a).bit_select(index, pick.randint(1, 2)),  # the simulator masks only a Cat
            lambda: Cat(a).word_select(index, pick.randint(1, 4)),
            lambda: Array([self._value(0) for _ in range(pick.randint(1, 5))])[index].as_value(),
            lambda: Array([3, 0, -2, 9, 1])[index].as_value(),
        ]
        return pick.choice(forms)()


def simulated(part, rows):
    results = []

    async def bench(context):
        for row in rows:
            for index, value in enumerate(row):
                context.set(getattr(part, f"x{index}"), value)
            results.append([context.get(Value.cast(getattr(part, f"y{n}"))) for n in range(OUTPUTS)])
            await context.tick()

    simulator = Simulator(part)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    return results


def under_icarus(text, rows, folder):
    names = [f"x{index}" for index in range(len(SHAPES))]
    outputs = "".join(f", core.y{index}" for index in range(OUTPUTS))
    lines = ["module bench; reg clk = 0, rst = 1;"]
    lines += [f"reg [{shape.width - 1}:0] {name};" for name, shape in zip(names, SHAPES, strict=True)]
    lines += [f"any_thing core({', '.join(f'.{name}({name})' for name in ('clk', 'rst', *names))});"]
    lines += ["initial begin #1 clk = 1; #1 clk = 0; rst = 0;"]
    for row in rows:
        lines += [f"{name} = {value};" for name, value in zip(names, row, strict=True)]
        lines += [f'#1 $display("{"%d " * OUTPUTS}"{outputs}); clk = 1; #1 clk = 0;']
    (folder / "all.v").write_text("\n".join([text, *lines, "end endmodule"]))
    subprocess.run(["iverilog", "-g2001", "-s", "bench", "all.v"], cwd=folder, check=True)
    run = subprocess.run(["vvp", "a.out"], cwd=folder, check=True, capture_output=True, text=True)
    return [[int(word) for word in line.split()] for line in run.stdout.splitlines()]


@pytest.mark.parametrize("seed", [0, 1, 2, *map(long, range(3, 40))])
def test_random_logic_keeps_its_values_and_every_width_is_exact(seed, icarus, rng, tmp_path):
    library = Library("any")
    library.add("thing", lambda: Anything(seed))
    rows = [[Const(int(rng.integers(128)), shape).value for shape in SHAPES] for _ in range(CLOCKS)]
    assert under_icarus(library.sources["any_thing"], rows, tmp_path) == simulated(Anything(seed), rows)
    assert slang_complaints(library.sources) == ""


def test_logic_that_has_no_verilog_here_is_refused():
    class Divider(Part):
        def elaborate(self, platform):
            m = Module()
            m.d.comb += self.y.eq(100 // self.x)
            return m

    with pytest.raises(NotImplementedError, match=r"//.* has no Verilog"):
        Library("any").add("divider", lambda: Divider({"x": takes(4, "x"), "y": gives(7, "y")}))
