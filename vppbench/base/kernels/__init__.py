"""Loops that run as machine code: how they are declared, called, and spread over threads.

Numba compiles a kernel on its first call ever, and the code is kept. Later runs load it without Numba, which takes
longer to start than most cases take to solve. A kernel therefore allocates nothing, and is given its scratch.
"""

import math
import os
import struct
from collections.abc import Callable, Collection, Iterator
from ctypes import addressof, c_char
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from vppbench.base.activity import doing
from vppbench.base.arrays import Floats
from vppbench.base.kernels.source import Array, KernelSource
from vppbench.base.stopwatch import untimed
from vppbench.base.threads import each

# Below this many values, waking a thread costs more than it saves.
_VALUES_PER_THREAD = 1_000_000
_SLICES_PER_THREAD = 10
# The doubles in a cache line, or in the pair that some processors fetch together.
_LINE = 16
# Numba's codes for a function that has returned a value, or None.
_RETURNED = 0, -2

Function = TypeVar("Function", bound=Callable[..., Any])


FLOATS, MATRIX, CUBE = (Array(np.dtype(np.float64), ndim) for ndim in (1, 2, 3))
INTS, INT_MATRIX, INT_CUBE = (Array(np.dtype(np.int64), ndim) for ndim in (1, 2, 3))
OUT_FLOATS, OUT_MATRIX, OUT_CUBE = (Array(FLOATS.dtype, ndim, True) for ndim in (1, 2, 3))
OUT_INTS = Array(INTS.dtype, 1, True)


class Kernel:
    """Called as `function(first, last, *arrays)` is, and without the GIL."""

    def __init__(self, function: Callable[..., None], kinds: tuple[Array | list[Array], ...], is_exact: bool) -> None:
        self.function, self._source = function, KernelSource(function, kinds, is_exact)
        self._flat_kinds = list(_flattened(kinds, list))
        self._words = struct.Struct(f"{2 + sum(1 + kind.ndim for kind in self._flat_kinds)}q")
        self._native: Callable[[bytes], int] | None = None
        self._fallback: Callable[..., None] | None = None
        _declared.append(self)

    def load(self) -> None:
        with untimed(), doing("compiling"):
            if self._native or self._fallback:
                return
            if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
                self._fallback = np.errstate(all="ignore")(self.function)
                return
            try:
                from vppbench.base.kernels.native import load

                self._native = load(self._source)
            except Exception as error:  # it rests on private parts of Numba, which any release may change
                from vppbench.base.kernels.jit import plainly_compiled

                self._fallback = plainly_compiled(self._source, error)

    def __call__(self, first: int, last: int, *arguments: Any) -> None:
        """The machine code takes one list of words: the two numbers, and then each array's address and shape."""
        words = [first, last]
        for array, (dtype, ndim, is_written) in zip(_flattened(arguments, tuple), self._flat_kinds, strict=True):
            flags = array.flags
            if not (
                array.dtype == dtype and array.ndim == ndim and flags.c_contiguous and flags.writeable >= is_written
            ):
                raise TypeError(
                    f"{self.function.__name__} got a {array.dtype} array of shape {array.shape} that misfits"
                )
            # The first way is some times quicker, but refuses an array that is empty or read-only.
            words.append(addressof(c_char.from_buffer(array)) if flags.writeable and array.size else array.ctypes.data)
            words += array.shape
        if not (self._native or self._fallback):
            self.load()
        if self._fallback:
            self._fallback(first, last, *arguments)
        elif self._native and self._native(self._words.pack(*words)) not in _RETURNED:
            raise RuntimeError(f"{self.function.__name__} failed")


_declared: list[Kernel] = []


def _flattened(items: tuple[Any, ...], group: type[Collection]) -> Iterator[Any]:
    for item in items:
        if isinstance(item, group):
            yield from item
        else:
            yield item


def kernel(*kinds: Array | list[Array], exact: bool = False) -> Callable[[Callable[..., None]], Kernel]:
    """An `exact` kernel keeps its arithmetic as written, so it rounds as NumPy does and can work with infinities."""
    return lambda function: Kernel(function, kinds, exact)


def load_all() -> None:
    """Of the modules that have been imported."""
    for declared in _declared:
        declared.load()


def part(function: Function) -> Function:
    """Marks a function that kernels call. It is compiled with those of each file, and with their arithmetic."""
    vars(function)["is_part"] = True
    return function


def aligned(*shape: int) -> Floats:
    """Zeros on cache lines of their own. No vector then straddles two, and no other thread writes to one."""
    size = math.prod(shape)
    room = np.zeros(size + 2 * _LINE)
    start = -room.ctypes.data // room.itemsize % _LINE
    return room[start : start + size].reshape(shape)


def spread(
    function: Kernel, count: int, values: int, threads: int, *arguments: Any, scratch: Callable[[], tuple] = tuple
) -> None:
    """Run a kernel over `range(count)` in slices; it touches `values` numbers. Each slice gets its own `scratch`."""
    shares = values // _VALUES_PER_THREAD
    workers = min(threads, count, shares)
    if workers <= 1:
        function(0, count, *arguments, *scratch())
        return
    slices = min(count, workers * min(shares // workers, _SLICES_PER_THREAD))
    edges = list(pairwise(count * i // slices for i in range(slices + 1)))
    each(lambda edge: function(*edge, *arguments, *scratch()), edges, workers)
