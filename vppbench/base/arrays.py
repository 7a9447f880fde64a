"""The types of arrays, and a series as a program gives it."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vppbench.base.errors import InputError

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def is_pandas(value: object, *kinds: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, kind) for kind in kinds))


def as_floats(name: str, series: Any) -> Floats:
    try:
        if np.asarray(series).dtype.kind in "cmM" or isinstance(series, str | bytes):
            raise TypeError
        if is_pandas(series, "Series"):
            return series.to_numpy(float, na_value=np.nan)
        return np.ma.filled(series.astype(float), np.nan) if np.ma.isMaskedArray(series) else np.asarray(series, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name}: must be a series of numbers, and this {type(series).__name__} is not") from None
