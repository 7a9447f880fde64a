"""Seeded small cases that between them cover the awkward corners."""

import itertools
import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np

from tests.plain_model import optimum, typical_size
from vppbench import Case, Converter, Generator, Line, Market, Risk, Scenario, Storage, Targets


@cache
def random_case(seed, storage=False):
    random = np.random.default_rng([seed, storage])

    def pick(*choices):
        return choices[random.integers(len(choices))]

    steps, hours, scale = pick(1, 2, 7, 12, 20, 30), pick(1, 1, 0.25, 3), pick(1e-3, 1, 1, 5e4)
    lost_load, span = pick(300.0, 5000.0), steps * hours
    demand = random.uniform(0, 10, steps) * (random.random(steps) > pick(0, 0, 0, 0.3, 0.3, 0.5, 1))
    profiles = {"a": random.random(steps), "b": random.random(steps).round(), "c": np.full(steps, 0.5)}
    if pick(False, False, True):  # duplicate steps
        demand, profiles = demand.round(-1) / 2, {name: series.round() for name, series in profiles.items()}

    def size_rule():
        smallest = random.uniform(1, 6) * scale
        return pick((0, math.inf), (0, smallest), (smallest, smallest), (smallest, 2 * smallest), (smallest, math.inf))

    generators = []
    for number in range(pick(1, 2, 3, 4)):
        low, high = size_rule()
        bounded = high < math.inf
        operating = pick(0, 20, 20, random.uniform(0, 90), 1.5 * lost_load, -15 * (bounded or not storage))
        investment = random.uniform(2, 60) * span * pick(1, 1, 1, 1, 1, 0, -0.1 * bounded)
        existing = pick(0, 0, 2 * scale)
        generators.append(Generator(f"g{number}", investment, operating, low, high, existing, pick(None, *profiles)))
    if pick(False, True):  # a near twin, for the rule that the cheaper is built first
        twin = generators[0]
        costs = twin.investment_cost * pick(1, 0.9, 1.1), twin.operating_cost + pick(0, 0, 5)
        generators.append(replace(twin, name="twin", investment_cost=costs[0], operating_cost=costs[1]))
    stores = [
        Storage(
            f"s{number}",
            *(random.uniform(0.5, 8) * span, pick(0, 1) * random.uniform(0, 2) * span, pick(None, 2.0 * span)),
            *(pick(None, 2.0), pick(1, 0.9, 0.6), pick(1, 0.9, 0.5), *size_rule()),
        )
        for number in range(pick(1, 1, 2) * storage)
    ]
    return Case(
        demand=demand * scale,
        profiles=profiles,
        generators=generators,
        storage=stores,
        value_of_lost_load=lost_load,
        step_hours=hours,
        investment_cost_per="horizon",
    )


@cache
def known_optimum(seed, storage=False):
    return optimum(random_case(seed, storage))


