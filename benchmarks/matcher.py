"""PAS with the core's matcher, beside PAS with the whole-frame matcher in software, and MTOM.

All are bit-true at a FER of 0.5, with 8-bit labels, the normal rate-3/4 code and version 2's defaults.
The exit status is 1 if the core's matcher needs over 0.2 dB more than the software's.
"""

import argparse
import sys

import numpy as np

from mtom.defaults import NEWEST_VERSION
from mtom.design import Design
from mtom.modem.build import build_modem
from mtom.modem.fast_chains import Stage
from mtom_rtl.modem.timing import profile_timing
from mtom_sim.montecarlo.link import Link

RATES = (4.0, 4.5, 5.0, 5.5)
MOST_LOSS_DB = 0.2
PARITY_BITS = 2  # of a symbol
SINGLE_ERRORS = 300


def modem_for(profile, **keys):
    table = {"format_version": NEWEST_VERSION, "code": "dvbs2-normal-3/4", "profile": [profile]}
    return build_modem(Design.parse(table | keys))


def schemes(rate):
    """The software matcher's entropy is raised by its own loss, so that all three carry the same."""
    shaped = {"constellation": "qam256", "entropy": rate + PARITY_BITS}
    core = modem_for(shaped, matcher={})
    lacking = core.profiles[0].net_rate - modem_for(shaped | {"group_order": "spread"}).profiles[0].net_rate
    return {
        "core": core,
        "software": modem_for(shaped | {"entropy": shaped["entropy"] + lacking}),
        "mtom": modem_for({"net_rate": core.profiles[0].net_rate}),
    }


def threshold_db(modem, frames):
    """The mean of the frames' own, and its standard error."""
    chain, found = Link(modem, 0, Stage.DECODER, 0).start(), [modem.profiles[0].snr_db - 0.4]
    for number in range(frames):
        found += chain.threshold_db(number, np.mean(found[1:] or found))
    return np.mean(found[1:]), np.std(found[1:], ddof=1) / np.sqrt(len(found) - 1)


def peak_power(modem):
    """Of the points that are sent about once in a hundred frames or more, over the mean."""
    profile = modem.profiles[0]
    return max(
        np.abs(each.points[each.probabilities * profile.frame.symbols > 0.01]).max() ** 2
        for each in profile.constellations
    )


def multiplication(modem):
    """The payload bits that one wrong bit of the message spoils, and how often the frame is flagged."""
    rng, wrong, flagged = np.random.default_rng(0), [], []
    payload = modem.random_message(0, rng)
    message = modem.matcher.match(payload, 0)
    for place in rng.choice(len(message), SINGLE_ERRORS, replace=False):
        back, is_foreign = modem.matcher.dematch(message ^ (np.arange(len(message)) == place), 0)
        wrong.append(np.count_nonzero(back != payload))
        flagged.append(is_foreign)
    return np.mean(wrong), max(wrong), np.mean(flagged)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rates", nargs="*", type=float, default=RATES)
    parser.add_argument("--frames", type=int, default=100)
    arguments, losses = parser.parse_args(), []
    for rate in arguments.rates:
        modems, needs = schemes(rate), {}
        for name, modem in modems.items():
            (needs[name], error), timing = threshold_db(modem, arguments.frames), profile_timing(modem, 0)
            print(
                f"{name}: {modem.profiles[0].net_rate:.4f} bits at {needs[name]:.3f} ± {error:.3f} dB, "
                f"peak power {peak_power(modem):.2f}, latencies {timing.tx_latency} and {timing.rx_latency}"
            )
        losses.append(needs["core"] - needs["software"])
        lead = needs["mtom"] - needs["core"]
        print(f"the core's matcher loses {losses[-1]:.3f} dB, and leads MTOM by {lead:.3f}")
        print(
            "a wrong bit spoils {:.0f}, and at most {}; {:.0%} are flagged".format(
                *multiplication(modems["core"])
            ),
            flush=True,
        )
    sys.exit(bool(max(losses) > MOST_LOSS_DB))
