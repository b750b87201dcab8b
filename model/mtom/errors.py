"""Errors that a user can put right. The command prints them without a traceback."""

import contextlib
import difflib
from collections.abc import Collection, Iterable, Iterator


class MtomError(Exception):
    """Base class of every error that names its cause to the user."""


class InputError(MtomError, ValueError):
    """A file, an argument or a combination of them cannot be used."""


class ToolError(MtomError):
    """An outside tool is missing or cannot run."""


class MismatchError(MtomError):
    """The RTL did not do what the model does."""


def suggest(word: str, known: Iterable[str]) -> str:
    """End a message about an unknown word with the nearest known one, or else with all of them."""
    known = list(known)
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(known)}"


def require_choice(kind: str, word: str, known: Collection[str]) -> None:
    if word not in known:
        raise InputError(f"unknown {kind} {word!r}; {suggest(word, known)}")


def require_seed(seed: int) -> None:
    require_range("the seed", seed, 0, 2**63 - 1)


def require_range(name: str, value: float, low: float, high: float) -> None:
    """Refuse a value outside [low, high], NaN included."""
    if not low <= value <= high:
        raise InputError(f"{name} must be between {low} and {high}, not {value}")


@contextlib.contextmanager
def naming(place: object) -> Iterator[None]:
    """Put `place`, such as a file or a key, in front of any InputError from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error
