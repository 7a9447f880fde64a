"""Random tariffs, and random cases under them with a budget, limits on sizes, tax and ageing."""

import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np

from tests.plain_model import optimum, typical_size
from tests.plain_tariff import DAYS, MONTHS
from tests.random_cases import metered_case, planning_case
from vppbench import Finance, Market, SizeLimit

# Just before a change of clocks in Europe and in America, a leap day, and the holidays at the end of a year.
STARTS = [
    datetime(*day, tzinfo=UTC) for day in [(2024, 3, 31), (2024, 10, 27), (2023, 11, 5), (2024, 2, 29), (2024, 12, 25)]
]


def random_when(random, months_only=False):
    def between(names):
        return "-".join(random.choice(names, random.choice([1, 2, 2, 2])))

    def hours():
        first, last = random.choice(48, 2, replace=False)
        return f"{first // 2:02}:{first % 2 * 30:02}-{(last or 48) // 2:02}:{last % 2 * 30:02}"

    def text():
        parts = [between(MONTHS)] if months_only or random.random() < 0.3 else []
        parts += [between(DAYS)] if not months_only and random.random() < 0.4 else []
        return " ".join([*parts, hours()] if not months_only and (not parts or random.random() < 0.6) else parts)

    return [text() for _ in range(random.choice([1, 1, 2]))]


def random_tariff(random, size):
    """For a site of this many MW."""

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def when(**options):
        return pick({}, *[{"when": random_when(random, **options)}] * 2)

    def rate():
        return {"price": random.uniform(-5, 150)} | pick({}, {}, {"sell": random.uniform(0, 60)})

    def charge():
        terms = {"price": random.uniform(2, 30) * 730} | when() | pick({}, {}, {"above": random.uniform(0, 0.7) * size})
        ratchet = {"ratchet": pick(0.5, 0.8, 1), "ratchet_months": pick(1, 3, 11, 12)}
        ratchet |= pick({}, {"ratchet_when": random_when(random)})
        return terms | pick({}, {}, ratchet, ratchet, {"per": "year", "price": 12 * terms["price"]})

    fixed = [
        {"price": random.uniform(-2, 9) * size * length, "per": per} | when(months_only=True)
        for per, length in [pick(("day", 24), ("month", 730), ("year", 8760)) for _ in range(pick(0, 1, 3))]
    ]
    return {
        "energy": [rate() | {"when": random_when(random)} for _ in range(pick(0, 1, 3))] + [rate()],
        "demand": [charge() for _ in range(pick(0, 1, 2, 3, 4))],
        "fixed": fixed,
        "net_metering": pick(False, False, False, True),
        "holidays": pick(None, "DE-BY", "US"),
    }


@cache
def tariff_case(seed):
    """A planning or a metered case, with any of these features. Some have no optimum."""
    random = np.random.default_rng([seed, 7])

    def pick(*choices):
        return choices[random.integers(len(choices))]

    case = pick(planning_case, metered_case)(seed)
    size = typical_size(case)
    if case.scenarios == "years":
        case = replace(case, start=datetime(2021, 1, 1, tzinfo=UTC))
    else:
        case = _on_a_calendar(case, random, pick)
    grid = Market("grid", 30, import_limit=pick(math.inf, size), zone=next(iter(case.zone_demand), None))
    markets = list(case.markets) or [grid]
    for place in {0, len(markets) - 1} if pick(True, True, True, False) else ():
        one = markets[place]
        limit = one.export_limit if len(markets) == 1 else min(one.export_limit, 2 * size)
        markets[place] = replace(one, tariff=random_tariff(random, size), export_limit=limit)
    if any(market.tariff and market.tariff.net_metering for market in markets) and len(markets) > 1:
        markets = [replace(market, export_limit=min(market.export_limit, 2 * size)) for market in markets]

    def bought(unit):
        if unit.lifetime is None:
            return unit
        return replace(unit, grant=pick(0, 0.3), depreciation=pick(None, 5, 30), degradation=pick(0, 0.005, 0.03))

    return replace(
        case,
        markets=markets,
        generators=list(map(bought, case.generators)),
        storage=list(map(bought, case.storage)),
        finance=Finance(escalation=pick(0, 0.02, 0.08, -0.01), tax_rate=pick(0, 0.3)),
        **_limits(case, size, random, pick),
    )


def _on_a_calendar(case, random, pick):
    """In one of three, the steps are drawn out to months, or to whole years."""
    hours = pick(*[case.step_hours] * 4, 8760 / case.steps, 8784 / case.steps, 2000 / case.steps)
    hours = round(4 * hours) / 4
    if hours != case.step_hours:
        factor, longer = (
            hours / case.step_hours if case.investment_cost_per == "horizon" else 1,
            hours / case.step_hours,
        )

        def dearer(unit, *keys):
            return replace(
                unit,
                **{key: getattr(unit, key) and getattr(unit, key) * (1 if unit.lifetime else factor) for key in keys},
            )

        storage = [dearer(unit, "power_cost", "energy_cost", "charge_cost") for unit in case.storage]
        case = replace(
            case,
            generators=[dearer(unit, "investment_cost") for unit in case.generators],
            storage=[replace(unit, standing_loss=0, energy_cost=unit.energy_cost / longer) for unit in storage],
        )
    start = pick(*STARTS) - timedelta(hours=min(hours, 24) * int(random.integers(case.steps)))
    return replace(case, step_hours=hours, start=start)


def _limits(case, size, random, pick):
    names = [unit.name for unit in case.units] + [f"{unit.name}.{pick('energy', 'charge')}" for unit in case.storage]
    limits = []
    for _ in range(pick(0, 1, 1, 2) if names else 0):
        chosen = random.choice(names, min(len(names), pick(1, 2, 3)), replace=False).tolist()
        weights = {name: pick(1, 1, 0.4, 3) / (case.step_hours if "energy" in name else 1) for name in chosen}
        if is_mixed := len(chosen) > 1 and pick(False, False, True):
            weights[chosen[0]] *= -1
        limits.append(SizeLimit(weights, size * pick(0.1, 0.4, 1, 0 if is_mixed else 2)))
    prices = [unit.investment_cost for unit in case.generators if unit.lifetime]
    prices += [unit.power_cost for unit in case.storage if unit.lifetime]
    return {
        "limits": limits,
        "budget": pick(None, *(share * size * max(prices) for share in (0, 0.1, 0.6))) if prices else None,
    }


@cache
def tariff_optimum(seed):
    return optimum(tariff_case(seed))
