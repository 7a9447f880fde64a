"""Every method against brute force."""

from dataclasses import replace

import numpy as np
import pytest

import vppbench
from tests.conftest import ROOT, seeds
from tests.plain_model import cost_of, optimum
from tests.proofs import assert_proves
from tests.random_cases import known_optimum, random_case, tolerance
from vppbench import Case, Generator, Settings, Storage
from vppbench.results.solve import run_method

ANY_CASE = [
    ("full-scale", {}),
    ("full-scale", {"formulation": "paper"}),
    ("tsa", {}),
    ("tsa", {"clusterer": "chronological", "k0": 2}),
    ("benders", {}),
]
WITHOUT_STORAGE = [
    ("tsa", {"formulation": "paper"}),
    ("tsa", {"clusterer": "kmeans"}),
    ("tsa", {"clusterer": "kmedoids", "features": "inputs"}),
    ("tsa", {"clusterer": "gmm", "features": "scaled"}),
    ("tsa", {"clusterer": "hierarchical"}),
]


def assert_certified(case, result, best, gap):
    slack = tolerance(case)
    assert result.status == "converged"
    assert result.gap <= gap
    assert result.lower_bound <= best + slack
    assert result.upper_bound >= best - slack
    assert cost_of(case, result) == pytest.approx(result.upper_bound, abs=slack)
    assert result.investment_cost + result.operating_cost + result.lost_load_cost == pytest.approx(result.upper_bound)
    lower, upper = np.array([(step.lower_bound, step.upper_bound) for step in result.history]).T
    assert (lower[1:] >= lower[:-1] - slack).all()
    assert (upper[1:] <= upper[:-1] + slack).all()


@pytest.mark.parametrize("storage", [False, True])
@pytest.mark.parametrize("seed", [*seeds(16, 32), 231, 290, 512])  # the last three have an optimum of 0
def test_bounds_enclose_the_optimum(seed, storage):
    case, best = random_case(seed, storage), known_optimum(seed, storage)
    assert_proves(case, best, seed)
    for method, options in ANY_CASE + WITHOUT_STORAGE * (not storage and seed < 20):
        for gap, solver in ((0.02, "highs"), (1e-6, "highs"), (1e-6, "gurobi")):
            result = run_method(method, case, Settings(gap=gap, solver=solver, **options))
            assert_certified(case, result, best, gap)


@pytest.mark.parametrize("seed", range(8))
def test_branching_on_a_knapsack_of_all_or_nothing_units(seed):
    random = np.random.default_rng(seed)
    sizes = random.choice([2.0, 3.0, 4.7], 8)
    units = [
        Generator(f"g{i}", random.choice([300, 330]), random.uniform(20, 40), size, size, profile=[None, "a"][i % 2])
        for i, size in enumerate(sizes)
    ]
    series = {"demand": random.uniform(4, 12, 14), "profiles": {"a": random.uniform(0.4, 1, 14)}}
    case = Case(**series, generators=units, value_of_lost_load=400, investment_cost_per="horizon")
    best = optimum(case)
    assert_proves(case, best, seed)
    for method, options in (("tsa", {}), ("tsa", {"clusterer": "kmeans"}), ("benders", {})):
        for gap in (0.0, 0.01):
            assert_certified(case, run_method(method, case, Settings(gap=gap, **options)), best, gap)


def test_benders_with_its_coarse_warm_up_agrees_with_full_scale():
    random, hours = np.random.default_rng(0), np.arange(300)
    case = Case(
        demand=10 + 3 * np.sin(hours / 4) + random.random(300),
        profiles={"sun": np.maximum(np.sin(hours * np.pi / 12), 0) * random.random(300)},
        generators=[Generator("solar", 30_000, 0, profile="sun"), Generator("gas", 70_000, 150, 6, 6)],
        storage=[Storage("battery", 9000, 5000, min_capacity=2), Storage("gas store", 2e4, 100, 1e4, None, 0.7, 0.5)],
        value_of_lost_load=2000,
    )
    exact = vppbench.full_scale(case, Settings(gap=0))
    assert any(own["power"] > 0 for own in exact.storage.values())
    assert_certified(case, vppbench.benders(case, Settings(gap=1e-5)), exact.upper_bound, 1e-5)


def test_a_unit_without_a_limit_may_be_far_larger_than_demand():
    weak = Generator("weak", 1e-3, 0, min_capacity=1, profile="dim")
    case = Case(demand=np.ones(4), profiles={"dim": np.full(4, 1e-4)}, generators=[weak], value_of_lost_load=1000)
    for method in ("full-scale", "tsa", "benders"):
        assert run_method(method, case, Settings(gap=1e-9)).capacities["weak"] == pytest.approx(1e4)


def test_paid_generation_into_unlimited_lossy_storage_is_refused_as_unbounded():
    case = Case(
        demand=np.ones(4),
        generators=[Generator("subsidised", 1, -50)],
        storage=[Storage("sink", 1, 1, charge_efficiency=0.5)],
        value_of_lost_load=100,
    )
    with pytest.raises(vppbench.InputError, match=r"unbounded.*subsidised"):
        vppbench.solve(case)


def test_a_huge_value_of_lost_load_is_solved_or_refused_but_never_misbounded():
    case = replace(vppbench.load_case(ROOT / "configs" / "example-battery"), value_of_lost_load=1e8)
    case = replace(case, demand=case.demand[:400], profiles={n: f[:400] for n, f in case.profiles.items()})
    exact = vppbench.full_scale(replace(case, value_of_lost_load=1e6), Settings(gap=0))
    result = vppbench.benders(case, Settings(gap=1e-4))
    assert exact.unserved_mwh == pytest.approx(0, abs=1e-9)
    assert result.status == "converged"
    assert result.lower_bound <= exact.upper_bound * (1 + 1e-8) <= result.upper_bound * (1 + 2e-8)
    with pytest.raises(vppbench.InputError, match="cannot prove bounds across such a range"):
        vppbench.benders(replace(case, value_of_lost_load=1e12))
