"""Turns the text that Yosys writes into Verilog for hand-over. The benches run on the result."""

import re
from collections import Counter
from collections.abc import Sequence

from mtom_rtl.verilog.tidy_expressions import with_field_names, with_joined_expressions

_MODULE = re.compile(r"^module .*?^endmodule\n", re.MULTILINE | re.DOTALL)
_ESCAPED = re.compile(r"\\(\S+) ")
_WORD = re.compile(r"(?<![\w'])[A-Za-z_]\w*")
_RANGE = r"(?:signed )?(?:\[\d+:\d+\] )?"
_START = "simulation_start"  # Yosys's trigger, which makes each `always @*` run once at time 0
_PLAIN_REGISTER = r"  always @\(posedge clk\)\n(    \w+(?:\[[\d:]+\])? <= .*;\n)"
_NEXT_STATE = re.compile(rf"  always @\* begin\n    if \({_START}\) begin end\n((?:    .*\n)+)  end\n")


def tidy_verilog(text: str, ports: Sequence[str]) -> str:
    """Tidy a file whose first module has `ports`, which come out in that order."""
    modules = [_plain_names(module) for module in _MODULE.findall(text)]
    modules[0] = re.sub(
        r"\(.*?\);", "(\n  " + ",\n  ".join(ports) + "\n);", modules[0], count=1, flags=re.DOTALL
    )
    for step in (
        _without_power_up_values,
        _with_clocked_logic,
        _without_repeats,
        with_field_names,
        _without_unused_wires,
        with_joined_expressions,
        _without_unused_wires,
        _with_shared_enables,
        _with_complete_cases,
        _with_declared_ports,
    ):
        modules = list(map(step, modules))
    return "\n".join(modules)


def _plain_names(module: str) -> str:
    """Replace escaped identifiers, which many tools and scripts handle badly."""
    taken = set(_WORD.findall(_ESCAPED.sub("", module)))
    hierarchy = set(re.findall(r"^(?:module|  )\s?\\(\S+) (?:\(| .*\($)", module, re.MULTILINE))
    outside = set(re.findall(r"^    \.\\(\S+) ", module, re.MULTILINE))
    outside |= set(re.findall(rf"^  (?:input|output) {_RANGE}\\(\S+) ", module, re.MULTILINE))
    plain: dict[str, str] = {}
    # Names that other modules know must change in the same way there, so they choose first.
    for name in sorted(set(_ESCAPED.findall(module)), key=lambda name: (name not in outside, name)):
        if name.startswith("$auto$"):
            plain[name] = _START
            continue
        word = name.replace(".", "__") if name in hierarchy else name.replace("$", "_n").replace(".", "_")
        word = re.sub(r"\W", "", word.replace("[", "_"))
        word = f"{word}_" if word == name else word  # it was escaped for being a keyword
        assert name not in outside or word not in taken, f"two ports are named {word}"
        while word in taken:
            word += "_"
        taken.add(word)
        plain[name] = word
    module = re.sub(r"\\(\S+) (?=[^\w\\])", lambda match: plain[match[1]], module)
    return _ESCAPED.sub(lambda match: f"{plain[match[1]]} ", module)


def _without_power_up_values(module: str) -> str:
    """An ASIC has none, so the core must not lean on them. Only ROMs keep their contents."""
    module = re.sub(r"^ *\(\* (?:init|full_case) = .*\*\)\n", "", module, flags=re.MULTILINE)
    module = re.sub(rf"^(  reg {_RANGE}(?!{_START})\w+) = \S+;$", r"\1;", module, flags=re.MULTILINE)
    for ram in set(re.findall(r"^ +(\w+)\[.*\] <= ", module, re.MULTILINE)):
        module = re.sub(rf"  initial begin\n(?:    {ram}\[\d+\] = .*\n)+  end\n", "", module)
    return module


def _with_clocked_logic(module: str) -> str:
    """Join each register and the `always @*` that computes its next value into one clocked block."""
    register_of = {
        match[2]: match[1]
        for match in re.finditer(r"  always @\(posedge clk\)\n    (\w+) <= (_n\d+);\n", module)
    }
    mentions = Counter(_WORD.findall(module))
    joined = set()

    def join(block: re.Match[str]) -> str:
        targets = re.findall(r"^ +(\w+)(?:\[[\d:]+\])? = ", block[1], re.MULTILINE)
        # Its other two mentions are then its declaration and the register.
        if not targets or targets[0] not in register_of or mentions[targets[0]] != len(targets) + 2:
            return block[0]
        joined.add(targets[0])
        register = register_of[targets[0]]
        body = block[1].removeprefix(f"    {targets[0]} = {register};\n")
        body = re.sub(rf"\b{targets[0]}(\[[\d:]+\])? = ", rf"{register}\1 <= ", body)
        return f"  always @(posedge clk) begin\n{body}  end\n"

    module = _NEXT_STATE.sub(join, module)
    replaced = rf"  always @\(posedge clk\)\n    \w+ <= (_n\d+);\n|  reg {_RANGE}(_n\d+);\n"
    module = re.sub(replaced, lambda match: "" if (match[1] or match[2]) in joined else match[0], module)
    plain = re.findall(_PLAIN_REGISTER, module)
    if plain:
        block = f"  always @(posedge clk) begin\n{''.join(plain)}  end\nendmodule\n"
        module = re.sub(_PLAIN_REGISTER, "", module).removesuffix("endmodule\n") + block
    return module if f"({_START})" in module else module.replace(f"  reg {_START} = 0;\n", "")


