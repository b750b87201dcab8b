"""The built-in constellations, by the names that people give them."""

import re

from mtom.constellation.modcods import modcods
from mtom.constellation.points import Constellation
from mtom.constellation.psk import APSK_RATIOS, PSK_SIZES, psk
from mtom.constellation.qam import QAM_BITS, qam
from mtom.errors import InputError
from mtom.progress import Progress, note

BUILT_IN = "qam4, qam8, … qam4096, bpsk, qpsk, 8psk … 64psk, 16apsk-3/4 … 256apsk-3/4, or a MODCOD"
_NAME = re.compile(r"(?:(\d{1,4})[-_ ]?(qam|a?psk)|(qam|a?psk)[-_ ]?(\d{1,4}))(?:[-_ ](\d+)[/_](\d+))?")
_USUAL_RATE = "3/4"


def named_constellation(name: str, progress: Progress) -> Constellation | None:
    """Such as 16qam, QAM-16, 32apsk-5/6 or s2x-short-16apsk-7/15."""
    text = name.strip().lower()
    if modcod := next((each for each in modcods().values() if text in (each.name, each.short_name)), None):
        return modcod.constellation
    if not (match := _NAME.fullmatch({"bpsk": "2psk", "qpsk": "4psk"}.get(text, text))):
        return None
    size, kind, rate = int(match[1] or match[4]), match[2] or match[3], match[5] and f"{match[5]}/{match[6]}"
    if kind == "apsk" and (rings := _apsks(size)):
        if rate is None and size in APSK_RATIOS:
            note(
                progress,
                f"{name} has DVB-S2's rings for rate {_USUAL_RATE}; {size}apsk-5/6 and so on name others",
            )
            return rings[_USUAL_RATE]
        if rate not in rings:
            cause = f"and not for {rate}" if rate else f"so name one, as in {size}apsk-{next(iter(rings))}"
            raise InputError(f"DVB-S2 and S2X have {size}APSK for the rates {', '.join(rings)}, {cause}")
        return rings[rate]
    if rate is None and kind == "psk" and size in PSK_SIZES:
        return psk(size)
    return qam(QAM_BITS[f"qam{size}"]) if rate is None and f"{kind}{size}" in QAM_BITS else None


def _apsks(size: int) -> dict[str, Constellation]:
    """By rate. Where two MODCODs have the same, DVB-S2 comes first, and then the normal frame."""
    found: dict[str, Constellation] = {}
    for modcod in modcods().values():
        kind, rate = modcod.short_name.split("-", 1)
        if kind == f"{size}apsk":
            found.setdefault(rate, modcod.constellation)
    return found
