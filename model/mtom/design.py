"""The design file: its keys and their checks. `mtom.defaults` has the values of those left out."""

import re
from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    PrivateAttr,
    field_validator,
    model_validator,
)

from mtom.constellation.modcods import load_modcod
from mtom.control.register_map import MOST_CODES
from mtom.defaults import DEFAULTS, UNSTATED_VERSION, with_defaults
from mtom.design_sections import (
    CodeName,
    DecoderSection,
    DemapperSection,
    DesignSection,
    FormatsSection,
    FramingSection,
    LinkSection,
    MatcherSection,
    MemoriesSection,
    ProfileSection,
    RegistersSection,
    SelftestSection,
    VoronoiSection,
    one_of,
)
from mtom.errors import InputError, naming
from mtom.fec.bch import BCH, OUTER_CODES, Bch
from mtom.fec.codes import CODE_NAMES, Code, load_code
from mtom.fec.encoder import check_message_bytes
from mtom.files.toml_file import read_toml
from mtom.framing.header import SLOT_CODES
from mtom.mapping.demapper import AXES, INTERPOLATED
from mtom.mapping.frame import MOST_AXES_BITS, MOST_BITS, MOST_PROFILES
from mtom.mapping.width import SYMBOLS_PER_CLOCK

DEFAULT_BITS = 8  # unless every profile names its constellation
ROUNDING_SLACK = 0.01  # whole symbols leave a little less than 7 bits of data when n_d = 1 is asked for
_FEWEST_SHARED_BITS = 2
_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")
_LONGEST_NAME = 40


def check_identifier(name: str) -> None:
    if len(name) > _LONGEST_NAME or not _IDENTIFIER.fullmatch(name):
        raise InputError(
            f"{name[:60]!r} is not a plain identifier: a letter, then letters, digits and single "
            f"underscores between them, {_LONGEST_NAME} at most"
        )


