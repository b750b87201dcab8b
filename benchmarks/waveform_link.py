"""The waveform link's SNR against the NLIN model's, and what its receiver loses."""

from dataclasses import replace

import numpy as np

from mtom.channel.fibre import Fibre
from mtom.channel.link import Link
from mtom.channel.waveform import WaveformLink
from mtom.constellation.qam import qam
from mtom.dsp.aligned import aligned_snr_db
from mtom.dsp.receiver import SECOND_STEPS
from mtom.shaping.recipes import shape
from mtom_sim.transmission import transmit

SNR_DB = 30


def against_nlin() -> None:
    """The default link, but with ideal converters, which the two model in different ways."""
    link = Link(converter_bits=0, frame_symbols=1 << 15)
    for bits, spans, more_db in ((2, 1, 0), (6, 1, 0), (6, 1, 3), (6, 5, 0), (8, 10, 0), (6, 15, 0)):
        route = WaveformLink.of(Fibre(link, spans), qam(bits))
        route = replace(route, power_dbm=route.power_dbm + more_db)
        modelled = Fibre(link, spans, route.power_dbm).budget(qam(bits)).snr_db
        rng = np.random.default_rng(0)
        streams = rng.choice(qam(bits).points, (link.channels, 2, link.frame_symbols))
        plain_db = aligned_snr_db(route, streams, rng)
        tracked_db = transmit(route, qam(bits)).quality.snr_db
        print(
            f"{1 << bits}QAM, {spans} spans, {route.power_dbm:.1f} dBm: NLIN {modelled:.2f} dB, "
            f"split-step {plain_db - modelled:+.2f} dB, {tracked_db - modelled:+.2f} dB with the receiver",
            flush=True,
        )


def receiver_loss() -> None:
    link = Link(
        channels=1,
        symbol_rate_gbd=15,
        snr_trx_db=SNR_DB,
        converter_bits=0,
        linewidth_khz=65,
        frequency_offset_mhz=200,
    )
    formats = {f"GS-{1 << bits}": shape(bits, snr_db=28) for bits in (10, 11)}
    for name, points in (formats | {f"{1 << bits}QAM": qam(bits) for bits in (6, 10, 11)}).items():
        runs = {
            step: transmit(WaveformLink(link), points, frames=8, second_step=step) for step in SECOND_STEPS
        }
        losses = (f"{step} {SNR_DB - run.quality.snr_db:.2f} dB" for step, run in runs.items())
        print(f"{name}, lost at {SNR_DB} dB: {', '.join(losses)}", flush=True)


def clock_and_pmd() -> None:
    """The mean of four links each, of one channel over four spans, with the default frames."""
    cases = [(0, 0), (1, 0), (100, 0), (-1000, 0), (100, 0.5), (100, 1.5), (100, 3)]
    for ppm, pmd in cases:
        link = Link(channels=1, linewidth_khz=50, clock_offset_ppm=ppm, pmd_ps_sqrt_km=pmd)
        route = WaveformLink(link, 4, -1, steps=4)
        runs = [transmit(route, qam(6), seed=seed, second_step="none") for seed in range(4)]
        error = max(abs(run.reception.clock_offset_ppm - ppm) for run in runs)
        snr_db = np.mean([run.quality.snr_db for run in runs])
        print(f"{ppm} ppm, {pmd} ps/√km: {snr_db:.2f} dB, offset found within {error:.2f} ppm", flush=True)


if __name__ == "__main__":
    against_nlin()
    receiver_loss()
    clock_and_pmd()
