"""Turns what a search has kept into the boxes and prices of a proof. The checker itself says what they prove."""

import math

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import SolverError
from vppbench.base.status import Status, Stopped
from vppbench.checker.boxes import AllowedPlans, Corners
from vppbench.checker.costs import Costs, Cut
from vppbench.checker.proof import BOX, Cover, Multipliers
from vppbench.model.cuts import Duals
from vppbench.model.endless import has_huge_flows, off_huge_flows, settled
from vppbench.search.search import Search
from vppbench.search.witness import Branch, Witness

# A box takes another's prices, where those prove the lower bound to this share of the gap that was asked for.
_NEAR = 1e-3
# Of a limit: more than the checker gives up of it.
_SPARE = 1e-10


def cover(search: Search) -> tuple[Cover, float]:
    """And the lower bound that it proves. The search must have laid its floor."""
    covering, relaxed = _Covering(search), search.bounds.relaxed_reason
    found = covering.along(search.bounds.reason)
    if relaxed and found[1] < covering.enough:
        found = max(found, covering.along(relaxed), key=lambda one: one[1])
    return found


class _Covering:
    def __init__(self, search: Search) -> None:
        self._search, self._fleet, self._costs = search, search.fleet, Costs(search.fleet.case)
        self._plans, lower = AllowedPlans(self._costs), search.bounds.lower
        self.enough = lower - max(_NEAR * search.goal.margin(lower), search.bounds.rounding)
        self._cuts: dict[Witness, tuple[Multipliers, Cut]] = {}
        self._learn(search.floor.witness)
        if has_huge_flows(self._fleet):  # at the floor's prices they may earn so much that its limits are far out
            self._learn(self._floor_off_huge_flows)
        self._limits = np.min([self._limits_by(cut) for _, cut in self._cuts.values()], axis=0)

    def _floor_off_huge_flows(self) -> Duals:
        assert self._search.floor.witness
        duals, fleet = self._search.floor.witness(), self._fleet
        pairs = zip(fleet.systems, duals.prices, strict=True)
        return duals._replace(prices=[off_huge_flows(fleet, *pair) for pair in pairs])

    def _limits_by(self, cut: Cut) -> Floats:
        """With any size beyond these, it shows the lower bound."""
        missing = max(self._search.bounds.lower - self._plans.whole.least(cut), 0.0) * (1 + _SPARE)
        return np.divide(missing, cut.net_cost, out=np.full(cut.net_cost.size, math.inf), where=cut.net_cost > 0)

    def along(self, root: Branch) -> tuple[Cover, float]:
        """The floor bounds the plans beyond its limits, and the tree those within them."""
        for size in np.flatnonzero(self._limits < self._plans.whole.upper).tolist():
            root = Branch(split=(size, self._limits[size], root, Branch()))
        nodes, used, proven = list[tuple[int, float]](), dict[Witness, int](), math.inf
        waiting = [(root, self._plans.whole)]
        while waiting:
            branch, box = waiting.pop()
            bound, witness = self._best(box)
            if bound < self.enough and (not branch.split or branch.bound >= self.enough):
                self._learn(branch.witness)
                bound, witness = self._best(box)
            if bound < self.enough and branch.split:
                size, edge, *parts = branch.split
                nodes.append((size, edge))
                waiting += reversed([*zip(parts, self._plans.split(box, size, edge), strict=True)])
            else:
                nodes.append((BOX, used.setdefault(witness, len(used))))
                proven = min(proven, bound)
        return Cover(nodes, [self._cuts[witness][0] for witness in used]), proven

    def _best(self, box: Corners) -> tuple[float, Witness]:
        """Of the cuts so far, the latest that is enough; else the highest."""
        bounds = []
        for witness, (_, cut) in reversed(self._cuts.items()):
            bounds.append((box.least(cut), witness))
            if bounds[-1][0] >= self.enough:
                break
        return max(bounds, key=lambda one: one[0])

    def _learn(self, witness: Witness | None) -> None:
        if witness is None or witness in self._cuts:
            return
        try:
            duals = witness()
        except (Stopped, SolverError) as error:  # the LP behind a MILP has the run's time limit too
            if isinstance(error, Stopped) and error.status is Status.INTERRUPTED:
                raise KeyboardInterrupt from None
            return
        fleet = self._fleet
        prices = [settled(fleet, *pair) for pair in zip(fleet.systems, duals.prices, strict=True)]
        targets = np.array([one.targets for one in prices])
        given = Multipliers([one.rows for one in prices], targets, duals.weights, fleet.rows.as_stated(duals.size_rows))
        self._cuts[witness] = given, self._costs.cut(given)
