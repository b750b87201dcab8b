"""The built-in constellations, by the names that people give them."""

import re

from mtom.constellation.points import Constellation
from mtom.constellation.psk import APSK_RATIOS, PSK_SIZES, apsk, psk
from mtom.constellation.qam import QAM_BITS, qam
from mtom.errors import InputError
from mtom.progress import Progress, note

BUILT_IN = "qam4, qam8, … qam4096, bpsk, qpsk, 8psk … 64psk, 16apsk-3/4 or 32apsk-3/4"
_NAME = re.compile(r"(?:(\d{1,4})[-_ ]?(qam|a?psk)|(qam|a?psk)[-_ ]?(\d{1,4}))(?:[-_ ](\d+)[/_](\d+))?")
_USUAL_RATE = "3/4"


def named_constellation(name: str, progress: Progress) -> Constellation | None:
    """Such as 16qam, QAM-16 or 32apsk-5/6."""
    text = name.strip().lower()
    if not (match := _NAME.fullmatch({"bpsk": "2psk", "qpsk": "4psk"}.get(text, text))):
        return None
    size, kind, rate = int(match[1] or match[4]), match[2] or match[3], match[5] and f"{match[5]}/{match[6]}"
    if kind == "apsk" and size in APSK_RATIOS:
        if rate is None:
            note(
                progress,
                f"{name} has DVB-S2's rings for rate {_USUAL_RATE}; {size}apsk-5/6 and so on name others",
            )
        elif rate not in APSK_RATIOS[size]:
            raise InputError(
                f"DVB-S2 has {size}APSK for the rates {', '.join(APSK_RATIOS[size])}, and not for {rate}"
            )
        return apsk(size, rate or _USUAL_RATE)
    if rate is None and kind == "psk" and size in PSK_SIZES:
        return psk(size)
    return qam(QAM_BITS[f"qam{size}"]) if rate is None and f"{kind}{size}" in QAM_BITS else None
