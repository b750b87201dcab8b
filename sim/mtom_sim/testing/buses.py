"""Two ways to the tester's registers: a Verilator program, and a serial line."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

import serial

from mtom.errors import InputError, MismatchError, ToolError
from mtom.selftest import serial_link as link
from mtom.selftest.registers import RUN, STATE
from mtom_sim.simulation.builds import build_program
from mtom_sim.simulation.cocotb_job import first_error
from mtom_sim.tools import require_simulator

# A port that has gone gives an error of the terminal's too, which is no OSError.
_LINE_ERRORS: tuple[type[Exception], ...] = (serial.SerialException,)
if sys.platform != "win32":
    import termios

    _LINE_ERRORS += (termios.error,)
_MAIN = Path(__file__).with_name("register_port.cpp")
_REPLY_SECONDS, _PAUSE_SECONDS, _TRIES = 5.0, 0.1, 3


class Bus(Protocol):
    def read(self, address: int) -> int: ...
    def write(self, address: int, word: int) -> None: ...
    def wait(self, clocks: int) -> None:
        """Let at least so many pass."""


class SimulatedBus:
    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self._process = process

    def _ask(self, command: str, number: int, word: int = 0) -> int:
        assert self._process.stdin
        assert self._process.stdout
        print(f"{command} {number:x} {word:x}", file=self._process.stdin, flush=True)
        try:
            response, word = (int(each, 16) for each in self._process.stdout.readline().split())
        except ValueError:
            raise ToolError("the simulator stopped, or its Verilog prints something") from None
        if response:
            raise MismatchError(f"the tester did not take the access to {number:#x}")
        return word

    def read(self, address: int) -> int:
        return self._ask("r", address)

    def write(self, address: int, word: int) -> None:
        self._ask("w", address, word)

    def wait(self, clocks: int) -> None:
        self._ask("t", clocks)


@contextmanager
def simulated_bus(sources: Mapping[str, str], top: str) -> Iterator[Bus]:
    with tempfile.TemporaryDirectory(prefix="mtom-") as scratch:
        log = Path(scratch) / "log"
        program = build_program(require_simulator("verilator"), sources, top, _MAIN.read_text(), log)
        if program is None:
            raise MismatchError(f"{top} does not compile: {first_error(log)}")
    with subprocess.Popen([program], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield SimulatedBus(process)
        finally:
            process.kill()


class SerialBus:
    """An access that fails its check is made again. A run that is repeated has the same results."""

    def __init__(self, line: serial.Serial) -> None:
        self._line = line

    def _ask(self, request: link.Message) -> int:
        starts_a_run = request.kind == link.WRITE and request.address == RUN.offset and request.word > 0
        for _ in range(_TRIES):
            self._line.reset_input_buffer()
            self._line.write(bytes(request))
            reply = link.parse(heard := self._line.read(link.MESSAGE_BYTES))
            if reply and reply.kind != link.GARBLED and reply.address == request.address:
                if reply.kind == link.OKAY:
                    return reply.word
                raise InputError(f"{self._line.port}: the board refused the access to {request.address:#x}")
            self.wait(0)  # the bridge forgets what it has heard
            if starts_a_run and self.read(STATE.offset) & STATE.word(running=1, closed=0):
                return 0
        cause = "the line garbles what is sent" if heard else "nothing answers"
        raise ToolError(
            f"{self._line.port}: {cause}; check the bitstream, and that it runs at {self._line.baudrate} baud"
        )

    def read(self, address: int) -> int:
        return self._ask(link.Message(link.READ, address))

    def write(self, address: int, word: int) -> None:
        self._ask(link.Message(link.WRITE, address, word))

    def wait(self, clocks: int) -> None:
        time.sleep(_PAUSE_SECONDS)


@contextmanager
def serial_bus(device: str, baud: int) -> Iterator[Bus]:
    try:
        line = serial.Serial(
            device, baud, timeout=_REPLY_SECONDS, write_timeout=_REPLY_SECONDS, exclusive=True
        )
    except (serial.SerialException, ValueError) as error:
        raise InputError(f"{device}: cannot be opened as a serial port ({error})") from error
    try:
        with line:
            yield SerialBus(line)
    except _LINE_ERRORS as error:
        raise ToolError(f"{device}: the line broke ({error})") from error
