"""Looks for the sizes that cost least under a controller. That cost is not convex, so the search proves nothing."""

from collections.abc import Callable, Sequence

import numpy as np

from vppbench.base.activity import doing
from vppbench.base.arrays import Floats
from vppbench.base.status import Status, Stopped
from vppbench.base.threads import each
from vppbench.model.fleet import Fleet
from vppbench.solvers.program import Options

# The work is counted, not timed, so that a run repeats.
_MOST_PLANS, _MOST_SIZES = 32, 8
_MIXES = (0.25, 0.5, 0.75)
# As shares of the larger of the two plans that it starts from.
_STRIDES = (0.2, 0.1, 0.05)


class Resizing:
    """First along the line between a plan and the best without storage, and then along one size at a time."""

    def __init__(self, fleet: Fleet, cost_of: Callable[[Floats], float], threads: int) -> None:
        self._fleet, self._cost_of, self._threads = fleet, cost_of, threads
        self._costs: dict[tuple[float, ...], float] = {}

    @property
    def best(self) -> Floats:
        return np.array(min(self._costs, key=self._costs.__getitem__))

    @property
    def plans_tried(self) -> int:
        return len(self._costs)

    def note(self, plan: Floats, cost: float) -> None:
        self._costs[tuple(plan.tolist())] = cost

    def run(self, plan: Floats, bare: Floats, options: Options) -> Status | None:
        """Both plans must have been noted. Returns what stopped it, if anything did."""
        try:
            with doing("resizing"):
                self._improves([bare + share * (plan - bare) for share in _MIXES], options)
                for stride in _STRIDES:
                    for way in self._ways(np.maximum(plan, bare)):
                        while self._improves([self.best - stride * way, self.best + stride * way], options):
                            pass
        except Stopped as stop:
            return stop.status
        except KeyboardInterrupt:
            return Status.INTERRUPTED
        return None

    def _ways(self, sizes: Floats) -> list[Floats]:
        """All storage together, and then each of the sizes that cost most."""
        dearest = np.argsort(-np.abs(self._fleet.investment) * sizes, kind="stable")[:_MOST_SIZES]
        return [sizes * self._fleet.is_storage, *(sizes * (np.arange(sizes.size) == size) for size in dearest)]

    def _improves(self, plans: Sequence[Floats], options: Options) -> bool:
        fleet, before = self._fleet, min(self._costs.values())
        allowed = filter(fleet.allows, (fleet.rounded(fleet.snap(plan)) for plan in plans))
        new = [plan for plan in allowed if not np.isclose(list(self._costs), plan, 1e-9, 0).all(axis=1).any()]
        if new := new[: _MOST_PLANS - self.plans_tried]:
            options.check()
            for plan, cost in zip(new, each(self._cost_of, new, self._threads), strict=True):
                self.note(plan, cost)
        return min(self._costs.values()) < before
