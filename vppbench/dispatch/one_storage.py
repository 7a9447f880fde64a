"""One storage, by dynamic programming: closes the cycle of its level, and finds the prices.

The least cost of a cycle is convex in the level that it starts and ends at. A walk gives that cost and its
slope at one level, so cutting planes find the best. Mostly none are needed, as the cycle is made to start where
the storage is empty.
"""

import math

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.dispatch.curve import Windows
from vppbench.dispatch.dispatch import Schedule
from vppbench.dispatch.walk import Store, Walk, walk
from vppbench.model.system import System
from vppbench.units.flows import ALWAYS, GRID

# Wear of this share of the price unit decides ties against using the storage, and is lost in any cost's rounding.
_TIE_BREAK = 1e-11
_ROUNDING = 1e-13
_WALKS = 200
# Beyond this many times the case's scale, the rounding of a storage's power would drown the other flows.
_LARGEST_POWER = 1e4


def is_one_storage(system: System) -> bool:
    """Whether the linked flows are just a charge, a discharge and a level in one zone, and vary in nothing."""
    if (system.zones, system.rows, len(system.linked)) != (1, 2, 3) or len(system.stocks) != 1:
        return False
    charge, discharge, level = system.linked
    for flow in system.linked:
        is_steady = flow.has_constant_shares and flow.limit.shape == ALWAYS and flow.cost.series is None
        if not (is_steady and flow.emissions.is_nothing):
            return False
    is_wired = level.kept is not None and (charge.share(GRID), discharge.share(GRID)) == (-1, 1)
    loses = 0 < charge.share(level.row) <= -discharge.share(level.row)
    is_counted = any(charge.key in (target.counts or ()) for target in system.targets)
    return bool(is_wired and loses and charge.cost.is_nothing and not is_counted and discharge.cost.constant >= 0)


class OneStorage:
    def __init__(self, system: System) -> None:
        self._system, self._windows = system, Windows(system.stack)
        self._origin = 0
        """The step that the last cycle started with. The next plan's storage is mostly empty there too."""

    @staticmethod
    def suits(system: System, plan: Floats) -> bool:
        powers = (float(system.limit(flow, plan)) for flow in system.linked if flow.share(GRID))
        return max(powers) <= _LARGEST_POWER * system.scale.power

    def schedule(self, plan: Floats, target_prices: Floats) -> Schedule:
        system = self._system
        charge, discharge, level = system.linked
        assert level.kept is not None
        counted = (
            price * target.use(discharge).constant
            for target, price in zip(system.targets, target_prices.tolist(), strict=False)
        )
        store = Store(
            charge=float(system.limit(charge, plan)),
            discharge=float(system.limit(discharge, plan)),
            energy=float(system.limit(level, plan)),
            gain=float(charge.share(level.row)),
            draw=-float(discharge.share(level.row)),
            kept=max(level.kept, 1e-100),
            wear=discharge.cost.constant + sum(counted) + _TIE_BREAK * system.scale.price_unit,
            hours=system.case.step_hours,
        )
        both = store.charge - store.discharge
        loads = np.array([-store.discharge, min(both, 0.0), max(both, 0.0), store.charge])
        giving, lower, upper, drawing = self._windows.cut(system.charged(target_prices)[GRID], plan, loads)
        idle, burning = (lower, upper) if both > 0 else (upper, lower)
        best, value = self._cheapest_cycle(store)

        # The grid's price is where the stack meets the storage's own bids, which the value of its energy sets.
        bid, ask = value * store.gain, value * store.draw + store.wear
        low, high = np.minimum(np.minimum(bid, ask), drawing), np.maximum(np.maximum(bid, ask), giving)
        price = np.minimum(np.maximum(np.where(bid <= ask, idle, burning), low), high)
        return Schedule(best.flows, np.array([price, value]))

    def _cheapest_cycle(self, store: Store) -> tuple[Walk, Floats]:
        """The cheapest walk, and values of stored energy that prove it so all round the cycle."""

        def is_best(one: Walk) -> bool:
            return -one.slope * one.highest <= _ROUNDING * one.turnover

        origin, left = self._origin, walk(self._windows, store, self._origin, 0.0)
        value = left.value if is_best(left) else np.roll(left.value, -origin)
        if not is_best(left) and (empty := np.flatnonzero(value[:-1] > store.kept * value[1:])).size:
            # Of the steps that left it empty, the one before the longest use is least likely to be so by force.
            origin = self._origin = (origin + int(empty[np.diff(empty, append=value.size).argmax()]) + 1) % value.size
            left = walk(self._windows, store, origin, 0.0)
        if is_best(left):
            return left, left.value
        right = walk(self._windows, store, origin, left.highest)
        best, width = min(left, right, key=lambda one: one.cost), math.inf
        for _ in range(_WALKS):
            if right.slope <= 0:
                return right, right.value
            # The two tangents meet at a lower bound, and the mix of their values that has no slope proves it.
            span, share = right.level - left.level, left.slope / (left.slope - right.slope)
            step = (right.cost - left.cost - right.slope * span) / (left.slope - right.slope)
            if best.cost - (left.cost + left.slope * step) <= _ROUNDING * best.turnover or span <= 1e-15 * right.level:
                break
            is_slow, width = 2 * span > width, span
            middle = walk(self._windows, store, origin, left.level + (span / 2 if is_slow else min(max(step, 0), span)))
            best = min(best, middle, key=lambda one: one.cost)
            left, right = (middle, right) if middle.slope < 0 else (left, middle)
        return best, (1 - share) * left.value + share * right.value
