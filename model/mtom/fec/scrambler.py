"""Energy dispersal of the message."""

from dataclasses import dataclass

from mtom.numerics.arrays import Bits
from mtom.numerics.prbs import Prbs

# DVB-S2's baseband scrambler, 1 + x^14 + x^15. Its first bytes are 03 F6.
BASEBAND_PRBS = Prbs(order=15, tap=1, seed=0b110111111000000)


@dataclass(frozen=True, kw_only=True)
class Scrambler:
    """XORs each message with a PRBS, and is its own inverse.

    The code is systematic, so without it text or zeros would favour some points, which shifts the signal's
    power and mean and costs SNR.
    """

    enabled: bool = True

    def scramble(self, message: Bits) -> Bits:
        return message ^ BASEBAND_PRBS.bits(len(message)) if self.enabled else message
