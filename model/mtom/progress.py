"""How functions tell their caller what they are doing, and what they doubt."""

from collections.abc import Callable
from typing import Any

Progress = Callable[[str], None]
_NOTE = "note: "


def silent(message: str) -> None:
    """The `Progress` that shows nothing."""


def note(progress: Progress, remark: str) -> None:
    """For input that was taken, but is doubtful or had to be interpreted."""
    progress(_NOTE + remark)


def about(place: object, progress: Progress) -> Progress:
    """A `Progress` that puts `place`, such as a file, in front of each note."""

    def passed_on(message: str) -> None:
        if message.startswith(_NOTE):
            note(progress, f"{place}: {message.removeprefix(_NOTE)}")
        else:
            progress(message)

    return passed_on


class Notebook:
    """A `Progress` that keeps the notes in `remarks`. It passes everything on, but each note only once."""

    def __init__(self, progress: Progress = silent) -> None:
        self._progress = progress
        self.remarks: list[str] = []

    def __call__(self, message: str) -> None:
        if message.startswith(_NOTE):
            if (remark := message.removeprefix(_NOTE)) in self.remarks:
                return
            self.remarks.append(remark)
        self._progress(message)

    def with_remarks(self, results: dict[str, Any]) -> dict[str, Any]:
        return results | {"remarks": self.remarks} if self.remarks else results
