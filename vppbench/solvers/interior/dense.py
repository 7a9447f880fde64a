"""The small dense systems of the border, whose entries span many orders of magnitude."""

import numpy as np
from scipy.linalg import lapack

from vppbench.base.arrays import Bools, Floats


class Dense:
    """A symmetric system, factorised. The unknowns that are `skipped` are 0, and their equations do not count."""

    def __init__(self, matrix: Floats, skipped: Bools) -> None:
        sizes = np.abs(np.diag(matrix))
        self._scale = np.where(skipped, 0.0, 1 / np.sqrt(np.where(sizes > 0, sizes, 1.0)))
        if sizes.size:
            scaled = matrix * self._scale * self._scale[:, None] + np.diag(skipped)
            self._factors = lapack.dgetrf(scaled)[:2]

    def solve(self, side: Floats) -> Floats:
        if not side.size:
            return side
        scale = self._scale if side.ndim == 1 else self._scale[:, None]
        return np.asarray(lapack.dgetrs(*self._factors, side * scale)[0] * scale)
