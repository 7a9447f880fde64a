"""Every method against the plain model, under random tariffs, budgets, limits, tax and ageing."""

import math
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

import vppbench
from tests.conftest import seeds
from tests.plain_model import cost_of, least_cost_of, optimum, true_ranges, typical_size
from tests.proofs import assert_proves
from tests.random_cases import tolerance
from tests.random_tariffs import random_tariff, tariff_case, tariff_optimum
from vppbench import Case, Generator, InputError, Market, Scenario, Settings, SizeLimit, Storage, Targets
from vppbench.dispatch.flow_table import plant_outputs
from vppbench.model.fleet import Fleet
from vppbench.results.result import sealed
from vppbench.runs.audit import Audit
from vppbench.runs.save import make_run

CLOSE = Settings(gap=1e-6, solver="highs", threads=1)
NO_BOUND = "cannot bound|no lower bound|negative weight|but for its targets"


def solved(method, case, best):
    """None where the method refuses it, for a reason that holds."""
    try:
        return method(case, CLOSE)
    except InputError as error:
        reason = {-math.inf: "unbounded", math.inf: "no plan can meet"}.get(best, NO_BOUND)
        assert pytest.ExceptionInfo.from_exception(error).match(f"{reason}|{NO_BOUND}")
        return None


@pytest.mark.parametrize("seed", seeds(24, 580))
def test_every_method_encloses_the_optimum_with_a_plan_that_verifies(seed):
    case, best = tariff_case(seed), tariff_optimum(seed)
    assert_proves(case, best, seed)
    for method in (vppbench.full_scale, vppbench.interior, vppbench.benders, vppbench.tsa):
        if result := solved(method, case, best):
            slack = tolerance(case) + 1e-7 * abs(best)
            assert result.status == "converged"
            assert result.lower_bound - slack <= best <= cost_of(case, result) + slack <= result.upper_bound + 2 * slack
            assert vppbench.verify(make_run(case, result), case).failures == ()
            if method is vppbench.full_scale:
                assert result.baseline.cost == pytest.approx(least_cost_of(case), rel=1e-6, abs=slack)


def test_the_random_cases_have_every_feature_and_mostly_an_optimum():
    cases = [tariff_case(seed) for seed in range(48) if math.isfinite(tariff_optimum(seed))]
    tariffs = [market.tariff for case in cases for market in case.markets if market.tariff]
    charges = [charge for tariff in tariffs for charge in tariff.demand]
    assert len(cases) > 36
    assert all(any(getattr(charge, key) for charge in charges) for key in ("ratchet", "ratchet_when", "above"))
    assert any(tariff.net_metering for tariff in tariffs)
    assert any(case.limits and case.budget and case.scenarios for case in cases)
    assert any(min(limit.sizes.values()) < 0 for case in cases for limit in case.limits)


def site(steps=96, **changes):
    random, hour = np.random.default_rng(0), np.arange(steps) % 24
    fields = {
        "demand": random.uniform(0.2, 1, steps),
        "profiles": {side: np.maximum(np.cos((hour - noon) / 3.5), 0) for side, noon in (("east", 10), ("west", 14))},
        "generators": [Generator(side, 6e5, 0, profile=side, lifetime=20) for side in ("east", "west")],
        "storage": [Storage("battery", 1e5, 1.5e5, charge_efficiency=0.9, lifetime=10)],
        "markets": [Market("grid", 200, 20, demand_charge=9000)],
        "start": datetime(2024, 3, 29, tzinfo=UTC),
        "timezone": "Europe/Berlin",
        "discount_rate": 0.05,
    }
    return Case(**fields | changes)


@pytest.mark.parametrize("seed", seeds(3, 30))
def test_weeks_under_a_tariff_with_one_storage_need_no_solver_for_dispatch(seed, monkeypatch):
    tariff = random_tariff(np.random.default_rng(seed), 1.0)
    case = site(400, markets=[Market("grid", 60, export_limit=0.5, tariff=tariff)], budget=9e5)
    best, by_path = optimum(case), vppbench.interior(case, CLOSE)
    monkeypatch.setattr("vppbench.dispatch.pricing.Simplex", None)
    for result in (by_path, vppbench.solve(case, CLOSE)):
        assert result.lower_bound - tolerance(case) <= best <= result.upper_bound + tolerance(case)
        assert (result.status, result.unserved_mwh) == ("converged", 0)
    assert result.method == "benders"


