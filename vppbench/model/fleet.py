"""A case's units as sizes and flows, and the vector of sizes that makes a plan."""

import copy
import math

import numpy as np

from vppbench.base.arrays import Bools, Floats, Ints
from vppbench.case.case import Case
from vppbench.model import demand, generator, market, storage
from vppbench.model.flows import ALWAYS, DEMAND, GRID, NO_SIZE, Flow, Statement
from vppbench.model.scale import choose_scale
from vppbench.model.stack import Stack

# Of flows with one price, those of an earlier kind run first.
_KINDS = (generator, storage, market, demand)
# Sizes closer than this share of the case's scale to an allowed value are the solver's tolerance at work.
_SIZE_TOLERANCE = 1e-9


class Fleet:
    """A plan is a vector with one entry for each of `sizes`, as `investment`, `minimum` and `maximum` are.

    The flows are those of the `stack`, and the `linked` ones, which tie the steps together through other `rows`.
    """

    def __init__(self, case: Case, threads: int = 1) -> None:
        self.case, self.threads, self.demand = case, threads, case.demand
        model = Statement()
        for kind in _KINDS:
            kind.state(case, model)
        self.sizes, self.rows = model.sizes, model.rows
        self.month_starts: Ints = np.array([month.first_step for month in case.months] or [0], np.int64)
        """The first step of each month; all steps count as one month where nothing is paid by the month."""
        self.month: Ints = np.repeat(np.arange(self.month_starts.size), np.diff(self.month_starts, append=case.steps))
        self._take(model.flows)

        self.investment = np.array([size.cost for size in self.sizes], float)
        self.minimum = np.array([size.minimum for size in self.sizes], float)
        self.maximum = np.array([size.maximum for size in self.sizes], float)
        self.is_monthly = np.array([bool(size.month) for size in self.sizes], bool)
        self.needs_binary: Bools = (self.minimum > 0) & (self.investment > 0)
        """A size that costs nothing, or less, can be rounded up to its minimum instead."""
        self.peak = float(self.demand.max())
        self.scale = choose_scale(case, self.stack, self.investment, self.minimum, self.maximum)

    def _take(self, flows: list[Flow]) -> None:
        self.linked = [flow for flow in flows if flow.row != GRID]
        self.stack = Stack([flow for flow in flows if flow.row == GRID], self.case.steps, self.month_starts.size)

    def far_out(self) -> "Fleet":
        """The fleet as a plan without end sees it: demand, and every limit that is a number, count for nothing."""
        far = copy.copy(self)
        far.demand = np.zeros(self.case.steps)
        flows = [*self.stack.flows, *self.linked]
        far._take([f if f.limit.base == math.inf else f._replace(limit=f.limit._replace(base=0.0)) for f in flows])
        return far

    def shape(self, shape: int) -> float | Floats:
        """The series that a limit follows."""
        return 1.0 if shape == ALWAYS else self.demand if shape == DEMAND else self.case.factors[shape]

    def limit(self, flow: Flow, plan: Floats) -> float | Floats:
        """The most that a flow can be in each step."""
        limit = flow.limit
        size = 0.0 if limit.size == NO_SIZE else plan[limit.size + (self.month if limit.monthly else 0)]
        return self.shape(limit.shape) * (limit.base + limit.per_size * size)

    def nothing_built(self) -> Floats:
        """With room in each month to import all demand."""
        return np.where(self.is_monthly, np.minimum(self.maximum, self.peak), 0.0)

    def everything_built(self) -> Floats:
        """Each size at its maximum, or at the case's scale where it has none."""
        return np.where(self.maximum < math.inf, self.maximum, np.maximum(self.minimum, self.scale.power))

    def without_storage(self, plan: Floats) -> Floats:
        bare = plan.copy()
        bare[[flow.limit.size for flow in self.linked]] = 0.0
        return bare

    def snap(self, sizes: Floats) -> Floats:
        """Remove a solver's tolerances from its sizes. Those truly below their minimum stay so."""
        tolerance = _SIZE_TOLERANCE * self.scale.power
        plan = np.minimum(np.maximum(sizes, 0.0), self.maximum)
        for edge in (self.maximum, self.minimum):
            plan = np.where(np.abs(plan - edge) <= tolerance, edge, plan)
        plan[sizes <= np.minimum(tolerance, self.minimum / 2)] = 0.0
        return np.where(self.too_small(plan) & ~self.needs_binary, self.minimum, plan)

    def too_small(self, plan: Floats) -> Bools:
        return (plan > 0) & (plan < self.minimum)

    def rounded(self, plan: Floats) -> Floats:
        """The nearest allowed plan."""
        return np.where(self.too_small(plan), self.minimum * (2 * plan >= self.minimum), plan)
