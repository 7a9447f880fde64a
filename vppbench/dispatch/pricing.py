"""Prices plans one after another, with or without storage."""

from collections.abc import Callable

from vppbench.base.arrays import Floats
from vppbench.dispatch.dispatch import Dispatch, StorageSchedule
from vppbench.dispatch.merit_order import merit_order
from vppbench.dispatch.storage import StorageLP
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition
from vppbench.solvers.program import Program, Session


class Pricer:
    def __init__(self, fleet: Fleet, open_session: Callable[[Program], Session]) -> None:
        self.fleet = fleet
        self._open_session = open_session
        self._storage: StorageLP | None = None

    def price(self, plan: Floats) -> Dispatch:
        """The cheapest dispatch of a plan."""
        case = self.fleet.case
        if not plan[self.fleet.generators :].any():
            return self._price_around(plan, StorageSchedule.idle(len(case.storage), case.steps))
        # Kept only if the solve ends: one that was stopped may still be winding down on its thread.
        program, self._storage = self._storage, None
        program = program or StorageLP(self.fleet, Partition.single_steps(self.fleet), self._open_session)
        _, schedule, price = program.solve(plan)
        self._storage = program
        return self._price_around(plan, schedule, price)

    def _price_around(self, plan: Floats, schedule: StorageSchedule, price: Floats | None = None) -> Dispatch:
        """Serve the load that the schedule leaves in merit order.

        So the cost is that of a dispatch which balances exactly, whatever the LP's tolerances were.
        """
        fleet, case = self.fleet, self.fleet.case
        cost, marginal, unserved = merit_order(fleet, plan, schedule.load(case.demand), case.factors)
        cost *= case.step_hours
        unserved[unserved < 1e-14 * fleet.peak] = 0.0  # rounding, which stays in the cost
        investment = float(fleet.investment @ plan)
        return Dispatch(plan, investment, cost, marginal if price is None else price, unserved, schedule)
