"""Playing a plan on Verilog, under Verilator or Icarus."""

import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

from pydantic import TypeAdapter

from mtom.errors import MismatchError, ToolError
from mtom.progress import Progress, silent
from mtom_sim.simulation import wrapper
from mtom_sim.simulation.builds import build_model
from mtom_sim.simulation.cocotb_job import first_error, run_job
from mtom_sim.simulation.scenario import OUTCOMES_FILE, PLAN_FILE, PROGRESS_FILE, Outcome, Plan, Scenario
from mtom_sim.tools import Tool, require_simulator


def simulate(
    sources: Mapping[str, str],
    top: str,
    plan: Plan,
    simulator: str = "verilator",
    *,
    keep: Path | None = None,
    waves: bool = False,
    coverage: bool = False,
    progress: Progress = silent,
) -> list[Outcome]:
    """Play `plan` on the module `top`. `sources` holds the text of each file by its stem.

    The log, and any waveform or coverage counts, go to `keep` with their suffixes. Verilog that does not
    compile fails every scenario.
    """
    tool = require_simulator(simulator)
    with tempfile.TemporaryDirectory(prefix="mtom-") as scratch:
        work, log = Path(scratch), Path(scratch) / "log"
        build = build_model(tool, sources, top, waves, coverage, log)
        outcomes = [] if build is None else _run(tool, build, plan, waves, log, progress)
        trouble = "does not compile" if build is None else "the simulator stopped"
        if build is not None and "cocotb.regression" not in log.read_text(errors="replace"):
            raise ToolError(f"{simulator} did not start: {first_error(log)}; its build is in {build}")
        played = {outcome.scenario: outcome for outcome in outcomes}
        for scenario in plan.scenarios:
            _judge(plan, scenario, played.get(scenario.name))
        cause = first_error(log)
        if keep is not None:
            keep.parent.mkdir(parents=True, exist_ok=True)
            for product in (log, *work.glob("*.vcd"), *work.glob("*.fst"), *work.glob("*.dat")):
                shutil.move(product, keep.with_suffix(product.suffix or ".log"))
    return [
        played.get(name)
        or Outcome(plan.block, name, f"{plan.block}, {name}: {trouble}: {cause} (seed {plan.seed})")
        for name in (scenario.name for scenario in plan.scenarios)
    ]


def _judge(plan: Plan, scenario: Scenario, outcome: Outcome | None) -> None:
    if scenario.judge and outcome and not outcome.failure and (fault := scenario.judge(outcome)):
        outcome.failure = f"{plan.block}, {scenario.name}: {fault} (seed {plan.seed})"


def record(
    sources: Mapping[str, str],
    top: str,
    block: str,
    scenario: Scenario,
    simulator: str,
    seed: int = 0,
    progress: Progress = silent,
) -> Outcome:
    """Play one scenario, and return it with the beats that the Verilog gave. A mismatch is an error."""
    (outcome,) = simulate(
        sources, top, Plan(block, seed, [scenario], record=True), simulator, progress=progress
    )
    if outcome.failure:
        raise MismatchError(outcome.failure)
    return outcome


def _run(tool: Tool, build: Path, plan: Plan, waves: bool, log: Path, progress: Progress) -> list[Outcome]:
    work = log.parent
    outcomes, state = work / OUTCOMES_FILE, work / PROGRESS_FILE
    (work / PLAN_FILE).write_bytes(TypeAdapter(Plan).dump_json(plan))
    outcomes.touch()
    state.touch()
    power_up = ["+verilator+rand+reset+2", f"+verilator+seed+{plan.seed % (2**31 - 2) + 1}"]
    test = {
        "test_module": "mtom_sim.simulation.harness",
        "hdl_toplevel": wrapper.TOP,
        "hdl_toplevel_lang": "verilog",
        "build_dir": str(build),
        "test_dir": str(work),
        "seed": plan.seed,
        "waves": waves,
        "plusargs": power_up if tool.name == "verilator" else [],
    }
    env = {
        "COCOTB_REWRITE_ASSERTION_FILES": "",  # or pytest recompiles every module that is imported
        "PYTHONWARNINGS": "ignore::DeprecationWarning",
    }

    def report() -> None:
        if text := state.read_text():
            progress(text)

    run_job({"simulator": tool.name, "test": test}, work, env, log, report)
    return [TypeAdapter(Outcome).validate_json(line) for line in outcomes.read_bytes().splitlines()]
