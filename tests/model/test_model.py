"""The builder, the partitions, the cuts and the dispatch, each against something independent."""

from types import SimpleNamespace

import numpy as np
import pytest

from tests.plain_model import cost_of, typical_size
from tests.random_cases import known_optimum, planning_case, random_case, tolerance
from vppbench import Recipe, generate
from vppbench.dispatch.merit_order import merit_order
from vppbench.dispatch.pricing import Pricer
from vppbench.model.builder import build_model
from vppbench.model.cuts import Prices, whole_cut
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition
from vppbench.results.figures import named_peaks, named_sizes
from vppbench.search.floor import find_floor
from vppbench.solvers import load_solver
from vppbench.solvers.program import Options


def bound(fleet, partition, best, formulation="pooled", solver="highs"):
    limits = find_floor(fleet, Partition.whole(fleet.system)).limits(best)
    model = build_model(fleet, [partition], formulation, limits=limits)
    return load_solver(solver)(model.program, Options()).solve().bound * model.cost_unit


@pytest.mark.parametrize("storage", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_any_partition_bounds_and_refining_never_lowers_it(seed, storage):
    case, best = random_case(seed, storage), known_optimum(seed, storage)
    fleet, random, slack = Fleet(case), np.random.default_rng(seed), tolerance(case)
    coarse = random.integers(0, 4, case.steps) * 2  # the odd clusters stay empty
    fine = coarse * 3 + random.integers(0, 3, case.steps)
    if storage:
        coarse, fine = np.sort(coarse), np.sort(fine)
    partitions = [Partition.from_labels(fleet.system, labels) for labels in (coarse, fine, np.arange(case.steps))]
    lowest, higher, exact = (bound(fleet, partition, best + slack) for partition in partitions)
    assert lowest <= higher + slack
    assert higher <= best + slack
    assert exact == pytest.approx(best, abs=slack)
    assert bound(fleet, partitions[1], best + slack, "paper") == pytest.approx(higher, abs=slack)
    assert bound(fleet, partitions[1], best + slack, solver="gurobi") == pytest.approx(higher, abs=slack)


def random_plan(fleet, random):
    return np.minimum(random.random(len(fleet.sizes)) * fleet.peak, fleet.maximum)


def operating_cost_by_lp(fleet, plan):
    return cost_of(fleet.case, SimpleNamespace(**named_sizes(fleet, plan)), allowed=False) - fleet.investment @ plan


@pytest.mark.parametrize("seed", range(30))
def test_merit_order_equals_the_dispatch_lp(seed):
    case = random_case(seed)
    fleet = Fleet(case)
    plan = random_plan(fleet, np.random.default_rng(seed))
    cost, _, _ = merit_order(fleet.system.stack, plan, case.demand, case.factors)
    assert cost.sum() * case.step_hours == pytest.approx(operating_cost_by_lp(fleet, plan), abs=tolerance(case))


def test_the_threaded_kernel_equals_numpy():
    case = generate(Recipe(periods=9001, generators=341, spread=0.4))
    fleet = Fleet(case, threads=3)
    plan = np.random.default_rng(0).random(len(fleet.sizes))
    costs = np.array([unit.operating_cost for unit in case.generators])
    order = np.argsort(costs)
    available = np.array([case.profiles.get(unit.profile, np.ones(case.steps)) for unit in case.generators])
    reach = np.cumsum((available * plan[:, None])[order], axis=0)
    served = np.minimum(reach, case.demand)
    short = case.demand - served[-1]
    cost, price, unserved = merit_order(fleet.system.stack, plan, case.demand, case.factors)
    assert cost == pytest.approx(costs[order] @ np.diff(served, axis=0, prepend=0) + 5000 * short)
    assert unserved == pytest.approx(short, abs=1e-9)
    assert (price == np.append(costs[order], 5000)[(reach < case.demand).sum(axis=0)]).all()


@pytest.mark.parametrize("seed", range(20))
def test_a_cut_from_any_prices_never_overstates_the_cost(seed):
    case, random = random_case(seed, storage=True), np.random.default_rng(seed)
    fleet = Fleet(case)
    cut = whole_cut(fleet, [Prices(random.uniform(-30, 400, (fleet.system.rows, case.steps)))], np.ones(1))
    plan = random_plan(fleet, random)
    assert cut.constant[0] - cut.rent[0] @ plan <= operating_cost_by_lp(fleet, plan) + tolerance(case)


def test_splitting_keeps_the_true_means():
    case, random = generate(Recipe(periods=400, generators=9)), np.random.default_rng(0)
    fleet = Fleet(case)
    partition = Partition.whole(fleet.system)
    for _ in range(6):
        partition = partition.split(fleet.system, random.random(case.steps) < random.random())
    assert partition.size > 10
    for cluster in range(partition.size):
        members = partition.labels == cluster
        assert partition.weights[cluster] == members.sum()
        assert partition.demand[cluster] == pytest.approx(case.demand[members].mean())
        assert partition.factors[:, cluster] == pytest.approx(case.factors[:, members].mean(axis=1))


@pytest.mark.parametrize("seed", range(48))
def test_any_prices_and_weights_bound_a_case_with_zones_targets_and_risk(seed):
    case, random = planning_case(seed), np.random.default_rng(seed)
    fleet = Fleet(case)
    plan = np.minimum(random.random(len(fleet.sizes)) * typical_size(case), fleet.maximum)
    cost = cost_of(case, SimpleNamespace(**plan_fields(fleet, plan)), allowed=False)
    if cost == -np.inf or any(np.any(np.greater(*stack.price_range())) for s in fleet.systems for stack in s.stacks):
        return
    priced = Pricer(fleet).price(plan, trim=False)
    assert priced.meets_targets == (cost < np.inf)
    exact = whole_cut(fleet, priced.prices, priced.weights)
    if priced.meets_targets:
        assert priced.cost == pytest.approx(cost, abs=tolerance(case))
        assert exact.constant[0] + (fleet.investment - exact.rent[0]) @ plan == pytest.approx(cost, abs=tolerance(case))
    for noise in (0.01, 1.0):
        prices = [
            Prices(*(part * random.uniform(1 - noise, 1 + noise, part.shape) for part in own)) for own in priced.prices
        ]
        cut = whole_cut(fleet, prices, fleet.weighting.allowed(random.random(len(prices))))
        assert cut.constant[0] + (fleet.investment - cut.rent[0]) @ plan <= cost + tolerance(case)


def plan_fields(fleet, plan):
    scenarios = {system.name: {"peaks": named_peaks(fleet, plan, system.peaks)} for system in fleet.systems}
    return named_sizes(fleet, plan) | {"scenarios": scenarios}
