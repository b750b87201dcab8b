"""A scratch folder with a module's Verilog, in which the tools run."""

import json
import re
import subprocess
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

from mtom.errors import ToolError
from mtom_sim.simulation.builds import needed_sources
from mtom_sim.tools import require_tool

# These hold most of the logic, in many equal copies between registers. Each is synthesised once.
_REPEATED = ("*_decoder_lane", "*_demapper_match", "*_encoder_core", "*_decoder_core")
# Mapped alone, it gets the one level of LUTs that it was written for.
TURNS = "*_decoder__turn*"
_MEMORY = re.compile(r'parameter \\MEMID "\\*(\S+)"\n(.*?)\n +end', re.DOTALL)
_WATCH_SECONDS = 0.1


class StuckError(ToolError):
    """A tool showed that it would never end."""


class Workshop:
    def __init__(self, folder: Path, sources: Mapping[str, str], top: str) -> None:
        self.folder, self.top = folder, top
        self._files = [f"{name}.v" for name in needed_sources(sources, top)]
        for name in self._files:
            (folder / name).write_text(sources[name.removesuffix(".v")], encoding="utf-8")

    def run(
        self, tool: str, arguments: Sequence[str], seconds: float | None = None, stuck_at: str | None = None
    ) -> str:
        """Its output, which is also kept in `tool`.log. Paths are relative, as WebAssembly builds need.

        The tool is stopped after `seconds`, or once it has printed `stuck_at`.
        """
        log = self.folder / f"{tool}.log"
        with log.open("ab") as output, log.open(errors="replace") as written:
            written.read()
            command = [require_tool(tool).path, *arguments]
            streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
            with subprocess.Popen(command, cwd=self.folder, **streams) as run:
                try:
                    self._watch(tool, run, written, seconds, stuck_at)
                finally:
                    run.kill()
        text = log.read_text(errors="replace")
        if status := run.returncode:
            lines = text.splitlines() or [f"exit status {status}"]
            cause = next((line for line in lines if re.search(r"\berror\b", line, re.IGNORECASE)), lines[-1])
            raise ToolError(f"{tool} failed on {self.top}: {cause.strip()[:300]}")
        return text

    def _watch(
        self,
        tool: str,
        run: subprocess.Popen[bytes],
        log: TextIO,
        seconds: float | None,
        stuck_at: str | None,
    ) -> None:
        started, printed = time.monotonic(), ""
        while True:
            with suppress(subprocess.TimeoutExpired):
                run.wait(_WATCH_SECONDS)
                return
            if seconds is not None and time.monotonic() > started + seconds:
                raise ToolError(f"{tool} was stopped on {self.top} after {seconds:.0f} s")
            if stuck_at is not None and stuck_at in (printed := printed[-len(stuck_at) :] + log.read()):
                raise StuckError(f"{tool} was stuck on {self.top}")

    def yosys(self, *commands: str) -> dict[str, Any]:
        """Read the Verilog, run `commands`, and return the statistics of the flattened result."""
        script = [
            f"read_verilog {' '.join(self._files)}",
            f"hierarchy -check -top {self.top}",
            f"setattr -mod -set keep_hierarchy 1 {' '.join(_REPEATED)} {TURNS}",
            *commands,
        ]
        (self.folder / "synth.ys").write_text("\n".join(script) + "\n")
        # The WebAssembly build loses its standard output once ABC has run.
        self.run("yosys", ["-q", "-q", "-l", "yosys.log", "-s", "synth.ys"])
        statistics: dict[str, Any] = json.loads((self.folder / "stat.json").read_text())["design"]
        return statistics

    def memories(self) -> dict[str, int]:
        """The bits of those that were still memories at the command LIST_MEMORIES."""

        def parameter(text: str, name: str) -> int:
            return int(re.findall(rf"parameter (?:signed )?\\{name} (\d+)\n", text)[0])

        dump = (self.folder / "memories.il").read_text()
        found = _MEMORY.findall(dump)
        if len(found) != dump.count("cell $mem_v2"):
            raise ToolError(
                "this Yosys lists memories in a form that mtom cannot read; use the extra 'synth'"
            )
        bits: Counter[str] = Counter()
        for name, text in found:  # a ROM has only the name of its module's instance
            bits[re.sub(r"\$flatten|\\|\.?\$auto.*", "", name)] += parameter(text, "WIDTH") * parameter(
                text, "SIZE"
            )
        return dict(bits)


LIST_MEMORIES = "tee -q -o memories.il dump t:$mem_v2"
FLATTEN = "setattr -mod -unset keep_hierarchy; flatten"
STATISTICS = "tee -q -o stat.json stat -json"
