"""Turns an interior point into priced plans: no slivers of size, and nothing that flows both ways."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.dispatch.checked_schedule import BrokenSchedule
from vppbench.dispatch.dispatch import Priced, Schedule
from vppbench.dispatch.interior import TIDYING_STEPS, Interior, netted
from vppbench.search.search import Search

# A stage has jammed once the gap has grown to this many times the tolerance.
_JAMMED = 1e4


class Tidying:
    """Of a path that has come near `bound`, or has been stopped. Its plans carry these `shadow_prices`."""

    def __init__(self, search: Search, path: Interior, bound: float, shadow_prices: Floats) -> None:
        self._search, self._path, self._bound, self._shadow_prices = search, path, bound, shadow_prices

    def finish(self, settled: Floats, tolerance: float) -> Floats:
        """Tidy the plan in two stages, and price the tidiest that costs little. Returns the plan as it was."""
        search, path, solutions = self._search, self._path, [self._path.solution()]
        if not search.wants_a_tidy_plan and self._suffices(*solutions[0], tolerance):
            return solutions[0][0]
        before, search.plans.last_resort = search.plans.last_resort, lambda: self.offer(*solutions[-1])
        with search.clock.phase("solve"):
            if path.hold_at(settled) and self._go_on(tolerance):
                solutions.append(path.solution())
        # Mostly the zones can do without what opposite flows lose. Else the path must find what takes it.
        plan, schedules = solutions[-1]
        if not self._suffices(
            plan, [netted(*pair) for pair in zip(search.fleet.systems, schedules, strict=True)], tolerance
        ):
            with search.clock.phase("solve"):
                if path.run_one_way() and (self._go_on(tolerance) or self._start_again(tolerance)):
                    solutions.append(path.solution())
            any(self._suffices(*solution, tolerance) for solution in reversed(solutions))
        search.plans.last_resort = before
        return solutions[0][0]

    def _suffices(self, plan: Floats, schedules: list[Schedule], tolerance: float) -> bool:
        """Offer it, and say whether it is near enough to the bound."""
        if not (priced := self.offer(plan, schedules)):
            return False
        allowed = min(self._search.goal.margin(priced.cost), 100 * tolerance if self._path.is_small else math.inf)
        return priced.cost - self._bound <= max(allowed, self._search.bounds.rounding)

    def _go_on(self, tolerance: float) -> bool:
        """From where the path is. Returns whether its balances hold again."""
        for _ in self._path.steps(lambda: 2 * tolerance, self._search.clock.check, TIDYING_STEPS):
            if self._is_done(tolerance):
                break
            if not self._path.gap <= _JAMMED * tolerance:
                return False
        return self._path.is_feasible

    def _start_again(self, tolerance: float) -> bool:
        """Near its end the path has no room for a large change; at its start it has."""
        self._path.restart()
        for _ in self._path.steps(lambda: tolerance, self._search.clock.check):
            if self._is_done(tolerance):
                break
        return self._path.is_feasible

    def _is_done(self, tolerance: float) -> bool:
        return self._path.is_balanced and min(self._path.cost - self._bound, 10 * self._path.gap) <= tolerance

    def salvage(self) -> None:
        """Make the balances hold where the path has come to, and price that."""
        path, fleet = self._path, self._search.fleet
        self._search.plans.price(fleet.without_links(fleet.rounded(path.plan)), idle=True)
        with self._search.clock.phase("solve"):
            for _ in () if path.is_feasible else path.steps(lambda: math.inf, self._search.clock.check, TIDYING_STEPS):
                if path.is_feasible:
                    break
        self.offer(*path.solution())

    def offer(self, plan: Floats, schedules: list[Schedule]) -> Priced | None:
        """The schedules still fit if their sizes are rounded up, and perhaps if the others are rounded down."""
        fleet = self._search.fleet
        up = fleet.rules.above(plan)
        near = np.where(fleet.without_links(up) == 0, up, fleet.rounded(plan))
        offers = [self._priced(rounded, schedules) for rounded in ([up] if np.array_equal(near, up) else [up, near])]
        return min(filter(None, offers), key=lambda priced: priced.cost, default=None)

    def _priced(self, plan: Floats, schedules: list[Schedule]) -> Priced | None:
        """The plan, offered and priced, if it is feasible."""
        with suppress(BrokenSchedule), self._search.clock.phase("dispatch"):
            priced = replace(self._search.pricer.price_with(plan, schedules), shadow_prices=self._shadow_prices)
            self._search.plans.offer(priced)
            return priced if priced.is_feasible else None
        return None
