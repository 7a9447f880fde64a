"""What a program gives to `Case`, as the plain types that it holds. A wrong type is named."""

import warnings
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np

from vppbench.base import hooks
from vppbench.base.arrays import Floats, as_floats, is_pandas
from vppbench.base.errors import InputError, Problems, wrong_type
from vppbench.case.data import DEFAULT_STEP_HOURS, CaseData
from vppbench.case.limits import AT_LEAST_NOTHING, SizeLimit, is_finite
from vppbench.case.scenarios import YEARS, Scenario
from vppbench.case.targets import Risk, Targets
from vppbench.case.zones import ZONE_RULE, is_zone_name, joins_zones
from vppbench.units.finance import Finance
from vppbench.units.kinds import KINDS
from vppbench.units.unit import Unit

SERIES_BY_NAME = ("zone_demand", "profiles", "prices")


def plain_fields(case: CaseData) -> dict[str, Any]:
    """The fields that are not plain yet, and what they become."""
    problems, said = Problems(), list[str]()
    kinds = {"currency": str, "name": str, "timezone": str | None, "start": datetime | None, "investment_cost_per": str}
    for key, kind in kinds.items():
        if not isinstance(value := getattr(case, key), kind) or value != value:  # pandas' NaT is a datetime
            problems.append(wrong_type(key, value, "a datetime" if key == "start" else "a text"))
    plain: dict[str, Any] = {}
    unit_lists = {kind.table: kind for kind in KINDS if hasattr(case, kind.table)} | {"other_units": Unit}
    for key, unit_kind in unit_lists.items():
        with problems.gather():
            plain[key] = _units(key, getattr(case, key), unit_kind, said, case.investment_cost_per)
    units = [unit for key in unit_lists for unit in plain.get(key, ())]
    for load in (load for load in plain.get("loads", ()) if load.sessions):
        said += [warning for warning in load.sessions.warnings if warning not in case.warnings]
    for unit in plain.get("other_units", ()):
        if not isinstance(unit, tuple(kind for kind in KINDS if kind.table not in unit_lists)):
            problems.append(f"other_units: {unit.name!r} is of a kind that is not known, or has a list of its own")
    plain |= _demand(case.demand, has_links=joins_zones(units))
    with problems.gather():
        plain |= _aims(case)
    for key in SERIES_BY_NAME:
        plain.setdefault(key, getattr(case, key))
        if not isinstance(plain[key], Mapping) and not is_pandas(plain[key], "DataFrame"):
            problems.append(wrong_type(key, plain[key], "a dict of series by name, or a DataFrame"))
    for key in ("carriers", "zone_value_of_lost_load"):
        if isinstance(by_zone := getattr(case, key), Mapping):
            plain[key] = dict(by_zone)
        else:
            problems.append(wrong_type(key, by_zone, "a dict by zone"))
    problems.raise_any()

    plain["start"] = case.start and _in_utc(case.start)
    plain["step_hours"] = None if case.step_hours is DEFAULT_STEP_HOURS else case.step_hours
    listed = (series for key in SERIES_BY_NAME for series in _each(plain[key]))
    if any(is_pandas(value, "Series", "DataFrame") for value in (plain["demand"], *listed)):
        plain |= hooks.align_series(plain, case.timezone, said)
    if case.step_hours is DEFAULT_STEP_HOURS:
        plain["step_hours"] = plain["step_hours"] or float(case.step_hours)
    plain["demand"] = np.array(as_floats("demand", plain["demand"]))
    if len(plain["zone_demand"]):
        plain["demand"] = _total(plain["zone_demand"], plain["demand"])
    for warning in said:
        warnings.warn(warning, stacklevel=4)
    return plain | {"warnings": (*case.warnings, *said)}


def _demand(given: Any, has_links: bool) -> dict[str, Any]:
    """A dict, or a DataFrame of several series, is by zone."""
    demand: Any = () if given is None else given
    is_frame = is_pandas(demand, "DataFrame") and (demand.select_dtypes("number").shape[1] > 1 or has_links)
    return {"demand": (), "zone_demand": demand} if is_frame or isinstance(demand, Mapping) else {"demand": demand}


def _total(by_zone: Mapping[str, Any], given: Floats) -> Floats:
    if odd := [zone for zone in by_zone if not is_zone_name(zone)]:
        raise InputError(f"demand: {odd[0]!r}: {ZONE_RULE}")
    series = [as_floats(f"demand in {zone!r}", one) for zone, one in by_zone.items()]
    if len({one.shape for one in series}) > 1:
        raise InputError(f"demand: the zones' series differ in shape: {sorted({one.shape for one in series})}")
    total: Floats = np.sum(series, axis=0)
    if given.size and not np.array_equal(given, total):
        raise InputError("demand: the case has zones, so it must be a dict by zone")
    return total


def _aims(case: CaseData) -> dict[str, Any]:
    """Targets, scenarios, risk, finance and the limits on sizes."""

    problems, scenarios = Problems(), case.scenarios
    kinds = {
        "targets": (Targets, "a Targets"),
        "risk": (Risk | None, "a Risk"),
        "lost_load_is_assumed": (bool, "a bool"),
        "finance": (Finance, "a Finance"),
    }
    for key, (kind, wanted) in kinds.items():
        if not isinstance(getattr(case, key), kind):
            problems.append(wrong_type(key, getattr(case, key), wanted))
    if not isinstance(scenarios, str) and isinstance(scenarios, Iterable):
        scenarios = tuple(scenarios)
    if not (
        all(isinstance(one, Scenario) for one in scenarios) if isinstance(scenarios, tuple) else scenarios == YEARS
    ):
        problems.append(f"scenarios: {scenarios!r:.60}: must be a list of Scenario, or {YEARS!r}")
    limits = tuple(case.limits) if isinstance(case.limits, Iterable) else (None,)
    if not all(isinstance(limit, SizeLimit) for limit in limits):
        problems.append(f"limits: {case.limits!r:.60}: must be a list of SizeLimit")
    if case.budget is not None and not (is_finite(case.budget) and case.budget >= 0):
        problems.append(f"budget: {case.budget!r:.60}: {AT_LEAST_NOTHING}")
    problems.raise_any()
    return {"scenarios": scenarios, "limits": limits, "budget": None if case.budget is None else float(case.budget)}


def _each(series: Any) -> Iterable[object]:
    return series.values() if isinstance(series, Mapping) else [series]


def _in_utc(time: datetime) -> datetime:
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def _units(key: str, given: Any, kind: type[Unit], said: list[str], cost_per: str) -> tuple[Unit, ...]:
    if is_pandas(given, "DataFrame") and kind in KINDS:
        return tuple(hooks.read_unit_frame(key, given, kind, said, cost_per))
    wanted = f"a list of {kind.__name__}, or a DataFrame"
    if not isinstance(given, Iterable) or isinstance(given, str):
        raise InputError(wrong_type(key, given, wanted))
    units = tuple(given)
    for unit in units:
        if not isinstance(unit, kind):
            raise InputError(f"{key}: must be {wanted}, but holds a {type(unit).__name__}")
    return units
