"""The standards' codes and MODCODs on the bit-accurate model, each figure beside its target."""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mtom.channel.drifting import Drift, DriftingChannel
from mtom.constellation.modcods import modcods
from mtom.defaults import NEWEST_VERSION
from mtom.design import Design
from mtom.fec.codes import CODE_NAMES, DVBS2_CODES
from mtom.framing.synchroniser import input_words
from mtom.modem.build import build_modem
from mtom.modem.kernel_receiver import on_kernels
from mtom.modem.modem import Modem
from mtom_sim.ladder import measure_ladder
from mtom_sim.montecarlo.engine import open_engine
from outer_code import link_of
from synthesis import verdict

MOST_GAP_DB = 0.1
FLOOR_BITS, FLOOR_MARGINS_DB, THRESHOLD_FRAMES = 10**8, (0.8, 6.0), 24
WIDER = {"llr": "fxp-s7/2", "message": "fxp-s8/2", "posterior": "fxp-s12/2"}
OWN_RATES = [{"dummy_bits": each / 4} for each in range(13)]
PILOTLESS = ("qpsk-1/2", "qpsk-3/4", "8psk-2/3", "8psk-3/4", "8psk-8/9")
PILOTLESS_FRAMES, SETTLING_FRAMES = 60, 20


def design_of(*profiles: dict, **keys: object) -> Design:
    return Design.parse({"format_version": NEWEST_VERSION, "profile": list(profiles), **keys})


def thresholds(workers: int | None, folder: Path) -> Iterator[str]:
    """By `mtom ladder`, with each normal MODCOD in a core of its own."""
    for name, modcod in modcods().items():
        if "normal" in name:
            (rung,) = measure_ladder(design_of({"modcod": name}), folder, workers=workers)
            gap_db = round((np.inf if rung.snr_db is None else rung.snr_db) - modcod.ideal_snr_db, 2)
            yield f"{name}: {rung.snr_db} dB, {gap_db:+.2f} from the ideal: {verdict(gap_db <= MOST_GAP_DB)}"


def staircase(workers: int | None, folder: Path) -> Iterator[str]:
    """The example modem at 13 rates, with the outer code. Its plot has the standard's steps."""
    design = design_of(*OWN_RATES, code="dvbs2-normal-3/4", outer_code="bch")
    for rung in measure_ladder(design, folder, workers=workers):
        yield f"{rung.net_rate:.3f} bits a symbol: {rung.snr_db} dB"


def floors(workers: int | None, _: Path) -> Iterator[str]:
    """On QPSK, without the outer code."""
    profile = {"constellation": "qam4", "group_order": "spread"}
    with open_engine(workers=workers) as engine:
        for name in CODE_NAMES[len(DVBS2_CODES) :]:
            modem, wider = (build_modem(design_of(profile, code=name, formats=each)) for each in ({}, WIDER))
            guesses_db = np.full(THRESHOLD_FRAMES, modem.profiles[0].snr_db)
            own_db, wider_db = (
                engine.thresholds_db(link_of(each), guesses_db).mean() for each in (modem, wider)
            )
            frames = FLOOR_BITS // modem.code.n
            rates = [
                engine.error_rate(link_of(modem), round(own_db + each, 2), frames)
                for each in FLOOR_MARGINS_DB
            ]
            yield f"{name}: wider words gain {own_db - wider_db:.3f} dB; of {frames} frames, " + ", ".join(
                f"{each.frame_errors} with {each.bit_errors} wrong bits at {each.snr_db} dB" for each in rates
            )


def lost_frames(modem: Modem, snr_db: float, seed: int) -> list[int]:
    rng, framing = np.random.default_rng(seed), modem.framing
    channel, running = (
        DriftingChannel(Drift(carrier_offset=0.007, phase_walk=5e-7), rng),
        modem.synchroniser.start(),
    )
    words = framing.framed(modem.transmitter.transmit(modem.random_message(0, rng)), 0)
    good = set()
    for _ in range(PILOTLESS_FRAMES + 1):
        found = running.push(input_words(channel.carry(framing.symbols(words), snr_db)))
        good |= {each.start // len(words) for each in found if modem.receiver.receive_found(each).good}
    return sorted(set(range(PILOTLESS_FRAMES)) - good)


def pilotless(*_: object) -> Iterator[str]:
    """The least margin over the standard's SNR at which no frame is lost once the frequency has settled."""
    for name in (f"s2-normal-{each}" for each in PILOTLESS):
        modem = on_kernels(build_modem(design_of({"modcod": name}, framing={"pilots": False})))
        for margin_db in (0.3, 0.6, 1, 1.5, 2, 3, 4):
            lost = lost_frames(modem, modcods()[name].ideal_snr_db + margin_db, 0)
            if max(lost, default=0) < SETTLING_FRAMES:
                break
        yield f"{name}: {margin_db} dB above the standard's SNR, it loses the frames {lost}"


PARTS = {each.__name__: each for each in (thresholds, staircase, floors, pilotless)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--workers", type=int, help="threads; by default one for each core")
    parser.add_argument("--folder", type=Path, help="keeps what the last ladder wrote")
    arguments, lines = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as scratch:
        for line in PARTS[arguments.part](arguments.workers, arguments.folder or Path(scratch, "ladder")):
            lines.append(line)
            print(line, flush=True)
    sys.exit(verdict(False) in "".join(lines))
