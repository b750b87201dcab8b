"""The sections of a design file, with the checks that each needs by itself."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from mtom.channel.link import MOST_SPANS, Link
from mtom.channel.pulses import SAMPLES_PER_SYMBOL
from mtom.constellation.modcods import load_modcod
from mtom.errors import InputError, require_choice
from mtom.fec.check_node import CHECK_RULES
from mtom.fec.codes import CODE_NAMES, is_table_file, load_code
from mtom.fec.decoder import GIVE_UP_RULES, MESSAGE_MEMORIES, MOST_ITERATIONS, STOP_RULES
from mtom.fec.lanes import check_lanes
from mtom.files.toml_file import Section
from mtom.framing.carrier import SMOOTHINGS, TICK
from mtom.framing.frames import PILOT_SPACINGS, STANDARD_PILOTS, Pilots
from mtom.framing.gold import MOST_GOLD_CODE
from mtom.framing.pulse_shaper import ROLL_OFFS
from mtom.mapping.demapper import AXES, DEMAPPER_RULES, INTERPOLATED, TABLE, TABLE_RULES
from mtom.mapping.e8_codec import E8Codec
from mtom.mapping.frame import MOST_PROFILES
from mtom.numerics.fixed import Format
from mtom.numerics.noise import HIGHEST_SNR_DB, LOWEST_SNR_DB

DESIGNED, SPREAD = ORDER_NAMES = ("designed", "spread")
MOST_CORES = 64
_SET_BY_A_MODCOD = ("dummy_bits", "net_rate", "entropy", "constellation", "labels", "lut", "time_sharing")
_SMALLEST_MACRO = 64, 8  # words and bits; a smaller one gives a core many thousands of tiles

_FormatText = Annotated[str, AfterValidator(lambda text: str(Format.parse(text)))]
_Names = Annotated[
    list[str],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
    Field(min_length=1),
]


def one_of(kind: str, known: tuple[str, ...]) -> AfterValidator:
    def checked(word: str) -> str:
        require_choice(kind, word.lower(), known)
        return word.lower()

    return AfterValidator(checked)


def _group_order(value: Any) -> str | list[int]:
    if isinstance(value, str):
        require_choice("group order", value.lower(), ORDER_NAMES)
        return value.lower()
    if not isinstance(value, list) or any(type(group) is not int for group in value):
        raise InputError(f"should be a list of whole numbers, or one of {ORDER_NAMES}; not {str(value)[:60]}")
    return value


def _pilots(value: Any) -> bool | int:
    closest, widest = PILOT_SPACINGS
    if isinstance(value, bool) or (isinstance(value, int) and closest <= value <= widest):
        return value
    raise InputError(
        f"should be true for the standard's, false, or a number from {closest} to {widest} "
        f"for one pilot in so many symbols; not {repr(value)[:60]}"
    )


def _code_name(name: str, info: ValidationInfo) -> str:
    """A built-in code's own, or the whole path of a table, which is given from the design's folder."""
    path = str((info.context or Path()).parent / name)
    if name.lower() in CODE_NAMES or not is_table_file(path):
        return load_code(name).name
    load_code(path)
    return str(Path(path).resolve())


CodeName = Annotated[str, AfterValidator(_code_name)]
_GroupOrder = Annotated[str | list[int], BeforeValidator(_group_order)]


class DesignSection(Section):
    home: ClassVar[str]  # where its keys stand in the file

    @classmethod
    def advice(cls, key: str) -> str:
        homes = {each.home: each.model_fields for each in DesignSection.__subclasses__()}
        homes["in a link file"] = Link.model_fields
        fitting = [place for place, keys in homes.items() if key.lower() in keys]
        home = min(fitting, key=lambda place: not place.startswith("above"), default=None)
        return f"it belongs {home}" if home else super().advice(key)


class ProfileSection(DesignSection):
    home = "under [[profile]]"
    modcod: Annotated[str, AfterValidator(lambda name: load_modcod(name).name)] | None = None
    dummy_bits: float | None = None
    net_rate: float | None = None
    entropy: float | None = None
    code: CodeName | None = None
    iterations: int | None = Field(default=None, ge=1, le=MOST_ITERATIONS)
    constellation: _Names | None = None
    labels: _Names | None = None
    time_sharing: bool | None  # never None once it is in a design
    snr_db: float | None = Field(default=None, ge=LOWEST_SNR_DB, le=HIGHEST_SNR_DB)
    spans: int | None = Field(default=None, ge=1, le=MOST_SPANS)
    group_order: _GroupOrder
    lut: _Names | None = None

    @property
    def code_name(self) -> str | None:
        """None for the design's."""
        return load_modcod(self.modcod).code if self.modcod else self.code

    @property
    def names_its_points(self) -> bool:
        return bool(self.constellation or self.modcod)

    @model_validator(mode="after")
    def _leaves_a_modcod_alone(self) -> Self:
        if self.modcod is None:
            return self
        given = [key for key in _SET_BY_A_MODCOD if getattr(self, key)]
        given += ["code"] * (self.code not in (None, self.code_name))
        given += ["group_order"] * (self.group_order != DESIGNED)
        if given:
            raise InputError(
                f"modcod sets the code, the interleaver and the points, so it goes with no {given[0]}"
            )
        return self

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.dummy_bits is not None and self.net_rate is not None:
            raise InputError("give dummy_bits or net_rate, not both")
        if self.entropy is not None and (self.dummy_bits or self.net_rate is not None or self.time_sharing):
            raise InputError("entropy sets the rate, so it goes with no dummy_bits, net_rate or time_sharing")
        if self.entropy is not None and not self.constellation:
            raise InputError('entropy needs a constellation, such as "qam256"')
        for key in ("constellation", "labels", "lut"):
            entries = getattr(self, key)
            if entries and self.time_sharing and len(entries) > 2:
                raise InputError(
                    f'time_sharing takes two entries in {key}, the larger first: ["qam128", "qam64"]'
                )
            if entries and not self.time_sharing and len(entries) != 1:
                raise InputError(
                    f"{key} takes one entry, or two with time_sharing = true; not {len(entries)}"
                )
            if entries and not self.constellation:
                raise InputError(f"{key} needs the constellation that it belongs to")
        return self


