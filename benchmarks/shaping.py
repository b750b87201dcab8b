"""Thresholds and run times of the default shaping, and what a longer search gains over it."""

import argparse
import time

from mtom.constellation.rates import threshold_snr_db
from mtom.shaping.recipes import shape
from mtom_cli.output import parse_code_rate

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bits", type=int, default=8)
    parser.add_argument("--code-rates", nargs="+", default=["3/4"])
    parser.add_argument(
        "--dummy-bits", nargs="+", type=float, default=[0, 0.25, 0.45, 0.75, 1, 1.45, 1.55, 2, 2.45, 3]
    )
    parser.add_argument("--swaps", type=int, default=0, help="also search with this many, from another seed")
    arguments = parser.parse_args()
    shape(2, snr_db=0)  # imports torch
    for text in arguments.code_rates:
        rate = parse_code_rate(text)
        for dummy_bits in arguments.dummy_bits:
            started = time.perf_counter()
            shaped = shape(arguments.bits, dummy_bits, code_rate=rate)
            seconds, snr_db = time.perf_counter() - started, threshold_snr_db(shaped, rate, dummy_bits)
            line = f"R = {text}, n_d = {dummy_bits:g}: {snr_db:.3f} dB in {seconds:.1f} s"
            if arguments.swaps:
                searched = shape(arguments.bits, dummy_bits, code_rate=rate, swaps=arguments.swaps, seed=1)
                line += f"; the search gains {snr_db - threshold_snr_db(searched, rate, dummy_bits):+.3f} dB"
            print(line, flush=True)
