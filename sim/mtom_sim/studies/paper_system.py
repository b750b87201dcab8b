"""Our re-implementation of the receiver of Yankov et al.: a random interleaver, exact LLRs and sum-product.

As in their Section VI-C, the sent bits are taken to scramble the all-zero codeword. So one set of symbols
serves any code and any number of dummy bits, and PAS needs no matcher.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from mtom.constellation.exact_demapper_kernel import FastExactDemapper
from mtom.constellation.points import Constellation, label_bits
from mtom.fec.codes import Code
from mtom.fec.sum_product import SumProductDecoder
from mtom.mapping.frame import Frame
from mtom.numerics.arrays import Integers, Reals
from mtom.numerics.noise import noise_power
from mtom_sim.montecarlo.link import Outcome, Trial, Trials

ITERATIONS = 50  # assumed: the paper does not say
ERROR_FREE_BER = 1e-5


def descrambled(llrs: Reals, labels: Integers) -> Reals:
    """LLRs of shape (positions, symbols), with their signs turned to be positive where they are right."""
    turned: Reals = llrs * (1.0 - 2.0 * label_bits(len(llrs)).T).take(labels, axis=1)
    return turned


@dataclass(frozen=True)
class PaperSystem(Trials):
    """`data_bits` a symbol on one table, or on two by time sharing. Each frame has its own interleaver."""

    tables: tuple[Constellation, ...]
    data_bits: float
    code: Code

    @cached_property
    def _parts(self) -> list[tuple[Constellation, slice, int]]:
        """A table, its symbols and their data positions: first those whose shared position carries data."""
        bits = self.tables[0].bits
        frame = Frame.for_dummy_bits(self.code, bits, round(bits - self.data_bits, 6))
        parts = (
            (self.tables[0], slice(0, frame.shared_bits), frame.full_positions + 1),
            (self.tables[-1], slice(frame.shared_bits, frame.symbols), frame.full_positions),
        )
        return [part for part in parts if part[1].stop > part[1].start]

    @cached_property
    def _demappers(self) -> dict[Constellation, FastExactDemapper]:
        return {table: FastExactDemapper(table.points, table.priors) for table in self.tables}

    @cached_property
    def _decoder(self) -> SumProductDecoder:
        return SumProductDecoder(self.code, ITERATIONS)

    def trial(self, number: int) -> Trial:
        rng = np.random.default_rng([0, number])
        labels = np.concatenate(
            [table.random_labels((own.stop - own.start,), rng) for table, own, _ in self._parts]
        )
        noise = rng.standard_normal((2, len(labels)))
        return Trial(np.zeros(self.code.k, np.uint8), labels.astype(np.uint32), noise, number)

    def run(self, trial: Trial, snr_db: float) -> Outcome:
        """On AWGN."""
        n0, runs = noise_power(snr_db), []
        for table, own, positions in self._parts:
            labels = trial.labels[own].astype(np.int64)
            sent = table.points[labels]
            received = np.array([sent.real, sent.imag]) + np.sqrt(n0 / 2) * trial.noise[:, own]
            runs.append(descrambled(self._demappers[table].demap(received, n0), labels)[:positions])
        return self._decoded(runs, trial.number)

    def replayed(self, llrs: Reals, number: int) -> Outcome:
        """On a frame's worth of symbols, picked at random from the `descrambled` LLRs of one table."""
        symbols = self._parts[-1][1].stop
        picks = np.random.default_rng([2, number]).choice(llrs.shape[1], symbols, replace=False)
        return self._decoded([llrs[:positions, picks[own]] for _, own, positions in self._parts], number)

    def is_error_free(self, outcome_of: Callable[[int], Outcome], frames: int) -> bool:
        """The paper's criterion. It stops at the frame that breaks it."""
        allowed = ERROR_FREE_BER * frames * self.code.k
        return all(errors < allowed for errors in accumulate(outcome_of(n).bit_errors for n in range(frames)))

    def decodes(self, snr_db: float, frames: int) -> bool:
        return self.is_error_free(lambda number: self.outcome(number, snr_db), frames)

    def _decoded(self, runs: Sequence[Reals], number: int) -> Outcome:
        code, llrs = self.code, np.concatenate([run.ravel() for run in runs])
        # The signs come first, and PAS keeps the parity on them.
        kept = 0 if self.tables[0].priors is None else code.n - code.k
        np.random.default_rng([1, number]).shuffle(llrs[kept:])
        posteriors, iterations, converged = self._decoder.posteriors(np.roll(llrs, -kept))
        # A tie counts as wrong, or erasures would pass for the zeros that were sent.
        return Outcome(int(np.count_nonzero(posteriors[: code.k] <= 0)), iterations, converged)