class DecoderSection(DesignSection):
    home = "under [decoder]"
    lanes: int
    cores: int | None = Field(default=None, ge=1, le=MOST_CORES)
    iterations: int = Field(ge=1, le=MOST_ITERATIONS)
    check_rule: Annotated[str, one_of("check rule", CHECK_RULES)]
    stop_rule: Annotated[str, one_of("stop rule", STOP_RULES)]
    message_memory: Annotated[str, one_of("message memory", MESSAGE_MEMORIES)] | None
    give_up_rule: Annotated[str, one_of("give-up rule", GIVE_UP_RULES)]
    schedule: _Names | None = None

    @field_validator("lanes")
    @classmethod
    def _known_lanes(cls, lanes: int) -> int:
        check_lanes(lanes)
        return lanes


class DemapperSection(DesignSection):
    home = "under [demapper]"
    rule: Annotated[str, one_of("demapper rule", DEMAPPER_RULES)]
    fold: bool
    grid: _FormatText | None = None

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.grid is not None and self.rule not in TABLE_RULES:
            raise InputError(f'grid needs rule = "{TABLE}", "{AXES}" or "{INTERPOLATED}"')
        return self


class RegistersSection(DesignSection):
    home = "under [registers]"
    rewritable: bool
    slots: int | None = Field(default=None, ge=1, le=MOST_PROFILES)
    time_sharing: bool | None = None
    modcods: bool | None = None


class MemoriesSection(DesignSection):
    home = "under [memories]"
    macro_words: int | None = Field(default=None, ge=_SMALLEST_MACRO[0])
    macro_bits: int | None = Field(default=None, ge=_SMALLEST_MACRO[1])

    @field_validator("macro_words")
    @classmethod
    def _whole_address_bits(cls, words: int | None) -> int | None:
        if words is not None and words.bit_count() > 1:
            raise InputError(f"should be a power of two, such as {1 << words.bit_length() - 1}; not {words}")
        return words


class FramingSection(DesignSection):
    home = "under [framing]"
    pilots: Annotated[bool | int, BeforeValidator(_pilots)]
    gold_code: int = Field(ge=0, le=MOST_GOLD_CODE)
    smoothing: int | None = Field(default=None, ge=SMOOTHINGS[0], le=SMOOTHINGS[1], multiple_of=TICK)
    samples_per_symbol: int = Field(ge=1, le=SAMPLES_PER_SYMBOL)
    roll_off: float = Field(ge=ROLL_OFFS[0], le=ROLL_OFFS[1])

    @property
    def pattern(self) -> Pilots:
        return STANDARD_PILOTS if isinstance(self.pilots, bool) else Pilots.one_in(self.pilots)

    @model_validator(mode="after")
    def _spans_the_pilots(self) -> Self:
        least = -(-sum(self.pattern) // TICK) * TICK + TICK
        if self.smoothing is not None and self.smoothing < least:
            raise InputError(
                f"smoothing must reach from one pilot to the next: {least} or more, not {self.smoothing}"
            )
        return self


class LinkSection(DesignSection):
    home = "under [link]"
    file: str | None = None
    spans: int | None = Field(default=None, ge=1, le=MOST_SPANS)


class MatcherSection(DesignSection):
    home = "under [matcher]"


class SelftestSection(DesignSection):
    home = "under [selftest]"


class VoronoiSection(DesignSection):
    home = "under [voronoi]"
    scale: Annotated[int, AfterValidator(lambda scale: E8Codec(scale).scale)]


class FormatsSection(DesignSection):
    home = "under [formats]"
    point: _FormatText | None = None
    sample: _FormatText | None = None
    metric: _FormatText | None = None
    scale: _FormatText | None = None
    llr: _FormatText | None = None
    message: _FormatText | None = None
    posterior: _FormatText | None = None
