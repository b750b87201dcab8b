"""The SNR at which half of a design's frames fail, in float and bit-true, on the same noise."""

import argparse
from pathlib import Path

from mtom.design import load_design
from mtom.modem.build import build_modem
from mtom.modem.modem import Modem
from mtom_sim.error_rates import modem_error_rates

STEP_DB = 0.04


def half_way_snr_db(modem: Modem, engine: str, start_db: float, frames: int) -> float:
    """Walk from `start_db` until the frame error rate crosses 0.5, and interpolate."""

    def excess(snr_db: float) -> float:
        return modem_error_rates(modem, [snr_db], frames=frames, engine=engine)[0].fer - 0.5

    snr_db, here = start_db, excess(start_db)
    step = STEP_DB if here > 0 else -STEP_DB
    while ((there := excess(snr_db + step)) > 0) == (here > 0):
        snr_db, here = snr_db + step, there
    return snr_db + step * here / (here - there)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("design", type=Path)
    parser.add_argument("--frames", type=int, default=200, help="at each SNR")
    arguments = parser.parse_args()
    modem = build_modem(load_design(arguments.design))
    snr_db = modem.profiles[0].snr_db - 0.2
    for engine in ("float", "model"):
        snr_db = half_way_snr_db(modem, engine, snr_db, arguments.frames)
        print(f"{engine}: a frame error rate of 0.5 at {snr_db:.2f} dB", flush=True)
