"""Every method on markets, prices that vary and real storage, against brute force and by hand."""

import math
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

import vppbench
from tests.conftest import seeds
from tests.methods.test_bounds import assert_certified
from tests.proofs import assert_proves
from tests.random_cases import long_trading_case, trading_case, trading_optimum
from vppbench import Case, Generator, InputError, Market, Settings, Storage
from vppbench.results.solve import run_method

EXACT = Settings(gap=1e-9)


def means_hold(case):
    names = {unit.fuel for unit in case.generators}
    for market in case.markets:
        names |= {market.buy_price, market.sell_price, market.buy_fee, market.emissions}
    return not any(isinstance(name, str) for name in (*names, case.co2_price)) and not any(
        store.standing_loss for store in case.storage
    )


@pytest.mark.parametrize("stores", [0, 1, 2])
@pytest.mark.parametrize("seed", seeds(14, 50))
def test_every_method_encloses_the_optimum_or_says_why_not(seed, stores):
    case, best = trading_case(seed, stores), trading_optimum(seed, stores)
    assert_proves(case, best, seed)
    if best == -math.inf:
        for call in (vppbench.solve, vppbench.full_scale, vppbench.check):
            with pytest.raises(InputError, match="profit has no end"):
                call(case)
        return
    methods = [("solve", {}), ("full-scale", {}), ("full-scale", {"formulation": "paper"})]
    methods += [("benders", {}), ("interior", {})] if stores < 2 else [("benders", {})]
    clusterers = ["adaptive", "chronological"] if stores else ["kmeans"]
    for method, options in methods + [("tsa", {"clusterer": name}) for name in clusterers]:
        for gap, solver in ((0.02, "highs"), (1e-7, "highs"), (1e-7, "gurobi")):
            try:
                result = run_method(method, case, Settings(gap=gap, solver=solver, **options))
            except InputError as error:
                assert method == "tsa"
                assert not means_hold(case)
                assert "no lower bound" in str(error)
            else:
                assert_certified(case, result, best, gap)


# 974 and 1120 make cuts too steep for an unscaled master, and the storage of the last three misleads a MILP solver.
@pytest.mark.parametrize("seed", [*range(12), 974, 1120, 2638, 3598, 5188])
def test_on_longer_series_solve_encloses_the_full_model_to_nine_digits(seed):
    case = long_trading_case(seed)
    exact, result = vppbench.full_scale(case, Settings(gap=0)), vppbench.solve(case, Settings(gap=1e-7))
    slack = 1e-9 * abs(exact.upper_bound) + 1e-6
    assert result.status == "converged"
    assert result.lower_bound - slack <= exact.upper_bound
    assert exact.lower_bound <= result.upper_bound + slack


@pytest.mark.parametrize("clusterer", ["kmeans", "kmedoids", "gmm", "hierarchical", "chronological"])
def test_a_classical_clusterer_refuses_a_price_that_varies(clusterer):
    case = Case(demand=np.ones(2), value_of_lost_load=99, markets=[Market("m", "p")], prices={"p": np.array([0, 90])})
    with pytest.raises(InputError, match=r"'m' varies.*mean price gives no lower bound; use adaptive"):
        vppbench.tsa(case, Settings(clusterer=clusterer))


def site(*markets, demand=(2.0, 4.0), **more):
    return Case(demand=np.array(demand), markets=markets, **{"value_of_lost_load": 1000} | more)


def test_fees_limits_and_two_markets_add_up_by_hand():
    tariff = Market("tariff", buy_price=100, buy_fee=10, emissions=0.5)
    spot = Market("spot", "price", "price", sell_fee=5, import_limit=3, export_limit=1)
    engine = Generator("engine", 0, 10, max_capacity=0, existing_capacity=6, fuel="gas", efficiency=0.5, emissions=1)
    prices = {"price": np.array([-20.0, 200, 50]), "gas": np.array([30.0, 30, 90])}
    result = vppbench.solve(site(tariff, spot, demand=(2, 4, 4), generators=[engine], prices=prices, co2_price=20))
    assert result.markets == {
        "tariff": {"bought_mwh": 1, "sold_mwh": 0, "purchases": 110, "sales": 0, "demand_charges": 0},
        "spot": {"bought_mwh": 5, "sold_mwh": 1, "purchases": -40 + 150, "sales": 195, "demand_charges": 0},
    }
    assert result.emissions == 5.5
    assert result.upper_bound == result.operating_cost == 110 + 110 - 195 + 5 * 70 + 5.5 * 20


