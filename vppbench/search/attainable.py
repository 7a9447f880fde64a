"""Decides whether any plan meets a case's targets, and if none does, how near one can come.

No target is harder to meet with larger sizes, so this is a question about running the largest plan. Under limits there
is none, and the sizes are to be chosen too. Shedding all load meets every target but that on unserved energy, so only a
case with that one can fail.
"""

import copy
import math
from collections.abc import Callable, Collection
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vppbench.base.activity import doing
from vppbench.base.errors import InputError
from vppbench.base.status import Stopped, outside_a_search
from vppbench.dispatch.interior import Interior
from vppbench.dispatch.pricing import Pricer
from vppbench.model.builder import build_model
from vppbench.model.chains import Effort
from vppbench.model.fleet import Box, Fleet
from vppbench.model.partition import Partition
from vppbench.model.system import System
from vppbench.model.targets import CO2, UNSERVED_SHARE
from vppbench.search.floor import Floor, find_floor
from vppbench.search.unbounded import require_no_arbitrage
from vppbench.solvers import load_solver
from vppbench.solvers.program import Options

# Where a size has no limit, this many times the case's power is tried first, with no solver.
_LARGE = 100.0
_ROUNDING = 1e-9
# The simplex method is exact, and up to this many steps it is quick too.
_FEW_STEPS = 500
_CLOSE = 1e-5
_EFFORT = Effort(penalty=100.0, is_careful=True)


class Shortfall(NamedTuple):
    """The targets that cannot be met, by name and in words, and the nearest that can."""

    names: list[str]
    stated: str
    nearest: str


class Reach:
    """How far the largest plan gets. It raises Stopped at the deadline of the `options`."""

    def __init__(self, fleet: Fleet, options: Options | None = None) -> None:
        self._fleet, self._options = fleet, options or Options()
        self._limits, self._doubtful = fleet.case.targets_in_force, list[list[System]]()
        self._allowed = self._limits.get(UNSERVED_SHARE, 1.0) * (1 + _ROUNDING) + _ROUNDING / 100
        if UNSERVED_SHARE in self._limits:
            large = fleet.rules.above(np.full(len(fleet.sizes), _LARGE * fleet.scale.power))
            plan = np.where(fleet.maximum < math.inf, fleet.maximum, large)
            plan = plan if fleet.rows.allow(plan) else fleet.rounded(fleet.snap(plan))
            idle = Pricer(fleet, self._options).price(plan, idle=True)
            if fleet.rows.has_limits:  # one plan must serve all scenarios
                self._doubtful = [] if idle.is_feasible and fleet.allows(plan) else [fleet.systems]
            else:
                runs = zip(fleet.systems, idle.dispatches, strict=True)
                self._doubtful = [[system] for system, dispatch in runs if not dispatch.meets_targets]

    @cached_property
    def suffices(self) -> bool:
        others = self._limits.keys() - {UNSERVED_SHARE}
        return all(
            self._use(systems, UNSERVED_SHARE, others, self._allowed) <= self._allowed for systems in self._doubtful
        )

    def require(self) -> None:
        """Raises InputError, naming the targets and the nearest that can be met."""
        if not self.suffices:
            _, stated, nearest = self.shortfall()
            how = (
                "within the budget and limits" if self._fleet.rows.has_limits else "even with every unit at its largest"
            )
            raise InputError(f"targets: no plan can meet {stated}, {how}. {nearest}")

    def shortfall(self) -> Shortfall:
        """Where it does not suffice."""
        limits, allowed, least = self._limits, self._allowed, self._least
        others = limits.keys() - {UNSERVED_SHARE}
        ways = {UNSERVED_SHARE: least(UNSERVED_SHARE, others, allowed)}
        worst = "" if self._fleet.rows.has_limits else self._doubtful[0][0].name
        alone = least(UNSERVED_SHARE, (), allowed) if others else ways[UNSERVED_SHARE]
        for name in sorted(others) if alone == allowed else ():
            if len(others) == 1 or least(UNSERVED_SHARE, others - {name}, allowed) == allowed:
                ways[name] = least(name, limits.keys() - {name}, limits[name])
        missed = list(limits if alone == allowed and len(ways) == 1 else ways)
        stated = " and ".join(f"{name} = {limits[name]:g}" for name in missed) + " together" * (len(missed) > 1)
        choices = ", or ".join(
            f"{name} = {_rounded_up(value)} ({value - limits[name]:.3g}{' t a year' * (name == CO2)} more)"
            for name, value in ways.items()
        )
        nearest = f"The nearest that can be met{', with the others as they are,' * bool(others)} is {choices}"
        if allowed < alone < ways[UNSERVED_SHARE] * (1 - 1e-4):
            nearest += f". With no other target, it is unserved_share = {_rounded_up(alone)}"
        return Shortfall(missed, stated + f" in the scenario {worst!r}" * bool(worst), nearest)

    def _least(self, name: str, kept: Collection[str], enough: float) -> float:
        """In the scenario where that is most, which then goes first; or `enough`, if that is more."""
        for systems in list(self._doubtful):
            if (found := self._use(systems, name, kept, enough)) > enough:
                enough = found
                self._doubtful.sort(key=lambda other: other is not systems)
        return enough

    def _use(self, systems: list[System], name: str, kept: Collection[str], enough: float) -> float:
        with doing("deciding whether the targets can be met"):
            return lowest_target_use(self._fleet, systems, name, kept, enough, self._options)


