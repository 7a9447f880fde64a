"""Zones, targets, scenarios and risk in every mix, against the plain model and by hand."""

import math
import re
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import vppbench
from tests.conftest import seeds
from tests.methods.test_bounds import assert_certified
from tests.plain_model import cost_of, optimum
from tests.proofs import assert_proves
from tests.random_cases import planning_case, planning_optimum
from vppbench import Case, Generator, InputError, Line, Market, Risk, Scenario, Settings, Storage, Targets
from vppbench.dispatch.interior import Interior
from vppbench.methods.interior import HANDED_OVER
from vppbench.model.chains import Chains, Effort
from vppbench.model.fleet import Box, Fleet
from vppbench.results.solve import run_method
from vppbench.solvers.interior.path import Path

EXACT = Settings(gap=1e-9)


def cut_into_spans(monkeypatch, most=6):
    """As a long series is."""
    for name, value in (("_SPAN_VALUES", 1), ("_SPAN_STEPS", 1), ("_MOST_SPANS", most)):
        monkeypatch.setattr(f"vppbench.solvers.interior.block.{name}", value)


def assert_verifies(case, result, store):
    assert vppbench.verify(vppbench.save_run(case, result, store), case).failures == ()


@pytest.mark.parametrize("seed", seeds(36, 120))
def test_every_method_encloses_the_optimum_or_says_why_not(seed, tmp_path):
    case, best = planning_case(seed), planning_optimum(seed)
    assert_proves(case, best, seed)
    if not math.isfinite(best):
        for call in (vppbench.solve, vppbench.full_scale, vppbench.check):
            with pytest.raises(InputError, match="no plan can meet|but for its targets" if best > 0 else "no end"):
                call(case)
        return
    runs = [("interior", 0.02, "highs"), ("interior", 1e-7, "highs"), ("full-scale", 1e-7, "highs")]
    runs += [("full-scale", 1e-7, "gurobi")] * (case.steps < 30)
    runs += [("benders", 1e-6, "highs")] * (case.targets.unserved_share is None)
    for method, gap, solver in runs:
        try:
            result = run_method(method, case, Settings(gap=gap, solver=solver))
        except InputError as error:
            assert "unbounded but for its targets" in str(error)
            continue
        assert_certified(case, result, best, gap)
        assert all(own["value"] <= own["limit"] * (1 + 1e-8) + 1e-6 for own in result.targets.values())
        assert_verifies(case, result, tmp_path)


@pytest.mark.parametrize("seed", range(40, 60))
def test_a_step_is_the_same_however_the_series_is_cut_and_threaded(seed, monkeypatch):
    monkeypatch.setattr("vppbench.solvers.interior.path._VALUES_FOR_A_THREAD", 0)
    fleet = Fleet(planning_case(seed, 150))
    problem = Chains(fleet, Box(np.zeros(len(fleet.sizes)), fleet.maximum), fleet.weighting, Effort()).problem

    def third_point(most, threads):
        cut_into_spans(monkeypatch, most)
        path = Path(problem, threads, is_careful=False)
        for _ in range(3):
            path.step()
        return np.concatenate([path.variables, *(one.ravel() for b in path.blocks for one in (b.values, b.prices))])

    whole, cut = third_point(1, 1), third_point(6, 1)
    assert cut == pytest.approx(whole, rel=1e-5, abs=1e-7)
    assert third_point(40, 1) == pytest.approx(whole, rel=1e-5, abs=1e-7)
    assert (third_point(6, 8) == cut).all()


# The first path of 381 runs away, and its prices are so large that a cut from them is mostly rounding.
@pytest.mark.parametrize("seed", [*range(40, 64), 381])
def test_on_longer_series_the_path_encloses_the_full_model(seed, monkeypatch, tmp_path):
    monkeypatch.setattr("vppbench.dispatch.interior._SMALL", 0)
    if seed % 2 == 0:
        cut_into_spans(monkeypatch)
    case = planning_case(seed, 400 if seed > 99 else 150)
    try:
        exact = vppbench.full_scale(case, Settings(gap=1e-9))
    except InputError as error:
        with pytest.raises(InputError, match=re.escape(str(error)[:40])):
            vppbench.interior(case)
        return
    result, slack = vppbench.interior(case, Settings(gap=1e-4)), 1e-8 * abs(exact.upper_bound) + 1e-6
    assert result.status == "converged"
    assert result.lower_bound - slack <= exact.upper_bound
    assert exact.lower_bound <= result.upper_bound + slack
    assert_verifies(case, result, tmp_path)