@cache
def trading_case(seed, stores):
    """Markets, prices that vary, real storage and purchase costs, in any mix. Some have a profit without end."""
    random = np.random.default_rng([seed, stores, 2])

    def pick(*choices):
        return choices[random.integers(len(choices))]

    steps, hours, scale = pick(1, 2, 7, 12, 24, 36), pick(1, 1, 0.25, 3, 48), pick(1e-3, 1, 1, 2e3)
    span, is_flat = steps * hours, pick(False, False, False, True)
    yearly = pick(False, True)
    prices = {
        "spot": random.normal(pick(10, 60), 50, steps).round(pick(-1, 2)),
        "night": np.where(np.arange(steps) % 6 < 3, 40.0, 90.0),
        "gas": random.uniform(10, 40, steps),
        "mix": random.uniform(0, 0.8, steps),
        "permit": random.uniform(0, 90, steps),
    }

    def number_or(*names):
        return pick(*names) if names and not is_flat and pick(True, True, False) else None

    def limit():
        return pick(math.inf, *random.uniform(1, 15, 3) * scale)

    def building(cost):
        """A size rule, a way to pay, and what turns a cost per hour into the figure that is paid so."""
        smallest, lifetime = random.uniform(1, 6) * scale, pick(None, None, 10, 25)
        rule = pick((0, math.inf), (0, smallest), (smallest, smallest), (smallest, 2 * smallest), (smallest, math.inf))
        terms = {"min_capacity": rule[0], "max_capacity": rule[1], "lifetime": lifetime}
        terms |= {"fixed_cost": pick(0, 0, 876 * cost), "existing_capacity": pick(0, 0, 2 * scale)}
        return terms, 8760 * 10 if lifetime else 8760 if yearly else span

    markets = [
        Market(
            f"m{number}",
            buy_price=(number_or("spot", "night") or pick(70, 70, -5)) if sides != "sell" else None,
            sell_price=(number_or("spot", "spot", "night") or pick(0, 30, 70, 400)) if sides != "buy" else None,
            buy_fee=pick(0, 5, number_or("gas") or 0),
            sell_fee=pick(0, 0, 2),
            import_limit=limit(),
            export_limit=limit(),
            demand_charge=pick(0, 0, random.uniform(2, 40) * 730),
            emissions=number_or("mix") or pick(0, 0.3),
        )
        for number in range(pick(0, 1, 1, 1, 2, 3))
        for sides in [pick("both", "both", "buy", "sell")]
    ]
    generators = []
    for number in range(pick(0 if markets else 1, 1, 2, 3)):
        cost = random.uniform(2, 60) * pick(1, 1, 1, 1, 1, 0)
        terms, per_hour = building(cost)
        terms |= {"fuel": number_or("gas", "spot") or pick(None, None, 15), "efficiency": pick(1, 0.45)}
        terms |= {"emissions": pick(0, 0.5), "profile": pick(None, "a", "b")}
        generators.append(Generator(f"g{number}", cost * per_hour, pick(0, 0, 20, 70, -15, 350), **terms))
    if generators and pick(False, False, True):  # a near twin, for the rule that the cheaper is built first
        twin = generators[0]
        generators.append(replace(twin, name="twin", operating_cost=twin.operating_cost + 5, fuel=number_or("night")))
    storage = []
    for number in range(stores):
        cost = random.uniform(0.5, 12)
        terms, per_hour = building(cost)
        terms |= {"hours": pick(None, None, 2.0 * hours), "charge_cost": pick(None, None, 2.0 * per_hour)}
        terms |= {"charge_efficiency": pick(1, 0.9, 0.6), "discharge_efficiency": pick(1, 0.9, 0.5)}
        terms |= {"operating_cost": pick(0, 0, 4), "min_level": pick(0, 0.2), "max_energy": hours * limit()}
        terms |= {"standing_loss": 0 if is_flat else 1 - pick(1, 1, 0.999, 0.9, 0.4) ** (1 / hours)}
        terms |= {"existing_energy": 0 if terms["hours"] else pick(0, 3 * hours * scale)}
        energy_cost = pick(0, 1, 1) * random.uniform(0, 2) / hours
        storage.append(Storage(f"s{number}", cost * per_hour, energy_cost * per_hour, **terms))
    has_demand = not markets or pick(True, True, False)
    return Case(
        demand=random.uniform(0, 10, steps) * (random.random(steps) > pick(0, 0, 0.3)) * scale if has_demand else None,
        value_of_lost_load=pick(300.0, 5000.0) if has_demand else 0.0,
        profiles={"a": random.random(steps), "b": random.random(steps).round()},
        prices=prices,
        generators=generators,
        storage=storage,
        markets=markets,
        co2_price=number_or("permit") or pick(0, 50),
        discount_rate=pick(0, 0.06),
        step_hours=hours,
        investment_cost_per="year" if yearly else "horizon",
        start=datetime(2024, pick(1, 4, 11), 1, tzinfo=UTC) - timedelta(hours=hours * int(random.integers(steps))),
        timezone=pick(None, "Europe/Zurich", "America/Denver"),
    )


def long_trading_case(seed):
    """A trading case drawn out to hundreds of steps, in which lost load may cost a thousand times as much."""
    random = np.random.default_rng(seed)
    return drawn_out(trading_case(seed, seed % 3), int(random.choice([300, 700])), random)


def drawn_out(case, steps, random):
    drawn = random.integers(0, case.steps, steps)

    def longer(series):
        return series[drawn] * random.uniform(0.6, 1, steps)

    def dearer(unit, *keys):
        factor = steps / case.steps if case.investment_cost_per == "horizon" and not unit.lifetime else 1
        return replace(unit, **{key: getattr(unit, key) and getattr(unit, key) * factor for key in keys})

    return replace(
        case,
        demand=longer(case.demand),
        profiles={name: longer(series) for name, series in case.profiles.items()},
        prices={name: longer(series) for name, series in case.prices.items()},
        value_of_lost_load=case.value_of_lost_load * random.choice([1, 1, 1000]),
        generators=[dearer(unit, "investment_cost") for unit in case.generators],
        storage=[dearer(unit, "power_cost", "energy_cost", "charge_cost") for unit in case.storage],
    )


@cache
def trading_optimum(seed, stores):
    return optimum(trading_case(seed, stores))


def bounded_cases(count):
    """The first trading cases that have an optimum, with 0, 1 and 2 storage units in turn."""
    cases = ((trading_case(seed, seed % 3), trading_optimum(seed, seed % 3)) for seed in itertools.count())
    return itertools.islice(((case, best) for case, best in cases if best > -math.inf), count)


