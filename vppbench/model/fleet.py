"""A case as the vector of sizes that makes a plan, and a system of flows for each scenario."""

import copy
import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Bools, Floats
from vppbench.case.case import Case
from vppbench.case.plan import Plan
from vppbench.case.targets import Risk
from vppbench.model.demand import state_scenario
from vppbench.model.parts import Part, parts_of
from vppbench.model.risk import Weighting
from vppbench.model.scale import choose_scale
from vppbench.model.size_rows import SizeRows
from vppbench.model.size_rules import SizeRules
from vppbench.model.system import System
from vppbench.units.flows import NO_SIZE, SizeKey
from vppbench.units.statement import Sizes

# Sizes closer than this share of the case's scale to an allowed value are the solver's tolerance at work.
_SIZE_TOLERANCE = 1e-9
_THE_WORST = Risk(alpha=1 - 1e-9, weight=1.0)


class Box(NamedTuple):
    """The least and the most of each size."""

    lower: Floats
    upper: Floats


class Narrowing(NamedTuple):
    """As a `Fleet` has them."""

    built: Floats
    maximum: Floats
    rules: SizeRules
    needs_integer: Bools
    has_limits: bool


class Fleet:
    """A plan is a vector with one entry for each of `sizes`, as `investment`, `minimum` and `maximum` are.

    A peak belongs to one scenario, and its `investment` is the charge that can be expected of it.
    """

    def __init__(self, case: Case, threads: int = 1) -> None:
        self.case, self.threads, self.sizes = case, threads, Sizes()
        models = [state_scenario(future.case, self.sizes) for future in case.futures]
        each = max(1, threads // len(models))
        self.systems = [System(future, model, each) for future, model in zip(case.futures, models, strict=True)]
        self.weighting = Weighting(np.array([system.probability for system in self.systems]), case.risk)

        costs = np.array([size.cost for size in self.sizes], float)
        self.rules = SizeRules.of(self.sizes)
        self.maximum = self.rules.below(np.array([size.maximum for size in self.sizes], float))
        self.is_peak = np.array([bool(size.window) for size in self.sizes], bool)
        self.rows = SizeRows.of(case, self.sizes)
        if self.rows.has_limits:
            self.maximum = self.capped(self.maximum)
        self.needs_integer: Bools = (self.minimum > 0) & ((costs > 0) | self.rows.is_limited)
        """A size that costs nothing, or less, can be rounded up instead, unless it is in a limit."""
        self.peak = max(float(system.demand.max()) for system in self.systems)
        most = self.maximum if len(models) == 1 else np.where(self.is_peak, 0.0, self.maximum)
        self.scale = max(choose_scale(one.case, one.stack, costs, self.minimum, most) for one in self.systems)
        self.investment = costs
        self.built = np.zeros(costs.size)
        """What its plans count from, and its costs leave out. See `within`."""
        for system in self.systems:
            system.scale = self.scale
            self.investment[system.peaks] *= system.weight

    @property
    def system(self) -> System:
        """The first. All have the same flows, rows and targets, and differ in their series."""
        return self.systems[0]

    @cached_property
    def parts(self) -> list[Part]:
        """Those that share nothing. Most cases are one."""
        return parts_of(self.case, self.system, self.sizes)

    @property
    def minimum(self) -> Floats:
        return self.rules.minimum

    @property
    def needs_binary(self) -> Bools:
        """Of those that need an integer: the count of its modules alone would not keep its minimum."""
        return self.needs_integer & (self.minimum > 1.5 * self.rules.module)

    @property
    def steps(self) -> int:
        """Of all scenarios."""
        return sum(system.case.steps for system in self.systems)

    @property
    def demand_mwh(self) -> float:
        """As expected over the time that costs are for."""
        return (
            sum(system.weight * float(system.case.all_consumption.sum()) for system in self.systems)
            * self.case.step_hours
        )

    @property
    def fixed_cost(self) -> float:
        """Likewise."""
        return sum(system.weight * system.whole_fixed_cost for system in self.systems)

    def named(self, plan: Floats) -> Plan[float]:
        """Without the peaks."""
        stated = defaultdict[tuple[str, ...], dict[str, float]](dict)
        for size, value in zip(self.sizes, plan.tolist(), strict=True):
            stated[size[:2]][size.part] = value
        sizes = ((unit, unit.all_sizes(stated[unit.kind, unit.name])) for unit in self.case.units)
        return Plan({SizeKey(unit.kind, unit.name, part): parts[part] for unit, parts in sizes for part in unit.parts})

    def vector(self, plan: Plan[float]) -> Floats:
        """With the peaks at 0."""
        return np.array([0.0 if size.window else plan[size.key] for size in self.sizes], float)

    def far_out(self) -> "Fleet":
        far = copy.copy(self)
        far.systems = [system.far_out() for system in self.systems]
        far.rows = replace(self.rows.without_limits(), ties=[tie._replace(above=0.0) for tie in self.rows.ties])
        return far

    def within(self, box: Box) -> "Fleet":
        """Of the allowed plans in a box, which leaves the peaks open.

        Its plans count from the box's lower corner, and its costs leave out the investment in that. That corner must
        keep the size rules, but where a size is fixed.
        """
        held, is_open = copy.copy(self), (box.lower == 0) & (box.upper >= self.minimum)
        held.systems = [system.with_built(box.lower) for system in self.systems] if box.lower.any() else self.systems
        held.built = self.built + box.lower
        room = np.where(is_open | (box.lower > 0), box.upper - box.lower, 0.0)
        held.rules = self.rules.only(is_open, keeps_module=room > 0)
        held.maximum, held.needs_integer = held.rules.below(room), self.needs_integer & (held.minimum > 0)
        if self.rows.has_limits:
            held.rows = self.rows.with_built(box.lower)
            held.maximum = held.capped(held.maximum)
        return held

    def narrowing(self, part: Part) -> "Narrowing":
        """What it allows of a part's sizes."""
        sizes = part.sizes
        return Narrowing(
            self.built[sizes],
            self.maximum[sizes],
            self.rules.at(sizes),
            self.needs_integer[sizes],
            self.rows.has_limits,
        )

    def narrowed(self, narrowing: "Narrowing") -> "Fleet":
        """A part's own fleet, as that of the whole case was narrowed."""
        fleet = self if narrowing.has_limits else self.without_limits()
        held = fleet.within(Box(narrowing.built, narrowing.built + narrowing.maximum))
        held.maximum, held.rules, held.needs_integer = narrowing.maximum, narrowing.rules, narrowing.needs_integer
        return held

    def capped(self, upper: Floats) -> Floats:
        """The most that each size can be in an allowed plan that has no more than this."""
        return self.rules.below(self.rows.implied(np.zeros(upper.size), upper) if len(self.rows) else upper)

    def without_limits(self) -> "Fleet":
        """For a plan that is given. Each size keeps the maximum that they leave it."""
        free = copy.copy(self)
        free.rows = self.rows.without_limits()
        return free

    def without_minimums(self) -> "Fleet":
        """And without modules."""
        relaxed, none = copy.copy(self), np.zeros(len(self.sizes), bool)
        relaxed.rules, relaxed.needs_integer = self.rules.only(none, none), none
        return relaxed

    def fixed_at(self, plan: Floats) -> Box:
        """The plans that build just this, whatever their peaks."""
        return Box(np.where(self.is_peak, 0.0, plan), np.where(self.is_peak, self.maximum, plan))

    def sparing(self, systems: Sequence[System], name: str, kept: Collection[str]) -> "Fleet":
        """In which nothing costs anything but what counts towards a target, in the worst of these scenarios.

        Its cost is that target's figure, times the first scenario's `per` and the price unit.
        """
        spare, whole = copy.copy(self), systems[0].target(name).per
        spare.systems = [system.sparing(name, kept, whole, 1 / len(systems)) for system in systems]
        spare.investment, spare.rows = np.zeros(len(self.sizes)), self.rows.without_ties()
        spare.weighting = Weighting(np.full(len(systems), 1 / len(systems)), _THE_WORST)
        return spare

    def nothing_built(self) -> Floats:
        """With room in each peak to import all demand."""
        return np.where(self.is_peak, np.minimum(self.maximum, self.peak), 0.0)

    def everything_built(self) -> Floats:
        """Each size at its maximum, or at the case's scale where it has none."""
        return np.where(
            self.maximum < math.inf, self.maximum, self.rules.above(np.full(len(self.sizes), self.scale.power))
        )

    def has_links(self, plan: Floats) -> bool:
        """Whether any linked flow can run under this plan."""
        limits = (flow.limit for system in self.systems for flow in system.linked)
        return any(limit.base or (limit.size != NO_SIZE and plan[limit.size]) for limit in limits)

    @property
    def is_storage(self) -> Bools:
        """Whether a size limits a stock, or what goes into or out of one."""
        return np.isin(np.arange(len(self.sizes)), [flow.limit.size for flow in self.system.storing])

    def has_storage(self, plan: Floats) -> bool:
        """Whether anything can be stored under this plan, in what is new or what exists."""
        return any(np.any(self.system.limit(stock, plan)) for stock in self.system.stores)

    def can_wait(self, plan: Floats) -> bool:
        """Whether anything can be left for later under this plan, by storage or by a flexible load."""
        return bool(self.system.flexible) or self.has_storage(plan)

    def without_links(self, plan: Floats) -> Floats:
        """With nothing new for the linked flows."""
        bare = plan.copy()
        bare[[flow.limit.size for flow in self.system.linked if flow.limit.size != NO_SIZE]] = 0.0
        return bare

    def snap(self, sizes: Floats) -> Floats:
        """Remove a solver's tolerances, and fit the sizes to the limits. Those that truly break a rule stay so."""
        tolerance = _SIZE_TOLERANCE * self.scale.power
        plan = np.minimum(np.maximum(sizes, 0.0), self.maximum)
        whole = [self.rules.nearest(plan)] if self.rules.has_modules else []
        for edge in (self.maximum, self.minimum, *whole):
            plan = np.where(np.abs(plan - edge) <= tolerance, edge, plan)
        plan[sizes <= np.minimum(tolerance, self.minimum / 2)] = 0.0
        plan = np.where(self.needs_integer, plan, self.rules.above(plan))
        return plan if self.rows.allow(plan) else self.rows.fitted(self._fitted(plan), np.zeros(plan.size))

    def allows(self, plan: Floats) -> bool:
        return self.rows.allow(plan) and not self.rules.is_between(plan).any()

    def rounded(self, plan: Floats) -> Floats:
        """The nearest allowed plan. Under limits it may be further off, and with negative weights none may be found."""
        return self._within_limits(plan, self.rules.nearest(plan))

    def _within_limits(self, plan: Floats, rounded: Floats) -> Floats:
        """Other sizes give way to those that were rounded up. If they cannot, all are rounded down."""
        if self.rows.allow(rounded) or self.rows.allow(rounded := self._fitted(rounded)):
            return rounded
        return self._fitted(self.rules.below(plan))

    def _fitted(self, plan: Floats) -> Floats:
        least = np.where(self.rules.module > 0, self.rules.below(plan), self.minimum * (plan >= self.minimum))
        return self.rows.fitted(plan, least)

    def rounded_together(self, plan: Floats) -> Floats:
        """As `rounded`, but generators that follow one profile, or none, make up for each other's rounding."""
        stack, rounded, owed = self.system.stack, self.rounded(plan), defaultdict[int, float](float)
        shapes = dict(zip(stack.size[0, stack.is_plant].tolist(), stack.shape[stack.is_plant].tolist(), strict=True))
        undecided = (size for size in np.flatnonzero(self.rules.is_between(plan)).tolist() if size in shapes)
        below, above = self.rules.below(plan), self.rules.above(plan)
        for size in sorted(undecided, key=lambda size: below[size] - above[size]):
            owed[shapes[size]] += plan[size]
            rounded[size] = above[size] if 2 * owed[shapes[size]] >= below[size] + above[size] else below[size]
            owed[shapes[size]] -= rounded[size]
        return self._within_limits(plan, rounded)

    def choices(self, plan: Floats) -> Box:
        """The plans that build the same units with a minimum size as this allowed one, and as many modules."""
        is_fixed = self.needs_integer & ((plan == 0) | (self.rules.module > 0))
        return Box(np.where(is_fixed, plan, self.minimum * self.needs_integer), np.where(is_fixed, plan, self.maximum))
