"""The kernels' speed on one core, as ratios to peers that run in turn with them."""

import argparse
import shlex
import statistics
import subprocess
import timeit
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mtom.channel.awgn import add_noise
from mtom.constellation.exact_demapper_kernel import FastExactDemapper
from mtom.constellation.qam import qam
from mtom.defaults import DEFAULTS, NEWEST_VERSION
from mtom.design import Design
from mtom.fec.check_node import CHECK_RULES, LEAN
from mtom.fec.codes import load_code
from mtom.fec.decoder import Decoder, DecoderFormats
from mtom.fec.decoder_kernel import FastDecoder
from mtom.fec.schedule import plan_schedule
from mtom.mapping.demapper import METRIC_RULES
from mtom.mapping.demapper_kernel import FastDemapper
from mtom.modem.build import build_modem
from mtom.modem.fast_chains import Stage
from mtom.modem.modem import Modem
from mtom.numerics.noise import noise_power
from mtom.schemes.ccdm import Ccdm
from mtom_sim.montecarlo.link import Chain, Link

CODE = "dvbs2-normal-3/4"
ROUNDS = 9
Speed = Callable[[], float]


def per_second(work: Callable[[], object], amount: float, seconds: float = 0.05) -> float:
    """The best of several short runs, since other loads only ever slow one down."""
    work()
    number = max(1, round(seconds / timeit.timeit(work, number=1)))
    return amount * number / min(timeit.repeat(work, number=number, repeat=8))


def compare(unit: str, scale: float, ours: dict[str, Speed], peer: Speed | None) -> None:
    rounds = [({name: speed() for name, speed in ours.items()}, peer and peer()) for _ in range(ROUNDS)]
    for name in ours:
        best = max(speeds[name] for speeds, _ in rounds)
        line = f"{name}: {best / scale:.3g} {unit}"
        if peer is not None:
            ratio = best / max(theirs for _, theirs in rounds)
            typical = statistics.median(speeds[name] / theirs for speeds, theirs in rounds)
            line += f", {ratio:.3g} times the peer's best; the median ratio in a round is {typical:.3g}"
        print(line, flush=True)


def decoders(peer: str | None) -> None:
    """All 25 iterations on a frame below the threshold, with its loading and unloading."""
    code = load_code(CODE)
    edges = 360 * sum(map(len, code.layers)) - 1
    variance = noise_power(3.5)
    llrs = 2 / variance * np.random.default_rng(0).normal(1, np.sqrt(variance), code.n)
    ours: dict[str, Speed] = {}
    newest = {key: DEFAULTS[NEWEST_VERSION][f"decoder.{key}"] for key in ("stop_rule", "give_up_rule")}
    for rule in CHECK_RULES:
        formats = DecoderFormats.lean() if rule == LEAN else DecoderFormats()
        decoder = Decoder(schedule=plan_schedule(code, 360), formats=formats, check_rule=rule, **newest)
        decode = partial(FastDecoder(decoder).decode, decoder.formats.llr.quantise(llrs).astype(np.int16))
        ours[f"decoder, {rule}"] = partial(per_second, decode, edges * decode().iterations)

    def theirs() -> float:
        return float(
            subprocess.run(shlex.split(peer or ""), check=True, capture_output=True).stdout.split()[-1]
        )

    compare("G edge updates/s", 1e9, ours, theirs if peer else None)


def sionna(method: str, points: np.ndarray, received: np.ndarray, n0: float) -> Speed | None:
    """At the batch size that suits it best."""
    try:
        import torch
        from sionna.phy.mapping import Constellation, Demapper
    except ImportError:
        print("Sionna is not installed; it comes with the extra 'bench'")
        return None
    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    demapper = Demapper(method, constellation=Constellation("custom", 8, points=points))

    def speed(size: int) -> float:
        return per_second(
            partial(demapper, torch.tensor(received[:size], dtype=torch.complex64), torch.tensor(n0)), size
        )

    return partial(speed, max((64, 256, 1024, 4096), key=speed))


def demappers(modem: Modem) -> None:
    points, snr_db = modem.profiles[0].constellations[0].points, modem.profiles[0].snr_db
    rng, formats = np.random.default_rng(0), modem.receiver.demapper.formats
    received = add_noise(rng.choice(points, 8100), snr_db, rng)
    plane, n0 = np.array([received.real, received.imag]), noise_power(snr_db)
    exact = partial(FastExactDemapper(points).demap, plane, n0)
    words = formats.sample.quantise(plane), formats.scale_word(snr_db)
    bit_true = {
        rule: partial(FastDemapper(replace(modem.receiver.demapper, rule=rule), 0).demap, *words)
        for rule in METRIC_RULES
    }
    for method, kinds in (("app", {"exact": exact}), ("maxlog", bit_true)):
        ours = {
            f"{name} demapper, 256 points": partial(per_second, demap, len(received))
            for name, demap in kinds.items()
        }
        compare("M symbols/s", 1e6, dict(ours), sionna(method, points, received, n0))


def matcher() -> None:
    """The block of Ding et al.: 81,920 amplitudes of 32QAM."""
    ccdm = Ccdm.nearest(np.exp(-0.081 * 20 * np.abs(qam(5).points[:8]) ** 2), 81_920)
    block = ccdm.match(word := np.random.default_rng(0).integers(0, 2, ccdm.bits, np.uint8))
    forth, back = (
        1 / per_second(work, 1) for work in (partial(ccdm.match, word), partial(ccdm.dematch, block))
    )
    print(f"CCDM, {ccdm.bits} bits: {forth:.2f} s to match and {back:.2f} s back", flush=True)


def chain_speeds(modem: Modem) -> tuple[Speed, Speed]:
    """From the seed to the error count, and the decoder alone, where half of these frames decode."""
    chain, numbers = Chain(Link(modem, 0, Stage.DECODER, 0)), range(24)
    snr_db = float(np.median([chain.threshold_db(number, modem.profiles[0].snr_db) for number in numbers]))
    received = [chain.received(chain.trial(number), snr_db) for number in numbers]
    llrs = [chain.receiver.deinterleave(chain.receiver.demap(each, snr_db)) for each in received]
    whole = partial(per_second, lambda: [chain.outcome(number, snr_db) for number in numbers], len(numbers))
    return whole, partial(per_second, lambda: list(map(chain.receiver.decode, llrs)), len(numbers))


def whole_chain(modem: Modem, first: Modem) -> None:
    """`first` is the same design in format version 1."""
    speeds = (*chain_speeds(modem), chain_speeds(first)[0])
    whole, alone, before = np.array([[speed() for speed in speeds] for _ in range(ROUNDS)]).T
    print(
        f"chain, n_d = {modem.profiles[0].frame.dummy_bits:.2f}: {np.median(whole):.0f} frames/s, "
        f"{np.median(whole / before):.2f} times version 1's, "
        f"in {np.median(alone / whole):.2f} times its decoder's time"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--peer",
        metavar="COMMAND",
        help=f"decodes {CODE} on one core, and prints its edge updates a second last",
    )
    decoders(parser.parse_args().peer)
    matcher()
    modems = {
        (version, each): build_modem(
            Design.parse({"format_version": version, "code": CODE, "profile": [{"dummy_bits": each}]})
        )
        for version, each in ((1, 0), (1, 1.45), (NEWEST_VERSION, 0), (NEWEST_VERSION, 1.45))
    }
    demappers(modems[1, 0])
    for each in (0, 1.45):
        whole_chain(modems[NEWEST_VERSION, each], modems[1, each])
