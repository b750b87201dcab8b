"""The harness's drivers for a top's AXI4-Lite port and a block's cfg port."""

import random
from collections.abc import Iterator
from typing import Any

from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp

from mtom.control.register_bus import SETTLE_CLOCKS, WORD_BYTES
from mtom_sim.simulation.scenario import Access


class AxiLiteDriver:
    def __init__(self, dut: Any) -> None:
        self._master = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axil"), dut.clk, dut.rst)
        write, read = self._master.write_if, self._master.read_if
        self._channels = write.aw_channel, write.w_channel, write.b_channel, read.ar_channel, read.r_channel
        self.open_reads: list[int] = []

    def jitter(self, rng: random.Random | None) -> None:
        """Each channel pauses at random, so address and data come in either order."""

        def pauses(rng: random.Random) -> Iterator[bool]:
            while True:
                yield from [rng.random() < 0.4] * rng.randrange(1, 12)

        for channel in self._channels:
            channel.set_pause_generator(pauses(random.Random(rng.random())) if rng else None)
            channel.pause = False

    async def make(self, access: Access) -> str:
        """What went wrong, or nothing."""
        place = f"the {'write to' if access.is_write else 'read of'} {access.address:#x}"
        if access.is_write:
            word = access.word.to_bytes(WORD_BYTES, "little")
            answer = await self._master.write(access.address, word[: -1 if access.is_partial else None])
        else:
            answer = await self._master.read(access.address, WORD_BYTES)
        if access.is_write and access.is_open:
            self.open_reads.append(answer.resp == AxiResp.OKAY)
            return ""
        wanted = AxiResp.SLVERR if access.refused else AxiResp.OKAY
        if answer.resp != wanted:
            return f"{place} gives {answer.resp.name} in the RTL and {wanted.name} in the model"
        if not access.is_write and not access.refused:
            given = int.from_bytes(answer.data, "little")
            if access.is_open:
                self.open_reads.append(given)
                return ""
            return f"{place} gives {given:#x} in the RTL and {access.word:#x} in the model" * (
                given != access.word
            )
        return ""

    async def settle(self) -> None:
        """A response says that the write has landed."""


class ConfigDriver:
    def __init__(self, dut: Any) -> None:
        self._dut = dut
        self.open_reads: list[int] = []
        dut.cfg_write.value = 0

    def jitter(self, rng: random.Random | None) -> None:
        """The port takes a write every clock."""

    async def make(self, access: Access) -> str:
        dut = self._dut
        dut.cfg_write.value, dut.cfg_address.value, dut.cfg_data.value = 1, access.address, access.word
        await RisingEdge(dut.clk)
        dut.cfg_write.value = 0
        for signal in (dut.cfg_address, dut.cfg_data):  # only cfg_write may matter now
            signal.value = random.getrandbits(len(signal))
        return ""

    async def settle(self) -> None:
        await ClockCycles(self._dut.clk, SETTLE_CLOCKS)


def register_driver(dut: Any) -> AxiLiteDriver | ConfigDriver | None:
    if hasattr(dut, "s_axil_awvalid"):
        return AxiLiteDriver(dut)
    return ConfigDriver(dut) if hasattr(dut, "cfg_write") else None
