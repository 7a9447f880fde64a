"""A user's plan as a vector of sizes, and the size rules that it breaks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.case import Case
from vppbench.case.data import unit_fields
from vppbench.case.plan import Plan
from vppbench.model.fleet import Fleet
from vppbench.model.size_rows import stated_limits
from vppbench.units.flows import ENERGY

# A size this many times the case's power was likely meant in kW.
_SUSPECT_RATIO = 100
_ROUNDING = 1e-9


def fleet_for(case: Case, plan: Plan[float], threads: int, warnings: list[str]) -> tuple[Fleet, Floats, list[str]]:
    """A fleet that can price it, its sizes there, and in words the rules that it breaks."""
    untied, broken = _untied(case, plan)
    fleet = Fleet(untied, threads)
    sizes = _at_edges(fleet, fleet.vector(plan))
    warnings += _too_large(fleet, sizes)
    return fleet, sizes, [*broken, *_broken_limits(fleet, sizes)]


def _untied(case: Case, plan: Plan[float]) -> tuple[Case, list[str]]:
    """The case without those ties between a unit's sizes that the plan breaks, and what it breaks."""
    units, broken, sizes = list(case.all_units), list[str](), plan.by_unit()
    for number, unit in enumerate(case.units):
        units[number], ties = unit.untied(sizes[unit.kind, unit.name])
        broken += [f"{unit.name!r}: {tie}" for tie in ties]
    return replace(case, **unit_fields(units)) if broken else case, broken


def _at_edges(fleet: Fleet, sizes: Floats) -> Floats:
    """A size that only rounding takes off an allowed value has that."""
    allowed = np.minimum(fleet.rules.nearest(sizes), fleet.maximum)
    return np.where(np.abs(allowed - sizes) <= _ROUNDING * sizes, allowed, sizes)


def _broken_limits(fleet: Fleet, sizes: Floats) -> Iterator[str]:
    for size, value, is_between in zip(fleet.sizes, sizes.tolist(), fleet.rules.is_between(sizes), strict=True):
        about = f"{size.unit!r}: {value:.10g} MW{'h' * (size.part == ENERGY)}"
        if value > size.maximum:
            why = ", as it has no investment_cost" * (size.column == "investment_cost")
            yield f"{about} is above the most that can be built, {size.maximum:.10g}{why}"
        elif is_between and value < size.minimum:
            yield f"{about} is below its min_capacity of {size.minimum:.10g}"
        elif is_between:
            yield f"{about} is no whole number of modules of {size.module:.10g}"
    for limit in stated_limits(fleet.case, fleet.sizes):
        if limit.is_broken_by(sizes):
            yield f"{limit.name}: the plan comes to {limit.weights @ sizes:,.10g}, and the most is {limit.most:,.10g}"


def _too_large(fleet: Fleet, sizes: Floats) -> Iterator[str]:
    for size, value in zip(fleet.sizes, sizes.tolist(), strict=True):
        if size.part != ENERGY and value > _SUSPECT_RATIO * fleet.scale.power:
            yield (
                f"{size.unit!r}: {value:g} MW is far more than this case can use. Sizes are in MW, unless the "
                "header says otherwise, as in 'capacity (kW)'"
            )
            return
