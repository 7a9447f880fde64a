"""What a case holds, and what in it is likely a mistake."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.case import Case, require_case
from vppbench.model.fleet import Fleet
from vppbench.results.case_warnings import case_warnings
from vppbench.search.attainable import require_an_optimum
from vppbench.tariffs.tariff import EnergyRate


@dataclass(frozen=True)
class CaseSummary:
    """`start` is when the first step begins and `end` when the last one ends, both in UTC."""

    name: str
    steps: int
    step_hours: float
    start: str | None
    end: str | None
    demand_mwh: float
    peak_demand_mw: float
    mean_capacity_factor: dict[str, float]
    generators: int
    storage: int
    fingerprint: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    markets: int
    mean_price: dict[str, float]
    mean_emissions: dict[str, float]
    lines: int
    zones: dict[str, dict[str, float]]
    """By name, if there are several: `demand_mwh` and `peak_demand_mw`."""
    targets: dict[str, float]
    scenarios: dict[str, dict[str, float]]
    """By name: `probability`, `steps` and `demand_mwh`."""
    risk: dict[str, float] | None
    converters: int
    mean_efficiency: dict[str, float]
    carriers: dict[str, dict[str, Any]]
    """By name: its `zones`, `demand_mwh` and `peak_demand_mw`."""
    loads: dict[str, float]
    """The MWh that each flexible one asks for, which are no part of `demand_mwh`."""
    reserves: int
    mean_power: dict[str, float]


def check(case: Case) -> CaseSummary:
    """Summarise a case and warn of likely mistakes.

    Raises InputError if its profit has no end, or if no plan meets its targets.
    """
    require_case(case)
    fleet = Fleet(case)
    require_an_optimum(fleet)
    start, end = case.time_of(0), case.time_of(case.steps)
    means = {name: float(series.mean()) for name, series in case.prices.items()}
    profiles = dict(zip(case.profiles, case.factors.mean(axis=1).tolist(), strict=True))
    return CaseSummary(
        name=case.name,
        steps=case.steps,
        step_hours=case.step_hours,
        start=start.isoformat() if start else None,
        end=end.isoformat() if end else None,
        **_demand(case, case.consumption),
        mean_capacity_factor={name: mean for name, mean in profiles.items() if case.roles.get(name) != "power"},
        generators=len(case.generators),
        storage=len(case.storage),
        fingerprint=case.fingerprint,
        notes=(*case.notes, *_of_bills(case)),
        warnings=case_warnings(case, fleet),
        markets=len(case.markets),
        mean_price={
            name: mean for name, mean in means.items() if case.roles.get(name) not in ("emissions", "efficiency")
        },
        mean_emissions={name: mean for name, mean in means.items() if case.roles.get(name) == "emissions"},
        lines=len(case.lines),
        zones={zone: _demand(case, case.consumption_in(zone)) for zone in case.zones if len(case.zones) > 1},
        targets=case.targets.given,
        scenarios={
            name: {
                "probability": chance,
                "steps": future.steps,
                "demand_mwh": _demand(future, future.consumption)["demand_mwh"],
            }
            for name, chance, future, *_ in (case.futures if case.scenarios else ())
        },
        converters=len(case.converters),
        mean_efficiency={name: mean for name, mean in means.items() if case.roles.get(name) == "efficiency"},
        carriers={
            name: _carrier(case, [case.zones[zone] for zone in zones]) for name, zones in case.zones_by_carrier.items()
        },
        loads={
            load.name: math.fsum(float(one.energy.sum()) for one in load.flexible(case.conditions).backlogs)
            for load in case.loads
        },
        reserves=len(case.reserves),
        mean_power={name: mean for name, mean in profiles.items() if case.roles.get(name) == "power"},
        risk=asdict(case.risk) if case.risk else None,
    )


def _of_bills(case: Case) -> Iterator[str]:
    if case.months:
        what = "bills" if any(market.tariff for market in case.markets) else "demand charges"
        yield f"{what} are paid in {len(case.months)} calendar months of {case.timezone or 'UTC'}"
    for market in case.markets:
        if market.tariff and (contract := market.contract(case.conditions)):
            for place, entry in market.tariff.entries:
                steps = entry.when.steps(contract.calendar).sum()
                if isinstance(entry, EnergyRate):
                    steps = (contract.rates == market.tariff.energy.index(entry)).sum()
                yield f"market {market.name!r}, {entry.label(place)}: holds in {steps:,} of {case.steps:,} steps"


def _carrier(case: Case, zones: list[str]) -> dict[str, Any]:
    return {"zones": list(filter(None, zones))} | _demand(case, np.sum([*map(case.consumption_in, zones)], axis=0))


def _demand(case: Case, demand: Floats) -> dict[str, float]:
    return {"demand_mwh": float(demand.sum()) * case.step_hours, "peak_demand_mw": float(demand.max())}
