"""A fit as a link file."""

from pathlib import Path

from mtom.channel.fit import Fit
from mtom.channel.link import link_toml
from mtom.errors import InputError
from mtom.files.reading import read_bytes
from mtom.files.writing import write_text

_MARK = "# Written by mtom fit."


def check_default_target(path: Path) -> None:
    """A name that the user did not choose may replace only an earlier fit."""
    if path.exists() and not read_bytes(path).startswith(_MARK.encode()):
        raise InputError(
            f"{path}: was not written by mtom fit and would be replaced; name the output with -o"
        )


def save_fit(fit: Fit, path: Path) -> None:
    comments = "".join(f"# {remark}\n" for remark in fit.remarks)
    write_text(path, f"{_MARK}\n{comments}{link_toml(fit.link)}")
