"""Seeded small cases with flexible loads, reserves, cycle limits, modules and inflow, on top of all other features."""

import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np

from tests.plain_model import optimum, typical_size
from tests.random_cases import converting_case, metered_case, planning_case, random_case, trading_case
from tests.random_tariffs import tariff_case
from vppbench import InputError, Load, Reserve, Storage

PARTS = ("modules", "cycles", "inflow", "shifting", "sessions", "reserves")


def _base(seed):
    bases = (planning_case, metered_case, converting_case, tariff_case, lambda seed: trading_case(seed, 1))
    return (*bases, lambda seed: random_case(seed, seed % 2 == 0))[seed % 6](seed // 6)


@cache
def plant_case(seed, parts=None, base=_base):
    """With these PARTS, or with any. Some have a profit without end, and some have targets that no plan meets."""
    random = np.random.default_rng([seed, 7])

    def pick(*choices):
        return choices[random.integers(len(choices))]

    case = base(seed)
    parts = parts or [part for part in PARTS if pick(True, False, False)] or [pick(*PARTS)]
    size, hours, steps = typical_size(case), case.step_hours, case.steps
    zones = [zone or None for zone in case.zones]
    profiles, prices, changes = dict(case.profiles), dict(case.prices), {}
    storage = list(case.storage)
    if not storage and {"cycles", "inflow", "reserves"} & set(parts):
        per_hour = 8760 if case.investment_cost_per == "year" else case.hours
        storage = [Storage("s", 2 * per_hour, 0.3 * per_hour / hours, max_capacity=size, zone=zones[0])]
    if "cycles" in parts:
        storage = [replace(unit, max_cycles=pick(0.1, 0.4, 1, 5) * 8760 / case.hours) for unit in storage]
    if "inflow" in parts:
        profiles["river"] = random.uniform(0, 0.5, steps) * (random.random(steps) > 0.4) * size
        storage[0] = replace(storage[0], inflow=pick("river", "river", 0.1 * size))
    if "modules" in parts:
        for key in ("generators", "lines", "converters"):
            changes[key] = [_in_modules(unit, size, hours, pick) for unit in getattr(case, key)]
        storage = [_in_modules(unit, size, hours, pick) for unit in storage]
    if "reserves" in parts:
        prices["ready"] = random.uniform(-2, 30, steps)
        changes["reserves"] = [
            Reserve(
                f"r{number}",
                pick(8, "ready", "ready"),
                pick("both", "up", "down"),
                pick(None, None, hours, 2 * hours, 4 * hours),
                pick(0, 0.5 * hours, 2 * hours),
                pick(math.inf, 0.3 * size, size),
                pick(None, None, [storage[-1].name]),
            )
            for number in range(pick(1, 1, 2, 3))
        ]
    loads, start = [], case.start or datetime(2021, 1, 1, tzinfo=UTC)
    if "shifting" in parts:
        profiles["pumps"] = random.uniform(0, 0.5, steps) * (random.random(steps) > pick(0, 0.5)) * size
        shifts = pick(0, 1, 2.5, 4, 99) * hours, pick(0, 0, 1, 3) * hours
        loads.append(Load("pumps", "pumps", *shifts, max_power=pick(math.inf, size, 0.3 * size), zone=pick(*zones)))
    if "sessions" in parts:
        sessions = []
        for _ in range(pick(1, 3, 8, 14)):
            begin = round(random.uniform(-1, steps), pick(0, 1))
            stay = [
                start + timedelta(minutes=round(60 * hours * at)) for at in (begin, begin + pick(0, 0.4, 1, 2.3, 6, 6))
            ]
            sessions.append((*stay, pick(0, *random.uniform(0.1, 1.2, 7)) * size * hours, pick(None, None, 0.4 * size)))
        limits = {"charger_power": pick(math.inf, 0.25 * size), "max_power": pick(math.inf, math.inf, 0.4 * size)}
        loads.append(Load("cars", sessions=sessions, zone=pick(*zones), **limits))
        changes["start"] = start
    changes |= {"profiles": profiles, "prices": prices, "storage": storage, "loads": loads}
    try:
        return replace(case, **changes)
    except InputError as refusal:
        assert "value_of_lost_load" in str(refusal), refusal
        return replace(case, **changes, value_of_lost_load=900.0)


def _in_modules(unit, size, hours, pick):
    if getattr(unit, "investment_cost", 0) is None or pick(True, False, False):
        return unit
    module = unit.max_capacity / pick(1, 2, 3.5) if unit.max_capacity < math.inf else pick(0.1, 0.25, 0.6) * size
    if unit.max_capacity == math.inf or unit.min_capacity <= 0.5 * unit.max_capacity:
        unit = replace(unit, unit_size=module)
    if isinstance(unit, Storage) and unit.max_energy > 3 * hours * module and pick(True, False):
        if not unit.hours:
            return replace(unit, unit_energy=pick(1, 2.5) * hours * module, unit_size=pick(0, unit.unit_size))
        if unit.unit_size:
            return replace(unit, unit_energy=unit.hours * module / pick(1, 2), unit_size=pick(module, module))
    return unit


@cache
def plant_optimum(seed):
    return optimum(plant_case(seed))
