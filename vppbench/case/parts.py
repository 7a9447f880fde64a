"""Some zones of a case with their units, as a case of their own."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vppbench.case.case import Case
from vppbench.case.data import series_roles, unit_fields
from vppbench.case.futures import named_series
from vppbench.case.rules import why_load_may_be_lost
from vppbench.case.scenarios import Scenario
from vppbench.case.zones import demand_name
from vppbench.units.unit import Built, Unit


def can_stand_alone(case: Case, zones: Sequence[str], units: Sequence[Unit]) -> bool:
    """Whether these would keep the rules of a case."""
    priced = _of(case.zone_value_of_lost_load, zones)
    is_unpriced = not case.value_of_lost_load and why_load_may_be_lost(_of(case.zone_demand, zones), units, priced)
    return any(unit.supplies for unit in units) and not is_unpriced


def part_of(case: Case, zones: Sequence[str], units: Sequence[Unit]) -> Case:
    """It has only the series that it uses. The units must include all that its budget or any of its limits counts."""
    used, owners = series_roles(units, case.co2_price), {(unit.kind, unit.name) for unit in units}
    demand = _of(case.zone_demand, zones)
    changes: dict[str, Any] = unit_fields(units) | {"demand": demand or np.zeros(case.steps), "zone_demand": {}}
    changes |= {key: _of(getattr(case, key), used) for key in ("profiles", "prices")}
    changes |= {key: _of(getattr(case, key), zones) for key in ("carriers", "zone_value_of_lost_load")}
    limits = zip(case.limits, case.limit_weights, strict=True)
    changes["limits"] = [limit for limit, weights in limits if next(iter(weights))[:2] in owners]
    changes["budget"] = case.budget if any(isinstance(unit, Built) and unit.lifetime for unit in units) else None
    if not isinstance(case.scenarios, str):
        names = [*used, *map(demand_name, demand)]
        changes["scenarios"] = [
            Scenario(future.name, future.probability, _of(named_series(future.case), names))
            for future in (case.futures if case.scenarios else ())
        ]
    return replace(case, notes=(), **changes)


def _of(by_name: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    return {name: by_name[name] for name in names if name in by_name}
