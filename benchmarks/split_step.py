"""The split-step solver against Sionna's, on one thread and one input, and its memory."""

import resource
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from mtom.channel.link import Link
from mtom.channel.split_step import Steps, split_step
from mtom.channel.waveform import WaveformLink
from mtom.constellation.qam import qam
from mtom_sim.transmission import transmit

SAMPLES = 1 << 17
ROUNDS = 3
Solver = Callable[[int], np.ndarray]


def launched(route: WaveformLink, samples: int) -> np.ndarray:
    rng, shape = np.random.default_rng(0), (route.link.channels, 2, samples // route.oversampling)
    return route.launch(rng.choice(qam(6).points, shape).astype(np.complex64), rng)


def ours(route: WaveformLink, field: np.ndarray, steps: int) -> np.ndarray:
    return split_step(field, route.sample_rate_hz, route.link, Steps.of_span(route.link, steps))


def sionna(route: WaveformLink, field: np.ndarray, steps: int, adaptive: bool = False) -> np.ndarray:
    """With `adaptive`, Sionna's own rule takes about that many steps."""
    import torch
    from sionna.phy.channel.optical import SSFM

    torch.set_num_threads(1)
    link, alpha = route.link, route.link.attenuation_per_km
    peak_rad = link.gamma_per_w_km * (np.abs(field) ** 2).max() * -np.expm1(-alpha * link.span_km) / alpha
    fibre = SSFM(
        alpha=alpha,
        beta_2=1e24 * link.beta2_s2_per_km,
        gamma=link.gamma_per_w_km,
        length=link.span_km,
        n_ssfm="adaptive" if adaptive else steps,
        phase_inc=float(peak_rad / steps),
        sample_duration=1e12 / route.sample_rate_hz,
        with_manakov=True,
        precision="double" if field.dtype == np.complex128 else "single",
    )
    with torch.no_grad():
        return fibre(torch.tensor(field)).numpy() * np.exp(alpha * link.span_km / 2)


def error_db(field: np.ndarray, exact: np.ndarray) -> float:
    return float(20 * np.log10(np.linalg.norm(field - exact) / np.linalg.norm(exact)))


def fewest_steps(solve: Solver, exact: np.ndarray, most_error_db: float, steps: int) -> int | None:
    """To within 10%, from `steps` up. None if eight times as many are too few."""
    tried = (round(steps * 1.1**power) for power in range(23))
    return next((each for each in tried if error_db(solve(each), exact) <= most_error_db), None)


def compare(name: str, route: WaveformLink) -> None:
    field, steps = launched(route, SAMPLES), route.span_steps
    # A short waveform shows the same errors, and so serves to choose the steps.
    short = launched(route, SAMPLES // 16)
    exact = sionna(route, short.astype(np.complex128), 40 * steps)
    agreement_db = error_db(ours(route, short.astype(np.complex128), 20 * steps), exact)
    reached_db = error_db(ours(route, short, steps), exact)
    print(f"{name}: with fine steps the two differ by {agreement_db:.1f} dB")
    print(f"  our default of {steps} steps is off by {reached_db:.1f} dB")
    runs = {
        "ours": partial(ours, route, field, steps),
        "with as many steps": partial(sionna, route, field, steps),
    }
    for rule, adaptive in (("even", False), ("adaptive", True)):
        needed = fewest_steps(partial(sionna, route, short, adaptive=adaptive), exact, reached_db, steps // 2)
        if needed is None:
            print(f"  Sionna's {rule} steps do not reach that with four times as many")
        else:
            runs[f"at that accuracy, with {needed} {rule} steps"] = partial(
                sionna, route, field, needed, adaptive
            )
    seconds = dict.fromkeys(runs, np.inf)
    for _ in range(ROUNDS):
        for label, run in runs.items():
            started = time.perf_counter()
            run()
            seconds[label] = min(seconds[label], time.perf_counter() - started)
    own = seconds.pop("ours")
    print(f"  {steps * field.shape[1] / own / 1e6:.1f} M sample-steps/s")
    for label, theirs in seconds.items():
        print(f"  {theirs / own:.1f} times Sionna's speed {label}", flush=True)


def memory() -> None:
    """The whole link with its receiver, before Sionna is loaded."""
    route = WaveformLink(Link(spacing_ghz=54, gawbs_db=-30, frame_symbols=(1 << 18) - 2560), 2, steps=4)
    transmit(route, qam(6))
    samples = route.period_of(route.link.frame_symbols) * route.oversampling
    peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{samples} samples in each polarisation: {peak_mib:.0f} MiB at the peak", flush=True)


if __name__ == "__main__":
    memory()
    compare("5 channels at 1.5 dBm", WaveformLink(Link(spacing_ghz=54), 1, 1.5))
    compare("1 channel at 6 dBm", WaveformLink(Link(channels=1), 1, 6))
