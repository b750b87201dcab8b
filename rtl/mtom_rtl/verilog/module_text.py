"""A netlist as a Verilog module."""

import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache

from mtom_rtl.verilog import expressions as ex
from mtom_rtl.verilog.expression_text import number_text, span, text_of
from mtom_rtl.verilog.expressions import Bits, Expression, Number, Variable
from mtom_rtl.verilog.layout import Declared, comment, module_head, wrapped
from mtom_rtl.verilog.netlist import Branch, Netlist, Placed, Statement, Update, expressions_in
from mtom_rtl.verilog.tidy import all_reads, only, pin_words
from mtom_rtl.verilog.vendors import KEEP, KEEP_APART, interface_attributes

_AHEAD = "These are read above the place that drives them"
_UNUSED = "Nothing reads these bits: padding, the ends of sums that are cut, and what only other blocks need"


@cache
def _is_keyword(name: str) -> bool:
    """Of SystemVerilog too, as which some tools read every file."""
    from pyslang import syntax

    return len(syntax.SyntaxTree.fromText(f"module m; wire {name} = 0; endmodule").diagnostics) > 0


class ModuleText:
    """`has_bus` gives it clk and rst in any case, and the attributes of its interfaces."""

    def __init__(self, netlist: Netlist, *, has_reset: bool, has_bus: bool) -> None:
        self._netlist, self._has_bus = netlist, has_bus
        self._names: dict[object, str] = {}
        self._taken = {"unused"}
        self._registers = dict.fromkeys(register for register, _ in expressions_in(netlist.clocked))
        self._resets = {each for each in self._registers if each.has_reset and has_reset}
        self._reads = [*all_reads(netlist)]
        self._reads += [netlist.clock.bits] * bool(self._registers) + [netlist.reset.bits] * bool(
            self._resets
        )
        read = {bits.variable for bits in self._reads}
        self.timing = [each for each in (netlist.clock, netlist.reset) if has_bus or each in read]
        self._declared = {*self.timing, *netlist.ports}
        for variable in (*self.timing, *netlist.ports):
            assert self._name(variable) == variable.name, f"the port {variable.name} needs another name"
        self._ahead: dict[Variable, None] = {}

    def text(self, name: str, summary: str) -> str:
        sections = [(title, lines) for title in self._netlist.order if (lines := self._section(title))]
        sections.insert(0, (_AHEAD, [self._declaration(each) + ";" for each in self._ahead]))
        sections.append((_UNUSED, list(self._unused())))
        body = ("\n".join([*comment(title), *lines]) for title, lines in sections if lines)
        head = module_head(name, summary, list(self._ports()))
        return head + textwrap.indent("\n\n".join(body), "  ") + "\nendmodule\n"

    @property
    def instances(self) -> dict[str, Placed]:
        return {self._name(each): each for each in self._netlist.instances}

    def _name(self, thing: Variable | Placed) -> str:
        key = thing if isinstance(thing, Variable) else thing.name
        if key not in self._names:
            assert thing.name.isidentifier(), f"{thing.name} was made where Amaranth finds no name for it"
            name, count = thing.name + "_" * _is_keyword(thing.name), 1
            while name in self._taken:
                count += 1
                name = f"{thing.name}_{count}"
            self._taken.add(self._names.setdefault(key, name))
        return self._names[key]

    def _text(self, expression: Expression) -> str:
        for bits in ex.bits_in(expression):
            if bits.variable not in self._declared:
                self._declared.add(self._ahead.setdefault(bits.variable) or bits.variable)
        return text_of(expression, self._name)

    def _type(self, variable: Variable) -> str:
        words = ["reg" if variable in self._registers else "wire", *["signed"] * variable.is_signed]
        return " ".join(words + [span(variable.width)] * (variable.width > 1))

    def _declaration(self, variable: Variable) -> str:
        self._declared.add(variable)
        return f"{KEEP_APART} " * variable.is_copy + f"{self._type(variable)} {self._name(variable)}"

    def _declarations(self, variables: Iterable[Variable]) -> list[str]:
        return [self._declaration(each) + ";" for each in variables if each not in self._declared]

    def _ports(self) -> Iterator[Declared]:
        ports = self._netlist.ports
        attributes = interface_attributes(list(ports.values())) if self._has_bus else {}
        for name in (each.name for each in self.timing):
            yield Declared.timing(name, attributes.get(name, ()))
        for variable, port in ports.items():
            kind = f"{'input' if port.is_input else 'output'} {self._type(variable)}"
            yield Declared(kind, port.name, port.meaning, port.interface, attributes.get(port.name, ()))

    def _section(self, title: str) -> list[str]:
        netlist = self._netlist
        registers = [each for each in self._registers if netlist.titles[each] == title]
        instances = [each for each in netlist.instances if netlist.title_of(each) == title]
        wires = {wire: word for wire, word in netlist.wires.items() if netlist.titles[wire] == title}
        outputs = (bits.variable for bits in ex.bits_in(*pin_words(instances, inputs=False)))
        lines = self._declarations([*registers, *outputs])
        for wire in _sources_first(wires):
            word = wires[wire]
            value = number_text(word, is_hex=True) if isinstance(word, Number) else self._text(word)
            target = f"assign {self._name(wire)}" if wire in self._declared else self._declaration(wire)
            lines += [*comment(wire.note), *wrapped(f"{target} = {value};")]
        for placed in instances:
            lines += self._instance(placed)
        copies = list(self._clocked([each for each in registers if each.is_copy]))
        others = self._clocked([each for each in registers if not each.is_copy])
        return [*lines, *others, *[KEEP] * bool(copies), *copies]

    def _instance(self, placed: Placed) -> list[str]:
        parameters = ", ".join(f".{name}({value})" for name, value in placed.parameters.items())
        pins = ",\n".join(f".{port}({self._text(word)})" for port, (_, word) in placed.pins.items())
        head = f"{placed.module} {f'#({parameters}) ' * bool(parameters)}{self._name(placed)} ("
        return [*wrapped(head), *(line for pin in pins.splitlines() for line in wrapped(pin, "  ")), ");"]

    def _clocked(self, registers: Sequence[Variable]) -> Iterator[str]:
        statements = list(only(self._netlist.clocked, set(registers).__contains__))
        resets = [
            Update(each.bits, Number(each.init, each.width)) for each in registers if each in self._resets
        ]
        statements += [Branch(((self._netlist.reset.bits, tuple(resets)),))] * bool(resets)
        if statements:
            yield "always @(posedge clk) begin"
            yield from _statement_lines(statements, self._text, "  ")
            yield "end"

    def _unused(self) -> Iterator[str]:
        """Linters know this name for a wire that takes what is unread on purpose."""
        read: defaultdict[Variable, int] = defaultdict(int)
        for bits in self._reads:
            read[bits.variable] |= (1 << bits.width) - 1 << bits.low
        variables = [each for each in self._names if isinstance(each, Variable)]
        unread = ex.join(
            Bits(each, bit, 1)
            for each in variables
            if read[each].bit_count() < each.width
            for bit in range(each.width)
            if not read[each] >> bit & 1
        )
        if unread.width:
            yield from wrapped(f"wire unused = &{self._text(ex.join([unread, Number(0, 1)]))};")


def _sources_first(wires: dict[Variable, Expression]) -> list[Variable]:
    ordered: dict[Variable, None] = {}
    seen = set()

    def visit(wire: Variable) -> None:
        if wire in wires and wire not in seen:
            seen.add(wire)
            for bits in ex.bits_in(wires[wire]):
                visit(bits.variable)
            ordered[wire] = None

    for wire in wires:
        visit(wire)
    return list(ordered)


def _statement_lines(
    statements: Iterable[Statement], text: Callable[[Expression], str], indent: str
) -> Iterator[str]:
    for statement in statements:
        if isinstance(statement, Update):
            yield from wrapped(f"{text(statement.target)} <= {text(statement.value)};", indent)
            continue
        for index, (condition, body) in enumerate(statement.cases):
            test = "" if index and condition == Number(1, 1) else f"if ({text(condition)}) "
            yield from wrapped(f"{'end else ' * bool(index)}{test}begin", indent)
            yield from _statement_lines(body, text, indent + "  ")
            if not test:
                break
        yield f"{indent}end"
