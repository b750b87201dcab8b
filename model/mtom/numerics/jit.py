"""Compiling Numba kernels, with a cache that follows all of the model's source."""

import contextlib
import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from mtom.numerics.cache import user_cache_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parents[1]


def source_digest(folder: Path) -> str:
    texts = (path.read_bytes().replace(b"\r", b"") for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256(b"".join(texts)).hexdigest()[:16]


SOURCE_DIGEST = source_digest(_PACKAGE)


def kernel(function: _Function) -> _Function:
    """Numba watches only a kernel's own file, and would keep one that was built from older helpers.

    So the cache's folder is named after all of the source. If none can be written, each process compiles.
    """
    config: Any = numba.config
    usual, compile_with = config.CACHE_DIR, partial(numba.njit, nogil=True, error_model="numpy")
    try:
        for home in filter(None, (usual, _PACKAGE / "__pycache__", user_cache_folder())):
            config.CACHE_DIR = str(Path(home) / f"kernels-{SOURCE_DIGEST}")
            with contextlib.suppress(RuntimeError):  # Numba found no folder at all
                cached: Any = compile_with(cache=True)(function)
                # Numba falls back on folders of its own, which lack the digest.
                if config.DISABLE_JIT or cached.stats.cache_path.startswith(config.CACHE_DIR):
                    return cast(_Function, cached)
    finally:
        config.CACHE_DIR = usual
    return cast(_Function, compile_with()(function))
