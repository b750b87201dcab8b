"""The waterfall of the example board's tester against that of `mtom ber`, and how long a deep run takes."""

import argparse
import sys
from pathlib import Path

import numpy as np
from scipy.special import ndtri

from mtom.design import load_design
from mtom.modem.build import build_modem
from mtom.modem.kernel_receiver import on_kernels
from mtom.selftest.tester import Tester
from mtom_sim.error_rates import error_rates

DESIGN = Path(__file__).parents[1] / "examples" / "ulx3s" / "design.toml"
SNRS_DB, DEEP_SNRS_DB = (15.7, 15.77, 15.84, 15.91), (16.27, 17.0)
MOST_OFFSET_DB, DEEP_BITS = 0.02, 1e12


def offsets_db(ours, theirs):
    """Along the SNR axis, on which the normal quantile of a frame error rate is nearly a line."""
    slope = np.polyfit(SNRS_DB, ndtri(theirs), 1)[0]
    return -(ndtri(ours) - ndtri(theirs)) / slope


def hours(modem, snr_db, frames):
    counts, decoder = Tester(modem).run(range(frames), [0], {0: snr_db}), modem.receiver.decoders[0]
    clocks = decoder.iterating_clocks(counts.iterations / frames, converged=True) + decoder.overhead_clocks
    return DEEP_BITS / modem.profiles[0].payload_bits * clocks / (modem.design.clock_mhz * 1e6) / 3600


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=4000)
    frames, design = parser.parse_args().frames, load_design(DESIGN)
    modem = on_kernels(build_modem(design))
    ours = [Tester(modem).run(range(frames), [0], {0: each}).frame_errors / frames for each in SNRS_DB]
    theirs = [each.fer for each in error_rates(design, SNRS_DB, frames=frames, workers=1)]
    offsets = offsets_db(ours, theirs)
    for row in zip(SNRS_DB, ours, theirs, offsets, strict=True):
        print("{} dB: FER {:.4f} on the tester's model, {:.4f} by ber; it needs {:+.4f} dB more".format(*row))
    for snr_db in DEEP_SNRS_DB:
        print(f"{DEEP_BITS:.0e} bits at {snr_db} dB take {hours(modem, snr_db, 200):.1f} hours")
    sys.exit(bool(np.abs(offsets).max() > MOST_OFFSET_DB))
