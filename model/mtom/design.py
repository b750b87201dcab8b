"""The design file: its keys and their checks. `mtom.defaults` has the values of those left out."""

import re
from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    field_validator,
    model_validator,
)

from mtom.channel.link import MOST_SPANS, Link
from mtom.defaults import DEFAULTS, UNSTATED_VERSION, with_defaults
from mtom.errors import InputError, require_choice
from mtom.fec.bch import BCH, OUTER_CODES, Bch
from mtom.fec.check_node import CHECK_RULES
from mtom.fec.codes import Code, load_code
from mtom.fec.decoder import GIVE_UP_RULES, MESSAGE_MEMORIES, MOST_ITERATIONS, STOP_RULES
from mtom.fec.encoder import check_message_bytes
from mtom.fec.lanes import check_lanes
from mtom.files.toml_file import Section, read_toml
from mtom.framing.carrier import SMOOTHINGS, TICK
from mtom.framing.frames import PILOT_SPACINGS, STANDARD_PILOTS, Pilots
from mtom.framing.gold import MOST_GOLD_CODE
from mtom.framing.header import SLOT_CODES
from mtom.mapping.demapper import AXES, DEMAPPER_RULES, INTERPOLATED, TABLE, TABLE_RULES
from mtom.mapping.e8_codec import E8Codec
from mtom.mapping.frame import MOST_AXES_BITS, MOST_BITS, MOST_PROFILES
from mtom.mapping.mapper import SYMBOLS_PER_CLOCK
from mtom.numerics.fixed import Format
from mtom.numerics.noise import HIGHEST_SNR_DB, LOWEST_SNR_DB

DESIGNED, SPREAD = ORDER_NAMES = ("designed", "spread")
DEFAULT_BITS = 8  # unless every profile names its constellation
ROUNDING_SLACK = 0.01  # whole symbols leave a little less than 7 bits of data when n_d = 1 is asked for
_FEWEST_SHARED_BITS = 2
_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")
_LONGEST_NAME = 40
_SMALLEST_MACRO = 64, 8  # words and bits; a smaller one gives a core many thousands of tiles

_FormatText = Annotated[str, AfterValidator(lambda text: str(Format.parse(text)))]
_CodeName = Annotated[str, AfterValidator(lambda name: load_code(name).name)]
_Names = Annotated[
    list[str],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
    Field(min_length=1),
]


def check_identifier(name: str) -> None:
    if len(name) > _LONGEST_NAME or not _IDENTIFIER.fullmatch(name):
        raise InputError(
            f"{name[:60]!r} is not a plain identifier: a letter, then letters, digits and single "
            f"underscores between them, {_LONGEST_NAME} at most"
        )


def _one_of(kind: str, known: tuple[str, ...]) -> AfterValidator:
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


_GroupOrder = Annotated[str | list[int], BeforeValidator(_group_order)]


class _Section(Section):
    @classmethod
    def advice(cls, key: str) -> str:
        homes: dict[str, type[Section]] = {
            "above the first [section]": Design,
            "under [[profile]]": ProfileSection,
            "under [demapper]": DemapperSection,
            "under [decoder]": DecoderSection,
            "under [registers]": RegistersSection,
            "under [memories]": MemoriesSection,
            "under [formats]": FormatsSection,
            "under [framing]": FramingSection,
            "under [link]": LinkSection,
            "under [voronoi]": VoronoiSection,
            "in a link file": Link,
        }
        home = next((place for place, other in homes.items() if key.lower() in other.model_fields), None)
        return f"it belongs {home}" if home else super().advice(key)


class ProfileSection(_Section):
    dummy_bits: float | None = None
    net_rate: float | None = None
    entropy: float | None = None
    code: _CodeName | None = None
    iterations: int | None = Field(default=None, ge=1, le=MOST_ITERATIONS)
    constellation: _Names | None = None
    labels: _Names | None = None
    time_sharing: bool | None  # never None once it is in a design
    snr_db: float | None = Field(default=None, ge=LOWEST_SNR_DB, le=HIGHEST_SNR_DB)
    spans: int | None = Field(default=None, ge=1, le=MOST_SPANS)
    group_order: _GroupOrder
    lut: _Names | None = None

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


class DecoderSection(_Section):
    lanes: int
    iterations: int = Field(ge=1, le=MOST_ITERATIONS)
    check_rule: Annotated[str, _one_of("check rule", CHECK_RULES)]
    stop_rule: Annotated[str, _one_of("stop rule", STOP_RULES)]
    message_memory: Annotated[str, _one_of("message memory", MESSAGE_MEMORIES)] | None
    give_up_rule: Annotated[str, _one_of("give-up rule", GIVE_UP_RULES)]
    schedule: _Names | None = None

    @field_validator("lanes")
    @classmethod
    def _known_lanes(cls, lanes: int) -> int:
        check_lanes(lanes)
        return lanes


