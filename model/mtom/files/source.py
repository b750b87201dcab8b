"""FILE:NAME, which picks arrays, fields, columns or recordings from a file that holds several."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self


@dataclass(frozen=True)
class Source:
    path: Path
    picks: tuple[str, ...] = ()

    @classmethod
    def of(cls, given: Path) -> Self:
        """A file's own name may hold colons, so the longest name that exists wins."""
        text = file = str(given)
        while not os.path.lexists(file):
            file, colon, _ = file.rpartition(":")
            if not colon:
                return cls(Path(given))
        picks = re.split(r",(?![^(\[{]*[)\]}])", text[len(file) + 1 :])  # not that of rx(:,2)
        return cls(Path(file), tuple(filter(None, map(str.strip, picks))))

    def __str__(self) -> str:
        return f"{self.path}:{','.join(self.picks)}" if self.picks else str(self.path)
