"""Demand that is negative, and cases in which no load may be shed, against the plain model and by hand."""

import math
from dataclasses import replace
from datetime import datetime

import highspy
import numpy as np
import pytest

import vppbench
from tests.conftest import seeds
from tests.methods.test_bounds import assert_certified
from tests.methods.test_planning import assert_verifies
from tests.plain_model import least_cost_of, optimum, typical_size
from tests.proofs import assert_proves
from tests.random_cases import metered_case, random_case, tolerance
from vppbench import Case, Generator, InputError, Market, Scenario, Settings, Storage, Targets
from vppbench.results.solve import run_method


@pytest.mark.parametrize("seed", seeds(24, 96))
def test_every_method_encloses_the_optimum_or_says_why_not(seed, tmp_path):
    case = metered_case(seed)
    if not math.isfinite(best := optimum(case)):
        with pytest.raises(InputError, match="no plan can meet|but for its targets" if best > 0 else "no end"):
            vppbench.solve(case)
        return
    assert_proves(case, best, seed)
    for method, gap in (("solve", 0.02), ("interior", 1e-7), ("full-scale", 1e-7), ("benders", 1e-6), ("tsa", 1e-6)):
        try:
            result = run_method(method, case, Settings(gap=gap, solver="highs"))
        except InputError as error:
            assert "but for its targets" in str(error) or f"{method} cannot bound" in str(error)
            continue
        assert_certified(case, result, best, gap)
        assert case.value_of_lost_load or result.unserved_mwh <= 1e-9 * typical_size(case) * case.hours
        assert_verifies(case, result, tmp_path)
    assert result.baseline.cost == pytest.approx(least_cost_of(case), abs=10 * tolerance(case))


@pytest.mark.parametrize("clusterer", ["adaptive", "kmeans", "chronological"])
@pytest.mark.parametrize("seed", range(12))
def test_clusters_that_mix_demand_and_surplus_still_bound(seed, clusterer):
    case = random_case(seed, storage=clusterer != "kmeans")
    case = replace(case, demand=case.demand - 0.4 * case.demand.max())
    assert_certified(case, vppbench.tsa(case, Settings(gap=1e-6, clusterer=clusterer)), optimum(case), 1e-6)


def test_a_surplus_is_stored_sold_or_curtailed_and_is_no_demand(tmp_path):
    case = Case(
        demand=[-5.0, 3.0],
        markets=[Market("grid", 100, 10, export_limit=2)],
        storage=[Storage("battery", 0, 0, max_capacity=0, max_energy=0, existing_capacity=1, existing_energy=1)],
    )
    result, summary = vppbench.solve(case), vppbench.check(case)
    assert (result.upper_bound, summary.demand_mwh, summary.peak_demand_mw) == (pytest.approx(2 * 100 - 2 * 10), 3, 3)
    assert result.appraisal.cost_per_mwh == pytest.approx(180 / 3)
    first = vppbench.dispatch_frame(case, result).iloc[0]
    assert list(first[["demand", "charge:battery", "sell:grid", "curtailed_surplus", "curtailment"]]) == [
        -5,
        1,
        2,
        2,
        2,
    ]
    again = vppbench.load_case(vppbench.write_case(case, tmp_path))
    assert (again.fingerprint, again.demand.tolist()) == (case.fingerprint, [-5, 3])


def test_only_one_scenario_need_have_a_surplus():
    scenarios = [Scenario("dull"), Scenario("bright", timeseries={"demand": np.array([-1.0, 1.0])})]
    case = Case(demand=[1.0, 1.0], markets=[Market("grid", 100, 10)], scenarios=scenarios)
    assert vppbench.solve(case).upper_bound == pytest.approx((200 + 90) / 2)


def peaky(**more):
    """A month of hours, one of which sets the peak."""
    demand = np.where(np.arange(744) == 300, 2.0, 1.0)
    return Case(demand=demand, markets=[Market("grid", 100, demand_charge=15_000)], start=datetime(2025, 1, 1), **more)


@pytest.mark.parametrize("limits", [{}, {"max_iterations": 1}, {"time_limit": 0}])
@pytest.mark.parametrize("method", ["tsa", "benders", "interior", "full-scale"])
def test_without_a_value_of_lost_load_the_bill_is_paid_in_full_however_a_run_ends(method, limits, tmp_path):
    case = peaky(storage=[Storage("battery", 2e6, 1e5)])
    result = run_method(method, case, Settings(gap=1e-9, **limits))
    assert (result.unserved_mwh, result.baseline_cost) == (0, pytest.approx(745 * 100 + 2 * 15_000))
    assert result.upper_bound == pytest.approx(result.baseline_cost)
    assert_verifies(case, result, tmp_path)


def test_an_exported_model_sheds_no_load_either(tmp_path):
    vppbench.export_model(peaky(), tmp_path / "model.mps")
    highs = highspy.Highs()
    highs.readModel(str(tmp_path / "model.mps"))
    model = highs.getLp()
    limits = {most for name, most in zip(model.col_names_, model.col_upper_, strict=True) if "unserved" in name}
    assert limits == {0}


def test_shedding_is_no_way_to_meet_a_target_without_a_value_of_lost_load():
    case = peaky(generators=[Generator("engine", 0, 300, max_capacity=0.5)], targets=Targets(import_share=0.2))
    with pytest.raises(InputError, match=r"no plan can meet .*import_share = 0\.2"):
        vppbench.solve(case)


@pytest.mark.parametrize(
    ("markets", "reason"),
    [
        ("name,buy_price,import_limit\ngrid,90,50\n", "no market can serve all demand, without an import_limit"),
        ("name,sell_price,export_limit\ngrid,90,1\n", "no market can serve all demand"),
        ("name,buy_price\ngrid,90\n", None),
    ],
)
def test_the_value_of_lost_load_is_needed_unless_a_market_serves_everything(folder, cli, markets, reason):
    place = folder(markets=markets, timeseries="demand\n1\n2\n")
    (place / "case.toml").write_text("")
    outcome = cli("solve", place)
    assert outcome.code == (2 if reason else 0)
    assert not reason or f"'value_of_lost_load' is required, as {reason}" in outcome.err
