"""A kernel as a function of Numba's, by Numba's public calls alone."""

import logging
from functools import cache
from types import FunctionType
from typing import Any

import numba

from vppbench.base.kernels.source import Array, KernelSource

_RELAXED = {"reassoc", "contract", "nsz", "nnan"}
_scopes: dict[tuple[object, ...], dict[str, Any]] = {}


def jitted(function: Any, is_exact: bool, **options: bool) -> Any:
    return numba.njit(fastmath=not is_exact and _RELAXED, error_model="numpy", **options)(function)


def with_its_parts(kernel: KernelSource, **options: bool) -> Any:
    """The kernels of one module share their compiled parts."""
    function = kernel.function
    if (key := (function.__module__, *kernel.parts.values(), kernel.is_exact, *options)) not in _scopes:
        scope = _scopes[key] = dict(function.__globals__)
        for name, part in kernel.parts.items():
            scope[name] = jitted(FunctionType(part.__code__, scope), kernel.is_exact, forceinline=True, **options)
    return jitted(FunctionType(function.__code__, _scopes[key]), kernel.is_exact, **options)


def argument_types(kernel: KernelSource, is_strict: bool = False) -> tuple[Any, ...]:
    """If it `is_strict`, an array that the kernel does not write is read-only."""

    def of(kind: Array | list[Array]) -> Any:
        if isinstance(kind, list):
            return numba.types.Tuple([of(one) for one in kind])
        return numba.types.Array(numba.from_dtype(kind.dtype), kind.ndim, "C", is_strict and not kind.is_written)

    return numba.types.int64, numba.types.int64, *map(of, kernel.kinds)


def plainly_compiled(kernel: KernelSource, error: Exception) -> Any:
    """For when its machine code cannot be kept or loaded, as `error` says."""
    _announce(f"{type(error).__name__}: {error}".partition("\n")[0])
    function = with_its_parts(kernel, nogil=True)
    function.compile(argument_types(kernel, is_strict=True))
    function.disable_compile()
    return function


@cache
def _announce(reason: str) -> None:
    logging.getLogger("vppbench").warning(f"Kernels cannot be kept ({reason}), so Numba compiles them in every run.")
