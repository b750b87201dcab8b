"""The counts of one error-rate point, and their 95% confidence intervals."""

from dataclasses import dataclass

from scipy.special import betaincinv, gammaincinv

from mtom_sim.montecarlo.link import Outcome

_TAIL = 0.025
_FRAMES, _FRAMES_FOR_ERRORS = 100, 100_000


@dataclass(frozen=True)
class ErrorRate:
    """Errors are counted on the message bits, whether or not the decoder converged.

    `beyond_bch` counts the frames with more errors than the standard's outer code could correct. If
    the design has that code, errors are counted behind it, and `undetected` counts the wrong frames that it
    found good.
    """

    snr_db: float
    frames: int
    frame_errors: int
    bit_errors: int
    ber: float
    fer: float
    mean_iterations: float
    ber_interval: tuple[float, float]
    fer_interval: tuple[float, float]
    beyond_bch: int
    unconverged: int
    ebn0_db: float | None = None  # where the net rate is known
    undetected: int = 0


@dataclass
class Tally:
    """The sums over the frames from number 0 up to `frames`."""

    frames: int = 0
    frame_errors: int = 0
    bit_errors: int = 0
    squared_bit_errors: int = 0
    most_bit_errors: int = 0
    beyond_bch: int = 0
    unconverged: int = 0
    iterations: int = 0
    frames_to_last_error: int = 0
    undetected: int = 0

    def add(self, outcome: Outcome, bch_errors: int) -> None:
        self.frames += 1
        self.iterations += outcome.iterations
        self.unconverged += not outcome.converged
        if errors := outcome.bit_errors:
            self.frame_errors += 1
            self.bit_errors += errors
            self.squared_bit_errors += errors**2
            self.most_bit_errors = max(self.most_bit_errors, errors)
            self.beyond_bch += errors > bch_errors
            self.undetected += outcome.good
            self.frames_to_last_error = self.frames

    def is_done(self, frames: int, errors: int | None) -> bool:
        return self.frames >= frames or (errors is not None and self.frame_errors >= errors)

    def is_past(self, frames: int, errors: int | None) -> bool:
        """Whether a run with these limits would have stopped sooner."""
        earlier_errors = self.frame_errors - (self.frames_to_last_error == self.frames)
        return self.frames > frames or (errors is not None and earlier_errors >= errors)

    def rate(self, snr_db: float, message_bits: float) -> ErrorRate:
        bits = self.frames * message_bits
        low, high = self._bit_error_interval(message_bits)
        return ErrorRate(
            snr_db=snr_db,
            frames=self.frames,
            frame_errors=self.frame_errors,
            bit_errors=self.bit_errors,
            ber=self.bit_errors / bits,
            fer=self.frame_errors / self.frames,
            mean_iterations=self.iterations / self.frames,
            ber_interval=(low / bits, min(high / bits, 1.0)),
            fer_interval=share_interval(self.frame_errors, self.frames),
            beyond_bch=self.beyond_bch,
            unconverged=self.unconverged,
            undetected=self.undetected,
        )

    def _bit_error_interval(self, message_bits: float) -> tuple[float, float]:
        """Bit errors come in bursts, a frame's worth at once. This is Fay and Feuer's interval for such sums.

        Its upper end allows for one more burst. That is the largest so far, and more if few were seen,
        or half a frame if none were.
        """
        total, seen = self.bit_errors, self.frame_errors
        burst = self.most_bit_errors * (1 + 4 / seen) if seen else message_bits / 2
        variance = self.squared_bit_errors - total**2 * (self.frames - 1) / self.frames**2

        def quantile(mean: float, variance: float, share: float) -> float:
            return float(gammaincinv(mean**2 / variance, share) * variance / mean) if mean else 0.0

        return quantile(total, variance, _TAIL), quantile(total + burst, variance + burst**2, 1 - _TAIL)


def share_interval(count: int, total: int) -> tuple[float, float]:
    """Clopper and Pearson's."""
    low = betaincinv(count, total - count + 1, _TAIL) if count else 0.0
    high = betaincinv(count + 1, total - count, 1 - _TAIL) if count < total else 1.0
    return float(low), float(high)


def most_frames(frames: int | None, errors: int | None) -> int:
    """Of a point, if they are left out."""
    return (_FRAMES if errors is None else _FRAMES_FOR_ERRORS) if frames is None else frames
