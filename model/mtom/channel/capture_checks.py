"""What a received capture should look like, and a remark where it does not."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from mtom.channel.awgn import add_noise
from mtom.channel.capture import correlation, power_of, unit_power
from mtom.numerics.arrays import Complexes, Waveform
from mtom.numerics.noise import noise_power

_JUDGED = 1 << 17
_NOISELESS = 1e-9
_NOTICEABLE = 0.1  # as a share of the noise: 0.46 dB
_CLIPPED = 0.005


def clipping(received: Waveform) -> Iterator[str]:
    """Of samples as they were stored."""
    parts = np.stack([received.real.ravel(), received.imag.ravel()])[:, :: -(-received.size // _JUDGED)]
    share = np.mean([np.mean((row == row.min()) | (row == row.max())) for row in parts if np.ptp(row)] or 0)
    if share > max(_CLIPPED, 20 / parts.shape[1]):
        yield f"{share:.1%} of its values lie at the ends of their range, as when a converter clips"


def remarks_on(
    sent: Complexes, stored: Complexes, scaled: Complexes, others: Sequence[Complexes] = ()
) -> Iterator[str]:
    """There should be noise, and unrelated to what was sent. `scaled` is `stored` over its gain.

    `others` are what was sent on the other channels meanwhile.
    """
    sent, errors = sent[:_JUDGED], (scaled - sent)[:_JUDGED]
    if power_of(errors) < _NOISELESS:
        yield "it equals the sent symbols, with no noise at all; is it a copy of them?"
        return
    values, points = (len(np.unique(each[:_JUDGED])) for each in (stored, sent))
    if values <= 1.5 * points < len(sent) / 4:
        yield f"it takes only {values} values, like decisions; the SNR and the rates need the soft samples"
        return
    yield from clipping(stored)
    energies = np.abs(sent) ** 2
    causes = {
        "neighbouring symbols, as with a timing error or an echo": [
            np.roll(sent, lag) for lag in (-3, -2, -1, 1, 2, 3)
        ],
        "another channel, as when polarisations are not quite separated": [each[:_JUDGED] for each in others],
        "an imbalance of I and Q": [sent.conj()],
        "the points' power, as with compression": [
            sent * (energies - np.mean(energies**2) / energies.mean())
        ],
    }
    for cause, shapes in causes.items():
        share = sum(correlation(shape, errors) ** 2 for shape in shapes if power_of(shape) > _NOISELESS)
        if share > _NOTICEABLE + 100 / len(sent):
            yield f"{min(share, 1):.0%} of what counts as its noise comes from {cause}"


def misfit(payload: Complexes, points: Complexes, snr_db: float) -> Iterator[str]:
    """Whether a received payload looks like `points`, which are equally likely, at its pilots' SNR."""
    some = payload.ravel()[:: -(-payload.size // _JUDGED)]
    tree = KDTree(np.unique(points).view(np.float64).reshape(-1, 2))
    distances = np.asarray(tree.query(np.column_stack([some.real, some.imag]))[0])
    is_far = np.median(distances**2) > 2 * noise_power(snr_db) + 1e-4
    # Wrong points spoil the phase, and so the pilots' SNR too. The magnitudes depend on neither.
    if is_far or _least_gap(some, points) > 0.04 + 2 / np.sqrt(len(some)):
        yield "the payload does not look like the constellation's points; was another one sent?"


def _least_gap(payload: Complexes, points: Complexes) -> float:
    """Between the distribution of its magnitudes and that of the points', at the SNR which suits best."""
    rng, gaps = np.random.default_rng(0), []
    model = np.tile(points, -(-20_000 // len(points)))
    seen = np.sort(np.abs(unit_power(payload)))
    for snr_db in range(-6, 60, 2):
        wanted = np.sort(np.abs(unit_power(add_noise(model, snr_db, rng))))
        shares = np.searchsorted(seen, wanted) / len(seen)
        gaps.append(np.abs(shares - np.arange(len(wanted)) / len(wanted)).max())
    return float(min(gaps))
