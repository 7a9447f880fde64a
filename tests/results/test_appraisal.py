"""A plan against building nothing, and as an investment."""

import math
from dataclasses import replace

import numpy as np
import pytest

import vppbench
from tests.plain_model import least_cost_of, optimum
from tests.random_cases import tolerance
from tests.studies.cases import site, solvable
from vppbench import Case, Generator, Market, Risk, Scenario, Settings, Targets


@pytest.mark.parametrize("first", range(0, 72, 24))
def test_the_baseline_is_the_plain_model_s_and_the_saving_encloses_the_true_one(first):
    for case, best in solvable(range(first, first + 24)):
        result, nothing = vppbench.solve(case, Settings(gap=0.05)), least_cost_of(case)
        if nothing == math.inf:
            assert (result.summary()["baseline_cost"], result.appraisal.saving) == (None, None)
            continue
        slack = 10 * tolerance(case) + 1e-7 * abs(nothing)
        assert result.baseline_cost == pytest.approx(nothing, abs=slack)
        if result.appraisal.saving is not None:
            assert result.appraisal.saving - slack <= nothing - best <= result.appraisal.most_saving + slack


@pytest.mark.parametrize("method", [vppbench.solve, vppbench.interior, vppbench.full_scale])
def test_the_baseline_chooses_its_monthly_peaks_and_runs_what_exists(method):
    battery = replace(site().storage[0], existing_capacity=0.01, existing_energy=0.03)
    case = site(storage=[battery], value_of_lost_load=900)
    assert method(case).baseline_cost == pytest.approx(least_cost_of(case), rel=1e-7)


def flat(*generators, **changes):
    """1 MW all year at 100 a MWh."""
    fields = {"demand": [1.0], "step_hours": 8760, "value_of_lost_load": 1000, "discount_rate": 0.05}
    return Case(**fields | {"generators": generators, "markets": [Market("grid", 100)]} | changes)


def present_value(flows, rate):
    return sum(flow / (1 + rate) ** year for year, flow in enumerate(flows))


def test_the_return_is_that_of_the_cash_flows_year_by_year():
    units = [
        Generator("long", 4e6, 10, max_capacity=0.5, lifetime=20, fixed_cost=5e4),
        Generator("short", 3e6, 0, max_capacity=0.25, lifetime=10),
        Generator("rented", 6e5, 0, max_capacity=0.25),
    ]
    found = vppbench.solve(flat(*units), Settings(gap=0)).appraisal
    yearly = 876_000 - 0.5 * (87_600 + 5e4) - 0.25 * 6e5
    flows = [-2.75e6] + [yearly - 0.75e6 * (year == 10) for year in range(1, 21)]
    assert (found.purchase_cost, found.yearly_gain, found.years) == pytest.approx((2.75e6, yearly, 20))
    assert found.net_present_value == pytest.approx(present_value(flows, 0.05))
    assert present_value(flows, found.internal_rate_of_return) == pytest.approx(0, abs=1e-3)
    assert found.payback_years == pytest.approx(2.75e6 / yearly)


def test_a_short_series_is_scaled_to_a_year_and_a_risk_premium_is_no_cash():
    unit = Generator("plant", 4e6, 0, max_capacity=1, lifetime=20)
    usual = vppbench.solve(flat(unit)).appraisal
    assert vppbench.solve(flat(unit, step_hours=24)).appraisal.net_present_value == pytest.approx(
        usual.net_present_value
    )
    futures = [Scenario(name, scale={"p": factor}) for name, factor in (("low", 0.5), ("high", 1.5))]
    risky = flat(unit, markets=[Market("grid", "p")], prices={"p": [100.0]}, scenarios=futures, risk=Risk(0.5, 0.5))
    found = vppbench.solve(risky).appraisal
    assert found.saving > usual.saving + 2e5
    assert found.net_present_value == pytest.approx(usual.net_present_value)


@pytest.mark.parametrize(("price", "rate", "years"), [(2e7, -0.0121, 22.8), (1e12, None, 1.14e6)])
def test_a_bad_purchase_has_a_negative_return_or_none(price, rate, years):
    case = flat(Generator("plant", price, 0, lifetime=20 if rate else 1))
    found = vppbench.evaluate(case, {"plant": 1}).result.appraisal
    assert found.net_present_value < 0
    assert found.internal_rate_of_return == (rate and pytest.approx(rate, rel=0.02))
    assert found.payback_years == pytest.approx(years, rel=0.02)


@pytest.mark.parametrize(
    ("changes", "words", "baseline"),
    [
        ({"markets": []}, "would be mostly lost load", 8.76e6),
        ({"markets": [], "targets": Targets(unserved_share=0.1)}, "the targets cannot be met", None),
        ({"markets": [Market("grid", 100, import_limit=0.99)]}, "of that is lost load avoided", 876e3 * 1.09),
        ({"markets": [Market("grid", 1)]}, "building nothing is best", 8760),
    ],
)
def test_a_saving_that_would_mislead_is_explained(changes, words, baseline, cli):
    vppbench.write_case(flat(Generator("plant", 4e6, 0, lifetime=20), **changes), "case")
    assert words in cli("solve", "case").out
    found = cli("solve", "case", "--json").json
    assert found["baseline_cost"] == pytest.approx(baseline)
    assert (found["appraisal"]["saving"] is None) == (not changes["markets"])
    assert (found["appraisal"]["net_present_value"] is None) == (not changes["markets"] or baseline == 8760)


def test_cost_per_mwh_is_of_demand_or_else_of_what_is_sold():
    case = site()
    assert vppbench.solve(case, Settings(gap=1e-9)).appraisal.cost_per_mwh == pytest.approx(
        optimum(case) / case.demand.sum()
    )
    seller = Case(
        generators=[Generator("plant", 87_600, 20, max_capacity=2)],
        markets=[Market("spot", None, "p")],
        prices={"p": np.array([90.0, 5])},
    )
    assert vppbench.solve(seller).appraisal.cost_per_mwh == pytest.approx(20 + 2 * 10)