def region(steps=96, **more):
    """Two zones with a battery each. Gas is cheap, and so is shedding a little."""
    random, hours = np.random.default_rng(5), np.arange(steps)
    sun = np.maximum(np.sin(hours * np.pi / 12), 0) * random.uniform(0.5, 1, steps)
    fields = {
        "demand": {"town": random.uniform(5, 10, steps), "farm": random.uniform(0, 2, steps)},
        "profiles": {"sun": sun},
        "generators": [
            Generator("solar", 60_000, 0, profile="sun", zone="farm"),
            Generator("gas", 90_000, 50, emissions=0.5, zone="town"),
        ],
        "storage": [Storage(zone, 20_000, 15_000, None, None, 0.9, 0.9, zone=zone) for zone in ("town", "farm")],
        "markets": [Market("grid", 70, import_limit=3, zone="town")],
        "lines": [Line("tie", "farm", "town", 1, 8000, efficiency=0.95)],
        "value_of_lost_load": 75,
    }
    return Case(**fields | more)


def plant(steps=96, **more):
    """The region as one zone with one battery."""
    zoned = region(steps)
    units = {key: [replace(unit, zone=None) for unit in getattr(zoned, key)] for key in ("generators", "markets")}
    fields = {"demand": zoned.demand, "zone_demand": {}, "lines": (), "storage": [replace(zoned.storage[0], zone=None)]}
    return replace(zoned, **units | fields | more)


WEATHER = [Scenario("bright", 0.7), Scenario("dark", 0.3, scale={"sun": 0.5, "demand": 1.1})]


@pytest.mark.parametrize("risk", [None, Risk(0.8, 0.5)])
@pytest.mark.parametrize(
    ("make", "method", "name", "limit"),
    [
        (region, "interior", "co2", 2000),
        (region, "full-scale", "co2", 2000),
        (region, "interior", "unserved_share", 0.001),
        (region, "full-scale", "unserved_share", 0.001),
        (region, "interior", "import_share", 0.01),
        (plant, "benders", "co2", 2000),
        (plant, "benders", "import_share", 0.01),
    ],
)
def test_a_shadow_price_is_the_slope_of_the_plain_models_optimum(make, method, name, limit, risk):
    more = {"scenarios": [WEATHER[0], replace(WEATHER[1], scale={"sun": 0.5})], "risk": risk} if risk else {}
    case, lower, higher = (make(48, targets=Targets(**{name: limit * f}), **more) for f in (1, 0.999, 1.001))
    whole = case.hours / 8760 if name == "co2" else case.demand.sum()
    found = run_method(method, case, Settings(gap=1e-8)).targets[name]
    assert found["value"] == pytest.approx(limit, rel=1e-6)
    assert found["shadow_price"] > 0
    slope = (optimum(lower) - optimum(higher)) / (0.002 * limit * whole)
    assert found["shadow_price"] == pytest.approx(slope, rel=2e-3)


@pytest.mark.parametrize("method", ["interior", "benders", "full-scale"])
def test_a_target_with_room_has_no_price_and_one_of_0_the_lowest_that_holds_it(method):
    units = [Generator("coal", 0, 20, 0, 0, 9, emissions=0.8), Generator("bio", 0, 60, 0, 0, 9)]
    case = Case(demand=np.array([3.0, 5.0]), generators=units, value_of_lost_load=1000)
    loose, tight = (run_method(method, replace(case, targets=Targets(co2=co2)), EXACT) for co2 in (1e6, 0))
    assert loose.targets["co2"] == pytest.approx({"value": 0.8 * 4 * 8760, "limit": 1e6, "shadow_price": 0})
    assert tight.upper_bound == pytest.approx(8 * 60)
    assert tight.targets["co2"]["shadow_price"] == pytest.approx((60 - 20) / 0.8, rel=1e-3)


