"""A hash of everything that decides a case's optimum; the same however its files were spelt.

Stored runs are matched to their cases by it, so its value for a given case must never change. The fields of
format 1 are hashed by position. Any later one is hashed by name, and only where it is set, so a unit can gain a
field without changing the hash of a case that does not use it.
"""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

from vppbench.case.data import CaseData
from vppbench.units.columns import PROFILE_ROLES
from vppbench.units.statement import Price


def fingerprint(case: CaseData) -> str:
    # A series counts by its values and by where it is first used, not by its name.
    profiles: dict[str, int] = {}
    prices: dict[str, int] = {}
    rows: list[list[Any]] = [[case.value_of_lost_load, case.step_hours, case.investment_factor]]
    for unit in (unit for unit in case.units if unit.first_columns):
        values = {key: getattr(unit, key) for key in list(unit.columns())[: unit.first_columns]}
        if (profile := values.get("profile")) is not None:
            values["profile"] = profiles.setdefault(profile, len(profiles))
        rows.append(list(values.values()))
    rows += ([*row] for row in _later_rows(case, profiles, prices))
    plain = [[v if v is None or isinstance(v, str) else float(v) + 0.0 for v in row] for row in rows]
    digest = hashlib.sha256(json.dumps(plain).encode())
    for scenario in (future.case for future in case.futures):
        demand = [scenario.demand_in(zone) for zone in sorted(case.zones)]
        for series in (
            *demand,
            *(scenario.profiles[name] for name in profiles),
            *(scenario.prices[name] for name in prices),
        ):
            digest.update((series + 0.0).astype("<f8", copy=False).data)  # + 0.0 turns -0.0 into 0.0
    return digest.hexdigest()[:32]


def _later_rows(case: CaseData, profiles: dict[str, int], prices: dict[str, int]) -> Iterator[tuple[Price, ...]]:
    def numbered(value: Price, numbers: dict[str, int] = prices) -> Price:
        return f"series {numbers.setdefault(value, len(numbers))}" if isinstance(value, str) else value

    for unit in case.all_units:
        roles = unit.series_columns()
        for key, value in sorted(unit.later_values().items()):
            named = numbered(value, profiles if roles[key] in PROFILE_ROLES else prices) if key in roles else value
            yield unit.kind.capitalize(), unit.name, key, "" if unit.columns()[key].is_file else named
        for future in case.futures:
            if calendar := unit.calendar_fingerprint(future.case.conditions):
                yield "calendar", unit.name, calendar
    for market in (market for market in case.markets if market.tariff):
        for future in case.futures:
            contract = market.contract(future.case.conditions)
            yield "tariff", market.name, contract.fingerprint if contract else ""
    if case.co2_price:
        yield "co2_price", numbered(case.co2_price)
    if case.discount_rate and any(unit.lifetime for unit in case.units):
        yield "discount_rate", case.discount_rate
    for month in case.months:
        yield "month", month.name, month.first_step, month.covered
    if len(case.zones) > 1:
        yield "zones", *sorted(case.zones)
    for zone, value in sorted(case.zone_value_of_lost_load.items()):
        yield "value_of_lost_load", zone, value
    yield from case.targets.given.items()
    for future in case.futures if case.scenarios else ():
        yield "scenario", future.name, future.probability, future.stretch, future.first_step, future.case.steps
    if any(unit.lifetime for unit in case.units):
        yield from case.finance.given.items()
    if case.budget is not None:
        yield "budget", case.budget
    for limit, weights in zip(case.limits, case.limit_weights, strict=True):
        yield "limit", limit.max, *(term for key, weight in sorted(weights.items()) for term in (*key, weight))
    if case.risk:
        yield "risk", case.risk.alpha, case.risk.weight
