"""The interior-point method on a case: sizes within a box, and a schedule for each scenario, all at once.

Nothing here is trusted. Its prices go through the cuts' formula, and its schedules through the pricer's check.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from functools import cache
from typing import Any

import numpy as np

from vppbench.base.arrays import Bools, Floats
from vppbench.base.stopwatch import untimed
from vppbench.dispatch.checked_schedule import BrokenSchedule
from vppbench.dispatch.dispatch import Priced, Schedule
from vppbench.dispatch.pricing import Pricer
from vppbench.model.chains import Chains, Effort, Waypoint
from vppbench.model.cuts import Duals, Prices, plan_cut
from vppbench.model.fleet import Box, Fleet
from vppbench.model.presolve import live_pools
from vppbench.model.risk import Weighting
from vppbench.model.system import System
from vppbench.solvers.interior.path import Path
from vppbench.solvers.program import LINEAR_TOLERANCE
from vppbench.units.flows import NO_SIZE, Flow, Purpose

_MOST_STEPS = 500
TIDYING_STEPS = 30
"""The most that it gets to make its balances hold again."""
# It has stalled if neither its gap nor its imbalance falls to this share of its least in this many steps.
_PROGRESS, _IDLE_STEPS = 0.9, 25
_NO_STEP = 1e-20
# There is nothing to gain below this share of the gap that is asked for, and little below this share of the cost.
_SPENT, _DEEP = 1e-2, 1e-7
# A program of fewer values takes no time, so it is solved to all its digits.
_SMALL = 20_000
# Of the case's power: what may be left of a balance, in a small program and in any. The pricer allows far more.
_EXACTLY_BALANCED, _BALANCED = 1e-12, 1e-9
# Of the case's power: a size this near its bound is at it.
_NONE = 1e-6
# What is left of opposite flows that cancel, as the method needs room below a value.
_LEFT = 1e-3
_CLOSE = 1e-9
# A price this share of the price unit below 0 is meant.
_NEGATIVE = 1e-3


@cache
def _libraries() -> Any:
    with untimed():
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[object]:
    """The matrices are narrow, and the threads have the scenarios to work on."""
    limited: AbstractContextManager[object] = _libraries().limit(limits=1, user_api="blas")
    return limited


class Interior:
    def __init__(
        self, fleet: Fleet, box: Box, effort: Effort, weighting: Weighting | None = None, start: Waypoint | None = None
    ) -> None:
        self._fleet, self._box, self._weighting = fleet, box, weighting or fleet.weighting
        self.chains = Chains(fleet, box, self._weighting, effort)
        self.values = sum(chain.base.size for chain in self.chains.problem.chains)
        """The size of the program."""
        self.is_small = self.values < _SMALL
        self.is_careful = effort.is_careful or self.is_small
        self._path = Path(self.chains.problem, fleet.threads, self.is_careful)
        self.is_warm = False
        if start and not self.is_careful and (known := self.chains.point_at(start)):
            self._path.approach(known)
            self.is_warm = True

    def steps(self, close: Callable[[], float], check: Callable[[], None], most: int = _MOST_STEPS) -> Iterator[int]:
        """Take one step after another, until it stalls. Once its gap is `close`, the balances come first.

        `check` is called within every step, and may raise.
        """
        path, idle, least = self._path, 0, np.full(2, np.inf)
        for number in range(1, most + 1):
            before, is_close = path.imbalance, self.gap <= close()
            is_done = before <= _BALANCED and self.gap <= max(close(), _DEEP * abs(self.cost))
            with one_blas_thread():
                step_back = path.save() if is_done else None
                if not path.step(is_close and before > _BALANCED, check) > _NO_STEP:
                    return
                if step_back and not path.imbalance <= _BALANCED:  # it has run out of digits
                    step_back()
                    return
            yield number
            if self.gap <= _SPENT * close() and (self.is_balanced or before / 2 < path.imbalance <= _BALANCED):
                return
            left = np.array([path.gap, max(path.imbalance, _EXACTLY_BALANCED)])
            idle, least = (0, np.minimum(least, left)) if (left < _PROGRESS * least).any() else (idle + 1, least)
            if idle == _IDLE_STEPS:
                return

    @property
    def cost(self) -> float:
        """By its own word, as `gap` is. It includes `penalties`, which are paid for missing targets."""
        return self.chains.cost(self._path.cost)

    @property
    def gap(self) -> float:
        return self._path.gap * self.chains.cost_unit

    @property
    def penalties(self) -> float:
        return self.chains.penalties(self._path.variables)

    @property
    def is_feasible(self) -> bool:
        return self._path.imbalance <= _BALANCED

    @property
    def is_balanced(self) -> bool:
        """Whether it is as feasible as is worth its steps."""
        return self._path.imbalance <= (_EXACTLY_BALANCED if self.is_small else _BALANCED)

    @property
    def plan(self) -> Floats:
        return np.clip(self.chains.plan(self._path.variables), *self._box)

    @property
    def waypoint(self) -> Waypoint:
        return self.chains.waypoint(self._path.point)

    def prices(self) -> tuple[list[Prices], Floats]:
        """Each scenario's, and allowed weights for them."""
        blocks = enumerate(self._path.blocks)
        prices, weights = zip(*(self.chains.prices(i, b.prices, b.total_prices) for i, b in blocks), strict=True)
        return list(prices), self._weighting.allowed(np.array(weights))

    def duals(self) -> Duals:
        return Duals(*self.prices(), self.chains.size_row_prices([block.total_prices for block in self._path.blocks]))

    def cut(self, duals: Duals) -> tuple[float, Floats]:
        """As `plan_cut`. As in any LP, a reduced cost within the tolerance is 0.

        Only a size with neither cost nor limit needs that.
        """
        fleet = self._fleet
        constant, net_cost, taken_off = plan_cut(fleet, duals)
        is_rounding = net_cost + taken_off >= -LINEAR_TOLERANCE * fleet.scale.price_unit * fleet.case.cost_hours
        return constant, np.where(self.chains.is_cut_short & is_rounding, 0.0, net_cost)

    def solution(self) -> tuple[Floats, list[Schedule]]:
        """The plan and its schedules. A size that costs nothing is no larger than they need."""
        fleet, plan, prices = self._fleet, self.plan, self.prices()[0]
        flows = [self.chains.flows(number, block.values) for number, block in enumerate(self._path.blocks)]
        needed, is_free = np.zeros(plan.size), self.chains.is_free
        for system, linked, pools, block in zip(
            fleet.systems, flows, self.chains.pools, self._path.blocks, strict=True
        ):
            for flow, values in zip(system.linked, linked, strict=True):
                values -= values.min() if flow.kept == 1 and len(flow.enters) == 1 else 0.0
            system.fit_slacks(linked)
            running = list(zip(system.linked, linked, strict=True))
            for pool, values in zip(pools, block.values, strict=True):
                running += [
                    (flow, values * fleet.scale.power)
                    for flow in pool
                    if is_free[flow.limit.size] and not flow.is_linked
                ]
            for flow, values in (one for one in running if is_free[one[0].limit.size]):
                limit, shape = flow.limit, np.broadcast_to(system.shape(flow), values.shape)
                most = (values[shape > 0] / shape[shape > 0]).max(initial=0.0)
                needed[limit.size] = max(needed[limit.size], (most - limit.base) / limit.per_size)
            for target in (target for target in system.targets if target.most.size != NO_SIZE):
                uses = (np.sum(target.use(flow).values * values) for flow, values in running[: len(linked)])
                used, most = float(sum(uses)) * system.case.step_hours, target.most
                needed[most.size] = max(needed[most.size], (used - most.base) / most.per_size)
        enough = np.minimum(fleet.rules.above(np.maximum(needed, self._box.lower)), self._box.upper)
        schedules = [Schedule(linked, one.rows) for linked, one in zip(flows, prices, strict=True)]
        return np.where(self.chains.is_free[:-1], enough, plan), schedules

    def settled(self, net_cost: Floats) -> Floats:
        """The plan, with each size at its bound if it is nearer to that than its `net_cost` is to 0.

        A small size may be meant, so it must also be heading for its bound, unless it is below its minimum.
        """
        (lower, upper), plan, is_open = self._box, self.plan, self.chains.is_open
        fleet = self._fleet
        is_open = is_open & (fleet.investment > 0) & ~(fleet.is_peak & fleet.rows.is_in_a_row)
        reach = np.minimum(upper - lower, self.chains.units) * net_cost / np.where(is_open, fleet.investment, 1.0)
        edge = np.where(net_cost > 0, lower, np.where(upper < np.inf, upper, plan))
        distance, ahead = np.abs(plan - edge), np.abs(self.chains.plan(self._path.heading) - edge)
        is_heading = (
            (ahead <= distance / 2) | self._fleet.rules.is_between(plan) | (distance <= _NONE * self.chains.units)
        )
        return np.where(is_open & (distance <= np.abs(reach)) & is_heading, edge, plan)

    def hold_at(self, settled: Floats) -> bool:
        """From here on, hold the sizes that have settled at a bound, and shed no load that need not be.

        Returns whether that changes anything.
        """
        pinned = self.chains.is_open & ((settled == self._box.lower) | (settled == self._box.upper))
        fed = self._fleet.system.zones_fed_by_others
        if not (pinned.any() or fed or self._fleet.system.flexible):
            return False
        self._box = Box(*(np.where(pinned, settled, edge) for edge in self._box))
        values = [self._live_values(number) for number in range(len(self._path.blocks))]
        for system, pools, flows, prices in zip(
            self._fleet.systems, self.chains.pools, values, self.prices()[0], strict=True
        ):
            for (flow, *_), shed in zip(pools, flows, strict=True):
                # Elsewhere merit order serves such slivers, but these rows may have no source but the schedule.
                if flow.purpose is Purpose.LOST_LOAD and flow.row in fed:
                    shed[prices.rows[flow.row] < flow.cost.constant / 2] = 0.0
                elif flow.purpose is Purpose.LOST_LOAD and flow.is_linked:
                    # A job that needs all its time has a price near that of losing it, so what is lost counts too.
                    cheaper = 1 - prices.rows[flow.row] / flow.cost.constant
                    shed[shed * system.scale.power < cheaper * system.limit(flow, settled)] = 0.0
        self._restrict(pinned, values)
        return True

    def run_one_way(self) -> bool:
        """From here on, let nothing flow both ways unless that pays. Returns whether anything could."""
        if not self._fleet.system.linked:
            return False
        values = [block.values for block in self._path.blocks]
        for system, pools, columns, prices in zip(
            self._fleet.systems, self.chains.pools, values, self.prices()[0], strict=True
        ):
            net(system, [(pool[0], flow) for pool, flow in zip(pools, columns, strict=True)], prices.rows, _LEFT)
        self._restrict(np.zeros(len(self._fleet.sizes), bool), values)
        return True

    def _live_values(self, number: int) -> Floats:
        """A chain's values, at 0 where they can no longer run."""
        chains, (lower, upper) = self.chains, self._box
        most = np.where(chains.is_open, np.where(lower == upper, upper, 1.0), chains.fixed)
        live = {pool[0].key for pool in live_pools(self._fleet.systems[number], most)[0]}
        return (
            self._path.blocks[number].values
            * np.array([pool[0].key in live for pool in chains.pools[number]], bool)[:, None]
        )

    def _restrict(self, held: Bools, flows: list[Floats]) -> None:
        chains, pinned, values = self.chains, np.zeros(self._path.variables.size, bool), self._path.variables.copy()
        pinned[chains.variable[held]], values[chains.variable[held]] = True, (self._box.lower / chains.units)[held]
        self._path.restrict(pinned, values, flows)

    def restart(self) -> None:
        """From the start of the path, but with all that has been tidied."""
        self._path.restart()


