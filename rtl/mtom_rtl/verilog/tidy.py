"""Arranges a netlist for a reader. No step changes its logic."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from mtom_rtl.verilog import expressions as ex
from mtom_rtl.verilog.expression_text import text_of
from mtom_rtl.verilog.expressions import Bits, Expression, Number, Operation, Variable
from mtom_rtl.verilog.netlist import OUTPUTS, Branch, Netlist, Placed, Statement, Update, expressions_in

UNDRIVEN = "Nothing drives these"
_LONGEST_OPERAND = 100  # in characters


def tidy(netlist: Netlist) -> None:
    _name_long_operands(netlist)
    _keep_what_is_read(netlist)
    _connect_pins_directly(netlist)
    _move_wires_to_their_stage(netlist)
    _gather_outputs(netlist)


def only(statements: Iterable[Statement], keeps: Callable[[Variable], bool]) -> tuple[Statement, ...]:
    """The statements, as far as they concern some of the registers."""
    kept: list[Statement] = []
    for statement in statements:
        if isinstance(statement, Update):
            kept += [statement] * keeps(statement.target.variable)
            continue
        cases = [(condition, only(body, keeps)) for condition, body in statement.cases]
        while cases and not cases[-1][1]:
            cases.pop()
        kept += [Branch(tuple(cases))] * bool(cases)
    return tuple(kept)


def pin_words(instances: Iterable[Placed], *, inputs: bool) -> list[Expression]:
    return [word for each in instances for is_input, word in each.pins.values() if is_input == inputs]


def all_reads(netlist: Netlist) -> Iterator[Bits]:
    clocked = (expression for _, expression in expressions_in(netlist.clocked))
    outputs = (variable.bits for variable, port in netlist.ports.items() if not port.is_input)
    return ex.bits_in(*netlist.wires.values(), *clocked, *pin_words(netlist.instances, inputs=True), *outputs)


def _name_long_operands(netlist: Netlist) -> None:
    """A product gets a wire too, since it would take its width from what is around it."""

    def operand(word: Expression) -> Expression:
        if not isinstance(word := shortened(word), Operation):
            return word
        is_long = len(text_of(word, lambda variable: variable.name)) > _LONGEST_OPERAND
        return netlist.named(word) if is_long or word.operator.endswith("*") else word

    def shortened(word: Expression) -> Expression:
        if not isinstance(word, Operation):
            return word
        goes_on = word.operator == ex.CHOOSE and ex.operands_of(word.operands[2], ex.CHOOSE)
        last = (shortened if goes_on else operand)(word.operands[-1])
        return replace(word, operands=(*map(operand, word.operands[:-1]), last))

    def value_for(variable: Variable, word: Expression) -> Expression:
        netlist.subject, netlist.title = variable.name, netlist.titles[variable]
        return shortened(word)

    def statement_of(old: Statement) -> Statement:
        if isinstance(old, Update):
            return Update(old.target, value_for(old.target.variable, old.value))
        bodies = [tuple(map(statement_of, body)) for _, body in old.cases]
        return Branch(tuple((shortened(case[0]), body) for case, body in zip(old.cases, bodies, strict=True)))

    for wire, word in list(netlist.wires.items()):
        netlist.wires[wire] = value_for(wire, word)
    netlist.clocked = list(map(statement_of, netlist.clocked))
    for placed in netlist.instances:
        for port, (is_input, word) in placed.pins.items():
            netlist.subject, netlist.title = f"{placed.name}_{port}", netlist.title_of(placed)
            placed.pins[port] = is_input, shortened(word)


def _keep_what_is_read(netlist: Netlist) -> None:
    """What is read, and driven by nothing, keeps its initial value. It stands apart, as it may be a slip."""
    sources = defaultdict(list, {wire: [word] for wire, word in netlist.wires.items()})
    for register, word in expressions_in(netlist.clocked):
        assert register not in netlist.wires, f"{register.name} is both a wire and a register"
        sources[register].append(word)
    given = {netlist.clock, netlist.reset, *(x for x, port in netlist.ports.items() if port.is_input)}
    given |= {bits.variable for bits in ex.bits_in(*pin_words(netlist.instances, inputs=False))}
    assert not given & sources.keys(), f"{[each.name for each in given & sources.keys()]} have two drivers"
    wanted = [variable for variable, port in netlist.ports.items() if not port.is_input]
    wanted += [bits.variable for bits in ex.bits_in(*pin_words(netlist.instances, inputs=True))]
    read: set[Variable] = set()
    while wanted:
        if (variable := wanted.pop()) in read or variable in given:
            continue
        read.add(variable)
        if variable not in sources:
            netlist.wires[variable], netlist.titles[variable] = (
                Number(variable.init, variable.width),
                UNDRIVEN,
            )
            netlist.order[UNDRIVEN] = False
        wanted += [bits.variable for bits in ex.bits_in(*sources[variable])]
    netlist.wires = {wire: word for wire, word in netlist.wires.items() if wire in read}
    netlist.clocked = list(only(netlist.clocked, read.__contains__))


def _connect_pins_directly(netlist: Netlist) -> None:
    """A wire that only bears the name of an instance's input says nothing that the pin does not."""
    reads = Counter(bits.variable for bits in all_reads(netlist))

    def direct(part: Expression, name: str) -> Expression:
        if not isinstance(part, Bits) or (wire := part.variable) not in netlist.wires or part != wire.bits:
            return part
        is_product = isinstance(word := netlist.wires[wire], Operation) and word.operator.endswith("*")
        is_own = reads[wire] == 1 and wire.name.startswith(f"{name}_")
        is_driven = netlist.titles[wire] != UNDRIVEN
        return netlist.wires.pop(wire) if is_own and is_driven and not is_product else part

    for placed in netlist.instances:
        for port, (is_input, word) in placed.pins.items():
            placed.pins[port] = is_input, ex.join(direct(part, placed.name) for part in ex.parts_of(word))


def _move_wires_to_their_stage(netlist: Netlist) -> None:
    readers: defaultdict[Variable, list[Variable | None]] = defaultdict(list)
    pins = ((None, word) for word in pin_words(netlist.instances, inputs=True))
    for reader, word in (*netlist.wires.items(), *expressions_in(netlist.clocked), *pins):
        for bits in ex.bits_in(word):
            readers[bits.variable].append(reader)
    for wire in reversed(netlist.wires):
        titles = {netlist.titles[reader] if reader else OUTPUTS for reader in readers[wire]}
        if netlist.titles[wire] == UNDRIVEN:
            continue
        if len(titles) == 1 and netlist.order.get(title := titles.pop()) and wire not in netlist.ports:
            netlist.titles[wire] = title


def _gather_outputs(netlist: Netlist) -> None:
    """Those that are only another name for something, and that nothing inside reads."""
    reads = Counter(bits.variable for bits in all_reads(netlist))
    for wire in reversed(netlist.wires):
        is_passed_on = (wire in netlist.ports and reads[wire] == 1) or not netlist.titles[wire]
        has_logic = any(isinstance(part, Operation) for part in ex.parts_of(netlist.wires[wire]))
        if is_passed_on and not has_logic and netlist.titles[wire] != UNDRIVEN:
            netlist.titles[wire] = OUTPUTS
