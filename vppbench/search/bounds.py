"""The two bounds, which change only by a proof or by a priced plan, and how close they must come."""

import math

from vppbench.base.errors import SolverError
from vppbench.base.settings import Settings
from vppbench.base.status import Status, Stopped
from vppbench.dispatch.dispatch import Priced
from vppbench.model.fleet import Fleet
from vppbench.search.iteration import CROSSING, relative_gap
from vppbench.search.witness import Branch

# Bounds this close are equal, as a share of the terms that a cost is summed from.
ROUNDING = 1e-10
# What a given schedule may gain from the last digits of its balances, as a share of the case's power and price unit.
# It does not replace an exact dispatch for less.
_UNBALANCED = 1e-7
# The work that an aim gets once the gap is reached. It is counted, not timed, so that a run repeats.
# An interior-point step counts as the number of its values.
_EFFORT = {"iterations": 100, "nodes": 1000, "steps": 2e8}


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
        """The cheapest allowed plan so far, if it is feasible."""
        self.lower = -math.inf
        self.reason = Branch()
        """For a proof: the last tree that raised it. The floor needs none."""
        self.relaxed_reason: Branch | None = None
        """And the last LP that stands in for a solver's own branch and bound."""

    @property
    def upper(self) -> float:
        return self.best.cost if self.best.is_feasible else math.inf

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

    def raise_lower(self, bound: float, reason: Branch | None = None) -> None:
        """Take a proven lower bound."""
        if reason and bound > self.lower and reason.is_relaxed:
            self.relaxed_reason = reason
        elif reason and bound > self.lower:
            self.reason = reason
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
        if is_cheaper and priced.is_feasible and not self._fleet.rules.is_between(priced.plan).any():
            self.best = priced
            self.raise_lower(self.lower)


class Goal:
    def __init__(self, settings: Settings, bounds: Bounds) -> None:
        self._settings, self._bounds = settings, bounds
        self._gap = settings.sought_gap
        self._gap_abs = settings.gap_abs or 0.0
        self._effort = dict(_EFFORT)

    def margin(self, cost: float) -> float:
        """How far below a plan of this cost the lower bound may stay."""
        return max(self._gap * abs(cost), self._gap_abs)

    @property
    def gap(self) -> float:
        """The margin as a share of the best cost so far."""
        upper = abs(self._bounds.upper)
        return max(self._gap, min(self._gap_abs / upper, 1.0)) if upper else self._gap

    @property
    def reached(self) -> bool:
        return self._bounds.gap <= self._gap or self._bounds.upper - self._bounds.lower <= self._gap_abs

    @property
    def suffices(self) -> bool:
        """Whether the gap is reached in a run that aims beyond it."""
        return self._gap < self._settings.gap and self._bounds.gap <= self._settings.gap

    @property
    def cutoff(self) -> float:
        """A lower bound this high ends the search."""
        bounds = self._bounds
        if bounds.upper == math.inf:
            return math.inf
        return bounds.upper - max(self.margin(bounds.upper) - bounds.rounding, bounds.rounding / 2)

    def spend(self, work: str, amount: int = 1) -> None:
        """Count `iterations`, `nodes` or `steps`; stop if the aim has had its share of them."""
        self._effort[work] -= amount * self.suffices
        if self._effort[work] < 0:
            raise Stopped(Status.ITERATION_LIMIT)
