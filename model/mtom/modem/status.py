"""A decoded frame's status, as the receiver's tuser has it."""

from mtom.fec.bch import Checked
from mtom.mapping.matcher import Dematched
from mtom.modem.receiver import Result

FOREIGN = 1 << 17


def status_word(decoded: Result, profile: int) -> int:
    verdict = decoded.good | decoded.corrected_bits << 1 if isinstance(decoded, Checked) else 0
    return profile | decoded.iterations << 8 | decoded.converged << 16 | verdict << 17


def last_status_word(decoded: Result, profile: int) -> int:
    """A foreign block is known only by the frame's last beat."""
    return status_word(decoded, profile) | FOREIGN * (isinstance(decoded, Dematched) and decoded.foreign)