FEATURES = ("zones", "targets", "scenarios")


@cache
def planning_case(seed, steps=None):
    """A trading case with each mix of FEATURES, and of 0, 1 or 2 storage units, in turn.

    Some have a profit without end, and some have targets that no plan meets.
    """
    random = np.random.default_rng([seed, 3])

    def pick(*choices):
        return choices[random.integers(len(choices))]

    case = trading_case(seed, seed // 8 % 3)
    has_zones, has_targets, has_scenarios = (seed >> bit & 1 for bit in range(3))
    case = replace(case, generators=case.generators[:3], markets=case.markets[:2])
    if steps:
        case = drawn_out(replace(case, step_hours=min(case.step_hours, 3)), steps, random)
    if has_zones:
        case = _with_zones(case, random, pick)
    if has_scenarios:
        case = _with_scenarios(case, random, pick)
    if has_targets:
        yearly = (case.demand.mean() or typical_size(case)) * 8760
        limits = {"co2": pick(0, 0.02, 0.1, 0.3, 9) * yearly}
        if case.demand.any():
            limits |= {"unserved_share": pick(0, 0, 0.01, 0.2, 1), "import_share": pick(0, 0.1, 0.5, 3)}
        chosen = [name for name in limits if pick(False, True)] or ["co2"]
        dirty = [replace(unit, emissions=pick(0, 0.3, 0.3, 0.9)) for unit in case.generators]
        case = replace(case, generators=dirty, targets=Targets(**{name: limits[name] for name in chosen}))
    return case


def _with_zones(case, random, pick):
    zones, size = ["north", "south", "isle"][: pick(2, 2, 3)], typical_size(case)
    per_hour = 8760 if case.investment_cost_per == "year" else case.hours
    ends = [*itertools.pairwise(zones), *[(zones[-1], zones[0])] * pick(0, 0, 1)] * pick(0, 1, 1, 1, 1, 1)
    lines = []
    for number, pair in enumerate(ends):
        smallest = random.uniform(0.1, 0.5) * size
        rule = pick((0, math.inf), (0, math.inf), (0, smallest), (smallest, smallest), (smallest, math.inf))
        building = pick((), (0, *rule), *[(random.uniform(0.5, 15) * per_hour, *rule)] * 4)
        lines.append(Line(f"l{number}", *pair, pick(0, 0.2 * size), *building, efficiency=pick(1, 0.95, 0.7)))
    units = {
        key: [replace(unit, zone=pick(*zones)) for unit in getattr(case, key)]
        for key in ("generators", "storage", "markets")
    }
    named = [unit.zone for own in units.values() for unit in own] + [zone for pair in ends for zone in pair]
    with_demand = [zone for zone in zones if not ends or named.count(zone) < 2 or pick(True, True, False)] or zones
    demand = {zone: random.permutation(case.demand) * random.uniform(0.1, 0.6) for zone in with_demand}
    return replace(case, demand=demand, lines=lines, **units)


def _with_scenarios(case, random, pick):
    risk = pick(None, None, Risk(pick(0, 0.5, 0.8, 0.99), pick(0.3, 0.7, 1)))
    if case.steps % 2 == 0 and pick(True, False, False):
        hours = 8760 * pick(*(years for years in (1, 2, 3) if case.steps % years == 0)) / case.steps
        factor = hours / case.step_hours if case.investment_cost_per == "horizon" else 1

        def dearer(unit, *keys):
            return replace(unit, **{key: getattr(unit, key) and getattr(unit, key) * factor for key in keys})

        storage = [replace(dearer(unit, "power_cost"), standing_loss=pick(0, 1e-5)) for unit in case.storage]
        storage = [replace(unit, hours=unit.hours and hours, energy_cost=unit.energy_cost / 99) for unit in storage]
        start = datetime(2021, 1, 1, tzinfo=UTC) if case.months else None
        calendar = {"step_hours": hours, "start": start, "timezone": None}
        generators = [dearer(unit, "investment_cost") for unit in case.generators]
        storage = [replace(unit, existing_energy=0) for unit in storage]
        return replace(case, scenarios="years", risk=risk, generators=generators, storage=storage, **calendar)
    count, names = pick(1, 2, 2, 3, 4), ["a", "b", "spot", "mix", *[f"demand:{zone}" for zone in case.zone_demand]]
    chances = pick([None] * count, random.dirichlet(np.full(count, 2.0)))
    series = {**case.profiles, **case.prices} | {f"demand:{zone}": one for zone, one in case.zone_demand.items()}
    scenarios = [
        Scenario(
            f"future {number}",
            chance,
            {name: random.permutation(series[name]) for name in names if pick(True, False, False)},
            {name: pick(0, 0.3, 1.4, 1.4) for name in ("demand", *names[:4]) if pick(True, False, False)},
        )
        for number, chance in enumerate(chances)
    ]
    return replace(case, scenarios=scenarios, risk=risk)


@cache
def planning_optimum(seed):
    return optimum(planning_case(seed))


@cache
def metered_case(seed):
    """A planning case whose meters also export. In two of three, markets serve all demand and no load may be shed."""
    random = np.random.default_rng([seed, 4])
    case = planning_case(seed)
    size = typical_size(case)

    def net(demand):
        return demand - size * random.uniform(0, 1, case.steps) * (random.random(case.steps) < random.choice([0, 0.5]))

    demand = {zone: net(one) for zone, one in case.zone_demand.items()} or net(case.demand)
    case = replace(case, demand=demand, value_of_lost_load=case.value_of_lost_load or 900.0)
    if random.random() < 1 / 3:
        return case
    charges = [0, *random.uniform(2, 40, 2) * 730 * bool(case.start)]
    grids = [
        Market(f"grid {zone}", "night", buy_fee=400, demand_charge=random.choice(charges), emissions=0.1, zone=zone)
        for zone in case.zone_demand or [None]
    ]
    return replace(case, markets=[*case.markets, *grids], value_of_lost_load=0.0)


@cache
def converting_case(seed, steps=None):
    """A planning case with heat and gas beside its grid, converters of every sort among them, and costs on lines."""
    random = np.random.default_rng([seed, 6])

    def pick(*choices):
        return choices[random.integers(len(choices))]

    case = planning_case(seed, steps)
    size, per_hour = typical_size(case), 8760 if case.investment_cost_per == "year" else case.hours
    demand = dict(case.zone_demand) or {zone or "grid": case.demand for zone in case.zones}
    grid = pick(*demand)
    demand["heat"] = random.uniform(0, 0.7, case.steps) * size * (random.random(case.steps) > pick(0, 0.3))
    prices = {"cop": random.uniform(1.5, 4, case.steps) * (random.random(case.steps) > pick(0, 0.2))}
    prices |= {"waste": random.uniform(0, 0.5, case.steps), "toll": random.uniform(0, 9, case.steps)}

    def converter(name, *ends, **terms):
        smallest = random.uniform(0.1, 0.5) * size
        low, high = pick((0, math.inf), (0, math.inf), (0, smallest), (smallest, smallest), (smallest, math.inf))
        cost = pick(0, 1, 1, 1) * random.uniform(1, 20) * per_hour
        terms |= pick({}, *[{"investment_cost": cost, "min_capacity": low * (name == "chp"), "max_capacity": high}] * 3)
        terms |= {
            "existing_capacity": pick(0, 0.3 * size),
            "rated": pick("output", "input"),
            "profile": pick(None, None, "a", "b"),
        }
        return Converter(name, *ends, operating_cost=pick(0, 3, -2, "toll"), emissions=pick(0, 0.2, "mix"), **terms)

    converters = [
        converter("boiler", "gas", "heat", 0.9),
        converter("pump", grid, "heat", pick(3, "cop")),
        converter(
            "chp", "gas", grid, 0.4, second_zone=pick("heat", "heat", grid), second_efficiency=pick(0.45, "waste")
        ),
        converter("turbine", "heat", grid, 0.15),
    ][: pick(1, 2, 3, 3, 4)]
    units = {
        key: [replace(u, zone=u.zone or grid) for u in getattr(case, key)]
        for key in ("generators", "storage", "markets")
    }
    units["storage"] = [replace(unit, zone=pick(unit.zone, "heat")) for unit in units["storage"]]
    units["markets"].append(
        Market("gas", pick(30, "gas"), import_limit=pick(math.inf, size), emissions=0.2, zone="gas")
    )
    return replace(
        case,
        demand=demand,
        zone_demand={},
        prices={**case.prices, **prices},
        converters=converters,
        lines=[replace(line, forward_cost=pick(0, 4, "toll"), backward_cost=pick(0, 2)) for line in case.lines],
        value_of_lost_load=case.value_of_lost_load or 900.0,
        carriers={"heat": "heat", "gas": "gas"},
        zone_value_of_lost_load=pick({}, {"heat": 120.0}),
        **units,
    )


def tolerance(case):
    """A ten-millionth of the costs that are at stake."""
    sizes = max(
        np.abs(case.demand).max(),
        *(unit.min_capacity for unit in case.units),
        typical_size(case) * bool(case.markets),
        1e-3,
    )
    return 1e-7 * sizes * case.cost_hours * 100
