"""The two bounds. They change in two ways only: by a proof, and by a priced plan."""

import math

from vppbench.base.errors import SolverError
from vppbench.dispatch.dispatch import Priced
from vppbench.model.fleet import Fleet
from vppbench.search.iteration import CROSSING, relative_gap

# Bounds this close are equal, as a share of the terms that a cost is summed from.
ROUNDING = 1e-10
# What a given schedule may gain from the last digits of its balances, as a share of the case's power and price unit.
# It does not replace an exact dispatch for less.
_UNBALANCED = 1e-7


def require_uncrossed(lower: float, upper: float, terms: float, rounding: float = 0.0) -> None:
    """`terms` is the size of what the costs are summed from."""
    if lower - upper > CROSSING * terms + rounding + 1e-9:
        raise SolverError(
            f"the lower bound {lower!r} is above the upper bound {upper!r}; this is a fault in "
            "vppbench or the solver, and neither figure should be used"
        )


class Bounds:
    def __init__(self, fleet: Fleet, start: Priced) -> None:
        self._fleet, self._floor = fleet, 0.0
        self.best = start
        """The cheapest allowed plan so far, if it meets the targets."""
        self.lower = -math.inf

    @property
    def upper(self) -> float:
        return self.best.cost if self.best.meets_targets else math.inf

    @property
    def gap(self) -> float:
        return relative_gap(self.lower, self.upper)

    @property
    def rounding(self) -> float:
        """The difference in cost below which two figures are equal."""
        turnover, nothing = self.best.turnover, self._fleet.scale.nothing
        return ROUNDING * turnover if turnover > nothing else nothing

    def take_floor(self, bound: float) -> None:
        self._floor = bound
        self.raise_lower(bound)

    def raise_lower(self, bound: float) -> None:
        """Take a proven lower bound."""
        lower = max(self.lower, bound)
        terms = max(self.best.turnover, 1e-3 * abs(self._floor))
        require_uncrossed(lower, self.upper, terms, self.rounding)
        self.lower = self.upper if self.upper - lower <= self.rounding else lower

    def offer(self, priced: Priced, is_preferred: bool = False) -> None:
        """Take a priced plan. If it keeps the size rules and meets the targets, its cost is an upper bound.

        One that `is_preferred` also replaces a plan that is cheaper only by rounding.
        """
        scale, is_doubtful = self._fleet.scale, priced.is_given and not self.best.is_given
        doubt = _UNBALANCED * scale.power * scale.price_unit * self._fleet.case.cost_hours * is_doubtful
        is_cheaper = priced.cost < self.upper + (self.rounding if is_preferred else -doubt)
        if is_cheaper and priced.meets_targets and not self._fleet.too_small(priced.plan).any():
            self.best = priced
            self.raise_lower(self.lower)
