"""Decides whether any plan meets a case's targets, and if none does, how near one can come.

No target is harder to meet with larger sizes, so this is a question about running the largest plan. Shedding
all load meets every target but that on unserved energy, so only a case with that one can fail.
"""

import math
from collections.abc import Callable

import numpy as np

from vppbench.base.errors import InputError
from vppbench.base.status import Stopped
from vppbench.dispatch.pricing import Pricer
from vppbench.model.fleet import Fleet
from vppbench.model.operation import add_operation, add_targets
from vppbench.model.partition import Partition
from vppbench.model.system import System
from vppbench.model.targets import CO2, UNSERVED_SHARE
from vppbench.solvers import load_solver
from vppbench.solvers.program import Draft, Options, Program, Session

# Where a size has no limit, this many times the case's power is tried first, with no solver.
_LARGE = 100.0
_ROUNDING = 1e-9


def require_attainable(fleet: Fleet, open_session: Callable[[Program], Session] | None = None) -> None:
    """Raises InputError, naming the targets and the nearest that can be met."""
    limits = fleet.case.targets.given
    if UNSERVED_SHARE not in limits:
        return
    large = np.where(fleet.maximum < math.inf, fleet.maximum, np.maximum(fleet.minimum, _LARGE * fleet.scale.power))
    idle = Pricer(fleet).price(large, idle=True).dispatches
    open_session = open_session or (lambda program: load_solver("highs")(program, Options()))
    doubtful = [system for system, dispatch in zip(fleet.systems, idle, strict=True) if not dispatch.meets_targets]

    def least(name: str, without: str = "") -> tuple[float, str]:
        """In the scenario where that is most, and its name."""
        return max((_least(fleet, system, name, without, open_session), system.name) for system in doubtful)

    def is_met(share: float) -> bool:
        return share <= limits[UNSERVED_SHARE] * (1 + _ROUNDING) + _ROUNDING / 100

    if not doubtful or is_met((nearest := least(UNSERVED_SHARE))[0]):
        return
    others = [name for name in limits if name != UNSERVED_SHARE]
    ways = {UNSERVED_SHARE: nearest[0]}
    ways |= {name: least(name)[0] for name in others if is_met(least(UNSERVED_SHARE, without=name)[0])}
    alone = least(UNSERVED_SHARE, without="all")[0] if others else nearest[0]
    missed = [name for name in limits if is_met(alone) and len(ways) == 1] or list(ways)
    stated = " and ".join(f"{name} = {limits[name]:g}" for name in missed) + " together" * (len(missed) > 1)
    choices = ", or ".join(
        f"{name} = {_rounded_up(value)} ({value - limits[name]:,.4g}{' t a year' * (name == CO2)} more)"
        for name, value in ways.items()
    )
    raise InputError(
        f"targets: no plan can meet {stated}{f' in the scenario {nearest[1]!r}' * bool(nearest[1])}, even with every "
        f"unit at its largest. The nearest that can be met{', each with the others as they are,' * bool(others)} is "
        + choices
        + f". With no other target, unserved_share could be {_rounded_up(alone)}"
        * (not is_met(alone) and alone < nearest[0] * (1 - 1e-4))
    )


def _least(fleet: Fleet, system: System, name: str, without: str, open_session: Callable[[Program], Session]) -> float:
    """The least that a target's figure can be while the others hold, but for the one, or "all", left out."""
    draft, units = Draft(), (fleet.scale.power_unit, fleet.scale.price_unit)
    operation = add_operation(draft, system, Partition.single_steps(system), units, weight=0.0)
    rows = add_targets(draft, operation)
    waived = [target.name in (name, without) or without == "all" for target in system.targets]
    draft.put(rows[waived], draft.columns(np.zeros(sum(waived))), 1)
    (target,) = (target for target in system.targets if target.name == name)
    program = draft.program()
    program.cost[operation.columns], program.upper[operation.columns] = (
        operation.use(target),
        operation.limits(fleet.maximum),
    )
    solution = open_session(program).solve()
    if solution.stopped:
        raise Stopped(solution.stopped)
    return solution.bound * operation.power_unit / target.per if target.per else 0.0


def _rounded_up(value: float) -> str:
    """To four digits, so that the figure as printed can be met."""
    step = 10.0 ** (math.floor(math.log10(max(value, 1e-300))) - 3)
    return f"{math.ceil(value / step - 1e-7) * step:.4g}"
