"""Variants of a modem that differ in their word lengths."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from mtom.defaults import DEFAULTS
from mtom.design import Design
from mtom.errors import InputError
from mtom.fec.check_node import CHECK_RULES
from mtom.fec.decoder import DecoderFormats, shortest_posterior
from mtom.mapping.demapper import INTERPOLATED, METRIC_RULES, DemapperFormats, narrowest_metric
from mtom.mapping.frame import MOST_BITS
from mtom.modem.assembly import Parts
from mtom.modem.build_formats import decoder_formats
from mtom.modem.build_profiles import fibre_of, link_of, luts_of
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Integers
from mtom.numerics.fixed import Format


@dataclass(frozen=True, kw_only=True)
class WordLengths:
    """Bits before the point, with the sign, and after it. The scale's format stays."""

    point_whole: int
    point_fraction: int
    sample_whole: int
    sample_fraction: int
    metric_fraction: int
    llr_whole: int
    message_whole: int
    llr_fraction: int  # of messages and posteriors too
    posterior_spare: int  # beyond the least that the other two allow

    @classmethod
    def of(cls, modem: Modem) -> Self:
        point, sample, metric, _, llr, message, posterior = modem.formats.values()
        return cls(
            point_whole=point.bits - point.fraction,
            point_fraction=point.fraction,
            sample_whole=sample.bits - sample.fraction,
            sample_fraction=sample.fraction,
            metric_fraction=metric.fraction,
            llr_whole=llr.bits - llr.fraction,
            message_whole=message.bits - message.fraction,
            llr_fraction=llr.fraction,
            posterior_spare=posterior.bits - shortest_posterior(llr, message),
        )

    def moved(self, field: str, bits: int) -> Self:
        return replace(self, **{field: getattr(self, field) + bits})


class Variants:
    def __init__(self, design: Design, modem: Modem) -> None:
        self._design, self._parts = design, Parts.of(modem)
        self._luts = {self._parts.demapper_formats.point: self._parts.luts}

    def other_rules(self) -> dict[str, Modem]:
        """By the line of the design file that chooses each."""
        parts = self._parts
        needs_table = parts.profiles[0].frame.bits > MOST_BITS or any(
            each.priors is not None for each in parts.profiles
        )
        others: dict[str, Callable[[], Parts]] = {
            self._demapper_line(rule): partial(replace, parts, demapper_rule=rule)
            for rule in METRIC_RULES
            if rule != parts.demapper_rule and not needs_table
        }
        others |= {
            f'check_rule = "{rule}"': partial(self._with_check_rule, rule)
            for rule in CHECK_RULES
            if rule != parts.check_rule
        }
        if parts.demapper_rule != INTERPOLATED and parts.profiles[0].frame.bits <= MOST_BITS:
            line = self._demapper_line(INTERPOLATED) + ", and no grid" * (parts.grid is not None)
            others[line] = partial(replace, parts, demapper_rule=INTERPOLATED, grid=None)
        modems = {}
        for line, changed in others.items():
            with suppress(InputError):  # the design's formats may not suit the rule
                modems[line] = changed().assemble(self._design)
        return modems

    def _demapper_line(self, rule: str) -> str:
        """The tables stay as they are, which the design must say if the rule would choose others."""
        design = self._design
        shaped = [each for each in design.profile if not each.constellation]
        is_open = DEFAULTS[design.format_version]["profile.time_sharing"] is None
        shares = {each.time_sharing for each in shaped if design.is_between_whole_bits(each)}
        kept = rule != INTERPOLATED
        return f'rule = "{rule}"' + f", and time_sharing = {str(kept).lower()}" * (is_open and kept in shares)

    def _with_check_rule(self, rule: str) -> Parts:
        """Formats that the design leaves open follow the rule."""
        codes = (each.code for each in self._parts.schedules)
        formats = decoder_formats(self._design.formats, codes, rule)
        demapper = replace(self._parts.demapper_formats, llr=formats.llr)
        return replace(self._parts, check_rule=rule, decoder_formats=formats, demapper_formats=demapper)

    def build(self, lengths: WordLengths) -> Modem | None:
        """None if the formats break a rule."""
        if min(vars(lengths).values()) < 0:
            return None
        own = self._parts.demapper_formats
        point = Format(lengths.point_whole + lengths.point_fraction, lengths.point_fraction)
        sample = Format(lengths.sample_whole + lengths.sample_fraction, lengths.sample_fraction)
        metric = narrowest_metric(
            point, sample, min(lengths.metric_fraction, point.fraction + sample.fraction)
        )
        fraction = lengths.llr_fraction
        llr, message = (
            Format(whole + fraction, fraction) for whole in (lengths.llr_whole, lengths.message_whole)
        )
        posterior = Format(shortest_posterior(llr, message) + lengths.posterior_spare, fraction)
        try:
            return replace(
                self._parts,
                decoder_formats=DecoderFormats(llr=llr, message=message, posterior=posterior),
                demapper_formats=DemapperFormats(
                    point=point, sample=sample, metric=metric, scale=own.scale, llr=llr
                ),
                luts=self._luts_in(point),
            ).assemble(self._design)
        except InputError:
            return None

    def _luts_in(self, point: Format) -> tuple[tuple[Integers, ...], ...]:
        if point not in self._luts:
            design, link = self._design, link_of(self._design)
            self._luts[point] = tuple(
                luts_of(
                    section.model_copy(update={"lut": None}),
                    profile,
                    point,
                    fibre_of(design, link, section),
                    design.path.parent,
                )
                for section, profile in zip(design.profile, self._parts.profiles, strict=True)
            )
        return self._luts[point]
