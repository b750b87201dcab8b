"""Compiling Verilog for a simulator. Builds are cached by content."""

import contextlib
import hashlib
import importlib.metadata
import re
import shutil
import time
from collections.abc import Callable, Mapping
from functools import cache, partial
from itertools import pairwise
from pathlib import Path

import cocotb_tools
from filelock import FileLock

from mtom.errors import ToolError
from mtom.numerics.cache import user_cache_folder
from mtom_sim.simulation import cocotb_job, verilator, wrapper
from mtom_sim.tools import Tool, find_tools

_KEEP_BUILDS_DAYS = 14
_ICARUS_WAVES = 'module waves; initial begin $dumpfile("waves.fst"); $dumpvars(0, {top}); end endmodule\n'


def cache_folder() -> Path:
    """Where builds are kept. It is safe to delete."""
    folder = user_cache_folder()
    if folder is None:
        raise ToolError("there is no home folder to hold simulator builds; set MTOM_CACHE")
    try:
        (folder / "builds").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ToolError(
            f"{folder}: cannot hold simulator builds ({error.strerror}); set MTOM_CACHE"
        ) from error
    if re.search(r"\s", str(folder.resolve())):
        raise ToolError(
            f"{folder}: make cannot build in a path with spaces; set MTOM_CACHE to another folder"
        )
    return folder


def needed_sources(sources: Mapping[str, str], top: str) -> dict[str, str]:
    """The files of `top` and of all inside it, so that a change elsewhere leaves its build valid."""
    words = {name: re.findall(r"[A-Za-z_]\w*", re.sub(r"//.*", "", text)) for name, text in sources.items()}
    file_of = {
        word: name for name in sorted(sources) for last, word in pairwise(words[name]) if last == "module"
    }
    needed, wanted = {}, [file_of.get(top, top)]
    while wanted:
        if (name := wanted.pop()) not in needed:
            needed[name] = sources[name]
            wanted += sorted({file_of[word] for word in words[name] if word in file_of})
    return needed


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@cache
def _recipe() -> str:
    """The source that decides how a module is wrapped and compiled."""
    paths = (wrapper.PLAYERS, wrapper.__file__, verilator.__file__, cocotb_job.__file__, __file__)
    return _digest(*(Path(path).read_bytes() for path in paths))


def build_model(
    tool: Tool, sources: Mapping[str, str], top: str, waves: bool, coverage: bool, log: Path
) -> Path | None:
    """The folder of the module `top` compiled in its wrapper, or None if its Verilog does not compile."""
    sources = needed_sources(sources, top)
    cocotb = (importlib.metadata.version("cocotb"), cocotb_tools.__file__)  # a build links to this very copy
    toolchain = _digest(tool, find_tools()["g++"], cocotb, _recipe(), waves, coverage)

    def build(folder: Path) -> bool:
        wrapped = wrapper.wrapped(sources, top, tool.name)
        if tool.name == "icarus":
            return _build_icarus(folder, wrapped, waves, log)
        runtime = folder.with_name(f"mtom-{_digest(verilator.runtime_key(tool), find_tools()['g++'])}")
        return verilator.Verilator(tool, runtime, waves, coverage).build(folder, wrapped, log)

    product = _cached(sources, (toolchain, top), "sim.vvp" if tool.name == "icarus" else wrapper.TOP, build)
    return product.parent if product else None


def build_program(tool: Tool, sources: Mapping[str, str], top: str, main: str, log: Path) -> Path | None:
    """The module `top` under Verilator with a main program in C++, or None if that does not compile."""
    sources = needed_sources(sources, top)
    build = partial(verilator.build_alone, tool, sources=sources, top=top, main=main, log=log)
    return _cached(sources, (tool, find_tools()["g++"], _recipe(), top, main), wrapper.TOP, build)


def _cached(
    sources: Mapping[str, str], key: object, product: str, build: Callable[[Path], bool]
) -> Path | None:
    folder = cache_folder() / "builds" / f"mtom-{_digest(key, sorted(sources.items()))}"
    with FileLock(folder.with_suffix(".lock")):
        # The key cannot see into files that the Verilog names itself.
        includes = any("`include" in text for text in sources.values())
        if includes or not ((folder / "built").exists() and (folder / product).exists()):
            _forget_old_builds(folder.parent)
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            if not build(folder):
                shutil.rmtree(folder)
                return None
        (folder / "built").touch()
    return folder / product


def _forget_old_builds(builds: Path) -> None:
    for stamp in builds.glob("mtom-*/built"):
        with contextlib.suppress(OSError):  # another process may be at it too
            if time.time() - stamp.stat().st_mtime > _KEEP_BUILDS_DAYS * 86400:
                stamp.unlink()
                shutil.rmtree(stamp.parent)
                stamp.parent.with_suffix(".lock").unlink()


def _build_icarus(folder: Path, sources: Mapping[str, str], waves: bool, log: Path) -> bool:
    files = {f"{name}.v": text for name, text in sources.items()}
    flags = ["-g2005"]  # later generations leave combinational outputs at X until an input changes
    if waves:  # cocotb's own dump module is SystemVerilog
        files["waves.v"] = _ICARUS_WAVES.format(top=wrapper.TOP)
        flags += ["-s", "waves"]
    return cocotb_job.compile_files("icarus", folder, files, {}, log, build_args=flags)
