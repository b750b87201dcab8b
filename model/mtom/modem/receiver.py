"""The bit-accurate receive chain."""

from dataclasses import dataclass, replace

import numpy as np

from mtom.errors import InputError, require_range
from mtom.fec.bch import BCH, Bch, Checked
from mtom.fec.decoder import Decoded, Decoder
from mtom.fec.scrambler import Scrambler
from mtom.framing.synchroniser import Found
from mtom.mapping.deinterleaver import Deinterleaver
from mtom.mapping.demapper import Demapper
from mtom.mapping.dummy_removal import DummyRemoval
from mtom.mapping.frame import Frame
from mtom.mapping.grid_demapper import GridDemapper
from mtom.mapping.matcher import Dematched, Matcher
from mtom.numerics.arrays import Integers

Result = Decoded | Checked | Dematched


@dataclass(frozen=True, kw_only=True)
class Receiver:
    """`decoders` and any `outer_codes` go by the core's codes, and `limits` has each profile's iterations."""

    demapper: Demapper | GridDemapper
    dummy_removal: DummyRemoval
    deinterleaver: Deinterleaver
    decoders: tuple[Decoder, ...]
    limits: tuple[int, ...]
    scrambler: Scrambler
    outer_codes: tuple[Bch, ...] = ()
    matcher: Matcher | None = None

    def __post_init__(self) -> None:
        if self.decoders[0].leaves_errors and not self.outer_codes:
            raise InputError(
                f'stop_rule = "{self.decoders[0].stop_rule}" needs outer_code = "{BCH}", '
                "to correct the wrong bits that it leaves"
            )

    @property
    def frames(self) -> tuple[Frame, ...]:
        return self.dummy_removal.frames

    def _code_index(self, profile: int) -> int:
        return [each.code.name for each in self.decoders].index(self.frames[profile].code.name)

    def decoder_of(self, profile: int) -> Decoder:
        return replace(self.decoders[self._code_index(profile)], iterations=self.limits[profile])

    def llrs(self, samples: Integers, profile: int = 0, scale: Integers | int = 0) -> Integers:
        """The front end: a codeword's LLR words in standard order, from one frame of I and Q words."""
        require_range("the profile", profile, 0, len(self.frames) - 1)
        frame = self.frames[profile]
        if samples.shape != (frame.symbols, 2) or samples.dtype.kind != "i":
            raise InputError(
                f"profile {profile} takes integer samples of shape ({frame.symbols}, 2), "
                f"not {samples.dtype} {samples.shape}"
            )
        words = np.asarray(scale)
        if words.dtype.kind not in "iu" or words.shape not in ((), (frame.symbols,)) or words.min() < 0:
            raise InputError(
                f"the noise scale is a word of {self.demapper.formats.scale}, or one a symbol; not {scale}"
            )
        llrs = self._demap(samples, profile, scale)
        return self.deinterleaver.deinterleave(self.dummy_removal.remove(llrs, profile), profile)

    def _demap(self, samples: Integers, profile: int, scale: Integers | int) -> Integers:
        return self.demapper.demap(samples, profile, self.frames[profile].shared_is_data, scale)

    def _decode_inner(self, llrs: Integers, profile: int, cut_after: int | None) -> Decoded:
        return self.decoder_of(profile).decode(llrs, cut_after=cut_after)

    def receive(self, samples: Integers, profile: int = 0, scale: Integers | int = 0) -> Result:
        """Decode one frame. `scale` is the noise scale's word, and 0 means the profile's default."""
        return self.decode(self.llrs(samples, profile, scale), profile)

    def receive_found(self, found: Found, cut_after: int | None = None) -> Checked:
        """Decode a frame that the synchroniser found, with the verdict of a receiver with framing."""
        llrs = self.llrs(found.samples, found.slot, found.scales)
        return verdict_on(found, self.decode(llrs, found.slot, cut_after))

    def decode(self, llrs: Integers, profile: int, cut_after: int | None = None) -> Result:
        """Both codes, any matcher, and the descrambler. `cut_after` is that of `Decoder.decode`."""
        inner = self._decode_inner(llrs, profile, cut_after)
        outer = self.outer_codes[self._code_index(profile)] if self.outer_codes else None
        decoded: Result = outer.check(inner, is_scrambled=self.scrambler.enabled) if outer else inner
        if self.matcher:
            payload, is_foreign = self.matcher.dematch(inner.message, profile)
            decoded = Dematched(payload, *inner[1:], is_foreign)
        return decoded._replace(message=self.scrambler.scramble(decoded.message))


def checked_of(decoded: Result) -> Checked:
    """Without an outer code a frame is good if it converged."""
    return decoded if isinstance(decoded, Checked) else Checked(*decoded[:4], decoded.converged, 0)


def verdict_on(found: Found, decoded: Result) -> Checked:
    """A frame that is mostly silence is never good."""
    checked = checked_of(decoded)
    return checked._replace(good=False, corrected_bits=0) if found.is_silent else checked
