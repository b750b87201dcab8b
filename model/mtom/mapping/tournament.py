"""The order in which the demapper compares metrics. Max* is not associative, so model and RTL share it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from mtom.constellation.points import Mirror

# The signs of I and Q for each image of the quadrant's points. A sign's best rival is a mirror image.
IMAGES = {"near": (1, 1), "far_i": (-1, 1), "far_q": (1, -1)}


class Match(NamedTuple):
    one: int
    other: int
    name: str


@dataclass
class Tournament:
    """The entrants are the points' metrics, image by image. Each match's winner takes the next number.

    `rivals` has, for each label position, the best with the bit 0 and the best with it 1.
    """

    images: dict[str, tuple[int, int]]
    entrants: int
    matches: list[Match] = field(default_factory=list)
    rivals: list[tuple[int, int]] = field(default_factory=list)

    @classmethod
    def of(cls, bits: int, mirror: Mirror | None) -> Self:
        """With a mirror, the points are those of one quadrant, and the sample is folded into it."""
        images, count = (IMAGES, 1 << bits - 2) if mirror else ({"near": IMAGES["near"]}, 1 << bits)
        self = cls(images, len(images) * count)
        points = {name: range(index * count, (index + 1) * count) for index, name in enumerate(images)}
        self.rivals = self._rivals(points["near"], "bits")
        if mirror:
            nearest = self._best(self.rivals[0] if self.rivals else points["near"], "nearest")
            for position, name in sorted([(mirror.i, "far_i"), (mirror.q, "far_q")]):
                self.rivals.insert(position, (nearest, self._best(points[name], f"best_{name}")))
        return self

    @property
    def round_of(self) -> list[int]:
        """For each entrant and each winner, the matches that lie behind it."""
        rounds = [0] * self.entrants
        for one, other, _ in self.matches:
            rounds.append(max(rounds[one], rounds[other]) + 1)
        return rounds

    @property
    def rounds(self) -> int:
        return max(self.round_of)

    def _best(self, field: Sequence[int], name: str) -> int:
        while len(field) > 1:
            first = self.entrants + len(self.matches)
            pairs = enumerate(zip(field[0::2], field[1::2], strict=True))
            self.matches += [Match(*pair, f"{name}_{index}") for index, pair in pairs]
            field = range(first, first + len(field) // 2)
        return field[0]

    def _rivals(self, field: Sequence[int], name: str) -> list[tuple[int, int]]:
        """The best of each row and of each column let the positions share their matches."""
        if len(field) <= 2:
            return [(field[0], field[1])] if len(field) == 2 else []
        width = 1 << len(field).bit_length() // 2
        rows = [
            self._best(field[start : start + width], f"{name}_row{start // width}")
            for start in range(0, len(field), width)
        ]
        columns = [self._best(field[start::width], f"{name}_column{start}") for start in range(width)]
        return self._rivals(rows, f"{name}_high") + self._rivals(columns, f"{name}_low")