class DemapperSection(_Section):
    rule: Annotated[str, _one_of("demapper rule", DEMAPPER_RULES)]
    fold: bool
    grid: _FormatText | None = None

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.grid is not None and self.rule not in TABLE_RULES:
            raise InputError(f'grid needs rule = "{TABLE}", "{AXES}" or "{INTERPOLATED}"')
        return self


class RegistersSection(_Section):
    rewritable: bool
    slots: int | None = Field(default=None, ge=1, le=MOST_PROFILES)
    time_sharing: bool | None = None


class MemoriesSection(_Section):
    macro_words: int | None = Field(default=None, ge=_SMALLEST_MACRO[0])
    macro_bits: int | None = Field(default=None, ge=_SMALLEST_MACRO[1])

    @field_validator("macro_words")
    @classmethod
    def _whole_address_bits(cls, words: int | None) -> int | None:
        if words is not None and words.bit_count() > 1:
            raise InputError(f"should be a power of two, such as {1 << words.bit_length() - 1}; not {words}")
        return words


class FramingSection(_Section):
    pilots: Annotated[bool | int, BeforeValidator(_pilots)]
    gold_code: int = Field(ge=0, le=MOST_GOLD_CODE)
    smoothing: int | None = Field(default=None, ge=SMOOTHINGS[0], le=SMOOTHINGS[1], multiple_of=TICK)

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


class LinkSection(_Section):
    file: str | None = None
    spans: int | None = Field(default=None, ge=1, le=MOST_SPANS)


class VoronoiSection(_Section):
    scale: Annotated[int, AfterValidator(lambda scale: E8Codec(scale).scale)]


class FormatsSection(_Section):
    point: _FormatText | None = None
    sample: _FormatText | None = None
    metric: _FormatText | None = None
    scale: _FormatText | None = None
    llr: _FormatText | None = None
    message: _FormatText | None = None
    posterior: _FormatText | None = None


