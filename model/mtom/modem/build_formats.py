"""The word lengths that a design leaves open."""

import math
from collections.abc import Iterable

from mtom.design_sections import FormatsSection
from mtom.fec.check_node import LEAN, MIN_STAR
from mtom.fec.codes import Code
from mtom.fec.decoder import DecoderFormats, shortest_posterior
from mtom.fec.lean_check import LeanCheck
from mtom.mapping.demapper import AXES, INTERPOLATED, TABLE, DemapperFormats, narrowest_metric
from mtom.mapping.frame import MOST_BITS
from mtom.mapping.grid_demapper import MOST_CELL_BITS
from mtom.mapping.interpolated_demapper import highest_rate
from mtom.mapping.mapper import PORT_BITS
from mtom.numerics.fixed import Format

_SHORT_LABEL_BITS, _BYTE = 6, 8
NOISY_DB = 2.0  # below this SNR, many samples lie beyond a grid that only spans the points


def _given(text: str | None, default: Format) -> Format:
    return default if text is None else Format.parse(text)


def decoder_formats(
    section: FormatsSection, codes: Iterable[Code], check_rule: str = MIN_STAR
) -> DecoderFormats:
    """Those of the three that are left out follow the ones that are given."""
    defaults = DecoderFormats.for_code(min(codes, key=lambda code: code.rate))
    usual = DecoderFormats.lean() if check_rule == LEAN else defaults
    fraction = _given(section.llr or section.message or section.posterior, usual.llr).fraction
    defaults = DecoderFormats.lean(fraction) if check_rule == LEAN else defaults
    most_bits = _given(section.message, defaults.llr).bits
    llr = _given(section.llr, Format(min(defaults.llr.bits, most_bits), fraction))
    message = _given(section.message, Format(llr.bits + defaults.message.bits - defaults.llr.bits, fraction))
    if check_rule == LEAN:
        message = LeanCheck(
            _given(section.message, Format(min(llr.bits, defaults.llr.bits), fraction))
        ).message
    posterior = _given(section.posterior, Format(shortest_posterior(llr, message), llr.fraction))
    return DecoderFormats(llr=llr, message=message, posterior=posterior)


def whole_bits(peak: float) -> int:
    """Between the sign and the point."""
    return max(1, math.ceil(math.log2(peak)))


def default_grid(
    formats: DemapperFormats,
    bits: int,
    rule: str = TABLE,
    *,
    is_folded: bool,
    has_pairs: bool = False,
    rate: float = 0,
    is_noisy: bool = False,
) -> Format:
    """It spans the points. If the table's limit allows, its cells add about 1% to the noise that is usual.

    Interpolation loses less than that with nodes four times as far apart. That leaves short labels, which
    meet the most noise, room for one more whole bit. With a pair of tables in each slot, a byte's labels
    get nodes twice as far apart again, which keeps the block RAM. A high `rate` takes them a step closer.
    """
    sample, most_bits = formats.sample, MOST_CELL_BITS // (1 if rule == AXES else 2) - (not is_folded)
    whole = min(formats.point.bits - formats.point.fraction, sample.bits - sample.fraction) - 1
    if rule == INTERPOLATED and (bits <= _SHORT_LABEL_BITS or is_noisy):
        whole = min(whole + 1, sample.bits - sample.fraction - 1)
    wanted = max(bits // 2, 3) if rule == INTERPOLATED else min(bits, MOST_BITS) // 2 + 2
    wanted -= rule == INTERPOLATED and has_pairs and bits == _BYTE
    wanted += rule == INTERPOLATED and rate > highest_rate(wanted)
    fraction = min(wanted, sample.fraction, most_bits - whole)
    return Format(whole + fraction, fraction, signed=False)


def demapper_formats(section: FormatsSection, bits: int, peak: float, llr: Format) -> DemapperFormats:
    """Formats for labels of `bits` bits and coordinates up to `peak`."""
    bits = min(bits, MOST_BITS)  # longer labels share their points
    fraction = max(6, (bits + 1) // 2 + 2)
    point = _given(section.point, Format(1 + whole_bits(peak) + fraction, fraction))
    # One more whole bit, for the noise on the outer points. Rounding the samples adds noise, and rounding
    # the points does not, so there is one more fraction bit too.
    spare = min(2, max(0, PORT_BITS - point.bits))
    sample = _given(section.sample, Format(point.bits + spare, point.fraction + spare // 2))
    metric_fraction = min(point.fraction + sample.fraction, max(bits, 8) + 3)
    return DemapperFormats(
        point=point,
        sample=sample,
        metric=_given(section.metric, narrowest_metric(point, sample, metric_fraction)),
        scale=_given(section.scale, Format(PORT_BITS, 5 if bits <= 8 else 3, signed=False)),
        llr=llr,
    )