def _with_shared_enables(module: str) -> str:
    """Registers that have the same enable, and no reset, share one block."""
    pattern = (
        r"  always @\(posedge clk\) begin\n    if \((.*)\) begin\n(      \w+\S* <= .*;\n)    end\n  end\n"
    )
    updates: dict[str, str] = {}
    for enable, update in re.findall(pattern, module):
        updates[enable] = updates.get(enable, "") + update

    def first_of_its_kind(block: re.Match[str]) -> str:
        lines = updates.pop(block[1], "")
        return lines and f"  always @(posedge clk) begin\n    if ({block[1]}) begin\n{lines}    end\n  end\n"

    return re.sub(pattern, first_of_its_kind, module)


def _with_complete_cases(module: str) -> str:
    """Yosys assigns a value before each case, and leaves out the default that then does nothing."""

    def completed(case: re.Match[str]) -> str:
        indent, body = case[1], _with_complete_cases(case[3])
        default = "" if f"\n{indent}  default:" in f"\n{body}" else f"{indent}  default: ;\n"
        return f"{indent}{case[2]}\n{body}{default}{indent}endcase\n"

    return re.sub(
        r"^( +)(casez? [^\n]*)\n(.*?)^\1endcase\n", completed, module, flags=re.MULTILINE | re.DOTALL
    )


def _with_declared_ports(module: str) -> str:
    """Each port is declared once, in the module's head."""
    head, body = module.split(");\n", 1)
    name, ports = head.split("(", 1)
    directions = re.findall(rf"^  (input|output) {_RANGE}(\w+);\n", body, re.MULTILINE)
    heads = {}
    for direction, port in directions:
        lines = re.search(
            rf"^  {direction} ({_RANGE}){port};\n  (wire|reg) {_RANGE}{port};\n", body, re.MULTILINE
        )
        assert lines, f"{port} is not declared as Yosys did it"
        heads[port] = f"  {direction} {'reg ' * (lines[2] == 'reg')}{lines[1]}{port}"
        body = body[: lines.start()] + body[lines.end() :]
    return f"{name}(\n" + ",\n".join(heads[port] for port in _WORD.findall(ports)) + f"\n);\n{body}"


def _without_repeats(module: str) -> str:
    """Amaranth builds an unnamed value again for each use. Keep the first of each."""
    shapes = {name: shape for shape, name in re.findall(rf"^  wire ({_RANGE})(_n\d+);", module, re.MULTILINE)}
    first: dict[tuple[str, str], str] = {}
    same: dict[str, str] = {}

    def merged(text: str) -> str:
        return re.sub(r"\b_n\d+\b", lambda name: same.get(name[0], name[0]), text)

    for name, expression in re.findall(r"^  assign (_n\d+) = (.*);", module, re.MULTILINE):
        if name in shapes and first.setdefault(key := (shapes[name], merged(expression)), name) != name:
            same[name] = first[key]
    definition = rf"^  (?:wire {_RANGE}|assign )(_n\d+)\b.*\n"
    return merged(
        re.sub(definition, lambda line: "" if line[1] in same else line[0], module, flags=re.MULTILINE)
    )


def _without_unused_wires(module: str) -> str:
    """Amaranth writes an alias for every field of every signal. Most are read by nothing."""
    lines = module.splitlines(keepends=True)
    definition = re.compile(rf"  wire {_RANGE}(\w+);|  assign (\w+)(?:\[[\d:]+\])? = ")
    defined = [(match[1] or match[2]) if (match := definition.match(line)) else None for line in lines]
    reads = [
        [word for word in _WORD.findall(line) if word != name]
        for line, name in zip(lines, defined, strict=True)
    ]
    readers = Counter(word for words in reads for word in words)
    kept = set(range(len(lines)))
    while dead := [index for index in kept if defined[index] and not readers[defined[index]]]:
        kept.difference_update(dead)
        readers.subtract(word for index in dead for word in reads[index])
    return "".join(lines[index] for index in sorted(kept))
