"""A kernel as it is written: its function, the functions that it calls, and the kinds of its arguments."""

from collections.abc import Callable
from dataclasses import dataclass
from types import FunctionType
from typing import NamedTuple

import numpy as np


class Array(NamedTuple):
    """The kind of a kernel's argument, which is an array in C order. A list of kinds stands for a tuple of arrays."""

    dtype: np.dtype
    ndim: int
    is_written: bool = False


@dataclass(frozen=True, eq=False)
class KernelSource:
    function: Callable[..., None]
    kinds: tuple[Array | list[Array], ...]
    is_exact: bool

    @property
    def parts(self) -> dict[str, FunctionType]:
        """Those of its module, by name."""
        found = self.function.__globals__.items()
        return {name: value for name, value in found if isinstance(value, FunctionType) and "is_part" in vars(value)}
