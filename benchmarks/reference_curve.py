"""How far the float decoder lies from another decoder's BPSK curve, in dB along the SNR axis.

The curve is a CSV file that you supply, with the columns esn0_db, fer and ber.
"""

import argparse
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from mtom.fec.codes import load_code
from mtom.fec.encoder import Encoder
from mtom.fec.sum_product import SumProductDecoder
from mtom.files.source import Source
from mtom.files.tabular import read_table
from mtom.numerics.arrays import Reals
from mtom.numerics.noise import noise_power

BATCH = 200


def measure(decoder: SumProductDecoder, esn0_db: float, errors: int) -> tuple[int, float, float]:
    """Frames, frame error rate and bit error rate, after at least `errors` wrong frames."""
    code, n0 = decoder.code, noise_power(esn0_db)
    encoder = Encoder(code=code)

    def wrong_bits(frame: int) -> int:
        rng = np.random.default_rng(frame)
        message = rng.integers(0, 2, code.k, np.uint8)
        received = 1.0 - 2.0 * encoder.encode(message) + rng.normal(0, np.sqrt(n0 / 2), code.n)
        return int(np.count_nonzero(decoder.decode(4 / n0 * received).message != message))

    counts: list[int] = []
    with ThreadPoolExecutor() as pool:
        while np.count_nonzero(counts) < errors:
            counts += pool.map(wrong_bits, range(len(counts), len(counts) + BATCH))
    return len(counts), np.count_nonzero(counts) / len(counts), sum(counts) / len(counts) / code.k


def offset_db(snrs_db: Reals, rates: Reals, index: int, measured: float) -> float:
    """Positive if we need more SNR. The curve is taken as straight, on a log scale, beside the point."""
    worse = measured > rates[index]
    other = index - 1 if worse and index else index + 1
    slope = np.log(rates[other] / rates[index]) / (snrs_db[other] - snrs_db[index])
    return float(-np.log(measured / rates[index]) / slope)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("curve", type=Path)
    parser.add_argument("--code", required=True)
    parser.add_argument("--iterations", type=int, default=50)
    parser.add_argument("--errors", type=int, default=60, help="wrong frames at each point")
    parser.add_argument("--lowest-fer", type=float, default=1e-3)
    arguments = parser.parse_args()
    table = read_table(Source(arguments.curve), 1000)
    snrs_db, fers, bers = (
        np.real(table.numbers(table.columns_named(name)[0])) for name in ("esn0db", "fer", "ber")
    )
    decoder = SumProductDecoder(load_code(arguments.code), arguments.iterations)
    for index in np.flatnonzero(fers[:-1] >= arguments.lowest_fer).tolist():
        frames, fer, ber = measure(decoder, snrs_db[index], arguments.errors)
        print(
            f"{snrs_db[index]:.2f} dB, {frames} frames: "
            f"FER {fer:.2e} ({offset_db(snrs_db, fers, index, fer):+.3f} dB), "
            f"BER {ber:.2e} ({offset_db(snrs_db, bers, index, ber):+.3f} dB)",
            flush=True,
        )