def price_by_interior_points(pricer: Pricer, plan: Floats, *, keep_peaks: bool = False) -> Priced | None:
    """Each scenario at its own least cost; None if the method fails."""
    fleet, check = pricer.fleet, pricer.options.check
    is_open = fleet.is_peak & (not keep_peaks)
    box = Box(plan, plan) if keep_peaks else fleet.fixed_at(plan)
    path, found = (
        Interior(fleet, box, Effort(is_bold=True, is_careful=True), Weighting(fleet.weighting.probabilities, None)),
        None,
    )

    def close() -> float:
        return _CLOSE * abs(path.cost) + fleet.scale.nothing

    for steps in (path.steps(close, check), path.steps(close, check, TIDYING_STEPS)):
        for _ in steps:
            if path.is_balanced and path.gap <= close():
                break
        with suppress(BrokenSchedule):
            priced = pricer.price_with(np.where(is_open, path.plan, plan), path.solution()[1], trim=not keep_peaks)
            if priced.meets_targets and (not found or priced.cost <= found.cost + _CLOSE * found.turnover):
                found = priced
        path.run_one_way()
    return found


def netted(system: System, schedule: Schedule) -> Schedule:
    """With opposite flows set off against each other. An interior point has both wherever energy is worth nothing.

    Every level stays as it is, and the zones are left with less load.
    """
    flows = schedule.flows.copy()
    net(system, list(zip(system.linked, flows, strict=True)), schedule.prices)
    return schedule._replace(flows=flows)


