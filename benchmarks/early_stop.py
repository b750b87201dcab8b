"""Rules that stop the LDPC decoder early and leave the rest to the outer code: what each saves and costs."""

import argparse
from collections import Counter
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np
from amaranth.hdl import Cat, Module

from mtom.fec.codes import GROUP
from mtom.fec.decoder import CLEAN_LAYERS, CLEAN_THIRD, Decoder
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Bits, Integers
from mtom.progress import silent
from mtom_rtl.parts.logic import register, truth_table
from mtom_rtl.verilog.described import Part, gives, takes
from mtom_rtl.verilog.library import Library
from mtom_sim.montecarlo.link import Chain
from mtom_sim.montecarlo.workers import open_workers
from mtom_sim.synthesis.run import synthesise_module
from outer_code import BATCH_FRAMES, above_threshold_db, demo_modem, link_of, qam_modem
from rules import SNRS_DB, llrs_at

MOST_FAILED, LONGEST = 2, 64_800


class Update(NamedTuple):
    """Of one layer."""

    is_clean: bool
    failed_checks: int
    message_moved: bool  # a message bit changed, or is an erasure
    wrong_bits: int


# What must hold in a third of the layers in a row.
CANDIDATES = {
    CLEAN_THIRD: lambda each: each.is_clean,
    f"no message bit moves, and at most {MOST_FAILED} checks fail": lambda each: (
        not each.message_moved and each.failed_checks <= MOST_FAILED
    ),
    "no message bit moves": lambda each: not each.message_moved,
}


def cases(other_code: str, stop_rule: str) -> Iterator[tuple[str, Modem, float]]:
    demo = demo_modem(stop_rule=stop_rule)
    yield from (("the example modem", demo, snr_db) for snr_db in SNRS_DB)
    snr_db = above_threshold_db(qam_modem(other_code, 64))
    yield f"{other_code} on 64QAM", qam_modem(other_code, 64, stop_rule=stop_rule), snr_db


def updates_of(decoder: Decoder, llrs: Integers, sent: Bits) -> list[Update]:
    """All that the plain model makes, until its own rule stops it."""
    columns = decoder.code.k // decoder.lanes
    truth, updates = sent[decoder.column_bits[:columns]], []

    class Watched(Decoder):
        def _update_layer(self, posteriors, layer, messages):
            signs = np.array([np.roll(posteriors[edge.column] < 0, edge.shift) for edge in layer])
            signs[[edge.lacks_first_edge for edge in layer], 0] = False
            own = [edge.column for edge in layer if edge.column < columns]
            before = posteriors[own] < 0
            unsettled, inputs = super()._update_layer(posteriors, layer, messages)
            moved = ((before != (posteriors[own] < 0)) | (posteriors[own] == 0)).any()
            failed = np.count_nonzero(np.logical_xor.reduce(signs))
            updates.append(
                Update(not unsettled, failed, moved, np.count_nonzero((posteriors[:columns] < 0) != truth))
            )
            return unsettled, inputs

    Watched(**{field.name: getattr(decoder, field.name) for field in fields(decoder)}).decode(llrs)
    return updates


def stop_of(updates: list[Update], holds, layers: int) -> tuple[int, int]:
    """The layers that a candidate takes, and the wrong bits that it leaves."""
    run = 0
    for count, each in enumerate(updates, 1):
        run = (run + 1) * holds(each)
        if 3 * run >= layers and count >= layers:
            return count, each.wrong_bits
    return len(updates), updates[-1].wrong_bits


def candidates(long_frames: int) -> None:
    """A short code gets as many more frames as it is shorter."""
    for name, modem, snr_db in cases("short-1/4", CLEAN_LAYERS):
        chain, decoder = link_of(modem).start(), modem.receiver.decoder_of(0)
        layers, most = len(decoder.schedule.layers), decoder.code.bch_errors
        frames = long_frames * (LONGEST // decoder.code.n)
        traces = [
            updates_of(decoder, llrs_at(chain, number, snr_db, snr_db), chain.trial(number).message)
            for number in range(frames)
        ]
        whole = np.array([(len(each), each[-1].wrong_bits) for each in traces])
        print(f"{name} at {snr_db} dB, {frames} frames: {whole[:, 0].mean() / layers:.2f} iterations")
        for rule, holds in CANDIDATES.items():
            taken, left = np.array([stop_of(each, holds, layers) for each in traces]).T
            losses = np.count_nonzero((left > most) & (whole[:, 1] <= most))
            print(
                f"    {rule}: saves {(whole[:, 0] - taken).mean() / layers:.2f}, leaves wrong bits in "
                f"{np.count_nonzero(left > whole[:, 1])}, loses {losses}",
                flush=True,
            )


def wrong_bits(chain: Chain, number: int, snr_db: float) -> int:
    trial = chain.trial(number)
    return int(np.count_nonzero(chain.decode(trial, snr_db).message ^ trial.message))


def lost(frames: int, workers: int | None) -> None:
    """The frames that `clean-third` leaves beyond the outer code, and `clean-layers` does not."""
    for name, modem, snr_db in cases("normal-9/10", CLEAN_THIRD):
        with open_workers(workers, None, silent) as running:
            tasks = ((number, snr_db) for number in range(frames))
            left = np.array(list(running.map(link_of(modem), wrong_bits, tasks, BATCH_FRAMES)))
        decoders = tuple(replace(each, stop_rule=CLEAN_LAYERS) for each in modem.receiver.decoders)
        whole = link_of(replace(modem, receiver=replace(modem.receiver, decoders=decoders))).start()
        most = modem.code_of(0).bch_errors
        beyond = np.flatnonzero(left > most).tolist()
        count = sum(wrong_bits(whole, number, snr_db) <= most for number in beyond)
        others = len(beyond) - count
        print(
            f"{name} at {snr_db} dB: loses {count} of {frames} frames, and {others} fail either way; "
            f"frames by their wrong bits: {dict(sorted(Counter(left.tolist()).items()))}",
            flush=True,
        )


class FailedChecks(Part):
    """Counts a layer's failed checks up to one past the limit, with six inputs to each LUT."""

    def __init__(self) -> None:
        super().__init__({"failed": takes(GROUP, "each lane's check"), "count": gives(2, "up to 3")})

    def elaborate(self, platform: object) -> Module:
        m, word, bits, level = Module(), self.failed, 1, 0
        while len(word) > len(self.count):
            totals = (sum(each >> low & (1 << bits) - 1 for low in range(0, 6, bits)) for each in range(64))
            table = [min(total, MOST_FAILED + 1) for total in totals]
            counts = Cat(truth_table(word[low : low + 6], table) for low in range(0, len(word), 6))
            word, bits, level = register(m, f"counts{level}", counts), 2, level + 1
        m.d.comb += self.count.eq(word)
        return m


def counter() -> None:
    library = Library("early")
    library.add("counter", FailedChecks)
    figures = synthesise_module(library.sources, "early_counter", "xcup")
    print(f"counting the failed checks of {GROUP} lanes: {figures['luts']} LUTs, {figures['ffs']} flip-flops")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("candidates", "lost", "counter"))
    parser.add_argument("--frames", type=int, help="at each point")
    parser.add_argument("--workers", type=int, help="threads; by default one for each core")
    arguments = parser.parse_args()
    if arguments.part == "candidates":
        candidates(arguments.frames or 100)
    elif arguments.part == "lost":
        lost(arguments.frames or 50_000, arguments.workers)
    else:
        counter()
