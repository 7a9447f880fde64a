"""How the methods behave: schedules, seeds, limits and refusals."""

import doctest
import math
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

import vppbench
from tests.random_cases import random_case
from vppbench import Case, Generator, Recipe, Settings
from vppbench.base.settings import ClustererName
from vppbench.model.builder import build_model
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition
from vppbench.search.search import Search
from vppbench.solvers import load_solver
from vppbench.solvers.program import Options

HARD = Recipe(periods=600, generators=12, normalize="clip", spread=0.3)
CLASSICAL = get_args(ClustererName)[1:]


def test_the_recipe_is_the_papers():
    case = vppbench.generate()
    thermal, renewable = case.generators[0], case.generators[-1]
    assert sum(unit.profile is None for unit in case.generators) == 20
    assert replace(thermal, name="") == Generator("", 40_000, 50, 0.1, 1)
    assert (renewable.investment_cost, renewable.operating_cost, case.value_of_lost_load) == (30_000, 3, 5000)
    assert case.demand.max() == pytest.approx(100 / 3, rel=1e-2)
    assert case.demand.mean() == pytest.approx(100 / 6, rel=2e-2)
    assert (case.factors.min(axis=1) == 0).all()
    assert (case.factors.max(axis=1) == 1).all()
    quartiles = np.log(np.quantile(vppbench.generate(Recipe(normalize="clip")).factors, [0.25, 0.5, 0.75]))
    assert quartiles == pytest.approx(-1 + 0.5 * np.array([-0.6745, 0, 0.6745]), abs=0.01)


@pytest.mark.parametrize("clusterer", get_args(ClustererName))
def test_one_seed_gives_one_result(clusterer):
    case, settings = vppbench.generate(HARD), Settings(clusterer=clusterer, seed=3, max_iterations=3)
    first, second = vppbench.tsa(case, settings), vppbench.tsa(case, replace(settings, threads=1))
    assert (first.lower_bound, first.upper_bound) == (second.lower_bound, second.upper_bound)
    assert first.capacities == second.capacities


def test_the_number_of_clusters_follows_line_16():
    history = vppbench.tsa(vppbench.generate(HARD), Settings(clusterer="kmeans", k0=3, alpha=20)).history
    assert len(history) > 2
    expected = [3] + [step.clusters + max(1, math.floor(20 * step.gap)) for step in history[:-1]]
    assert [step.clusters for step in history] == expected


@pytest.mark.parametrize("clusterer", CLASSICAL)
def test_as_many_clusters_as_steps_is_full_scale(clusterer):
    case = vppbench.generate(replace(HARD, periods=40))
    result = vppbench.tsa(case, Settings(clusterer=clusterer, k0=99, gap=1e-9))
    assert result.clusters == 40
    assert result.upper_bound == pytest.approx(vppbench.full_scale(case, Settings(gap=0)).upper_bound, rel=1e-8)


@pytest.mark.parametrize("features", ["net-load", "inputs", "scaled"])
@pytest.mark.parametrize("clusterer", CLASSICAL)
def test_constant_columns_and_fewer_distinct_steps_than_clusters(clusterer, features):
    case = Case(
        demand=np.repeat([1.0, 3.0], 20),
        profiles={"flat": np.full(40, 0.5)},
        generators=[Generator("only", 10, 1, profile="flat")],
        value_of_lost_load=100,
        investment_cost_per="horizon",
    )
    result = vppbench.tsa(case, Settings(clusterer=clusterer, features=features, k0=8, gap=0))
    assert (result.lower_bound, result.upper_bound) == pytest.approx((6 * 10 + 80, 6 * 10 + 80))


@pytest.mark.parametrize("clusterer", ["kmedoids", "hierarchical"])
def test_a_sampled_clusterer_still_bounds(clusterer, monkeypatch):
    monkeypatch.setattr("vppbench.clustering.growing._PAIRWISE_STEPS", 200)
    case = vppbench.generate(HARD)
    result, exact = vppbench.tsa(case, Settings(clusterer=clusterer, gap=0.05)), vppbench.tsa(case, Settings(gap=0))
    assert result.status == "converged"
    assert result.lower_bound <= exact.upper_bound <= result.upper_bound


@pytest.mark.parametrize("method", [vppbench.tsa, vppbench.benders, vppbench.full_scale])
def test_a_stop_is_never_called_converged_and_keeps_true_bounds(method):
    case = vppbench.generate(HARD)
    best = vppbench.tsa(case, Settings(gap=0)).upper_bound

    def interrupt(step):
        raise KeyboardInterrupt

    stops = {"time_limit": method(case, Settings(time_limit=0))}
    if method is not vppbench.full_scale:
        stops["iteration_limit"] = method(case, Settings(gap=0, max_iterations=2))
        stops["interrupted"] = method(case, Settings(gap=0), interrupt)
    for status, result in stops.items():
        assert result.status == status
        assert result.lower_bound < best < result.upper_bound < math.inf
        assert (result.history[-1].lower_bound, result.history[-1].gap) == (result.lower_bound, result.gap)


def test_crossed_bounds_are_an_error_and_never_clamped():
    search = Search(vppbench.generate(HARD), Settings(), None)
    with pytest.raises(vppbench.SolverError, match="above the upper bound"):
        search.bounds.raise_lower(search.bounds.upper * 1.00001)


def test_clusters_out_of_order_are_refused_with_storage():
    with pytest.raises(vppbench.InputError, match="with storage gives no lower bound"):
        vppbench.tsa(random_case(0, storage=True), Settings(clusterer="kmeans"))


def test_solve_picks_by_storage():
    assert [vppbench.solve(random_case(1, storage)).method for storage in (False, True)] == ["tsa", "benders"]


def test_full_scale_refuses_what_cannot_fit(monkeypatch):
    monkeypatch.setattr("vppbench.base.limits.available_memory", lambda: 10**9)
    with pytest.raises(vppbench.TooLargeError, match=r"paper formulation needs about 3\.\d GB"):
        vppbench.full_scale(vppbench.generate(), Settings(formulation="paper"))


def test_gurobis_size_limit_is_explained():
    from vppbench.solvers.gurobi import is_unrestricted

    if is_unrestricted():
        pytest.skip("this licence has no size limit")
    with pytest.raises(vppbench.LicenceError, match=r"2000 variables.*--solver highs"):
        vppbench.full_scale(vppbench.generate(HARD), Settings(solver="gurobi"))


def test_the_public_api_is_all_there_and_its_example_runs():
    assert all(getattr(vppbench, name) for name in vppbench.__all__)
    assert doctest.testmod(vppbench) == (0, 4)


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_a_solver_that_is_stopped_before_it_has_a_bound_claims_none(solver):
    case = vppbench.generate(replace(HARD, periods=60))
    paid = replace(case, generators=[replace(unit, operating_cost=-1e5) for unit in case.generators])
    fleet = Fleet(paid)
    model = build_model(fleet, [Partition.single_steps(fleet.system)], limits=fleet.maximum)
    stopped, finished = (load_solver(solver)(model.program, Options(deadline=d)).solve() for d in (0, math.inf))
    assert stopped.stopped == "time_limit"
    assert stopped.bound <= finished.bound < 0