def test_lost_load_is_never_more_than_demand_whatever_energy_sells_for():
    engine = Generator("engine", 0, 1500, max_capacity=0, existing_capacity=1)
    result = vppbench.solve(site(Market("m", sell_price=5000), generators=[engine]))
    assert (result.unserved_mwh, result.markets["m"]["sold_mwh"]) == (6, 2)


@pytest.mark.parametrize(
    ("timezone", "hours", "peaks", "charged"),
    [
        ("Europe/Berlin", 744 + 336, {"2023-01": 1, "2023-02": 3}, 1 + 3 / 2),
        (None, 744 + 336, {"2022-12": 1, "2023-01": 3, "2023-02": 1}, 1 / 744 + 3 + 335 / 672),
        ("Europe/Berlin", 737, {"2023-01": 1}, 1),
        ("Europe/Berlin", 736, {"2023-01": 1}, 736 / 744),
    ],
)
def test_a_demand_charge_follows_local_months_and_their_coverage(timezone, hours, peaks, charged):
    demand = np.where(np.arange(hours) == 744, 3.0, 1.0)  # the first hour of February in Berlin
    start = datetime(2022, 12, 31, 23, tzinfo=UTC)
    result = vppbench.solve(
        site(Market("m", 0, demand_charge=100), demand=demand, start=start, timezone=timezone), EXACT
    )
    assert result.peaks["m"] == pytest.approx(peaks)
    assert (result.markets["m"]["demand_charges"], result.operating_cost) == pytest.approx((100 * charged,) * 2)
    assert result.investment_cost == 0


@pytest.mark.parametrize("per", ["year", "horizon"])
@pytest.mark.parametrize(("rate", "annuity"), [(0.05, 0.0802425872), (0, 0.05)])
def test_a_purchase_is_an_annuity_for_the_years_of_the_series(rate, annuity, per):
    plant = Generator("plant", 1e6, 0, lifetime=20, fixed_cost=1e4)
    case = site(demand=[1.0], generators=[plant], step_hours=4380, discount_rate=rate, investment_cost_per=per)
    assert vppbench.solve(case).investment_cost == pytest.approx((1e6 * annuity + 1e4) / 2)


@pytest.mark.parametrize("stores", [0, 1, 2])
def test_a_run_that_is_stopped_at_once_still_buys_its_demand_and_verifies(stores, tmp_path):
    existing = [Storage(f"s{i}", 1e9, 0, hours=2, existing_capacity=1) for i in range(stores)]
    market, prices = Market("m", "p", demand_charge=1), {"p": np.array([10.0, 500])}
    case = site(market, storage=existing, prices=prices, start=datetime(2024, 1, 1))
    result = vppbench.solve(case, Settings(time_limit=0))
    assert (result.status, result.unserved_mwh) == ("time_limit", 0)
    assert result.lower_bound <= vppbench.solve(case, EXACT).upper_bound <= result.upper_bound * (1 + 1e-9)
    assert vppbench.verify(vppbench.save_run(case, result, tmp_path), case).failures == ()


@pytest.mark.parametrize("seed", range(3))
def test_a_plan_within_the_gap_sheds_no_load_that_a_higher_peak_would_serve_for_less(seed):
    random, hours = np.random.default_rng(seed), np.arange(1500)
    case = site(
        Market("utility", 120, demand_charge=15_000),
        demand=1 + random.random(1500) * (hours % 24 > 12),
        storage=[Storage("battery", 60_000, 20_000, None, None, 0.95, 0.95)],
        value_of_lost_load=1e5,
        start=datetime(2024, 1, 1),
    )
    assert vppbench.solve(case, Settings(gap=1e-3)).unserved_mwh < 1e-9


def test_a_limit_that_only_stands_for_none_changes_nothing(tmp_path):
    case = vppbench.load_case(vppbench.write_example(tmp_path))
    case = replace(
        case,
        demand=case.demand[:3000],
        profiles={"sun": case.profiles["sun"][16000:19000]},
        prices={"spot": case.prices["spot"][:3000]},
    )
    unlimited, huge = (
        vppbench.solve(replace(case, markets=[replace(case.markets[0], import_limit=most, export_limit=most)]), EXACT)
        for most in (math.inf, 1e9)
    )
    assert (huge.status, huge.upper_bound) == ("converged", pytest.approx(unlimited.upper_bound, rel=1e-8))
