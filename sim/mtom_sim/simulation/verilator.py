"""Compiling with Verilator, with as little C++ for each build as can be."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from mtom.errors import ToolError
from mtom_sim.simulation.cocotb_job import compile_files, first_error
from mtom_sim.simulation.wrapper import PLAYER, TOP, pins_of
from mtom_sim.tools import Tool, verilator_wheel

_FLAGS = [
    "--no-public-flat-rw",  # the wrapper says what is public
    *("--x-initial", "unique"),  # registers and memories start at random, so a missing reset shows
    *("-Wno-fatal", "-Wno-lint", "-Wno-style"),
    *("-fno-dfg", "-fno-expand"),  # these two passes multiply the code of wide datapaths
]
_OPTIMISATION = {"OPT_FAST": "-O1", "OPT_GLOBAL": "-O1"}
_MANY_COPIES = 16
_HEADERS = "".join(f'#include "verilated{name}.h"\n' for name in ("", "_dpi", "_vpi"))
# cocotb's main program takes the precompiled headers too.
_MAIN_RULES = "verilator.o: CPPFLAGS += $(VK_PCH_I_FAST)\n"


def wheel_environment(tool: Tool, folder: Path) -> dict[str, str]:
    """What the Verilator wheel needs to run as `verilator`. Links in `folder` keep spaces away from make."""
    wheel = verilator_wheel()
    if not wheel or not Path(tool.path).is_relative_to(wheel):
        return {}
    (folder / "wheel").symlink_to(wheel)
    (folder / "bin").mkdir()
    (folder / "bin" / "verilator").symlink_to(tool.path)
    return {
        "VERILATOR_ROOT": str(folder / "wheel"),
        "PATH": f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}",
    }


def _environment(tool: Tool, folder: Path, make: Mapping[str, str]) -> dict[str, str]:
    """For a build in `folder`, with these variables of make."""
    env, make = wheel_environment(tool, folder), {**_OPTIMISATION, **make}
    if env:  # the wheel was built without these settings
        make |= {"PYTHON3": shlex.quote(sys.executable), "CXX": "g++", "LINK": "g++"}
        make |= {"CFG_CXXFLAGS_PCH_I": "-include"}
    return env | {"MAKEFLAGS": " ".join(f"{key}={value}".replace(" ", "\\ ") for key, value in make.items())}


def _shared_code_settings(sources: Mapping[str, str]) -> str:
    """So that all lanes run one function. Verilator writes one for each if it sees through their inputs."""
    instances = Counter(re.findall(r"(?m)^\s*(\w+) \w+ ?\($", "\n".join(sources.values())))
    lines = ["`verilator_config"]
    for module in (
        name
        for name in sources
        if instances[name] >= _MANY_COPIES or name == PLAYER or name.endswith("_core")
    ):
        inputs = (name for name, pin in pins_of({module: sources[module]}, module).items() if pin.is_input)
        lines += [f'no_inline -module "{module}"']
        lines += [f'public_flat_rd -module "{module}" -var "{name}"' for name in inputs if name != "clk"]
    return "\n".join(lines) + "\n"


def _keep_only_the_program(folder: Path) -> None:
    for product in folder.glob("*"):
        if product.name != TOP and (product.is_symlink() or product.is_file()):
            product.unlink()


def build_alone(tool: Tool, folder: Path, sources: Mapping[str, str], top: str, main: str, log: Path) -> bool:
    """A program without cocotb. `main` is C++ that drives the module `top` as the class Vtop."""
    files = {"shared.vlt": _shared_code_settings(sources), "main.cpp": main}
    files |= {f"{name}.v": text for name, text in sources.items()}
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    command = [tool.path, "--cc", "--exe", "--build", "-j", "0", "--Mdir", ".", "--prefix", "Vtop", "-o", TOP]
    command += [*_FLAGS, "--timescale", "1ns/1ps", "--top-module", top, *files]
    env = os.environ | _environment(tool, folder, {"VM_PARALLEL_BUILDS": "1"})
    with log.open("ab") as output:
        run = subprocess.run(
            command, cwd=folder, env=env, stdin=subprocess.DEVNULL, stdout=output, stderr=output, check=False
        )
    _keep_only_the_program(folder)
    return run.returncode == 0


def runtime_key(tool: Tool) -> tuple[object, ...]:
    return tool, _HEADERS, _MAIN_RULES, _OPTIMISATION


@dataclass(frozen=True)
class Verilator:
    """All builds share `runtime`. Its library and precompiled headers take longer than any small block."""

    tool: Tool
    runtime: Path
    waves: bool = False
    coverage: bool = False

    def build(self, folder: Path, sources: Mapping[str, str], log: Path) -> bool:
        """False if the Verilog does not compile. Only the program stays in `folder`."""
        Verilator(self.tool, self.runtime)._build_runtime(log)
        files = {"shared.vlt": _shared_code_settings(sources)}
        files |= {f"{name}.v": text for name, text in sources.items()}
        library = " ".join(map(str, sorted(self.runtime.glob("verilated*.o"))))
        rest = " ".join(["verilated_vcd_c"] * self.waves + ["verilated_cov"] * self.coverage)
        if not self._compile(folder, files, log, VM_GLOBAL_FAST=rest, USER_LDLIBS=library):
            if "%Error" not in log.read_text(errors="replace"):
                raise ToolError(
                    f"Verilator accepted the Verilog, but its model did not build: {first_error(log)}"
                )
            return False
        _keep_only_the_program(folder)
        return True

    def _build_runtime(self, log: Path) -> None:
        with FileLock(self.runtime.with_suffix(".lock")):
            if not (self.runtime / "built").exists():
                shutil.rmtree(self.runtime, ignore_errors=True)
                self.runtime.mkdir()
                (self.runtime / "headers.h").write_text(_HEADERS)
                (self.runtime / "main.mk").write_text(_MAIN_RULES)
                empty = f"module {TOP}(input clk /* verilator public_flat_rw */); endmodule\n"
                if not self._compile(self.runtime, {"empty.v": empty}, log):
                    raise ToolError(f"Verilator's library did not build: {first_error(log)}")
            (self.runtime / "built").touch()

    def _compile(self, folder: Path, files: Mapping[str, str], log: Path, **make: str) -> bool:
        # Only the code that runs in every clock is optimised, so it must stay in files of its own.
        make["VM_PARALLEL_BUILDS"], env = "1", {}
        if not (self.waves or self.coverage):  # clang refuses headers that were compiled with other macros
            make["VK_PCH_H"] = headers = str(self.runtime / "headers.h")
            make |= {f"VK_PCH_I_{kind.upper()}": f"-include {headers}.{kind}" for kind in ("fast", "slow")}
            env["MAKEFILES"] = "" if folder == self.runtime else str(self.runtime / "main.mk")
        env |= _environment(self.tool, folder, make)
        flags = _FLAGS + ["--coverage-line", "--coverage-toggle"] * self.coverage
        return compile_files("verilator", folder, files, env, log, build_args=flags, waves=self.waves)
