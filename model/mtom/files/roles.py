"""Which of a file's signals plays a role, such as that of the sent symbols."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mtom.files.headings import axis_of, plain, words_of
from mtom.files.opening import Contents
from mtom.files.signals import Signal, could_be_signal, families_of
from mtom.files.stored import Arrays, listed, named, undecided
from mtom.progress import Progress, note


class Role(NamedTuple):
    """An array with one of `names` is taken first, then `letter`, and then a name with one of `words`."""

    title: str
    names: tuple[str, ...]
    letter: str
    words: frozenset[str]


SENT = Role(
    "the sent symbols",
    ("sent", "tx", "txsymbols"),
    "x",
    frozenset({"sent", "tx", "transmit", "transmitted", "ref", "reference", "ideal"}),
)
RECEIVED = Role(
    "the received symbols",
    ("received", "rx", "rxsymbols"),
    "y",
    frozenset({"received", "receive", "rx", "recv", "rcv", "rcvd", "measured", "noisy"}),
)
WAVEFORM = Role("the capture", ("capture", "samples", *RECEIVED.names), "", RECEIVED.words)
TIME_WORDS = {"t", "time", "times", "timestamp", "second", "seconds", "zeit"}
_OTHER_WORDS = {"bit", "bits", "label", "labels", "index", "indices", "idx", "llr", "llrs"}
_OTHER_WORDS |= {"taps", "filter", "pilot", "pilots", "preamble", "const", "constellation"}
_SYMBOL_WORDS = {"symbols", "symbol", "syms", "sym"}


def side_of(name: str) -> Role | None:
    """The last word that tells decides, as in rx.tx_copy."""
    sides = [side for word in words_of(name) for side in (SENT, RECEIVED) if word in side.words]
    return sides[-1] if sides else None


def is_opposite(name: str, role: Role) -> bool:
    return side_of(name) == (RECEIVED if role is SENT else SENT)


def candidates(arrays: Arrays, role: Role) -> list[str]:
    """All that could play it, by name and shape. No step takes the last one away."""
    names = [
        name
        for name, each in arrays.items()
        if not each.instead and each.size > 1 and could_be_signal(each.shape)
    ]

    def narrow(keep: Callable[[str], object]) -> None:
        names[:] = list(filter(keep, names)) or names

    narrow(lambda name: not is_opposite(name, role))
    narrow(lambda name: _OTHER_WORDS.isdisjoint(words_of(name)))
    narrow(lambda name: axis_of(name) or plain(name) not in TIME_WORDS)
    # A sent pattern may be far shorter than what lies beside it.
    longest = max((max(arrays[name].shape) for name in names), default=0)
    narrow(lambda name: max(arrays[name].shape) >= (32 if role is SENT else longest / 16))
    return names


def attempts(arrays: Arrays, role: Role) -> Iterator[list[str]]:
    """Sets of arrays to look in, from the surest by their names to the least sure."""
    names, fitting = (
        candidates(arrays, role),
        [name for name in arrays if could_be_signal(arrays[name].shape)],
    )
    worded, letters = list(filter(side_of, names)), named(names, ["x"]) + named(names, ["y"])
    # Beside as many signals that are named for a side, x and y are polarisations of the other.
    is_lettered = named(letters, [role.letter]) and len(worded) < 2 and len(letters) < len(names)
    sets = [named(fitting, role.names), letters if is_lettered and _are_whole(arrays, letters) else []]
    yield from filter(None, [*sets, named(names, ["symbols"]) * (role is SENT), worded, names])


def _are_whole(arrays: Arrays, names: Sequence[str]) -> bool:
    """As opposed to I and Q, which x and y may also be."""
    return all(
        arrays[name].size > max(arrays[name].shape) or np.iscomplexobj(arrays[name].values) for name in names
    )


def looks_like_data(signal: Signal) -> bool:
    """Bits or labels in a matrix, rather than I and Q."""
    parts = signal.samples[:, :4096].view(np.float64)
    return len(signal.names) == 1 and parts.min() == 0 and not (parts % 1).any()


def chosen(
    signals: list[Signal], contents: Contents, role: Role, is_shared: bool, progress: Progress
) -> list[Signal]:
    """The channels of one of `signals`. `is_shared` if the file holds the other side too."""
    is_worded = any(side_of(signal.names[0]) for signal in signals)
    has_both_sides = is_shared and not any(
        map(side_of, candidates(contents.arrays, RECEIVED if role is SENT else SENT))
    )
    xs, ys = ([signal for signal in signals if signal.marks[:1] == (letter,)] for letter in "xy")
    if role.letter and not is_worded:
        # x and y may be two polarisations, or what was sent and what came.
        if xs and ys and (has_both_sides or _is_noiseless_beside(xs[0], ys[0])):
            signals = xs if role is SENT else ys
        elif has_both_sides and len(signals) == 2:
            for first, second in (signals, signals[::-1]):
                if _is_noiseless_beside(first, second):
                    signals = [first if role is SENT else second]
                    note(
                        progress, f"took {listed(signals[0].names)} for {role.title}, by the number of values"
                    )
    families = families_of(signals)
    for is_likely in (
        lambda family: True,
        lambda family: len(family) > 1 and (role is WAVEFORM or not family[0].family),
        lambda family: named(family[0].names, [role.letter]),
        lambda family: _SYMBOL_WORDS.intersection(family[0].stem),
    ):
        if len(likely := list(filter(is_likely, families))) == 1:
            return likely[0]
    if contents.is_ordered and not is_worded:
        note(progress, f"{listed(','.join(each.names) for each in signals)} are taken as its channels")
        return signals
    raise undecided(contents.source, [",".join(each.names) for each in signals], role.title)


def _is_noiseless_beside(sent: Signal, received: Signal) -> bool:
    """Sent symbols take far fewer values, even than a converter's codes."""
    few, many = (len(np.unique(some := each.samples[0, : 1 << 16])) / len(some) for each in (sent, received))
    return sent.samples.shape != received.samples.shape or many > (1.15 if many > 0.99 else 3) * few