class Design(DesignSection):
    """A design file. Keys that are None get their values when the modem is built."""

    home = "above the first [section]"
    format_version: int = UNSTATED_VERSION
    name: str
    code: CodeName
    outer_code: Annotated[str, one_of("outer code", OUTER_CODES)]
    bits: int | None = Field(default=None, ge=2, le=MOST_AXES_BITS)
    scramble: bool
    message_bytes: int | None = None
    clock_mhz: float = Field(ge=1, le=5000)
    symbols_per_clock: int
    wide_tops: bool
    profile: list[ProfileSection]
    registers: RegistersSection
    demapper: DemapperSection
    decoder: DecoderSection
    memories: MemoriesSection = MemoriesSection()
    formats: FormatsSection = FormatsSection()
    framing: FramingSection | None = None
    link: LinkSection | None = None
    matcher: MatcherSection | None = None
    selftest: SelftestSection | None = None
    voronoi: VoronoiSection | None = None

    _path: Path = PrivateAttr(Path("design"))

    @property
    def path(self) -> Path:
        """The file that this came from. The files that it names are relative to its folder."""
        return self._path

    @property
    def codes(self) -> tuple[str, ...]:
        """The core's, in the order of their indices: the design's own, and then the profiles'."""
        return tuple(
            dict.fromkeys([self.code, *(section.code_name or self.code for section in self.profile)])
        )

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

    @property
    def samples_per_symbol(self) -> int:
        """At the tops' ports."""
        return self.framing.samples_per_symbol if self.framing else 1

    @property
    def top_symbols(self) -> int:
        """In a beat at the tops' ports."""
        return self.symbols_per_clock if self.wide_tops else 1

    @property
    def has_modcods(self) -> bool:
        if self.registers.modcods is None:
            return any(section.modcod for section in self.profile)
        return self.registers.modcods

    def files(self) -> list[Path]:
        """Its own, and those that it names. A built-in constellation's name is among them."""
        tables = (
            getattr(section, key) or ()
            for section in self.profile
            for key in ("constellation", "labels", "lut")
        )
        names = [*chain(*tables), *(self.decoder.schedule or ()), self.link.file if self.link else None]
        names += [name for name in self.codes if name not in CODE_NAMES]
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
        shares = is_possible and not section.names_its_points and self.is_between_whole_bits(section)
        return section.model_copy(update={"time_sharing": shares})

    def is_between_whole_bits(self, section: ProfileSection) -> bool:
        """Whether two shaped tables could share the time of this profile."""
        data_bits = (self.bits or DEFAULT_BITS) - (section.dummy_bits or 0)
        if section.net_rate is not None:
            code = load_code(section.code_name or self.code)
            data_bits = section.net_rate * code.n / self.payload_bits(code)
        return data_bits > _FEWEST_SHARED_BITS and ROUNDING_SLACK < data_bits % 1 < 1 - ROUNDING_SLACK

    @property
    def voronoi_scale(self) -> int:
        """The E8 blocks can be asked for without their section."""
        return self.voronoi.scale if self.voronoi else int(DEFAULTS[self.format_version]["voronoi.scale"])

    @classmethod
    def completed(cls, table: dict[str, Any]) -> dict[str, Any]:
        version = table.get("format_version", UNSTATED_VERSION)
        table = {
            "registers": {},
            "demapper": {},
            "decoder": {},
            **with_defaults(_for_modcods(table), version),
        }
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
            raise InputError(f"must be 1, 2, 4, 8 or 16, not {symbols}")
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
    def _suits_the_standard(self) -> Self:
        if not self.has_modcods and any(section.modcod for section in self.profile):
            raise InputError("a profile has a modcod, and [registers] has modcods = false")
        if self.has_modcods and (self.outer_code != BCH or not self.scramble):
            raise InputError(f'MODCODs need outer_code = "{BCH}" and scramble = true')
        return self

    @model_validator(mode="after")
    def _suits_the_tops(self) -> Self:
        wide = f"tops of {self.top_symbols} symbols a clock"
        remedy = (
            "set symbols_per_clock = 1, or wide_tops = false to widen only the mapper and demapper blocks"
        )
        if self.top_symbols > 1 and self.framing is not None:
            raise InputError(
                f"{wide} mark their frames with tlast, and take no [framing]; remove it, or {remedy}"
            )
        if self.top_symbols > 1 and self.has_modcods:
            raise InputError(f"{wide} lack the standard's interleaver, and take no MODCODs; {remedy}")
        if self.top_symbols == 1 and (self.decoder.cores or 1) > 1:
            raise InputError(
                f"cores = {self.decoder.cores} needs wide tops: symbols_per_clock of 2 or more, "
                "and wide_tops = true"
            )
        return self

    @model_validator(mode="after")
    def _suits_the_tester(self) -> Self:
        if (
            self.selftest
            and not self.matcher
            and all(section.entropy is not None for section in self.profile)
        ):
            raise InputError(
                "[selftest] needs a profile without entropy, or the matcher in the core: [matcher]"
            )
        return self

    @model_validator(mode="after")
    def _suits_the_matcher(self) -> Self:
        clashes = {
            "[framing], whose receiver must be able to catch up at more than a symbol a clock": self.framing,
            "MODCODs, which need the outer code": self.has_modcods,
            "scramble = false, since it shapes only data that looks random": not self.scramble,
            "wide tops, since it takes one symbol a clock": self.top_symbols > 1,
            f'outer_code = "{BCH}", whose parity would upset the amplitudes': self.outer_code == BCH,
            f"message_bytes = {self.message_bytes}, since it takes a byte a clock": (self.message_bytes or 1)
            > 1,
        }
        for what, is_there in clashes.items():
            if self.matcher and is_there:
                raise InputError(f"[matcher] does not go with {what}")
        return self

    @model_validator(mode="after")
    def _holds_its_codes(self) -> Self:
        if len(self.codes) > MOST_CODES:
            raise InputError(
                f"a core holds up to {MOST_CODES} codes, and the profiles name {len(self.codes)}"
            )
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


def _entry(section: Any, key: str) -> Any:
    """In a section that has not yet been checked."""
    entries = section.items() if isinstance(section, Mapping) else ()
    return next((value for name, value in entries if name.lower() == key), None)


def _for_modcods(table: dict[str, Any]) -> dict[str, Any]:
    """With the defaults that follow from them, in any version."""
    profiles, registers = table.get("profile"), table.get("registers")
    names = [_entry(each, "modcod") for each in (profiles if isinstance(profiles, list) else [profiles])]
    if not any(names) and _entry(registers, "modcods") is not True:
        return table
    table = {"outer_code": BCH, "demapper": {}, **table}
    if names and all(isinstance(each, str) for each in names):
        with naming("profile[0].modcod"):
            table.setdefault("code", load_modcod(names[0]).code)
    # Few of the standard's constellations have the same symmetry, and any may be written later.
    is_open = isinstance(table["demapper"], Mapping) and _entry(table["demapper"], "fold") is None
    if is_open and _entry(registers, "rewritable") is not False:
        table["demapper"] = {**table["demapper"], "fold": False}
    return table


def load_design(path: Path | str) -> Design:
    return Design.parse(read_toml(Path(path)), Path(path))
