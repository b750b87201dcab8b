"""Where compiled things are kept for a user."""

import os
from pathlib import Path


def user_cache_folder() -> Path | None:
    """It need not exist, and is safe to delete. None for a user without a home."""
    if named := os.environ.get("MTOM_CACHE"):
        return Path(named).absolute()
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "mtom"
    except RuntimeError:
        return None
