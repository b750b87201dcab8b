"""One module's wires, registers and instances, each under a title, from an Amaranth fragment."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from amaranth.hdl import ClockSignal, Fragment, Instance, ResetSignal
from amaranth.hdl._ast import Assign, Switch

from mtom_rtl.verilog import expressions as ex
from mtom_rtl.verilog.described import CLOSE, HEADING, STAGE, Part
from mtom_rtl.verilog.expressions import Bits, Expression, Number, Operation, Variable
from mtom_rtl.verilog.ports import Port, ports_of
from mtom_rtl.verilog.values import Values

INPUTS, OUTPUTS = "The inputs, by field", "The outputs"
_TIMING = {"clk": ClockSignal, "rst": ResetSignal}
_NOUNS = {
    "+": "sum",
    "-": "difference",
    "*": "product",
    "s*": "product",
    ex.CHOOSE: "choice",
    ex.JOIN: "bits",
}


class Update(NamedTuple):
    target: Bits
    value: Expression


class Branch(NamedTuple):
    """The first case whose condition holds is taken."""

    cases: tuple[tuple[Expression, tuple["Update | Branch", ...]], ...]


Statement = Update | Branch


@dataclass
class Placed:
    """An instance. `pins` has, for each port, whether it is an input, and what it is connected to."""

    module: str
    name: str
    parameters: Mapping[str, int]
    made: int  # the serial number of its newest output
    pins: dict[str, tuple[bool, Expression]] = field(default_factory=dict)


# Writes an inner module. Gives its name, and which of clk and rst it has.
Nest = Callable[[Part, Fragment], tuple[str, Sequence[str]]]


def expressions_in(statements: Iterable[Statement]) -> Iterator[tuple[Variable, Expression]]:
    """Each register, with each value and each condition that it depends on."""
    for statement in statements:
        if isinstance(statement, Update):
            yield statement.target.variable, statement.value
            continue
        for index, (_, body) in enumerate(statement.cases):
            inside = list(expressions_in(body))
            yield from inside
            for register in dict.fromkeys(register for register, _ in inside):
                yield from ((register, condition) for condition, _ in statement.cases[: index + 1])


class Netlist:
    def __init__(self, fragment: Fragment, ports: Sequence[Port], nest: Nest) -> None:
        self.wires: dict[Variable, Expression] = {}
        self.clocked: list[Statement] = []
        self.titles: dict[Variable, str] = {}
        self.order: dict[str, bool] = {
            INPUTS: False,
            "": False,
        }  # of the titles, with whether each is a stage
        self.subject, self.title = "", ""  # for the name and the place of the next wire that `named` makes
        self._temporaries: dict[Expression, Bits] = {}
        self._values, self._nest = Values(self.named), nest
        self.clock, self.reset = self._values.clock, self._values.reset
        self._marked = {-1: ""}  # the title from each marker on, by its serial number
        self.instances = [self._place(inner, name) for inner, name, _ in fragment.subfragments]
        self._read(fragment)
        self.ports = {self._port_variable(port): port for port in ports}
        self.order[OUTPUTS] = False

    def named(self, expression: Expression) -> Bits:
        if isinstance(expression, Bits) and expression == expression.variable.bits:
            return expression
        if expression not in self._temporaries:
            noun = _NOUNS.get(expression.operator, "term") if isinstance(expression, Operation) else "table"
            variable = Variable(f"{self.subject}_{noun}", expression.width)
            self.wires[variable], self.titles[variable] = expression, self.title
            self._temporaries[expression] = variable.bits
        return self._temporaries[expression]

    def _read(self, fragment: Fragment) -> None:
        for domain, statements in fragment.statements.items():
            for statement in self._titled(statements):
                if domain == "comb":
                    self.wires |= self._outcome(self._statements([statement]), self.wires)
                else:
                    self.clocked += self._statements([statement])

    def _place(self, inner: Fragment, name: str) -> Placed:
        """A part's signals take the names of its instance and its ports."""
        part = next((each for each in inner.origins if isinstance(each, Part)), None)
        if isinstance(inner, Instance):
            module, parameters = inner.type, inner.parameters
            pins = [(port, flow == "i", value) for port, (value, flow) in inner.ports.items()]
        else:
            assert part is not None, f"the submodule {name} must be a Part"
            (module, timing), parameters = self._nest(part, inner), {}
            pins = [(port, True, _TIMING[port]()) for port in timing]
            ports = ports_of(part.signature, part, is_inner=True)
            pins += [(port.name, port.is_input, port.value) for port in ports]
        made = max(x.duid for _, is_input, value in pins if not is_input for x in value._rhs_signals())
        placed = Placed(module, name, parameters, made)
        for port, is_input, value in pins:
            self.subject = f"{name}_{port}"
            placed.pins[port] = is_input, (word := self._values.of(value))
            for variable in (bits.variable for bits in ex.bits_in(word) if part and port not in _TIMING):
                variable.name = self.subject + variable.name.rpartition(port)[2] * (word != variable.bits)
        return placed

    def title_of(self, placed: Placed) -> str:
        """The one in force when the signals of its outputs were made."""
        return self._marked[max(made for made in self._marked if made < placed.made)]

    def _titled(self, statements: Iterable[Any]) -> Iterator[Any]:
        """Those that are no markers, with `title` set for each."""
        stack = [""]
        for statement in statements:
            marks = getattr(statement.lhs, "attrs", {}) if isinstance(statement, Assign) else {}
            if "marker" not in marks:
                self.title = stack[-1]
                yield statement
                continue
            if marks["marker"] == CLOSE:
                stack.pop()
            else:
                stack[len(stack) - (marks["marker"] == HEADING) :] = [marks["title"]]
                self.order.setdefault(marks["title"], marks["marker"] == STAGE)
            self._marked[statement.lhs.duid] = stack[-1]

    def _statements(self, statements: Iterable[Any]) -> tuple[Statement, ...]:
        found: list[Statement] = []
        for statement in statements:
            if isinstance(statement, Switch):
                bodies = [(patterns, self._statements(body)) for patterns, body, _ in statement.cases]
                cases = ((self._values.matches(statement.test, patterns), body) for patterns, body in bodies)
                found.append(Branch(tuple(case for case in cases if case[0] != Number(0, 1))))
            elif len(statement.lhs):
                target = self._values.of(statement.lhs)
                self.subject = next(ex.bits_in(target)).variable.name
                found += self._updates(target, self._values.resized(statement.rhs, target.width))
        return tuple(found)

    def _updates(self, target: Expression, value: Expression) -> Iterator[Update]:
        low = 0
        for part in ex.parts_of(target):
            assert isinstance(part, Bits), "only fixed bits of a signal can be assigned"
            self.titles.setdefault(part.variable, self.title)
            yield Update(part, self._values.cut(value, low, part.width))
            low += part.width

    def _outcome(
        self, statements: Iterable[Statement], before: Mapping[Variable, Expression]
    ) -> dict[Variable, Expression]:
        """The wires that combinational statements change. A branch becomes a choice, so there is no latch."""
        changed: dict[Variable, Expression] = {}

        def latest(wire: Variable) -> Expression:
            return changed.get(wire) or before.get(wire) or Number(wire.init, wire.width)

        for statement in statements:
            if isinstance(statement, Update):
                (target, value), old = statement, latest(statement.target.variable)
                stop = target.low + target.width
                kept = self._values.cut(old, 0, target.low), self._values.cut(old, stop, old.width - stop)
                changed[target.variable] = ex.join([kept[0], value, kept[1]])
                continue
            cases = [(holds, self._outcome(body, {**before, **changed})) for holds, body in statement.cases]
            for wire in dict.fromkeys(wire for _, outcome in cases for wire in outcome):
                chosen = old = latest(wire)
                for holds, outcome in reversed(cases):
                    chosen = ex.choose(holds, outcome.get(wire, old), chosen)
                changed[wire] = chosen
        return changed

    def _port_variable(self, port: Port) -> Variable:
        """The signal itself if it is just the port, and else a word that its fields are wired to."""
        word = self._values.of(port.value)
        if isinstance(word, Bits) and word == Bits(word.variable, 0, port.width):
            word.variable.name = port.name
            return word.variable
        variable, self.title = Variable(port.name, port.width), INPUTS if port.is_input else OUTPUTS
        if port.is_input:
            self.wires |= self._outcome(self._updates(word, variable.bits), self.wires)
        else:
            self.wires[variable] = ex.resize(word, port.width, False, self.named)
            self.titles[variable] = self.title
        return variable
