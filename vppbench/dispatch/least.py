"""The least that a target's figure can be in a scenario, with every size at its largest and whatever it costs."""

import math
from collections.abc import Callable, Collection

import numpy as np

from vppbench.base.status import Stopped
from vppbench.dispatch.interior import Interior
from vppbench.model.chains import Effort
from vppbench.model.fleet import Box, Fleet
from vppbench.model.operation import add_operation, add_targets
from vppbench.model.partition import Partition
from vppbench.model.system import System
from vppbench.solvers import load_solver
from vppbench.solvers.program import Draft, Options

# The simplex method is exact, and up to this many steps it is quick too.
_FEW_STEPS = 500
_CLOSE = 1e-5
_EFFORT = Effort(penalty=100.0, is_careful=True)


def least_use(fleet: Fleet, system: System, name: str, kept: Collection[str], enough: float, options: Options) -> float:
    """While the `kept` targets hold, as they must be able to. A figure of `enough` or less may be too high."""
    (target,) = (target for target in system.targets if target.name == name)
    if not target.per:
        return 0.0
    sparing, unit = fleet.sparing(system, target, kept), target.per * fleet.scale.price_unit
    found = _by_interior_points(sparing, enough * unit, options.check) if system.case.steps > _FEW_STEPS else None
    return (_by_simplex(sparing, options) if found is None else found) / unit


def _by_interior_points(fleet: Fleet, enough: float, check: Callable[[], None]) -> float | None:
    """None unless it comes to a cost that is enough, or proves that none is."""
    path = Interior(fleet, Box(np.zeros(fleet.maximum.size), fleet.maximum), _EFFORT)
    least = 1e-2 * fleet.scale.nothing
    for _ in path.steps(lambda: math.inf if path.cost <= enough else _CLOSE * path.cost + least, check):
        if path.is_feasible and path.cost <= max(enough, least):
            return min(path.cost, enough)
        if path.is_feasible and path.gap <= _CLOSE * path.cost:
            constant, net_cost = path.cut()
            bound = constant + float(net_cost[net_cost < 0] @ fleet.maximum[net_cost < 0])
            if bound > max(enough, (1 - 2 * _CLOSE) * path.cost) and path.penalties <= _CLOSE * path.cost:
                return path.cost
    return None


def _by_simplex(fleet: Fleet, options: Options) -> float:
    draft, units = Draft(), (fleet.scale.power_unit, fleet.scale.price_unit)
    operation = add_operation(draft, fleet.system, Partition.single_steps(fleet.system), units)
    add_targets(draft, operation)
    program = draft.program()
    program.upper[operation.columns] = operation.limits(fleet.maximum)
    solution = load_solver("highs")(program, options).solve()
    if solution.stopped:
        raise Stopped(solution.stopped)
    return solution.bound * math.prod(units)
