"""Writes the cases of configs/scaling.toml and configs/variations.toml: derive_cases.py REAL_CASES FOLDER."""

import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import vppbench
from vppbench import Case, Scenario

YEAR = 8760


def between(case: Case, first: int, last: int) -> Case:
    series = {
        key: {name: one[first:last] for name, one in getattr(case, key).items()} for key in ("profiles", "prices")
    }
    return replace(case, demand=case.demand[first:last], start=case.time_of(first), **series)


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
        return [replace(one, **{key: getattr(one, key) * 2 ** random.uniform(-1, 1) for key in keys}) for one in units]

    generators = varied(case.generators, "investment_cost", "operating_cost")
    return replace(case, generators=generators, storage=varied(case.storage, "power_cost", "energy_cost"))


def derive(real: Path) -> dict[str, Case]:
    names = "hospital", "swiss-site", "germany-merchant", "model-energy", "model-energy-volcano", "britain-storage"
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


if __name__ == "__main__":
    for name, case in derive(Path(sys.argv[1])).items():
        shutil.rmtree(folder := Path(sys.argv[2], name), ignore_errors=True)
        vppbench.write_case(case, folder)