class Design(_Section):
    """A design file. Keys that are None get their values when the modem is built."""

    format_version: int = UNSTATED_VERSION
    name: str
    code: _CodeName
    outer_code: Annotated[str, _one_of("outer code", OUTER_CODES)]
    bits: int | None = Field(default=None, ge=2, le=MOST_AXES_BITS)
    scramble: bool
    message_bytes: int | None = None
    clock_mhz: float = Field(ge=1, le=5000)
    symbols_per_clock: int
    profile: list[ProfileSection]
    registers: RegistersSection
    demapper: DemapperSection
    decoder: DecoderSection
    memories: MemoriesSection = MemoriesSection()
    formats: FormatsSection = FormatsSection()
    framing: FramingSection | None = None
    link: LinkSection | None = None
    voronoi: VoronoiSection | None = None

    _path: Path = PrivateAttr(Path("design"))

    @property
    def path(self) -> Path:
        """The file that this came from. The files that it names are relative to its folder."""
        return self._path

    @property
    def codes(self) -> tuple[str, ...]:
        """The core's, in the order of their indices: the design's own, and then the profiles'."""
        return tuple(dict.fromkeys([self.code, *(section.code or self.code for section in self.profile)]))

    def outer_code_of(self, code: Code) -> Bch | None:
        return Bch.of(code) if self.outer_code == BCH else None

    def payload_bits(self, code: Code) -> int:
        return outer.payload_bits if (outer := self.outer_code_of(code)) else code.k

    @property
    def slots(self) -> int:
        """A second one lets a rate be written while traffic runs on the first."""
        return self.registers.slots or max(len(self.profile), 2 if self.registers.rewritable else 1)

    @property
    def has_time_sharing(self) -> bool:
        if self.registers.time_sharing is None:
            return any(section.time_sharing for section in self.profile)
        return self.registers.time_sharing

    def files(self) -> list[Path]:
        """Its own, and those that it names. A built-in constellation's name is among them."""
        tables = (
            getattr(section, key) or ()
            for section in self.profile
            for key in ("constellation", "labels", "lut")
        )
        names = [*chain(*tables), *(self.decoder.schedule or ()), self.link.file if self.link else None]
        return [self.path, *(self.path.parent / name for name in names if name)]

    @classmethod
    def parse(cls, table: Mapping[str, Any], path: Path = Path("design")) -> Self:
        """Check a design that is given as TOML's tables."""
        design = cls.checked(table, path, DEFAULTS)
        design._path = path
        return design

    def new_profile(self, keys: Mapping[str, Any]) -> ProfileSection:
        """A further [[profile]], with the defaults of this design's version."""
        table = with_defaults(keys, self.format_version, "profile")
        section = ProfileSection.checked(table, Path("the new profile"), DEFAULTS)
        self._check_outer_code(section)
        return self._with_time_sharing_chosen(section, is_possible=self.has_time_sharing)

    def _with_time_sharing_chosen(self, section: ProfileSection, *, is_possible: bool) -> ProfileSection:
        """Where a section leaves it open, a rate between two whole numbers of bits gets two shaped tables."""
        if section.time_sharing is not None:
            return section
        # A second table would double any other demapper's memory, or cost it its constant factors.
        is_possible &= self.demapper.rule == INTERPOLATED
        shares = is_possible and not section.constellation and self.is_between_whole_bits(section)
        return section.model_copy(update={"time_sharing": shares})

    def is_between_whole_bits(self, section: ProfileSection) -> bool:
        """Whether two shaped tables could share the time of this profile."""
        data_bits = (self.bits or DEFAULT_BITS) - (section.dummy_bits or 0)
        if section.net_rate is not None:
            code = load_code(section.code or self.code)
            data_bits = section.net_rate * code.n / self.payload_bits(code)
        return data_bits > _FEWEST_SHARED_BITS and ROUNDING_SLACK < data_bits % 1 < 1 - ROUNDING_SLACK

    @property
    def voronoi_scale(self) -> int:
        """The E8 blocks can be asked for without their section."""
        return self.voronoi.scale if self.voronoi else int(DEFAULTS[self.format_version]["voronoi.scale"])

    @classmethod
    def completed(cls, table: dict[str, Any]) -> dict[str, Any]:
        version = table.get("format_version", UNSTATED_VERSION)
        table = {"registers": {}, "demapper": {}, "decoder": {}, **with_defaults(table, version)}
        for name, section in table.items():
            if name == "profile" and isinstance(section, list):
                table[name] = [with_defaults(each, version, name) for each in section]
            else:
                table[name] = with_defaults(section, version, name)
        return table

    @field_validator("name")
    @classmethod
    def _plain_name(cls, name: str) -> str:
        check_identifier(name)
        return name

    @field_validator("symbols_per_clock")
    @classmethod
    def _known_parallelism(cls, symbols: int) -> int:
        if symbols not in SYMBOLS_PER_CLOCK:
            raise InputError(f"must be 1, 2 or 4, not {symbols}")
        return symbols

    @model_validator(mode="after")
    def _choose_time_sharing(self) -> Self:
        is_possible = self.registers.time_sharing is not False
        self.profile[:] = [
            self._with_time_sharing_chosen(each, is_possible=is_possible) for each in self.profile
        ]
        return self

    @model_validator(mode="after")
    def _slots_hold_the_profiles(self) -> Self:
        count = len(self.profile)
        if self.slots < count or (self.slots > count and not self.registers.rewritable):
            rule = "at least" if self.registers.rewritable else "just"
            cause = "" if self.registers.rewritable else ", since rewritable is false"
            raise InputError(
                f"[registers] slots must be {rule} the {count} profiles{cause}; not {self.slots}"
            )
        if self.framing is not None and self.slots > len(SLOT_CODES):
            raise InputError(f"a header can name {len(SLOT_CODES)} slots, and the design has {self.slots}")
        if not self.has_time_sharing and any(section.time_sharing for section in self.profile):
            raise InputError("a profile has time_sharing = true, and [registers] has time_sharing = false")
        return self

    @model_validator(mode="after")
    def _suits_the_demapper(self) -> Self:
        self.check_bits(self.bits or 2)
        if self.demapper.rule == AXES and not all(section.constellation for section in self.profile):
            raise InputError(f'rule = "{AXES}" needs each profile to name its constellation')
        return self

    @model_validator(mode="after")
    def _suits_the_outer_code(self) -> Self:
        for section in self.profile:
            self._check_outer_code(section)
        return self

    def _check_outer_code(self, section: ProfileSection) -> None:
        if section.entropy is not None and self.outer_code == BCH:
            raise InputError(
                f'entropy does not go with outer_code = "{BCH}", whose parity would upset the amplitudes'
            )

    def check_bits(self, bits: int) -> None:
        if bits > MOST_BITS and self.demapper.rule != AXES:
            raise InputError(
                f"bits must be between 2 and {MOST_BITS}, not {bits}; up to {MOST_AXES_BITS} need "
                f'rule = "{AXES}" under [demapper]'
            )

    @field_validator("message_bytes")
    @classmethod
    def _known_width(cls, message_bytes: int | None) -> int | None:
        if message_bytes is not None:
            check_message_bytes(message_bytes)
        return message_bytes

    @field_validator("profile", mode="before")
    @classmethod
    def _some_profiles(cls, profiles: Any) -> Any:
        if isinstance(profiles, Mapping):  # [profile] for [[profile]]
            return [profiles]
        if isinstance(profiles, list) and not 1 <= len(profiles) <= MOST_PROFILES:
            raise InputError(f"a design has 1 to {MOST_PROFILES} profiles, not {len(profiles)}")
        return profiles


def load_design(path: Path | str) -> Design:
    return Design.parse(read_toml(Path(path)), Path(path))
