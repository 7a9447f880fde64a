"""How far one size can move either way before every plan costs more than a budget.

A probe solves the case with the size held beyond some value. If its lower bound is over the budget, that value is a
proven limit, and so is the value at which the cut from its prices reaches the budget. If its plan is within the budget,
the true limit is at least that far out. Probes go on until those enclose each true limit closely enough.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.settings import Settings
from vppbench.base.status import Status
from vppbench.methods.boxed import BoxOutcome, Probe, solve_within
from vppbench.model.chains import Waypoint
from vppbench.model.cuts import Duals, plan_cut
from vppbench.model.fleet import Box, Fleet
from vppbench.units.flows import ENERGY

# Each limit is to be within this share of the range of the true one. A probe aims past it by a share of that.
_TOLERANCE, _OVERSHOOT = 0.1, 0.45
# A probe is solved to this share of the extra cost that is allowed. That is cut where probes fail to decide.
_PRECISION, _SHARPER, _SHARPEST = 0.02, 0.1, 1e-6
_MOST_PROBES = 60
# The first probe moves a size by this share of itself, and later ones by at most this many times the one before.
_FIRST_STEP, _LEAP = 0.25, 8.0
# Of the case's power: a smaller difference in size is none.
_NOTHING = 1e-7


class Optimum(NamedTuple):
    """The best plan known, which costs `upper`. None costs less than `lower`."""

    plan: Floats
    lower: float
    upper: float
    rounding: float
    waypoint: Waypoint | None = None

    def budgets(self, within: float) -> tuple[float, float]:
        """The true budget lies between these two."""
        low, high = (cost + within * abs(cost) + self.rounding for cost in (self.lower, self.upper))
        return low, high


class Limits(NamedTuple):
    size: int
    low: float
    high: float
    is_tight: bool
    budget: float
    """Every plan outside them costs more than this."""


@dataclass
class _Side:
    """Values count outwards: they are the size times `sign`. The true limit is from `inner` to `outer`."""

    sign: int
    inner: float
    outer: float
    costs: dict[float, float] = field(default_factory=dict)
    """About the least cost at or beyond each value that was probed."""
    slopes: dict[float, float] = field(default_factory=dict)
    """How fast that rises there, where a probe's cut shows it."""
    is_bracketed: bool = False
    """Whether a probe has been over the budget."""
    widths: list[float] = field(default_factory=list)
    doubts: int = 0
    waypoint: Waypoint | None = None
    """Of its last probe, or else of the optimum. The next starts there."""

    @property
    def width(self) -> float:
        return self.outer - self.inner if self.outer > self.inner else 0.0


