"""Choosing the interleaver's table, which decides the label position that each group of 360 bits meets."""

import math
import random
from bisect import bisect_left
from functools import cache

import numpy as np
from scipy.special import ndtri

from mtom.constellation.exact_demapper_kernel import FastExactDemapper
from mtom.constellation.points import Constellation
from mtom.constellation.rates import time_shared_threshold_db
from mtom.fec.codes import GROUP, Code
from mtom.fec.edge_table import EdgeTable
from mtom.fec.exit import dual_table, llr_histogram, residues, transfer_tables
from mtom.mapping.frame import Frame
from mtom.mapping.pas import parity_first, takes_parity
from mtom.numerics.arrays import Flags, Integers, Reals
from mtom.numerics.jit import kernel
from mtom.numerics.noise import noise_power

# The order must not depend on the receiver's settings. These stand for 25 iterations, less the last few that
# clear a real frame's stragglers.
_ITERATIONS, _RESIDUE = 22, 1e-6
_SWAPS_PER_GROUP = 60
_STEP_DB, _MOST_GAP_DB = 0.02, 6.0
_SAMPLES = 1 << 14


@cache
def spread_group_order(code: Code) -> tuple[int, ...]:
    """A golden-ratio stride through the groups, which gives each position its share of every degree.

    The last groups meet the shared position, which may be wholly erased. So the last sixth of the order
    passes over groups that the decoder could not recover along with the later ones.
    """
    golden = (math.sqrt(5) - 1) / 2
    stride = sorted(range(code.groups), key=lambda group: (group + 1) * golden % 1)
    tail: list[int] = []
    for group in reversed(stride):
        if len(tail) < code.groups // 6 and _can_recover(code, {*tail, group}):
            tail.insert(0, group)
    return (*(group for group in stride if group not in tail), *tail)


def _can_recover(code: Code, erased: set[int]) -> bool:
    """Whether the checks can fill in these groups, each from a layer that lacks nothing else."""
    while erased:
        unknowns = ([edge.column for edge in layer if edge.column in erased] for layer in code.layers)
        recovered = {columns[0] for columns in unknowns if len(columns) == 1}
        if not recovered:
            return False
        erased = erased - recovered
    return True


def first_group_order(frame: Frame, table: Constellation) -> tuple[int, ...]:
    """The spread order. With priors the parity comes first, so that it lies on the signs."""
    spread = spread_group_order(frame.code)
    return spread if table.priors is None else parity_first(frame, spread)


def designed_group_order(frame: Frame, tables: tuple[Constellation, ...]) -> tuple[int, ...]:
    """From the spread order, swap groups while EXIT analysis predicts fewer errors, and lower the SNR."""
    code, spread = frame.code, np.array(first_group_order(frame, tables[0]))
    positions = np.repeat(np.eye(frame.bits), list(map(len, frame.runs)), axis=0)
    mixtures, kinds = np.unique(
        positions.reshape(code.groups, GROUP, -1).mean(1), axis=0, return_inverse=True
    )
    channels = kinds[np.argsort(spread)]
    is_open = np.ones((code.groups, len(mixtures)), bool)  # to each group, by channel
    if tables[0].priors is not None:
        is_open[code.k // GROUP :, kinds[~takes_parity(frame)]] = False
    graph = EdgeTable.of(code.layers)[:2]
    draw = random.Random(0).random  # the one method whose sequence Python promises to keep
    swaps = np.array([int(draw() * code.groups) for _ in range(2 * _SWAPS_PER_GROUP * code.groups)]).reshape(
        -1, 2
    )

    @cache
    def transfers(step: int) -> Reals:
        return transfer_tables(mixtures @ _position_histograms(frame, tables, step * _STEP_DB))

    def decodes(step: int) -> bool:
        return bool(_residue(*graph, transfers(step), channels, dual_table(), code.k // GROUP) < _RESIDUE)

    ideal = round(time_shared_threshold_db(tables, frame.data_bits, code.rate) / _STEP_DB)
    step = ideal + bisect_left(range(ideal, ideal + round(_MOST_GAP_DB / _STEP_DB)), True, key=decodes)
    while len(swaps) and step > ideal:
        swaps = swaps[
            _climb(*graph, transfers(step), channels, dual_table(), code.k // GROUP, swaps, is_open) :
        ]
        step -= 1
    order = np.empty(code.groups, np.int64)
    order[np.argsort(kinds, kind="stable")] = spread[np.argsort(channels[spread], kind="stable")]
    return tuple(order.tolist())


def _position_histograms(frame: Frame, tables: tuple[Constellation, ...], snr_db: float) -> Reals:
    """For each label position, the histogram of its data bits' LLRs."""
    n0, index = noise_power(snr_db), np.arange(_SAMPLES)
    # An additive sequence on the plastic number covers the plane evenly, and needs no random generator.
    noise = math.sqrt(n0 / 2) * ndtri(
        (0.5 + np.outer([0.7548776662466927, 0.5698402909980532], index + 1)) % 1
    )

    def histograms(table: Constellation) -> Reals:
        sent = table.points[np.searchsorted(np.cumsum(table.probabilities), index / _SAMPLES, side="right")]
        llrs = FastExactDemapper(table.points, table.priors).demap(
            np.array([sent.real, sent.imag]) + noise, n0
        )
        return np.array(list(map(llr_histogram, llrs)))

    by_table = {table: histograms(table) for table in tables}
    larger_share = np.where(np.arange(frame.bits) < frame.full_positions, frame.data_bits % 1, 1)[:, None]
    mixed: Reals = larger_share * by_table[tables[0]] + (1 - larger_share) * by_table[tables[-1]]
    return mixed


@kernel
def _residue(
    starts: Integers,
    columns: Integers,
    transfers: Reals,
    channels: Integers,
    dual: Reals,
    message_groups: int,
) -> float:
    total: float = residues(starts, columns, transfers, channels, dual, _ITERATIONS)[:message_groups].sum()
    return total / len(channels)


@kernel
def _climb(
    starts: Integers,
    columns: Integers,
    transfers: Reals,
    channels: Integers,
    dual: Reals,
    message_groups: int,
    swaps: Integers,
    is_open: Flags,
) -> int:
    """Keep in `channels` the swaps that help, until the code decodes. Return how many were tried."""
    best = _residue(starts, columns, transfers, channels, dual, message_groups)
    for tried, (one, other) in enumerate(swaps):
        if best < _RESIDUE:
            return tried
        if (
            channels[one] != channels[other]
            and is_open[one, channels[other]]
            and is_open[other, channels[one]]
        ):
            channels[one], channels[other] = channels[other], channels[one]
            residue = _residue(starts, columns, transfers, channels, dual, message_groups)
            if residue < best:
                best = residue
            else:
                channels[one], channels[other] = channels[other], channels[one]
    return len(swaps)
