"""Seeded small cases of several sites: on their own contracts, or on lines to one or two hubs."""

import math
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np

from tests.random_tariffs import random_tariff
from vppbench import Case, Converter, Generator, Line, Load, Market, Reserve, Scenario, SizeLimit, Storage


@cache
def sites_case(seed, hubs=0, count=3, steps=14, has_minimums=True):
    """A site may have several storage units, heat, cars, a reserve, a tariff, or no demand and so a profit."""
    random = np.random.default_rng([seed, 11])

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def cost(low, high):
        return 8760 * random.uniform(low, high)

    start = datetime(2021, 1, 31, tzinfo=UTC) + timedelta(hours=24 - min(steps // 2, 24))
    profiles = {"sun": np.maximum(np.sin(np.arange(steps) / 2), 0) * random.uniform(0.5, 1, steps)}
    prices = {"spot": random.uniform(-10, 120, steps), "cop": random.uniform(2, 4, steps)}
    demand, limits = {}, []
    units = {key: [] for key in ("generators", "storage", "markets", "lines", "converters", "loads", "reserves")}
    for number in range(count):
        site, size = f"site {number}", random.uniform(0.3, 3)
        if pick(True, True, True, False):
            demand[site] = size * random.uniform(pick(0, 0, -0.3), 1, steps)
        least = pick(0, 0, 0, size) * has_minimums
        units["generators"].append(
            Generator(f"roof {number}", cost(3, 25), 0, least, 2 * size, profile="sun", zone=site)
        )
        stores = [f"store {number}{letter}" for letter in pick("", "a", "a", "a", "ab")]
        for name in stores:
            losses = {"charge_efficiency": 0.9, "standing_loss": pick(0, 0.02), "max_cycles": pick(math.inf, 600)}
            units["storage"].append(Storage(name, cost(1, 5), cost(0.5, 2), max_capacity=size, zone=site, **losses))
        if stores and pick(True, False, False, False):
            units["reserves"].append(Reserve(f"ready {number}", 4, pick("both", "up"), pick(None, 2), 1, units=stores))
        if stores and pick(True, False, False, False):
            limits.append(SizeLimit({f"roof {number}": 1, f"{stores[0]}.energy": 0.3}, 1.5 * size))
        if pick(True, False, False, False):
            demand[heat := f"heat {number}"] = size * random.uniform(0, 1, steps)
            units["converters"].append(Converter(f"pump {number}", site, heat, "cop", investment_cost=cost(2, 9)))
            units["storage"].append(Storage(f"tank {number}", cost(0.2, 1), cost(0.1, 1), max_capacity=size, zone=heat))
        if pick(True, False, False, False):
            stays = [[start + timedelta(hours=first + at) for at in (0, 5)] for first in (0, 2, 3, steps - 6)]
            sessions = [(*stay, size * random.uniform(0.2, 1)) for stay in stays]
            units["loads"].append(Load(f"cars {number}", sessions=sessions, charger_power=size / 2, zone=site))
        if hubs:
            ends = pick((f"hub {number % hubs}", site), (site, f"hub {number % hubs}"))
            units["lines"].append(Line(f"line {number}", *ends, 2 * size, efficiency=pick(1, 0.97), forward_cost=5))
        if not hubs or pick(True, False, False):
            terms = pick({}, {"demand_charge": 900}, {"tariff": random_tariff(random, size)})
            connection = {"import_limit": 3 * size, "export_limit": 2 * size, "zone": site}
            units["markets"].append(Market(f"contract {number}", "spot", "spot", buy_fee=30, **connection, **terms))
    for hub in range(hubs):
        connection = {"import_limit": 2.0 * count, "export_limit": count / 2, "zone": f"hub {hub}"}
        units["markets"].append(
            Market(f"grid {hub}", "spot", "spot", buy_fee=20, demand_charge=pick(0, 500), **connection)
        )
    units["lines"] += [Line("tie", "hub 0", "hub 1", 0.5, cost(1, 3))] * (hubs == 2)
    scenarios = pick((), (), [Scenario("dull", 0.3, scale={"sun": 0.5}), Scenario("dear", 0.7, scale={"spot": 1.5})])
    series = {"demand": demand or np.zeros(steps), "profiles": profiles, "prices": prices}
    return Case(**series, **units, value_of_lost_load=2000, start=start, limits=limits, scenarios=scenarios)
