"""A profit without end is refused, and only that."""

import numpy as np
import pytest

import vppbench
from vppbench import Case, Generator, InputError, Market, Storage

PRICES = {"spot": np.array([10.0, 110.0] * 6)}


def merchant(*markets, **units):
    markets = markets or [Market("day ahead", "spot", "spot")]
    return Case(markets=markets, prices=PRICES, investment_cost_per="horizon", **units)


@pytest.mark.parametrize(
    ("case", "named", "not_named"),
    [
        (
            merchant(generators=[Generator("solar", 719, 0), Generator("dear", 2000, 0), Generator("x", 1, 0, 0, 5)]),
            ["max_capacity of 'solar'", "export_limit of 'day ahead'"],
            ["'dear'", "'x'"],
        ),
        (merchant(storage=[Storage("battery", 300, 299)]), ["max_capacity of 'battery'", "max_energy of"], []),
        (merchant(generators=[Generator("free", 0, 50)]), ["max_capacity of 'free'"], []),
        (
            merchant(Market("cheap", buy_price=50), Market("dear", sell_price="spot")),
            ["in 6 steps, first step 2", "import_limit of 'cheap'", "export_limit of 'dear'"],
            [],
        ),
    ],
)
def test_the_units_and_the_limits_are_named(case, named, not_named):
    with pytest.raises(InputError, match="profit has no end") as refusal:
        vppbench.solve(case)
    assert [words for words in named + not_named if words in str(refusal.value)] == named


@pytest.mark.parametrize("method", [vppbench.solve, vppbench.full_scale])
@pytest.mark.parametrize(
    ("units", "cost"),
    [
        ({"generators": [Generator("solar", 721, 0, min_capacity=1)]}, 0),
        ({"storage": [Storage("battery", 300, 301, existing_capacity=1, existing_energy=1)]}, -600),
        ({"storage": [Storage("free energy", 601, 0), Storage("free power", 0, 601)]}, 0),
        ({"storage": [Storage("battery", 0, 100, max_energy=2)]}, -1000),
    ],
)
def test_unlimited_units_that_just_fail_to_pay_are_solved(units, cost, method):
    result = method(merchant(**units))
    assert (result.status, result.upper_bound) == ("converged", pytest.approx(cost, abs=1e-6))