class Probes:
    """Of one size. No plan with any size above `most` is within the budget. `deadline` is by `time.time`."""

    def __init__(
        self, fleet: Fleet, size: int, most: Floats, best: Optimum, within: float, settings: Settings, deadline: float
    ) -> None:
        self._fleet, self._size, self._most, self._best, self._within = fleet, size, most, best, within
        self._settings, self._deadline, self._precision = settings, deadline, _PRECISION
        self._minimum, self._centre = float(fleet.minimum[size]), float(best.plan[size])
        self._module = float(fleet.rules.module[size])
        self._scale = fleet.scale.power * (4 * fleet.case.step_hours if fleet.sizes[size].part == ENERGY else 1)
        is_free = fleet.investment[size] <= 0 and not fleet.rows.is_limited[size]  # then more never costs more
        highest = float(most[size])
        self._sides = _Side(-1, -self._centre, 0.0), _Side(1, highest if is_free else self._centre, highest)
        self._plans = [(best.plan, best.upper)]

    def limits(self) -> Limits:
        for _ in range(_MOST_PROBES):
            if not (unsettled := list(self._unsettled())) or time.time() >= self._deadline:
                break
            side = min(unsettled, key=lambda side: len(side.widths))
            self._probe(side, self._next_value(side))
        low, high = self._sides
        budget = self._best.budgets(self._within)[1]
        return Limits(self._size, 0.0 - low.outer, high.outer, not any(self._unsettled()), budget)

    @property
    def _tolerance(self) -> float:
        low, high = self._sides
        span = low.inner + (high.inner if high.inner < math.inf else self._centre)
        return max(_TOLERANCE * span, _NOTHING * self._scale)

    def _unsettled(self) -> Iterator[_Side]:
        return (side for side in self._sides if side.width > self._tolerance)

    def _next_value(self, side: _Side) -> float:
        """Where the limit seems to be, if cuts bring in the outer side.

        Else just past that; or just short of it if the outer side is near enough already.
        """
        centre, other = side.sign * self._centre, self._sides[side.sign < 0]
        guess = max(centre + self._distance(side), side.inner)
        step = _OVERSHOOT * max(self._tolerance, _TOLERANCE * (guess + min(other.inner, self._centre + self._scale)))
        if side.slopes and not side.doubts:
            value = min(guess, side.outer - step)
        else:
            value = guess + step if side.outer - guess > 1.5 * step or not side.is_bracketed else guess - step
            if len(side.widths) >= 2 and not side.is_bracketed and not side.doubts:  # the guesses fall short
                value = max(value, centre + 2 * (side.inner - centre))
        side.widths.append(side.width)
        is_enclosed = side.is_bracketed or bool(side.slopes)
        is_slow = len(side.widths) > 2 and side.width > side.widths[-3] / 2 and is_enclosed
        value = min(value, side.outer)
        if is_slow or value <= side.inner or (value in side.costs and not side.doubts):
            value = min((side.inner + side.outer) / 2, centre + _LEAP * max(side.inner - centre, self._scale))
        return self._allowed(value, side.sign)

    def _allowed(self, value: float, sign: int, is_outwards: bool = True) -> float:
        """The nearest value of a side that the size may have, outwards or inwards from this one."""
        rules, plan = self._fleet.rules, np.full(len(self._fleet.sizes), abs(value))
        return sign * float((rules.above if (sign > 0) == is_outwards else rules.below)(plan)[self._size])

    def _distance(self, side: _Side) -> float:
        """To the limit, if the extra cost grows as a power of the distance."""
        centre, allowed = side.sign * self._centre, np.mean(self._best.budgets(self._within)) - self._best.upper
        known = [(value, cost - self._best.upper) for value, cost in side.costs.items() if value > centre]
        rising = [(value, extra) for value, extra in known if max(allowed, 0.0) / _LEAP**2 < extra < math.inf]
        if not rising or allowed <= 0:
            if side.is_bracketed:
                return (side.inner + side.outer) / 2 - centre
            first = _FIRST_STEP * (self._centre or _FIRST_STEP * self._scale)
            return max(first, _LEAP * (side.inner - centre))
        (value, extra), *others = sorted(rising, key=lambda point: abs(math.log(point[1] / allowed)))
        far, power = value - centre, 2.0 if self._centre else 1.2  # a size that is not built costs from its first MW
        for other, other_extra in others[:1]:
            power = math.log(other_extra / extra) / math.log((other - centre) / far)
        if value in side.slopes:
            power = side.slopes[value] * far / extra
        return float(far * (allowed / extra) ** (1 / min(max(power, 1.0), 6.0)))

    def _probe(self, side: _Side, value: float) -> None:
        box = Box(np.zeros(len(self._fleet.sizes)), self._fleet.maximum.copy())
        (box.lower if side.sign > 0 else box.upper)[self._size] = abs(value)
        least, most = self._best.budgets(self._within)
        is_last = abs(value) <= self._minimum and self._minimum == self._fleet.maximum[self._size]

        def is_enough(lower: float, upper: float) -> bool:
            """It has decided, and shows well enough where to look next."""
            margin = max(lower - most, least - upper)
            return margin > 0 and (is_last or upper - lower <= margin / 2 or margin > 3 * (most - self._best.lower))

        held = self._solve(box, Probe(is_enough, side.waypoint or self._best.waypoint))
        side.waypoint = held.waypoint
        is_close = held.upper - held.lower < held.lower - self._best.upper
        side.costs[value] = (held.lower + held.upper) / 2 if is_close else held.lower
        if held.best:
            self._learn(held.best.plan, held.upper)
        if held.witness:
            slope, at_value = self._cut_off(held.witness(), value)
            if is_close and slope * side.sign > 0 and held.lower - at_value <= self._gap:
                side.slopes[value] = abs(slope)
        if held.lower > most:
            side.is_bracketed = True
            has_none_next_to_it = self._module or abs(value) == (self._minimum if side.sign > 0 else 0.0)
            just_within = value - (self._module or self._minimum) / 2
            side.outer = min(side.outer, self._allowed(just_within, side.sign, False) if has_none_next_to_it else value)
        side.doubts = side.doubts + 1 if held.lower <= most and held.upper > least else 0
        if side.doubts > 1 and self._precision > _SHARPEST:
            self._sharpen()

    def _cut_off(self, duals: Duals, value: float) -> tuple[float, float]:
        """Bring in an outer side to where a cut passes the budget. Returns the cut's slope, and its cost at `value`."""
        constant, net_cost, _ = plan_cut(self._fleet, duals)
        slope, gains = float(net_cost[self._size]), net_cost < 0
        gains[self._size] = False
        least = constant + float(net_cost[gains] @ self._most[gains])
        side, room = self._sides[slope > 0], self._best.budgets(self._within)[1] - least
        if slope and room < abs(slope) * side.outer:
            side.outer = self._allowed(room / abs(slope), side.sign, False)
        return slope, least + slope * abs(value)

    def _learn(self, plan: Floats, cost: float) -> None:
        """A mix of two plans costs at most the mix of their costs. It counts if it keeps the size rules."""
        budget = self._best.budgets(self._within)[0]
        self._plans.append((plan, cost))
        for other, other_cost in self._plans:
            (cheap, low), (dear, high) = sorted(((plan, cost), (other, other_cost)), key=lambda pair: pair[1])
            mix = dear if high <= budget else cheap + (dear - cheap) * (budget - low) / (high - low or 1.0)
            if low <= budget and self._fleet.allows(mix):
                for side in self._sides:
                    side.inner = max(side.inner, side.sign * float(mix[self._size]))

    def _sharpen(self) -> None:
        """The budget is only as certain as the optimum, so that is solved more closely too."""
        self._precision *= _SHARPER
        best, whole = self._best, Box(np.zeros(len(self._fleet.sizes)), self._fleet.maximum)
        held = self._solve(whole, Probe(lambda *_: False, best.waypoint))
        self._best = best._replace(lower=max(best.lower, held.lower), upper=min(best.upper, held.upper))
        if held.best:
            self._learn(held.best.plan, held.upper)

    @property
    def _gap(self) -> float:
        return self._precision * self._within * abs(self._best.upper) + self._best.rounding / 2

    def _solve(self, box: Box, probe: Probe) -> BoxOutcome:
        left = max(self._deadline - time.time(), 0.0) if self._deadline < math.inf else None
        held = solve_within(
            self._fleet, box, replace(self._settings, gap=0.0, aim=None, gap_abs=self._gap, time_limit=left), probe
        )
        if held.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        return held
