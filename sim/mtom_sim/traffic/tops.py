"""A core's two tops in a simulator. What comes back is what the Verilog gave, and equals the model's."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mtom.control.register_map import CONTROL
from mtom.errors import MismatchError
from mtom.framing.synchroniser import Found
from mtom.numerics.arrays import Integers
from mtom.progress import Progress
from mtom_rtl.modem.pooling import unhurried_pace
from mtom_rtl.modem.timing import finding_delay
from mtom_sim.benches import receiver, transmitter
from mtom_sim.benches.captures import Received, followed, quickest_pace
from mtom_sim.benches.common import act, symbols_in
from mtom_sim.benches.frame_builder import dummy_packet
from mtom_sim.benches.framer import NO_FAULTS
from mtom_sim.benches.pulse_shaper import shaped
from mtom_sim.folders.core import Core
from mtom_sim.simulation.beats import findings_of, sample_packet
from mtom_sim.simulation.scenario import Access, Act, Outcome, Packet, Plan, Scenario
from mtom_sim.simulation.simulator import record, simulate
from mtom_sim.traffic.payloads import Message

_SPARE_SYMBOLS = 2  # since the front end may skip a pair
_CLOCKS_A_PAIR = 1 + 1 / 256  # the fewest idle clocks that the harness can leave


@dataclass(frozen=True)
class Tops:
    """A beat that differs from the model's raises `MismatchError`. `task` names the run in messages."""

    core: Core
    task: str
    simulator: str
    seed: int
    progress: Progress

    def transmit(self, messages: Sequence[Message], dummy_frames: int = 0) -> list[Integers]:
        """Each frame's I and Q words at the port, with any dummy frames first."""
        modem = self.core.modem
        frames = [transmitter.transmission(modem, each.bits, each.profile) for each in messages]
        acts = [act(frames, pulses=NO_FAULTS, reset=not dummy_frames)]
        dummies = [dummy_packet(modem)] * dummy_frames if dummy_frames else []
        if dummies:  # they are switched off in the middle of the last
            clocks = (2 * dummy_frames - 1) * len(dummies[0].tdata) // 2
            switches = [Access(True, CONTROL.offset, 1), Access(True, CONTROL.offset, 0, pause_clocks=clocks)]
            acts.insert(0, Act({"s_axis": []}, {"m_axis": dummies}, accesses=switches, pulses=NO_FAULTS))
        acts = shaped(modem, acts)
        given = self._record("tx", len(frames), acts, transmitter.patience(modem))
        dummies = acts[0].outputs["m_axis"][: len(dummies)]
        return [symbols_in(modem, each) for each in dummies + given]

    def receive(self, frames: Sequence[Integers], profile: int, scale: int) -> list[Packet]:
        """Without framing."""
        modem = self.core.modem
        acts = [act([receiver.reception(modem, each, profile, scale) for each in frames], pulses=NO_FAULTS)]
        return self._record("rx", len(frames), acts, receiver.patience(modem))

    def hear_in_peace(self, words: Integers, frames: Sequence[Received]) -> list[Packet]:
        """With framing, at the first pace that the backlog leaves alone. `frames` are the model's."""
        modem, found = self.core.modem, [each.found for each in frames]
        pace = quickest_pace(modem, frames)
        while True:
            given = self.hear(words, found, pace)
            if len(given) == len(found) and not any(findings_of(each)[0] for each in given):
                return given
            # Both paces are estimates, which leave out the time that the outer code takes.
            if pace >= 2 * unhurried_pace(modem):
                raise MismatchError(
                    f"rx, {self.task}: the decoder does not keep up at {pace} clocks a symbol"
                )
            pace *= 2

    def hear(self, words: Integers, frames: Sequence[Found], clocks_per_symbol: float) -> list[Packet]:
        """With framing. The backlog may cut or drop some of `frames`, which the model finds in `words`."""
        modem = self.core.modem
        count = modem.design.samples_per_symbol
        silence = np.zeros(
            (count * (finding_delay(modem) + _SPARE_SYMBOLS * modem.is_oversampled), 2), np.int64
        )
        samples = sample_packet(np.concatenate([words, silence]), count)
        (overruns,) = (each for each in modem.registers.counters if each.name == "OVERRUNS")
        acts = [
            Act(
                {"s_axis": [samples]},
                {"m_axis": []},
                pulses=NO_FAULTS,
                clocks_per_beat=max(clocks_per_symbol, _CLOCKS_A_PAIR * modem.is_oversampled),
                is_open_ended=True,
            ),
            Act(
                {"s_axis": []},
                {"m_axis": []},
                accesses=[Access(False, overruns.offset, is_open=True)],
                reset=False,
            ),
        ]
        scenario = Scenario(self.task, acts, receiver.patience(modem), partial(self._judge, frames))
        top, plan = self._announce("rx", len(frames)), Plan("rx", self.seed, [scenario])
        (outcome,) = simulate(self.core.verilog, top, plan, self.simulator, progress=self.progress)
        if outcome.failure:
            raise MismatchError(outcome.failure)
        return outcome.recorded["m_axis"]

    def _judge(self, frames: Sequence[Found], outcome: Outcome) -> str:
        given, (overruns,) = outcome.recorded["m_axis"], outcome.reads
        if isinstance(fault := followed(self.core.modem, frames, given), str):
            return fault
        if len(given) + overruns != len(frames):
            return f"the RTL gave {len(given)} frames and dropped {overruns}, and the model has {len(frames)}"
        return ""

    def _announce(self, block: str, frames: int) -> str:
        top = f"{self.core.modem.name}_{block}"
        self.progress(f"building {top} for {self.simulator}, and running {frames} frames")
        return top

    def _record(self, block: str, frames: int, acts: list[Act], patience: int) -> list[Packet]:
        top, scenario = self._announce(block, frames), Scenario(self.task, acts, patience)
        outcome = record(self.core.verilog, top, block, scenario, self.simulator, self.seed, self.progress)
        return outcome.recorded["m_axis"]
