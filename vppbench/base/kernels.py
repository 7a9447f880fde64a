"""Compiled loops: how they are cached, loaded ahead of the clock, and spread over threads."""

import os
import stat
import tempfile
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba import types

from vppbench.base.threads import each

# Below this many values, waking a thread costs more than it saves.
_VALUES_PER_THREAD = 1_000_000
_SLICES_PER_THREAD = 10

_RELAXED = {"reassoc", "contract", "nsz", "nnan"}

Kernel = Callable[..., None]
Function = TypeVar("Function", bound=Callable[..., Any])

FLOATS = types.Array(types.float64, 1, "C", readonly=True)
MATRIX = types.Array(types.float64, 2, "C", readonly=True)
INTS = types.Array(types.int64, 1, "C", readonly=True)
OUT_FLOATS = types.float64[::1]
OUT_MATRIX = types.float64[:, ::1]
OUT_INTS = types.int64[::1]
INT_MATRIX = types.Array(types.int64, 2, "C", readonly=True)
OUT_CUBE = types.float64[:, :, ::1]


def kernel(*arguments: Any, exact: bool = False) -> Callable[[Kernel], Kernel]:
    """Compile `function(first, last, *arguments)` on import, or load it from the cache.

    Numba caches beside the source or, in a read-only install, in the user's cache folder. Where
    neither can be written, a private folder among the temporary files serves. An `exact` kernel
    keeps its arithmetic as written, so that it rounds as NumPy does and can work with infinities.
    """

    def compile_(function: Kernel) -> Kernel:
        def build(cached: bool) -> Kernel:
            signature = types.void(types.int64, types.int64, *arguments)
            return numba.njit(
                signature, nogil=True, cache=cached, fastmath=not exact and _RELAXED, error_model="numpy"
            )(function)

        try:
            compiled = build(cached=True)
        except RuntimeError:
            compiled = build(cached=_cache_in_private_folder())
        # Numba finishes loading on the first call, so make one that does nothing.
        compiled(0, 0, *map(_dummy, arguments))
        return compiled

    return compile_


def _dummy(kind: Any) -> Any:
    return (
        tuple(map(_dummy, kind)) if isinstance(kind, types.BaseTuple) else np.zeros((1,) * kind.ndim, kind.dtype.name)
    )


def loop(function: Function) -> Function:
    """As a `part`, but compiled once for all that call it, with the arithmetic of a kernel that is not exact."""
    compiled: Function = numba.njit(nogil=True, fastmath=_RELAXED, error_model="numpy")(function)
    return compiled


def part(function: Function) -> Function:
    """A function that kernels in the same file call. It is compiled, and cached, with them."""
    compiled: Function = numba.njit(nogil=True, inline="always", error_model="numpy")(function)
    return compiled


def uncompiled(function: Function) -> Function:
    """A `part` as plain Python, which can take whole arrays."""
    plain: Function = vars(function)["py_func"]
    return plain


def _cache_in_private_folder() -> bool:
    try:
        folder = Path(tempfile.gettempdir(), f"vppbench-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except (OSError, AttributeError):
        return False
    # Cached code is executed, so nobody else may be able to write it.
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        return False
    numba.config.CACHE_DIR = str(folder)
    return True


def spread(function: Kernel, count: int, values: int, threads: int, *arguments: Any) -> None:
    """Run a kernel over `range(count)` in slices; it touches `values` numbers."""
    workers = min(threads, count, values // _VALUES_PER_THREAD)
    if workers <= 1:
        function(0, count, *arguments)
        return
    slices = min(count, workers * min(values // (workers * _VALUES_PER_THREAD), _SLICES_PER_THREAD))
    edges = list(pairwise(count * i // slices for i in range(slices + 1)))
    each(lambda edge: function(*edge, *arguments), edges, workers)
