"""The two bounds. They change in two ways only: by a proof, and by a priced plan."""

import math

from vppbench.base.errors import SolverError
from vppbench.dispatch.dispatch import Dispatch
from vppbench.model.fleet import Fleet
from vppbench.search.iteration import CROSSING, relative_gap

# Bounds this close are equal, as a share of the terms that a cost is summed from.
_ROUNDING = 1e-10
# A cost that the master cannot tell from 0, in the units that it counts in.
_NOTHING = 1e-9


class Bounds:
    def __init__(self, fleet: Fleet, floor: float, start: Dispatch) -> None:
        self._fleet, self._floor = fleet, floor
        # What it costs to leave the last binary digit of demand unserved; this matters if the optimum is 0.
        self._last_digit = 1e-15 * fleet.case.value_of_lost_load * fleet.peak * fleet.case.hours
        if fleet.case.markets or fleet.linked:  # or to trade or store it, as there may be no demand
            self._last_digit += _NOTHING * fleet.scale.power_unit * fleet.scale.price_unit * fleet.case.hours
        self.best = start
        """The cheapest allowed plan so far."""
        self.lower = -math.inf
        self.raise_lower(floor)

    @property
    def upper(self) -> float:
        return self.best.cost

    @property
    def gap(self) -> float:
        return relative_gap(self.lower, self.upper)

    @property
    def rounding(self) -> float:
        """The difference in cost below which two figures are equal."""
        turnover = self.best.turnover
        return _ROUNDING * turnover if turnover > self._last_digit else self._last_digit

    def raise_lower(self, bound: float) -> None:
        """Take a proven lower bound."""
        lower = max(self.lower, bound)
        terms = max(self.best.turnover, 1e-3 * abs(self._floor))
        if lower - self.upper > CROSSING * terms + self.rounding + 1e-9:
            raise SolverError(
                f"the lower bound {lower!r} is above the upper bound {self.upper!r}; this is a fault in "
                "vppbench or the solver, and neither figure should be used"
            )
        self.lower = self.upper if self.upper - lower <= self.rounding else lower

    def offer(self, dispatch: Dispatch) -> None:
        """Take a priced plan. If it keeps the size rules, its cost is an upper bound."""
        if dispatch.cost < self.upper and not self._fleet.too_small(dispatch.plan).any():
            self.best = dispatch
            self.raise_lower(self.lower)