def net(system: System, running: list[tuple[Flow, Floats]], prices: Floats, left: float = 0.0) -> None:
    """Change the flows' values in place, so that one of each pair is 0 unless the rows' `prices` pay for a loss.

    The other keeps at least the share `left` of both.
    """
    by_key = {flow.key: values for flow, values in running}
    for flow, opposite in system.opposites:
        if flow.key not in by_key or opposite.key not in by_key:
            continue
        one, other, joins_zones = by_key[flow.key], by_key[opposite.key], flow.row < system.zones
        # The row that receives more than it sends keeps its balance; for a storage, that is always its own.
        there = flow.share(flow.row) / -opposite.share(flow.row)
        back = opposite.share(opposite.row) / -flow.share(opposite.row) if joins_zones else 1 / there
        is_forward = one > other if joins_zones else one * there > other
        lowest = prices[[row for row, _ in flow.enters if row < system.zones]].min(axis=0)
        is_waste = ~((there < 1 and system.stack.has_paid_source) & (lowest < -_NEGATIVE * system.scale.price_unit))
        if len(flow.enters) > 2:  # a loss may then pay in its further rows too
            rows = dict(flow.enters) | dict(opposite.enters)
            worth = np.sum([(flow.share(row) + there * opposite.share(row)) * prices[row] for row in rows], axis=0)
            is_waste = worth <= there * opposite.cost.values / 2 + _NEGATIVE * (1 - there) * system.scale.price_unit
        rest = np.maximum(np.where(is_forward, one - other / there, other - one / back), left * (one + other))
        one[is_waste], other[is_waste] = (rest * is_forward)[is_waste], (rest * ~is_forward)[is_waste]
