"""The plain case that each scenario comes to, listed or as one of the series' years."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError, Problems, did_you_mean
from vppbench.base.limits import MAX_SCENARIOS, require_series_fit
from vppbench.case.data import CaseData, Future
from vppbench.case.scenarios import YEARS, Scenario
from vppbench.case.zones import DEMAND, demand_name
from vppbench.tables.times.periods import HOURS_PER_YEAR, years_of

# Thirds that are written as 0.333 still add up.
_ROUNDED = 2e-3


def futures_of(case: CaseData) -> list[Future]:
    """Raises InputError if a scenario breaks a rule."""
    return list(_years(case) if isinstance(case.scenarios, str) else _listed(case, case.scenarios))


def named_series(case: CaseData) -> Mapping[str, Floats]:
    """All that a scenario can name."""
    demand = {demand_name(zone): one for zone, one in case.zone_demand.items()} or {DEMAND: case.demand}
    return {**case.profiles, **case.prices, **demand}


def scaled_by(case: CaseData, name: str) -> list[str]:
    """The series that a factor on this name multiplies. One on demand is on that of every zone."""
    return list(map(demand_name, case.zone_demand)) if name == DEMAND and case.zone_demand else [name]


def years_left_out(case: CaseData) -> Iterator[str]:
    for name, steps in _spans(case, whole=False).items() if case.scenarios == YEARS else ():
        hours = (steps.stop - steps.start) * case.step_hours
        yield f"scenarios: the series have only {hours:,g} h of {name}, so it is no scenario and is left out"


def _spans(case: CaseData, whole: bool) -> dict[str, slice]:
    years = years_of(case.start, case.steps, case.step_hours, case.timezone)
    ends = [*(year.first_step for year in years[1:]), case.steps]
    spans = zip(years, ends, strict=True)
    return {year.name: slice(year.first_step, end) for year, end in spans if year.is_whole == whole}


def _years(case: CaseData) -> Iterator[Future]:
    if case.hours > (MAX_SCENARIOS + 1) * HOURS_PER_YEAR:
        raise InputError(f"scenarios: the series have over {MAX_SCENARIOS:,} years, which is the limit")
    if not (spans := _spans(case, whole=True)):
        kind = f"calendar year of {case.timezone or 'UTC'}" if case.start else f"year of {HOURS_PER_YEAR} hours"
        raise InputError(f"scenarios: {YEARS!r}: the series, of {case.hours:,g} h, cover no whole {kind}")
    for name, steps in spans.items():
        year = _with(case, {key: one[steps] for key, one in named_series(case).items()}, steps.start)
        yield Future(name, 1 / len(spans), year, HOURS_PER_YEAR / year.hours, steps.start)


def _listed(case: CaseData, scenarios: Sequence[Scenario]) -> list[Future]:
    if len(scenarios) > MAX_SCENARIOS:
        raise InputError(f"scenarios: there are {len(scenarios):,}, and the limit is {MAX_SCENARIOS:,}")
    known, problems, futures = named_series(case), Problems(), dict[str, Future]()
    require_series_fit("the scenarios", case.steps, len(scenarios) * len(known))
    for scenario, probability in zip(scenarios, _probabilities(scenarios, problems), strict=True):
        about = f"scenario {scenario.name!r}"
        if scenario.name in futures:
            problems.append(f"{about}: duplicate name: each scenario needs its own")
        try:
            futures[scenario.name] = Future(scenario.name, probability, _with(case, _changed(case, scenario, known)))
        except InputError as error:
            problems += [f"{about}, {problem}" for problem in error.problems]
    problems.raise_any()
    return list(futures.values())


def _probabilities(scenarios: Sequence[Scenario], problems: Problems) -> list[float]:
    given = [scenario.probability for scenario in scenarios if scenario.probability]
    total, others = sum(given), len(scenarios) - len(given)
    if total > 1 - 1e-12 if others else abs(total - 1) > _ROUNDED:
        rule = "which leaves nothing for those without one" if others else "and must add up to 1"
        problems.append(f"scenarios: their probabilities add up to {total:g}, {rule}")
    whole = total if not others and abs(total - 1) > 1e-12 else 1.0
    return [one.probability / whole if one.probability else (1 - total) / others for one in scenarios]


def _changed(case: CaseData, scenario: Scenario, known: Mapping[str, Floats]) -> dict[str, Floats]:
    series, problems = dict(scenario.timeseries), Problems()
    for key, names in (("timeseries", series), ("scale", scenario.scale.keys() - {DEMAND})):
        unknown = sorted(str(name) for name in names if name not in known)
        problems += [f"{key}: the case has no series {name!r}{did_you_mean(name, known)}" for name in unknown]
    problems += [
        f"series {name!r}: has shape {one.shape}, but the case has {case.steps} steps"
        for name, one in series.items()
        if one.shape != case.demand.shape
    ]
    problems.raise_any()
    for scaled, factor in scenario.scale.items():
        for name in scaled_by(case, scaled):
            series[name] = series.get(name, known[name]) * factor
    return series


def _with(case: CaseData, series: Mapping[str, Floats], first_step: int = 0) -> CaseData:
    """The case with these series, and no scenarios. A matrix of series in which none changes is shared."""
    changes: dict = {"scenarios": (), "risk": None, "start": case.time_of(first_step), "warnings": ()}
    for key in ("profiles", "prices"):
        if series.keys() & getattr(case, key):
            changes[key] = {name: series.get(name, one) for name, one in getattr(case, key).items()}
    zonal = {zone: series.get(demand_name(zone), one) for zone, one in case.zone_demand.items()}
    changes["demand"] = zonal or series.get(DEMAND, case.demand)
    return replace(case, **changes)
