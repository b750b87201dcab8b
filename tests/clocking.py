"""An inner module of the exported Verilog under Icarus, clock by clock."""

import subprocess


def clocked(sources, folder, module, inputs, outputs, words, *, has_reset=True):
    """Each clock's outputs, or None for an unknown one. `inputs` and `outputs` give the ports' widths."""
    lines = ("".join(f"{each[name]:0{bits}b}" for name, bits in inputs.items()) for each in words)
    (folder / "words.txt").write_text("\n".join(lines))
    ports = ", ".join(f".{name}({name})" for name in ["clk", *["rst"] * has_reset, *inputs, *outputs])
    wires = "".join(f"wire [{bits - 1}:0] {name};" for name, bits in (inputs | outputs).items())
    (folder / "bench.v").write_text(
        "\n".join(sources.values())
        + f"""
        module bench; reg clk = 0, rst = 1; integer n = 0; {wires}
          reg [{sum(inputs.values()) - 1}:0] words [0:{len(words) - 1}];
          assign {{{", ".join(inputs)}}} = words[n];
          {module} core({ports});
          initial begin
            $readmemb("words.txt", words);
            repeat (3) begin #1 clk = 1; #1 clk = 0; end
            rst = 0;
            for (n = 0; n < {len(words)}; n = n + 1) begin
              #1 $display("{" %0d" * len(outputs)}", {", ".join(outputs)});
              clk = 1; #1 clk = 0;
            end
          end
        endmodule"""
    )
    line = "iverilog -g2005 -s bench -o bench bench.v && vvp bench"
    printed = subprocess.run(line, shell=True, cwd=folder, capture_output=True, text=True, check=True).stdout
    return [
        {
            name: int(word) if word.isdigit() else None
            for name, word in zip(outputs, line.split(), strict=True)
        }
        for line in printed.splitlines()
    ]
