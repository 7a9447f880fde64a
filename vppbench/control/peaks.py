"""What a controller makes of demand charges: an import that it aims to stay under, and a surcharge above that.

The highest import so far is paid for, so it is free. A higher aim is worth its charge if the forecasts, were they to
repeat for the rest of its window, would then cost that much less.
"""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.control.installation import TIERS
from vppbench.model.fleet import Fleet
from vppbench.model.system import System
from vppbench.units.flows import NO_SIZE

# Where each tier above the aim starts, as a share of the site's power, and the hours over which it spreads the
# charge. As they get dearer, what must go above the aim goes there evenly.
_STARTS = np.array([0.0, 0.03, 0.1, 0.25])
_HOURS = np.array([16.0, 8.0, 4.0, 2.0])
# An aim is found to this share of the site's power.
_PRECISION = 0.01
# In MW: above any threshold of a tariff.
_HIGH = 1e6


class PeakAims:
    """`sizes` has the peak that limits each meter in each step. For each size of the plan, `rooms` has the MW of each
    tier, and `surcharges` what it adds to the price.
    """

    def __init__(self, fleet: Fleet, system: System) -> None:
        peaks, count = [flow.limit.peaks for flow in system.stack.with_peaks if flow.limit.peaks], len(fleet.sizes)
        self.sizes: Ints = np.array([one.by_step for one in peaks], np.int64).reshape(-1, system.case.steps)
        self._rows, self._connection = fleet.rows, np.array([size.maximum for size in fleet.sizes], float)
        self._charges, self._highest, self._aims = np.zeros((3, count))
        self._charges[system.peaks] = system.charges
        self._steps_left = np.bincount(self.sizes[self.sizes != NO_SIZE], minlength=count)
        self._power = 0.0
        self.rooms, self.surcharges = np.zeros((2, count, TIERS))
        self.rooms[:, 0] = self._connection

    def note(self, first: int, imports: Floats) -> None:
        """What each meter drew from this step on."""
        sizes = self.sizes[:, first : first + imports.shape[1]]
        has_peak = sizes != NO_SIZE
        sizes, imports = sizes[has_peak], imports[has_peak]
        np.maximum.at(self._highest, sizes, imports)
        self._steps_left -= np.bincount(sizes, minlength=self._aims.size)
        if (imports > self._aims[sizes]).any():
            np.maximum(self._aims, self._highest, out=self._aims)
            self._lay_tiers()

    @property
    def openings(self) -> Ints:
        """The first step of each peak."""
        return np.asarray(np.unique(self.sizes, return_index=True)[1] % self.sizes.shape[1])

    def aim(self, first: int, last: int, power: float, cost_ahead: Callable[[], float]) -> None:
        """For the peaks of these steps, which `cost_ahead` is for. `power` is the MW that are usual at the site."""

        def cost(size: int, share: float, aim: float) -> float:
            self._aims[size] = aim
            return share * self._lay_tiers() + cost_ahead()

        self._power, sizes = power, self.sizes[:, first:last]
        steps = np.bincount(sizes[sizes != NO_SIZE])
        for size in np.flatnonzero(steps).tolist():
            self.surcharges[size, 1:] = self._rate(size) / _HOURS
        for size in np.flatnonzero(steps).tolist() if power else ():
            low, high, share = self._highest[size], self._connection[size], steps[size] / self._steps_left[size]
            self._aims[size] = _least(
                cache(partial(cost, size, share)), self._aims[size], low, high, _PRECISION * power
            )
        self._lay_tiers()

    def _rate(self, size: int) -> float:
        """What a MW more of a peak costs, once it is the highest of all."""
        alone = np.arange(self._charges.size) == size
        lower, higher = (self._charges @ self._rows.completed(level * alone) for level in (_HIGH, 2 * _HIGH))
        return float(higher - lower) / _HIGH

    def _lay_tiers(self) -> float:
        """Fill in the rooms for the aims, and return their charges."""
        paid, most = self._rows.completed(self._aims), self._connection[:, None]
        free = self._rows.widened(paid, self._charges, self._connection)
        starts = np.minimum(free[:, None] + _STARTS * self._power, most)
        self.rooms[:, 0], self.rooms[:, 1:] = starts[:, 0], 0.0
        np.subtract(np.hstack([starts[:, 1:], most]), starts, out=self.rooms[:, 1:], where=starts < math.inf)
        return float(self._charges @ paid)


def _least(cost: Callable[[float], float], start: float, low: float, high: float, nudge: float) -> float:
    """Where a convex function is least, by strides that double while they gain, and then halve."""
    best, stride, is_growing = start, 2 * nudge, True
    while stride >= nudge:
        for place in (max(best - stride, low), min(best + stride, high)):
            if place != best and cost(place) < cost(best) - 1e-9 * abs(cost(best)):
                best, stride = place, stride * (2 if is_growing else 0.5)
                break
        else:
            stride, is_growing = stride / 2, False
    return best
