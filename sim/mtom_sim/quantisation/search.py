"""What each bit costs, and the cheapest word lengths within a loss budget."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

from mtom.modem.build_formats import whole_bits
from mtom.modem.modem import Modem, peak_of
from mtom.progress import Progress
from mtom_sim.quantisation.area import Area, estimate_area
from mtom_sim.quantisation.estimate import Loss
from mtom_sim.quantisation.meter import Meter
from mtom_sim.quantisation.word_lengths import Variants, WordLengths

_BITS = {
    "point_fraction": "fraction bit in the points",
    "sample_whole": "whole bit in the samples",
    "sample_fraction": "fraction bit in the samples",
    "metric_fraction": "fraction bit in the metrics",
    "llr_whole": "whole bit in the LLRs",
    "message_whole": "whole bit in the messages",
    "llr_fraction": "fraction bit in LLRs, messages and posteriors",
    "posterior_spare": "whole bit in the posteriors",
}
_FRONT_END = tuple(_BITS)[:4]
_DECODERS_KEPT = 2
# For each frame of a loss: the look for a floor in any variant, and in the decoders that may be chosen.
FLOOR_FRAMES, _LONG_FLOOR_FRAMES = 64, 512


@dataclass(frozen=True)
class Option:
    """`loss` is the worst profile's, against float. A change that adds area is not checked for a floor."""

    change: str
    formats: dict[str, str]
    loss: Loss
    area: Area
    has_floor: bool | None


@dataclass(frozen=True)
class Search:
    """`loss` is from the fresh frames that confirmed it. If the budget is not `met`, this came nearest."""

    budget_db: float
    met: bool
    formats: dict[str, str]
    loss: Loss
    area: Area
    variants_tried: int
    floor_frames: int


def _texts(modem: Modem) -> dict[str, str]:
    return {signal: str(form) for signal, form in modem.formats.items()}


def _worst_loss(meters: Sequence[Meter], modem: Modem) -> Loss:
    return max((meter.loss(modem) for meter in meters), key=lambda loss: loss.interval_db[1])


def _has_floor(meters: Sequence[Meter], modem: Modem, frames: int = FLOOR_FRAMES) -> bool:
    return any(each.has_floor(modem, each.loss(modem).loss_db, frames * each.frames) for each in meters)


def options(meters: Sequence[Meter], variants: Variants, progress: Progress) -> Iterator[Option]:
    """The design itself, each signal with a bit fewer and a bit more, and the other rules."""
    modem = meters[0].modem
    lengths, changes = WordLengths.of(modem), {"as designed": modem}
    for (field, name), bits in product(_BITS.items(), (-1, 1)):
        variant = variants.build(lengths.moved(field, bits))
        if variant is not None and _texts(variant) != _texts(modem):
            changes[f"one {'more' if bits > 0 else 'fewer'} {name}"] = variant
    for change, variant in (changes | variants.other_rules()).items():
        progress(f"trying {change}")
        area = estimate_area(variant)
        has_floor = _has_floor(meters, variant) if area.gates <= estimate_area(modem).gates else None
        yield Option(change, _texts(variant), _worst_loss(meters, variant), area, has_floor)


def cheapest(
    meters: Sequence[Meter], variants: Variants, budget_db: float, progress: Progress
) -> tuple[Search, Modem]:
    """A variant is within the budget if its loss's whole interval is, in every profile, and it has no floor.

    The decoder is most of the area. So its formats are tried from the smallest up, behind a generous front
    end, which is then narrowed for as long as the budget lasts.
    """

    @cache
    def measured(lengths: WordLengths) -> tuple[float, int]:
        """The top of the loss's interval, and the area."""
        modem = variants.build(lengths)
        if modem is None:
            return float("inf"), 0
        return _worst_loss(meters, modem).interval_db[1], estimate_area(modem).gates

    def built(lengths: WordLengths) -> Modem:
        modem = variants.build(lengths)
        assert modem is not None
        return modem

    decoders, paths = _decoders(meters[0].modem, variants), []
    for lengths in decoders:
        modem = built(lengths)
        progress("trying LLRs in {llr} and messages in {message}".format(**_texts(modem)))
        if measured(lengths)[0] <= budget_db and not _has_floor(meters, modem, _LONG_FLOOR_FRAMES):
            paths.append(list(_narrowed(lengths, measured, budget_db)))
            if len(paths) == _DECODERS_KEPT:
                break

    own = WordLengths.of(meters[0].modem)  # it may lie off every path
    if measured(own)[0] <= budget_db and all(measured(own)[1] < measured(path[-1])[1] for path in paths):
        paths += [] if _has_floor(meters, built(own), _LONG_FLOOR_FRAMES) else [[own]]

    progress("confirming on other frames")
    fresh = [replace(meter, first=meter.frames) for meter in meters]
    candidates = sorted(
        {each for path in paths for each in path}, key=lambda each: (measured(each)[::-1], repr(each))
    )
    chosen = next(
        (
            modem
            for modem in map(built, candidates)
            if _worst_loss(fresh, modem).interval_db[1] <= budget_db and not _has_floor(meters, modem)
        ),
        None,
    )
    modem = chosen or built(min([*decoders, own], key=measured))
    loss, tried = _worst_loss(fresh, modem), measured.cache_info().currsize
    return Search(
        budget_db,
        chosen is not None,
        _texts(modem),
        loss,
        estimate_area(modem),
        tried,
        _LONG_FLOOR_FRAMES * meters[0].frames,
    ), modem


def _decoders(modem: Modem, variants: Variants) -> list[WordLengths]:
    """Every plausible set of decoder formats, the smallest first, behind a front end that loses little."""
    fraction = (modem.transmitter.mapper.bits + 1) // 2 + 4
    whole = 1 + whole_bits(peak_of(modem.profiles))
    generous = replace(
        WordLengths.of(modem),
        point_whole=whole,
        point_fraction=fraction,
        sample_whole=whole + 1,
        sample_fraction=fraction + 1,
        metric_fraction=2 * fraction,
        posterior_spare=0,
    )
    areas = {}
    for llr_fraction, llr_whole, message_whole in product(range(5), range(3, 6), range(3, 7)):
        lengths = replace(
            generous, llr_fraction=llr_fraction, llr_whole=llr_whole, message_whole=message_whole
        )
        if llr_whole <= message_whole and (variant := variants.build(lengths)) is not None:
            areas[lengths] = estimate_area(variant).gates
    return sorted(areas, key=areas.__getitem__)


def _narrowed(
    lengths: WordLengths, measured: Callable[[WordLengths], tuple[float, int]], budget_db: float
) -> Iterator[WordLengths]:
    """Take off, one at a time, the bit of the front end that saves the most area for its loss."""
    fields = list(_FRONT_END)
    while True:
        yield lengths
        loss_db, gates = measured(lengths)
        fields = [field for field in fields if measured(lengths.moved(field, -1))[0] <= budget_db]
        if not fields:
            return
        moves = [lengths.moved(field, -1) for field in fields]
        worth = {
            each: (gates - measured(each)[1]) / max(measured(each)[0] - loss_db, 0.002) for each in moves
        }
        lengths = max(worth, key=worth.__getitem__)
