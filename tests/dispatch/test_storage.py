"""Dispatch with storage: dynamic programming against the LP, and schedules that a real storage could follow."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import vppbench
from tests.plain_model import cost_of, typical_size
from tests.random_cases import bounded_cases, tolerance
from vppbench import Case, Generator, Market, Settings, Storage
from vppbench.dispatch.dispatch import Schedule
from vppbench.dispatch.pricing import Pricer, Runner
from vppbench.dispatch.simplex import Simplex
from vppbench.model.cuts import whole_cut
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition
from vppbench.results.figures import named_sizes
from vppbench.solvers import load_solver
from vppbench.solvers.program import Options


def bound_from_prices(fleet, dispatch, plan):
    cut = whole_cut(fleet, dispatch.prices, dispatch.weights)
    return cut.constant[0] + (fleet.investment - cut.rent[0]) @ plan


def test_any_plan_is_priced_as_the_plain_model_prices_it_and_its_prices_prove_that():
    random = np.random.default_rng(0)
    for case, _ in bounded_cases(90):
        fleet = Fleet(case)
        sizes = random.random(len(fleet.sizes)) * (random.random(len(fleet.sizes)) > 0.15)
        plan = np.minimum(sizes * typical_size(case), fleet.maximum)
        dispatch = Pricer(fleet).price(plan, trim=False)
        expected = cost_of(case, SimpleNamespace(**named_sizes(fleet, plan)), allowed=False)
        assert dispatch.cost == pytest.approx(expected, abs=tolerance(case))
        assert bound_from_prices(fleet, dispatch, plan) == pytest.approx(expected, abs=tolerance(case))


def long_case(seed):
    """From a battery to a store that never fills, and from no loss to most of it in a step."""
    random = np.random.default_rng(seed)
    steps = random.choice([300, 900])
    season = np.cos(2 * np.pi * (np.arange(steps) / steps + random.random()))
    store = Storage(
        *("store", 0, 0, 0),
        charge_efficiency=random.choice([1, 0.95, 0.6]),
        discharge_efficiency=random.choice([1, 0.95, 0.5]),
        operating_cost=random.choice([0, 0, 3]),
        standing_loss=random.choice([0, 0, 1e-7, 1e-3, 0.05, 0.8]),
    )
    price = random.choice([-20, 20, 60]) + 50 * season + random.normal(0, random.choice([1, 30]), steps)
    case = Case(
        demand=random.uniform(0, 6, steps) * (1 + 0.5 * season),
        profiles={"sun": np.maximum(np.sin(np.arange(steps) * np.pi / 12), 0) * (1 - 0.8 * season) / 2},
        prices={"spot": price.round(random.choice([-1, 6]))},
        generators=[Generator("solar", 0, random.choice([0, -10]), profile="sun"), Generator("gas", 0, 80)],
        markets=[Market("grid", "spot", "spot", 4, 0, *random.choice([0, 3, np.inf], 2))] * random.choice([0, 1, 1]),
        storage=[store],
        value_of_lost_load=1000,
    )
    return case, random.uniform(0.2, 1, 5) * [20, 6, 5, random.choice([10, 300, 1e4]), 5]


@pytest.mark.parametrize("seed", range(60))
def test_dynamic_programming_equals_the_lp_on_long_series(seed):
    case, plan = long_case(seed)
    fleet = Fleet(case)
    lp = Simplex(
        fleet.system, Partition.single_steps(fleet.system), lambda program: load_solver("highs")(program, Options())
    )
    expected, _ = lp.solve(plan, np.empty(0))
    dispatch = Pricer(fleet).price(plan)
    assert dispatch.cost == pytest.approx(expected, abs=1e-9 * dispatch.turnover + 1e-6)
    assert bound_from_prices(fleet, dispatch, plan) == pytest.approx(expected, abs=1e-9 * dispatch.turnover + 1e-6)


def town(*storage, **more):
    random, hours = np.random.default_rng(1), np.arange(240)
    return Case(
        demand=random.uniform(2, 6, 240) * (hours % 24 != 3),
        profiles={"sun": np.maximum(np.sin(hours * np.pi / 12), 0) * random.random(240)},
        generators=[Generator("solar", 20_000, 0, profile="sun"), Generator("gas", 50_000, 150)],
        storage=storage,
        value_of_lost_load=2000,
        **more,
    )


@pytest.mark.parametrize("method", [vppbench.benders, vppbench.interior, vppbench.full_scale])
@pytest.mark.parametrize("units", [1, 2])
@pytest.mark.parametrize("efficiency", [1, 0.9])
def test_storage_never_charges_and_discharges_at_once_for_nothing(efficiency, units, method, tmp_path):
    stores = [Storage(f"s{i}", 3000 + i, 2000, None, None, efficiency, efficiency, 0, 3) for i in range(units)]
    case = town(*stores)
    result = method(case, Settings(gap=1e-4))
    stored = vppbench.load_run(vppbench.save_run(case, result, tmp_path)).result
    assert result.simultaneous_mwh == 0
    for own in (result, stored):
        vppbench.write_dispatch(case, own, tmp_path / "steps.csv")
        steps = np.genfromtxt(tmp_path / "steps.csv", delimiter=",", names=True)
        assert steps["cost"].sum() == pytest.approx(result.upper_bound, rel=1e-9)
        for store in stores:
            assert steps[f"discharge{store.name}"].any()
            assert not np.minimum(steps[f"charge{store.name}"], steps[f"discharge{store.name}"]).any()


@pytest.mark.parametrize("units", [1, 2])
def test_energy_that_is_burnt_for_pay_is_reported(units):
    """Paid 10 to take a MWh, a storage with no room charges 1 MW and gives a quarter of it back, in 3 steps."""
    burner = Storage("", 0, 0, None, None, 0.5, 0.5, max_capacity=0, existing_capacity=1, max_energy=0)
    stores = [replace(burner, name=f"s{i}") for i in range(units)]
    prices = {"spot": np.array([-10.0, 0, -10, 30, -10])}
    result = vppbench.solve(Case(markets=[Market("grid", "spot", "spot")], prices=prices, storage=stores))
    assert (result.upper_bound, result.simultaneous_mwh) == pytest.approx((-22.5 * units, 0.75 * units))


def test_a_storage_of_absurd_size_costs_a_small_site_no_precision():
    exact = vppbench.full_scale(town(Storage("free", 0, 2000, None, None, 0.9, 0.9)), Settings(gap=0))
    case = town(Storage("free", 0, 2000, None, None, 0.9, 0.9, 1e9, 1e9))
    assert vppbench.solve(case, Settings(gap=1e-8)).upper_bound == pytest.approx(exact.upper_bound, rel=1e-8)


@pytest.mark.parametrize(
    ("charge", "discharge", "fault"),
    [
        (0, 1, "does not add up"),
        (40, 10, "draws more than the grid can give"),
    ],
)
def test_a_schedule_is_checked_before_it_counts(charge, discharge, fault, monkeypatch):
    fleet = Fleet(town(Storage("battery", 1, 1, None, None, 0.5, 0.5)))
    flows = np.zeros((3, 240))
    flows[:2, 10] = charge, discharge
    monkeypatch.setattr(Runner, "_schedule", lambda *_: Schedule(flows, np.zeros((2, 240))))
    with pytest.raises(vppbench.SolverError, match=fault):
        Pricer(fleet).price(np.array([1.0, 1, 50, 50]))
