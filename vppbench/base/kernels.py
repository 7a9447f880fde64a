"""Compiled loops: how they are cached, loaded ahead of the clock, and spread over threads."""

import os
import stat
import tempfile
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba import types

# Below this many values, waking a thread costs more than it saves.
_VALUES_PER_THREAD = 1_000_000
_SLICES_PER_THREAD = 10

Kernel = Callable[..., None]
Function = TypeVar("Function", bound=Callable[..., Any])

FLOATS = types.Array(types.float64, 1, "C", readonly=True)
MATRIX = types.Array(types.float64, 2, "C", readonly=True)
INTS = types.Array(types.int64, 1, "C", readonly=True)
OUT_FLOATS = types.float64[::1]
OUT_MATRIX = types.float64[:, ::1]
OUT_INTS = types.int64[::1]


def kernel(*arguments: Any, exact: bool = False) -> Callable[[Kernel], Kernel]:
    """Compile `function(first, last, *arguments)` on import, or load it from the cache.

    Numba caches beside the source or, in a read-only install, in the user's cache folder. Where
    neither can be written, a private folder among the temporary files serves. An `exact` kernel
    keeps its arithmetic as written, so that it rounds as NumPy does and can work with infinities.
    """

    def compile_(function: Kernel) -> Kernel:
        def build(cached: bool) -> Kernel:
            signature = types.void(types.int64, types.int64, *arguments)
            relaxed = {"reassoc", "contract", "nsz", "nnan"}
            return numba.njit(signature, nogil=True, cache=cached, fastmath=not exact and relaxed, error_model="numpy")(
                function
            )

        try:
            compiled = build(cached=True)
        except RuntimeError:
            compiled = build(cached=_cache_in_private_folder())
        # Numba finishes loading on the first call, so make one that does nothing.
        compiled(0, 0, *(np.zeros((1,) * kind.ndim, kind.dtype.name) for kind in arguments))
        return compiled

    return compile_


def part(function: Function) -> Function:
    """A function that kernels in the same file call. It is compiled, and cached, with them."""
    compiled: Function = numba.njit(nogil=True, inline="always", error_model="numpy")(function)
    return compiled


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


@cache
def _pool(process: int, helpers: int) -> ThreadPoolExecutor:
    """Keyed by process, since a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(helpers, thread_name_prefix="vppbench-kernel")


def spread(function: Kernel, count: int, values: int, threads: int, *arguments: Any) -> None:
    """Run a kernel over `range(count)` in slices; it touches `values` numbers.

    Each thread takes the next slice when it is free, since cores are seldom equally fast.
    """
    workers = min(threads, count, values // _VALUES_PER_THREAD)
    if workers <= 1:
        function(0, count, *arguments)
        return
    slices = min(count, _SLICES_PER_THREAD * workers)
    waiting = deque(pairwise(count * i // slices for i in range(slices + 1)))

    def work() -> None:
        with suppress(IndexError):
            while True:
                function(*waiting.popleft(), *arguments)

    helpers = [_pool(os.getpid(), threads - 1).submit(work) for _ in range(workers - 1)]
    work()
    for helper in helpers:
        helper.result()
