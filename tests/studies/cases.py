"""Cases that the studies' and the reports' tests share."""

import math
from datetime import UTC, datetime

import numpy as np

from tests.random_cases import planning_case, planning_optimum
from vppbench import Case, Generator, Market, Storage


def solvable(seeds):
    """Those planning cases that have an optimum, with it."""
    return [(planning_case(seed), best) for seed in seeds if math.isfinite(best := planning_optimum(seed))]


def site(days=4, hours=1.0, **changes):
    """A roof and a battery behind a meter, over the weekend on which Berlin's clocks go forward."""
    time = np.arange(0, 24 * days, hours)
    fields = {
        "demand": 0.05 + 0.03 * np.sin(time / 24 * 2 * np.pi - 2) ** 2,
        "profiles": {"sun": np.maximum(np.sin((time % 24 - 6) / 12 * np.pi), 0) * (0.5 + 0.3 * np.cos(time / 40))},
        "prices": {"spot": 190 + 80 * np.sin(time / 24 * 4 * np.pi - 3)},
        "generators": [Generator("roof", 1.1e6, 0, 0.02, 0.3, profile="sun", lifetime=25, fixed_cost=15e3)],
        "storage": [Storage("battery", 2e5, 2.5e5, None, None, 0.95, 0.95, 0.01, lifetime=15)],
        "markets": [Market("grid", "spot", 40, export_limit=0.05, demand_charge=9000, emissions=0.3)],
        "value_of_lost_load": 20_000,
        "discount_rate": 0.05,
        "step_hours": hours,
        "start": datetime(2025, 3, 27, 23, tzinfo=UTC),
        "timezone": "Europe/Berlin",
        "name": "site",
    }
    return Case(**fields | changes)
