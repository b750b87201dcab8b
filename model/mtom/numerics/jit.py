"""Compiling Numba kernels, with a cache that follows all of the model's source."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parents[1]
SOURCE_DIGEST = hashlib.sha256(
    b"".join(path.read_bytes().replace(b"\r", b"") for path in sorted(_PACKAGE.rglob("*.py")))
).hexdigest()[:16]


def kernel(function: _Function) -> _Function:
    """Numba watches only a kernel's own file, and would keep one that was built from older helpers."""
    config: Any = numba.config
    usual = config.CACHE_DIR
    config.CACHE_DIR = str(Path(usual or _PACKAGE / "__pycache__") / f"kernels-{SOURCE_DIGEST}")
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    finally:
        config.CACHE_DIR = usual
