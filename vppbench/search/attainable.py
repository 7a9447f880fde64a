"""Decides whether any plan meets a case's targets, and if none does, how near one can come.

No target is harder to meet with larger sizes, so this is a question about running the largest plan. Shedding
all load meets every target but that on unserved energy, so only a case with that one can fail.
"""

import math
from collections.abc import Callable, Collection

import numpy as np

from vppbench.base.errors import InputError
from vppbench.dispatch.least import least_use
from vppbench.dispatch.pricing import Pricer
from vppbench.model.fleet import Fleet
from vppbench.model.targets import CO2, UNSERVED_SHARE
from vppbench.solvers.program import Options

# Where a size has no limit, this many times the case's power is tried first, with no solver.
_LARGE = 100.0
_ROUNDING = 1e-9


def require_attainable(fleet: Fleet, options: Options | None = None, check: Callable[[], None] = lambda: None) -> None:
    """Raises InputError, naming the targets and the nearest that can be met. `check` is called often, and may raise."""
    limits = fleet.case.targets.given
    if UNSERVED_SHARE not in limits:
        return
    check()
    large = np.where(fleet.maximum < math.inf, fleet.maximum, np.maximum(fleet.minimum, _LARGE * fleet.scale.power))
    idle = Pricer(fleet).price(large, idle=True).dispatches
    doubtful = [system for system, dispatch in zip(fleet.systems, idle, strict=True) if not dispatch.meets_targets]
    allowed = limits[UNSERVED_SHARE] * (1 + _ROUNDING) + _ROUNDING / 100

    def least(name: str, kept: Collection[str], enough: float) -> float:
        """In the scenario where that is most, which then goes first; or `enough`, if that is more."""
        for system in list(doubtful):
            if (found := least_use(fleet, system, name, kept, enough, options or Options(), check)) > enough:
                enough = found
                doubtful.sort(key=lambda other: other is not system)
        return enough

    others = limits.keys() - {UNSERVED_SHARE}
    ways = {UNSERVED_SHARE: least(UNSERVED_SHARE, others, allowed)}
    if ways[UNSERVED_SHARE] == allowed:
        return
    worst, alone = doubtful[0].name, least(UNSERVED_SHARE, (), allowed) if others else ways[UNSERVED_SHARE]
    for name in sorted(others) if alone == allowed else ():
        if len(others) == 1 or least(UNSERVED_SHARE, others - {name}, allowed) == allowed:
            ways[name] = least(name, limits.keys() - {name}, limits[name])
    missed = list(limits if alone == allowed and len(ways) == 1 else ways)
    stated = " and ".join(f"{name} = {limits[name]:g}" for name in missed) + " together" * (len(missed) > 1)
    choices = ", or ".join(
        f"{name} = {_rounded_up(value)} ({value - limits[name]:.3g}{' t a year' * (name == CO2)} more)"
        for name, value in ways.items()
    )
    is_less_alone = allowed < alone < ways[UNSERVED_SHARE] * (1 - 1e-4)
    raise InputError(
        f"targets: no plan can meet {stated}{f' in the scenario {worst!r}' * bool(worst)}, even with every unit at "
        f"its largest. The nearest that can be met{', with the others as they are,' * bool(others)} is {choices}"
        + f". With no other target, it is unserved_share = {_rounded_up(alone)}"
        * is_less_alone
    )


def _rounded_up(value: float) -> str:
    """To four digits, so that the figure as printed can be met."""
    step = 10.0 ** (math.floor(math.log10(max(value, 1e-300))) - 3)
    return f"{math.ceil(value / step - 1e-7) * step:.4g}"
