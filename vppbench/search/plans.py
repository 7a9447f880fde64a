"""Which plans are priced: those of the relaxation first, rounded where that holds promise."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.status import Stopped
from vppbench.dispatch.dispatch import Priced
from vppbench.dispatch.pricing import Pricer, schedules_in
from vppbench.model.demand import UNSERVED
from vppbench.search.bounds import Bounds, Goal
from vppbench.search.clock import Clock

# An inner problem is solved to this share of the gap that is still open.
_INNER_SHARE = 0.2
# Binaries come on when what the relaxation can still gain is this small a share of the gap.
_RELAXATION_SPENT = 0.1
_SALVAGE_SECONDS = 3.0


class Plans:
    def __init__(self, pricer: Pricer, bounds: Bounds, goal: Goal, clock: Clock) -> None:
        self._pricer, self._fleet = pricer, pricer.fleet
        self._bounds, self._goal, self._clock = bounds, goal, clock
        self.best_relaxed = bounds.best
        """The cheapest plan priced so far, whether or not it keeps the minimum sizes."""
        self.candidate = bounds.best.plan
        """The latest promising plan, perhaps not priced yet."""
        self.binaries = False
        self.last_resort: Callable[[], object] | None = None
        """A method's own way to price its work in hand. It is quicker than to dispatch a plan with a solver."""

    @property
    def slack(self) -> float:
        """How far from optimal an inner problem may be left, as a cost."""
        bounds = self._bounds
        ceiling = bounds.upper if self.binaries else self.best_relaxed.cost
        return max(_INNER_SHARE * (ceiling - bounds.lower), bounds.rounding / 4)

    @property
    def distance(self) -> tuple[float, float]:
        """How far the work is from done. While this changes, it is getting somewhere."""
        return self._bounds.upper - self._bounds.lower, self.slack

    @property
    def is_relaxation_spent(self) -> bool:
        bounds = self._bounds
        return self.best_relaxed.cost - bounds.lower <= _RELAXATION_SPENT * (bounds.upper - bounds.lower)

    def price(self, plan: Floats, idle: bool = False) -> Priced:
        """Dispatch a plan over all steps, and offer it to the bounds."""
        if (best := self._bounds.best).is_cheapest and np.array_equal(plan, best.plan):
            return best
        with self._clock.phase("dispatch"):
            priced = self._pricer.price(plan, idle=idle)
        self.offer(priced)
        return priced

    def offer(self, priced: Priced, is_preferred: bool = False) -> None:
        if priced.is_feasible and (priced.cost < self.best_relaxed.cost or not self.best_relaxed.is_feasible):
            self.best_relaxed = priced
        self._bounds.offer(priced, is_preferred)

    def price_rounded(self, priced: Priced) -> None:
        """Price the nearest allowed plan too, where a relaxed one holds promise."""
        if priced.cost < self._bounds.upper and not self._goal.reached:
            self.price(self._fleet.rounded(priced.plan))

    def switch_binaries_on(self, stuck: bool) -> bool:
        """Do so once the relaxation alone can no longer close the gap. Returns whether it just did."""
        if self.binaries or not self._fleet.needs_integer.any() or not (self.is_relaxation_spent or stuck):
            return False
        self.binaries = True
        return True

    def cover_lost_load(self) -> None:
        """A plan within the gap may shed a sliver of load to keep a peak low. Try it with room for that."""
        best = self._bounds.best
        if not best.is_given and (plan := self._with_room(best)) is not None:
            with suppress(Stopped):
                self.price(plan)

    def serve_all_demand(self) -> None:
        """Where no load may be shed, raise the best plan's peaks until none is. That only lowers its cost."""
        best, pricer = self._bounds.best, self._pricer
        if not (self._fleet.case.zones_that_never_shed and best.is_feasible) or (plan := self._with_room(best)) is None:
            return
        with self._clock.at_least(math.inf):
            served = pricer.price(plan) if best.is_cheapest and pricer.is_quick(plan) else None
            if served is None or self._with_room(served) is not None:  # storage may find a use for the room
                served = pricer.price_with(plan, schedules_in(self._fleet, best))
        self.offer(replace(served, shadow_prices=best.shadow_prices), is_preferred=True)

    def _with_room(self, priced: Priced) -> Floats | None:
        """Its plan, with each peak raised where that costs less than what it sheds; None if none is."""
        fleet, plan = self._fleet, priced.plan
        for system, dispatch in zip(fleet.systems, priced.dispatches, strict=True):
            for zone, stack in zip(fleet.case.zones, system.stacks, strict=True):
                unserved = dispatch.flows[UNSERVED, zone]
                for flow in stack.with_peaks if unserved.any() else ():
                    short, lost = (system.by_peak(flow, unserved, add) for add in (np.maximum, np.add))
                    saved = lost * fleet.case.step_hours * stack.lost_load_price * system.weight
                    for size in np.flatnonzero(short).tolist():
                        raised = plan.copy()
                        raised[size] = max(plan[size], min(priced.plan[size] + short[size], fleet.maximum[size]))
                        raised = fleet.rows.completed(raised)
                        plan = raised if saved[size] > fleet.investment @ (raised - plan) else plan
        return None if np.array_equal(plan, priced.plan) else plan

    def salvage(self) -> None:
        """After an early stop, take a moment to turn the work in hand into an allowed plan."""
        fleet = self._fleet
        self._clock.allow(_SALVAGE_SECONDS)
        plans = {plan.tobytes(): plan for plan in map(fleet.rounded, (self.best_relaxed.plan, self.candidate))}
        with suppress(Stopped, KeyboardInterrupt):
            for plan in plans.values():  # these need no solver
                self.price(fleet.without_links(plan), idle=True)
            if self.last_resort:
                self.last_resort()
            for plan in plans.values() if fleet.system.linked and not self.last_resort else ():
                self.price(plan)
