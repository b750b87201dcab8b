"""The parts of the tester that its bench does not reach: the noise's far tails, and the board around it."""

import os
import re
import subprocess
import termios
import time
import tty
import zlib
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import serial

from clocking import clocked
from mtom.numerics.gaussian import RUN_BITS, RUN_START, normal_words
from mtom.selftest import registers as own
from mtom_rtl.parts.gaussian import Gaussian
from mtom_sim.simulation.builds import build_program
from mtom_sim.tools import require_simulator

BOARD = (Path(__file__).parents[1] / "examples/ulx3s/board.v").read_text()
# The harness drives the input at the PLL's output rate.
_PLL = """
module EHXPLLL #(
  parameter CLKI_DIV = 1, CLKFB_DIV = 1, FEEDBK_PATH = "", OUTDIVIDER_MUXA = "", CLKOP_ENABLE = "",
  CLKOP_DIV = 1, CLKOP_CPHASE = 0
) (
  input CLKI, CLKFB, RST, STDBY, PLLWAKESYNC, ENCLKOP,
  input PHASESEL0, PHASESEL1, PHASEDIR, PHASESTEP, PHASELOADREG,
  output CLKOP, LOCK
);
  reg [5:0] settling = 0;
  always @(posedge CLKI) settling <= settling + !LOCK;
  assign CLKOP = CLKI, LOCK = &settling && !RST && !STDBY;
endmodule
"""


def gaussian_faults(sources, folder):
    """How many words of the tester's own module differ from the model's."""
    rng = np.random.default_rng(0)
    runs = np.arange(RUN_BITS + 1, dtype=np.uint64).repeat(100)
    random = rng.integers(0, 1 << 64, len(runs), np.uint64)
    random = (random | np.uint64(1)) << np.uint64(RUN_START) << runs | random >> np.uint64(64 - RUN_START)
    words = [{"random": each} for each in [*random.tolist(), *[0] * Gaussian.LATENCY]]
    given = clocked(
        sources, folder, "modem_selftest__gaussian", {"random": 64}, {"normal": 18}, words, has_reset=False
    )
    pairs = zip(given[Gaussian.LATENCY :], normal_words(random).tolist(), strict=True)
    return sum(each["normal"] != wanted % (1 << 18) for each, wanted in pairs)


def board_setting(name):
    return int(re.search(rf"\b{name} = ([\d_]+)", BOARD)[1])


def board_clock_hz():
    return board_setting("INPUT_HZ") * board_setting("MULTIPLY") / board_setting("DIVIDE")


@contextmanager
def simulated_board(sources, folder, baud_error=0.0):
    """The name of a pseudo-terminal, at whose other end the example's top runs under Verilator."""
    main, log = Path(__file__).with_name("board.cpp").read_text(), folder / "board.log"
    program = build_program(
        require_simulator("verilator"), {**sources, "board": BOARD, "pll": _PLL}, "board", main, log
    )
    assert program, log.read_text()
    clocks_per_bit = board_clock_hz() / board_setting("BAUD") / (1 + baud_error)
    near, far = os.openpty()
    tty.setraw(far)
    with subprocess.Popen([program, str(clocks_per_bit)], stdin=near, stdout=near) as process:
        try:
            yield os.ttyname(far)
            assert termios.tcgetattr(far)[4] == getattr(termios, f"B{board_setting('BAUD')}")
        finally:
            process.kill()
            os.close(near)
            os.close(far)


def framed(kind, address, word=0):
    """As the manual has it."""
    body = bytes([kind]) + address.to_bytes(4, "little") + word.to_bytes(4, "little")
    return body + zlib.crc32(body).to_bytes(4, "little")


def bridge_faults(sources, folder):
    """The requests whose replies are not as documented, from a host whose clock is off either way."""
    (read, write), (done, garbled, refused), seed = b"RW", range(3), own.SEED[0].offset
    words = [*np.random.default_rng(0).integers(1 << 32, size=3).tolist(), 0, (1 << 32) - 1]
    read_id, identity = framed(read, 0), framed(done, 0, own.TESTER_ID)
    exchanges = [(read_id, identity)]
    for word in words:
        exchanges += [
            (framed(write, seed, word), framed(done, seed)),
            (framed(read, seed, 1), framed(done, seed, word)),
        ]
    exchanges += [
        (framed(write, seed, 5)[:-1] + b"?", framed(garbled, seed)),
        (framed(ord("X"), seed), framed(garbled, seed)),
        (framed(write, 0), framed(refused, 0)),
        (framed(read, own.RUN.offset), framed(refused, own.RUN.offset)),
        (framed(write, 1 << 31 | seed), framed(refused, 1 << 31 | seed)),
        (framed(read, seed), framed(done, seed, words[-1])),
        (read_id + read_id[:3], identity),  # what comes during a reply is not heard
        (read_id, identity),
    ]
    for baud_error in (-0.025, 0.025):
        with (
            simulated_board(sources, folder, baud_error) as port,
            serial.Serial(port, board_setting("BAUD"), timeout=5) as line,
        ):
            for request, reply in exchanges:
                line.write(request)
                if line.read(len(reply)) != reply:
                    return [request]
            # The start of a request is forgotten after a silence, however slowly the simulation runs.
            for pause in (0.5, 2, 8):
                line.write(read_id[:5])
                time.sleep(pause)
                line.write(read_id)
                if line.read(len(identity)) == identity:
                    break
            else:
                return [read_id[:5]]
    return []
