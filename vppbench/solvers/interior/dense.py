"""The small dense systems of the border, whose entries span many orders of magnitude."""

import numpy as np

from vppbench.base.arrays import Bools, Floats


class Dense:
    """A symmetric system. The unknowns that are `skipped` are 0, and their equations do not count."""

    def __init__(self, matrix: Floats, skipped: Bools) -> None:
        sizes = np.abs(matrix.diagonal())
        self._scale = ~skipped / np.sqrt(sizes + (sizes == 0))
        self._scaled = matrix * self._scale * self._scale[:, None]
        self._scaled.flat[:: sizes.size + 1] += skipped

    def solve(self, side: Floats) -> Floats:
        """Not a number, if it is singular."""
        scale = self._scale if side.ndim == 1 else self._scale[:, None]
        try:
            return np.asarray(np.linalg.solve(self._scaled, side * scale) * scale)
        except np.linalg.LinAlgError:
            return side * np.nan
