"""Checking the Verilog in a core's folder against the model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Self

import numpy as np

from mtom.design import load_design
from mtom.errors import InputError, require_seed
from mtom.modem.build import build_modem
from mtom.modem.modem import Modem
from mtom.progress import Progress, silent
from mtom.reading import read_bytes
from mtom.writing import check_folder
from mtom_rtl.export import check_blocks
from mtom_sim.benches import (
    decoder,
    deinterleaver,
    demapper,
    dummy_mux,
    dummy_removal,
    encoder,
    interleaver,
    mapper,
    receiver,
    transmitter,
)
from mtom_sim.output_folder import DESIGN, read_manifest
from mtom_sim.scenario import Outcome, Plan, Scenario
from mtom_sim.simulator import simulate
from mtom_sim.tools import require_simulator

# The slowest come first, so that the workers finish together.
_BENCHES: dict[str, Callable[[Modem, np.random.Generator], list[Scenario]]] = {
    "rx": receiver.scenarios,
    "decoder": decoder.scenarios,
    "deinterleaver": deinterleaver.scenarios,
    "tx": transmitter.scenarios,
    "interleaver": interleaver.scenarios,
    "dummy_removal": dummy_removal.scenarios,
    "dummy_mux": dummy_mux.scenarios,
    "demapper": demapper.scenarios,
    "encoder": encoder.scenarios,
    "mapper": mapper.scenarios,
}


def _read_verilog(folder: Path) -> dict[str, str]:
    """All the Verilog that is in the folder now, a user's own files included, by stem."""
    paths = sorted((folder / "rtl").glob("*.v"))
    return {path.stem: read_bytes(path, 1 << 30).decode(errors="replace") for path in paths}


@dataclass(frozen=True)
class Core:
    """A generated folder: the model that its resolved design describes, and the Verilog that is there now."""

    modem: Modem
    verilog: Mapping[str, str]
    blocks: tuple[str, ...]

    @classmethod
    def open(cls, folder: Path, blocks: Sequence[str] = ()) -> Self:
        """`blocks` are those that it must have. By default they are all that were generated."""
        check_blocks(blocks)
        generated, verilog = read_manifest(folder).blocks, _read_verilog(folder)
        modem = build_modem(load_design(folder / DESIGN))
        for block in blocks or generated or ["tx"]:
            if block not in _BENCHES or f"{modem.name}_{block}" not in verilog:
                raise InputError(f"{folder}: has no rtl/{modem.name}_{block}.v")
        return cls(modem, verilog, tuple(blocks or generated))


@dataclass(frozen=True)
class Verification:
    outcomes: list[Outcome]

    @property
    def failures(self) -> list[str]:
        return [outcome.failure for outcome in self.outcomes if outcome.failure]

    @property
    def cycles_per_iteration(self) -> int | None:
        """As measured on the decoder, if its bench ran and passed."""
        return decoder.cycles_per_iteration(self.outcomes)


def plan_for(modem: Modem, block: str, seed: int) -> Plan:
    return Plan(block, seed, _BENCHES[block](modem, np.random.default_rng([seed, *block.encode()])))


def verify(
    folder: Path,
    simulator: str = "verilator",
    *,
    blocks: Sequence[str] = (),
    seed: int = 0,
    waves: bool = False,
    progress: Progress = silent,
) -> Verification:
    """Run each block's bench. Logs and waveforms go to `folder`/verify/`simulator`/."""
    require_seed(seed)
    require_simulator(simulator)
    core = Core.open(folder, blocks)
    logs = folder / "verify" / simulator
    check_folder(logs)

    def run(block: str) -> list[Outcome]:
        plan, top = plan_for(core.modem, block, seed), f"{core.modem.name}_{block}"
        outcomes = simulate(core.verilog, top, plan, simulator, keep=logs / block, waves=waves)
        progress(f"{block}: {'FAILED' if any(outcome.failure for outcome in outcomes) else 'passed'}")
        return outcomes

    chosen = [block for block in _BENCHES if block in core.blocks]
    progress(f"building and running {len(chosen)} benches under {simulator}")
    with ThreadPool() as pool:  # its threads are daemons, so an interrupt does not wait for them
        results = dict(zip(chosen, pool.imap(run, chosen), strict=True))
    return Verification([outcome for block in dict.fromkeys(core.blocks) for outcome in results[block]])
