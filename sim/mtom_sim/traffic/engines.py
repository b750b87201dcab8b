"""What `modulate` and `demodulate` ask of a core, and of the length of a run, with either engine."""

from dataclasses import replace
from pathlib import Path

from mtom.errors import InputError, require_choice
from mtom.files.captures import MOST_SYMBOLS
from mtom.modem.kernel_receiver import on_kernels
from mtom_sim.folders.core import Core, require_blocks
from mtom_sim.tools import require_simulator

_MOST_SAMPLES = {"model": MOST_SYMBOLS, "rtl": 1 << 22}


def open_framed(folder: Path, top: str, engine: str, simulator: str) -> Core:
    """Only the engine `rtl` needs the Verilog of `top`."""
    require_choice("engine", engine, _MOST_SAMPLES)
    core = Core.open(folder)
    if not core.modem.is_framed:
        raise InputError(
            f"{folder}: has no [framing] in its design, so its frames have no headers to be found by; "
            "add that section and generate it again"
        )
    if engine == "rtl":
        require_simulator(simulator)
        require_blocks(folder, core.modem.name, core.verilog, [top])
    return replace(core, modem=on_kernels(core.modem))


def check_length(source: Path, samples: int, engine: str) -> None:
    if samples > (limit := _MOST_SAMPLES[engine]):
        raise InputError(
            f"{source}: comes to {samples} samples, and the engine '{engine}' takes {limit}; split it"
        )