@outside_a_search()
def require_an_optimum(fleet: Fleet) -> Floor:
    """Raises InputError if the case's profit has no end, or if no plan meets its targets."""
    require_no_arbitrage(fleet)
    floor = find_floor(fleet, Partition.whole(fleet.system))
    Reach(fleet).require()
    return floor


def _rounded_up(value: float) -> str:
    """To four digits, so that the figure as printed can be met."""
    step = 10.0 ** (math.floor(math.log10(max(value, 1e-300))) - 3)
    return f"{math.ceil(value / step - 1e-7) * step:.4g}"


def lowest_target_use(
    fleet: Fleet, systems: list[System], name: str, kept: Collection[str], enough: float, options: Options
) -> float:
    """In the worst of these scenarios, while the `kept` targets hold, as they must be able to.

    A figure of `enough` or less may be too high.
    """
    if not (systems := [system for system in systems if system.target(name).per]):
        return 0.0
    sparing, unit = fleet.sparing(systems, name, kept), systems[0].target(name).per * fleet.scale.price_unit
    is_linear = not (fleet.needs_integer & fleet.rows.is_limited).any()
    found = (
        _by_interior_points(sparing, enough * unit, options.check) if is_linear and sparing.steps > _FEW_STEPS else None
    )
    return (_by_simplex(sparing, options) if found is None else found) / unit


def _by_interior_points(fleet: Fleet, enough: float, check: Callable[[], None]) -> float | None:
    """None unless it comes to a cost that is enough, or proves that none is."""
    path = Interior(fleet, Box(np.zeros(fleet.maximum.size), fleet.maximum), _EFFORT)
    least = 1e-2 * fleet.scale.nothing
    for _ in path.steps(lambda: math.inf if path.cost <= enough else _CLOSE * path.cost + least, check):
        if path.is_feasible and path.cost <= max(enough, least):
            return min(path.cost, enough)
        if path.is_feasible and path.gap <= _CLOSE * path.cost:
            constant, net_cost = path.cut(path.duals())
            bound = constant + float(net_cost[net_cost < 0] @ fleet.maximum[net_cost < 0])
            if bound > max(enough, (1 - 2 * _CLOSE) * path.cost) and path.penalties <= _CLOSE * path.cost:
                return path.cost
    return None


def _by_simplex(fleet: Fleet, options: Options) -> float:
    """Only a size in a limit needs its integer, as any other may as well be large."""
    fleet = copy.copy(fleet)
    fleet.needs_integer = fleet.needs_integer & fleet.rows.is_limited
    model = build_model(fleet, [Partition.single_steps(system) for system in fleet.systems], limits=fleet.maximum)
    solution = load_solver("highs")(model.program, options).solve()
    if solution.stopped:
        raise Stopped(solution.stopped)
    return solution.bound * model.cost_unit