def test_a_line_is_measured_where_the_power_enters_either_way():
    ends = [Generator(zone, 0, 1, 0, 0, 20, profile=zone, zone=zone) for zone in ("west", "east")]
    case = Case(
        demand={"west": [0, 4.0], "east": [8.0, 0]},
        profiles={"west": [1, 0], "east": [0, 1]},
        generators=ends,
        lines=[Line("tie", "west", "east", existing_capacity=3, investment_cost=7, efficiency=0.8)],
        value_of_lost_load=100,
        investment_cost_per="horizon",
    )
    result = vppbench.solve(case)
    assert (result.method, result.lines["tie"]) == ("interior", pytest.approx(7))
    assert result.upper_bound == pytest.approx(7 * 7 + 10 + 5)


@pytest.mark.parametrize("method", ["interior", "benders", "full-scale"])
@pytest.mark.parametrize(("weight", "running"), [(0, 17), (0.5, 23.5), (1, 30)])
def test_risk_by_hand_and_every_scenario_at_its_own_least_cost(method, weight, running):
    """The worst fifth is a tenth at 40 and a tenth at 20."""
    scenarios = [Scenario(str(n), chance, scale={"demand": n}) for n, chance in ((1, 0.5), (2, 0.4), (4, 0.1))]
    stores = [Storage(name, 1e9, 0, None, 1, 0.5, 0.5, existing_capacity=1) for name in "ab"]
    engine = Generator("engine", 0, 5, 0, 0, 9)
    case = Case(demand=np.ones(2), generators=[engine], storage=stores, value_of_lost_load=99, scenarios=scenarios)
    result = run_method(method, replace(case, risk=Risk(0.8, weight)), EXACT)
    assert (result.upper_bound, result.risk_premium) == pytest.approx((running, running - 17), abs=1e-6)
    assert [own["running_cost"] for own in result.scenarios.values()] == pytest.approx([10, 20, 40], rel=1e-6)


def test_a_leap_year_counts_as_8760_hours():
    start, plant_ = np.datetime64("2023-01-01").astype("M8[s]").item(), Generator("plant", 1000, 2)
    case = Case(demand=np.ones(731), generators=[plant_], value_of_lost_load=9, step_hours=24, start=start)
    result = vppbench.solve(replace(case, scenarios="years"), EXACT)
    assert result.upper_bound == pytest.approx(1000 + 2 * 8760)
    assert {name: own["running_cost"] for name, own in result.scenarios.items()} == pytest.approx(
        {"2023": 2 * 8760, "2024": 2 * 8760}
    )


def capped(steps, **targets):
    case = region(steps, scenarios=WEATHER, targets=Targets(**targets))
    return replace(case, generators=[replace(unit, max_capacity=9) for unit in case.generators])


@pytest.mark.parametrize("steps", [48, 600])  # by the simplex method, and by interior points
def test_targets_that_no_plan_meets_are_named_with_the_nearest_that_can_be(steps):
    limits = {"co2": 1000, "unserved_share": 0.01, "import_share": 0.1}
    with pytest.raises(InputError, match="together in the scenario 'dark'") as refusal:
        vppbench.solve(capped(steps, **limits))
    nearest = dict(re.findall(r"(\w+) = (\S+) \(", str(refusal.value)))
    assert {"co2", "unserved_share"} <= set(nearest)
    for name, figure in nearest.items():
        assert vppbench.solve(capped(steps, **limits | {name: float(figure)})).status == "converged"
        with pytest.raises(InputError, match="no plan can meet"):
            vppbench.check(capped(steps, **limits | {name: float(figure) * 0.998}))