@pytest.mark.parametrize("seed", [seed for seed in seeds(10, 200) if tariff_case(seed).limits])
def test_ranges_hold_under_limits(seed):
    case, best = tariff_case(seed), tariff_optimum(seed)
    if found := solved(lambda case, _: vppbench.ranges(case, 0.05, settings=Settings(threads=1)), case, best):
        true, slack = true_ranges(case, best + 0.05 * abs(best)), 1e-5 * typical_size(case) * max(case.step_hours, 1)
        for (_, unit, part), (low, high) in found.plan.items():
            assert low - slack <= true[unit, part][0] <= true[unit, part][1] <= high * (1 + 1e-5) + slack


def test_two_orientations_share_a_roof_and_a_plan_beyond_it_is_caught():
    case = site(limits=[SizeLimit({"East": 1, "generators.west": 1}, 0.4, "the roof")], budget=3e5)
    result = vppbench.solve(case, CLOSE)
    assert (sum(result.capacities.values()), result.appraisal.purchase_cost) == pytest.approx((0.4, 3e5), rel=1e-3)
    found = vppbench.evaluate(case, {"east": 0.3, "west": 0.3})
    assert [rule.partition(":")[0] for rule in found.broken_rules] == ["budget", "the roof"]
    assert found.cost == pytest.approx(least_cost_of(replace(case, limits=()), found.result))
    run = make_run(case, result)
    forged = replace(run, result=sealed(replace(result, capacities={"east": 0.3, "west": 0.3}), case))
    assert [failure.partition(":")[0] for failure in vppbench.verify(forged, case).failures] == [
        "the plan is over the limit 'the roof'",
        "the plan is over the budget",
    ]


def test_a_limit_ends_a_profit_that_would_have_no_end():
    case = site(markets=[Market("grid", 200, 150)], storage=[Storage("battery", 1e6, 1e6)])
    with pytest.raises(InputError, match="unbounded"):
        vppbench.solve(case)
    tied = replace(case, limits=[SizeLimit({"east": 1, "west": 1, "battery": -1}, 0.5)])
    assert vppbench.solve(tied, CLOSE).upper_bound == pytest.approx(optimum(tied), rel=2e-6)


@pytest.mark.parametrize("steps", [24, 600])
def test_targets_that_each_scenario_could_meet_with_a_plan_of_its_own_are_refused(steps):
    case = Case(
        demand=np.ones(steps),
        profiles={side: np.ones(steps) for side in ("east", "west")},
        generators=[Generator(side, 1e5, 0, profile=side) for side in ("east", "west")],
        scenarios=[Scenario(side, scale={side: 0}) for side in ("east", "west")],
        limits=[SizeLimit({"east": 1, "west": 1}, 1.5)],
        targets=Targets(unserved_share=0.1),
        value_of_lost_load=1000,
    )
    with pytest.raises(InputError, match=r"within the budget and limits.* unserved_share = 0\.250?1? "):
        vppbench.solve(case)
    assert vppbench.solve(replace(case, targets=Targets(unserved_share=0.26))).status == "converged"


def test_net_metering_beside_a_market_without_limits_is_refused():
    markets = [Market("grid", tariff={"net_metering": True, "energy": [{"price": 200}]}), Market("spot", sell_price=20)]
    with pytest.raises(InputError, match="set the import_limit of 'grid', or the export_limit of 'spot'"):
        vppbench.solve(site(markets=markets))


def test_the_audit_catches_a_sale_beyond_net_metering_and_an_import_beyond_its_peak():
    tariff = {"net_metering": True, "energy": [{"price": 200}], "demand": [{"price": 9000, "when": "22:00-02:00"}]}
    case = site(markets=[Market("grid", tariff=tariff)], storage=[])
    result, system = vppbench.solve(case, CLOSE), Fleet(case).system
    (dispatch,), (buy,) = result._dispatch.dispatches, system.stack.with_peaks
    outputs = [(flow.unit, output) for flow, _, output in plant_outputs(system, dispatch)]

    def failures(flows, share=1.0):
        peaks = {"grid": share * system.limit(buy, dispatch.plan)}
        return list(Audit(case, case.futures[0], result, dispatch.flows | flows, outputs, peaks, 1.0).failures(1e-7))

    assert failures({}) == []
    assert "net metering" in failures({("sell", "grid"): dispatch.flows["sell", "grid"] * 1.01})[-1]
    assert "buying from 'grid' runs beyond" in failures({}, 0.99)[0]
