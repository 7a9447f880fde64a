"""Writes the cases that a grid takes from ${DERIVED}: derive_cases.py REAL_CASES FOLDER GRID."""

import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import vppbench
from vppbench import Case, Market, Scenario

YEAR = 8760


def between(case: Case, first: int, last: int) -> Case:
    series = {
        key: {name: one[first:last] for name, one in getattr(case, key).items()} for key in ("profiles", "prices")
    }
    demand = {zone: one[first:last] for zone, one in case.zone_demand.items()} or case.demand[first:last]
    return replace(case, demand=demand, start=case.time_of(first), **series)


def with_weather(case: Case, long: Case, count: int) -> Case:
    """Each scenario has the demand of one year of the long case, and the wind of another, moved by whole days."""
    years, scenarios = long.steps // YEAR, []
    for number in range(count):
        demand, wind = number % years * YEAR, (number // years + number) % years * YEAR + number // years**2 * 24
        series = {"demand": long.demand[demand:][:YEAR], "wind": np.roll(long.profiles["wind"], -wind)[:YEAR]}
        scenarios.append(Scenario(f"weather {number + 1}", timeseries=series))
    return replace(case, scenarios=scenarios)


def with_other_costs(case: Case, seed: int) -> Case:
    """Each is between half and twice what it was."""
    random = np.random.default_rng(seed)

    def varied(units: object, *keys: str) -> list:
        draws = [{key: (getattr(one, key), 2 ** random.uniform(-1, 1)) for key in keys} for one in units]
        changes = [{key: cost and cost * factor for key, (cost, factor) in drawn.items()} for drawn in draws]
        return [replace(one, **change) for one, change in zip(units, changes, strict=True)]

    generators = varied(case.generators, "investment_cost", "operating_cost")
    storage = varied(case.storage, "power_cost", "energy_cost")
    return replace(case, generators=generators, storage=storage, converters=varied(case.converters, "investment_cost"))


def derive(real: Path) -> dict[str, Case]:
    names = "hospital", "swiss-site", "germany-merchant", "model-energy", "model-energy-volcano", "britain-storage"
    names += "la-store", "pge-hospital", "german-factory", "district-heat", "flensburg-chp", "caiso-reserves"
    given = {name: vppbench.load_case(real / name) for name in names}
    britain, cases = given["britain-storage"], {}
    for label, case in (("one", replace(britain, storage=britain.storage[:1])), ("two", britain)):
        cases |= {f"{label}-{steps}-steps": between(case, 0, steps) for steps in (britain.steps // 10, britain.steps)}
        cases |= {f"{label}-{n}-scenarios": with_weather(between(case, 0, YEAR), britain, n) for n in (10, 100)}
    given["britain-storage"] = between(britain, 4 * YEAR, 6 * YEAR)
    for seed in (1, 2):
        cases |= {f"{name}-{seed}": with_other_costs(case, seed) for name, case in given.items()}
        given |= {name: between(case, case.steps // 2, case.steps) for name, case in given.items()}
    return cases


def write_community(real: Path, folder: Path) -> None:
    """Its name says which: community-N or apart-N, then `other` for another seed, or `peaks` for a demand charge
    on a second contract at each site.
    """
    kind, sites, *more = folder.name.split("-")
    options = ["--apart"] * (kind == "apart") + ["--seed", "1"] * ("other" in more)
    subprocess.run([sys.executable, real / "community" / "build.py", sites, folder, *options], check=True)
    if "peaks" in more:
        case = vppbench.load_case(folder)
        terms = {"buy_fee": 150, "demand_charge": 6000}
        own = [Market(f"contract of {zone}", "spot", zone=zone, **terms) for zone in case.zone_demand]
        vppbench.write_case(replace(case, markets=[*case.markets, *own]), folder, overwrite=True)


if __name__ == "__main__":
    real, derived, grid = map(Path, sys.argv[1:])
    names = re.findall(r"\$\{DERIVED}/([\w-]+)", grid.read_text())
    communities = [name for name in names if name.startswith(("community-", "apart-"))]
    cases = derive(real) if len(names) > len(communities) else {}
    for name in names:
        shutil.rmtree(derived / name, ignore_errors=True)
        if name in communities:
            write_community(real, derived / name)
        else:
            vppbench.write_case(cases[name], derived / name)
