"""A core's own C driver, compiled and called, so that its rule for the rate is the only one."""

import ctypes
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from mtom.errors import InputError, ToolError
from mtom_sim.tools import require_tool


class _Rung(ctypes.Structure):
    _fields_ = (("slot", ctypes.c_uint32), ("snr_cdb", ctypes.c_int32))


class Driver:
    """SNRs are in hundredths of a dB, as in C."""

    def __init__(self, folder: Path, name: str) -> None:
        source = folder / "registers" / f"{name}_driver.c"
        if not source.is_file():
            raise InputError(f"{folder}: has no registers/{source.name}; run 'mtom generate' again")
        with tempfile.TemporaryDirectory(prefix="mtom-") as scratch:
            shared = Path(scratch) / "driver.so"
            flags = ("-x", "c", "-std=c99", "-shared", "-fPIC", "-o", shared, source.absolute())
            run = subprocess.run([require_tool("g++").path, *flags], capture_output=True, check=False)
            if run.returncode:
                lines = run.stderr.decode(errors="replace").splitlines() or ["no message"]
                cause = next((each for each in lines if "error" in each), lines[0])
                raise ToolError(f"{source}: does not compile: {cause}")
            try:
                library = ctypes.CDLL(str(shared))
                self._choose_slot, self._snr_cdb = library[f"{name}_choose_slot"], library[f"{name}_snr_cdb"]
            except (OSError, AttributeError) as error:
                raise ToolError(f"{source}: cannot be called: {error}") from error
        word, signed = ctypes.c_uint32, ctypes.c_int32
        self._choose_slot.argtypes = ctypes.POINTER(_Rung), ctypes.c_size_t, word, signed, signed, signed
        self._choose_slot.restype = word
        self._snr_cdb.argtypes, self._snr_cdb.restype = (word,), signed

    def snr_cdb(self, field: int) -> int:
        """From the SNR field of a frame's tuser."""
        return int(self._snr_cdb(field))

    def choose_slot(
        self, ladder: Sequence[tuple[int, int]], slot: int, snr_cdb: int, margin_cdb: int, hysteresis_cdb: int
    ) -> int:
        """`ladder` has each slot with the SNR that it needs, the slowest first."""
        rungs = (_Rung * len(ladder))(*(_Rung(*each) for each in ladder))
        return int(self._choose_slot(rungs, len(ladder), slot, snr_cdb, margin_cdb, hysteresis_cdb))