def test_a_run_that_stops_before_any_plan_meets_the_targets_has_no_upper_bound(tmp_path):
    case = region(targets=Targets(unserved_share=0))
    for method in (vppbench.solve, vppbench.full_scale):
        result = method(case, Settings(time_limit=0))
        assert (result.status, result.upper_bound, result.capacities) == ("time_limit", math.inf, {})
        assert result.lower_bound <= optimum(case)
    run = vppbench.save_run(case, result, tmp_path)
    assert "before any plan met the targets" in vppbench.write_report(run).read_text()
    with pytest.raises(InputError, match="no certified plan"):
        vppbench.verify(run, case)


@pytest.mark.parametrize("stop", ["iteration_limit", "interrupted"])
def test_a_path_that_is_stopped_midway_gives_a_plan_that_verifies(stop, tmp_path):
    def interrupt(step):
        if stop == "interrupted" and step.iteration == 2:
            raise KeyboardInterrupt

    case = region(targets=Targets(co2=3000, unserved_share=0.001))
    result = vppbench.solve(case, Settings(gap=1e-8, max_iterations=2), interrupt)
    assert result.status == stop
    assert result.lower_bound <= optimum(case) <= cost_of(case, result) <= result.upper_bound < 2 * result.lower_bound
    assert_verifies(case, result, tmp_path)


@pytest.mark.parametrize("targets", [Targets(), Targets(co2=3000, unserved_share=0.001)])
def test_a_path_that_stalls_hands_over_to_the_simplex_method(targets, monkeypatch):
    case = region(48, targets=targets)
    assert vppbench.solve(case, Settings(gap=1e-6)).warnings == ()
    monkeypatch.setattr(Path, "step", lambda *_, **__: 0.0)
    result = vppbench.solve(case, Settings(gap=1e-6))
    assert result.warnings == (HANDED_OVER,)
    assert_certified(case, result, optimum(case), 1e-6)


@pytest.mark.parametrize("lie", ["cost", "prices", "schedule"])
def test_no_bound_rests_on_the_paths_own_word(lie, monkeypatch):
    case, cost, prices, solution = region(48), Interior.cost.fget, Interior.prices, Interior.solution

    def doubled(path):
        own, weights = prices(path)
        return [one._replace(rows=2 * one.rows) for one in own], weights

    def generous(path):
        plan, schedules = solution(path)
        schedules[0].flows[1] += 0.01  # discharge from nowhere
        return plan, schedules

    lies = {"cost": ("cost", property(lambda path: 2 * cost(path))), "prices": ("prices", doubled)}
    monkeypatch.setattr(Interior, *lies.get(lie, ("solution", generous)))
    assert_certified(case, vppbench.solve(case, Settings(gap=1e-6)), optimum(case), 1e-6)


@pytest.mark.parametrize("make", [region, plant])
def test_threads_change_nothing_and_memory_grows_with_the_scenarios(make):
    def run(count, threads):
        scenarios = [Scenario(f"s{i}", scale={"sun": 1 - i / 20}) for i in range(count)]
        tracemalloc.start()
        result = vppbench.solve(make(2100, scenarios=scenarios, risk=Risk(0.5, 0.3)), Settings(threads=threads))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return result, peak

    (alone, _), (together, few), (_, many) = run(2, 1), run(2, 2), run(8, 2)
    assert (alone.upper_bound, alone.capacities) == (together.upper_bound, together.capacities)
    assert few < many < 4.2 * few


@pytest.mark.parametrize(
    ("method", "case", "feature"),
    [
        (vppbench.tsa, region(4), "zones"),
        (vppbench.tsa, plant(4, targets=Targets(co2=1)), "targets"),
        (vppbench.tsa, plant(4, scenarios=WEATHER), "scenarios"),
        (vppbench.benders, plant(4, targets=Targets(unserved_share=0.1)), "unserved_share"),
    ],
)
def test_a_method_that_cannot_bound_a_case_names_one_that_can(method, case, feature):
    with pytest.raises(InputError, match=f"cannot bound.*{feature}.*vppbench solve"):
        method(case)
    assert vppbench.solve(case).status == "converged"
