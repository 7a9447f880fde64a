"""Parts that share nothing: what holds them together, their bounds and proof, and the ways in which a run ends."""

import math
from dataclasses import replace

import numpy as np
import pytest

import vppbench
from tests.conftest import seeds
from tests.methods.test_bounds import assert_certified
from tests.methods.test_planning import assert_verifies
from tests.plain_model import cost_of, least_cost_of, optimum
from tests.proofs import assert_proves
from tests.random_cases import tolerance
from tests.random_sites import sites_case
from vppbench import (
    Case,
    Generator,
    InputError,
    Line,
    Market,
    Reserve,
    Risk,
    Scenario,
    Settings,
    SizeLimit,
    Storage,
    Targets,
)
from vppbench.checker.boxes import proven_lower_bound
from vppbench.checker.proof import BadProof
from vppbench.methods import apart
from vppbench.model.fleet import Fleet
from vppbench.results.result import seal_of


def three_sites(**changes):
    random, sites = np.random.default_rng(5), "abc"
    fields = {
        "demand": {site: random.uniform(0, 2, 48) for site in sites},
        "profiles": {"sun": random.uniform(0, 1, 48)},
        "prices": {"spot": random.uniform(0, 150, 48)},
        "generators": [Generator(f"roof {site}", 2e5, 0, 0, 3, profile="sun", zone=site) for site in sites],
        "storage": [Storage(f"store {site}", 3e4, 2e4, max_capacity=1, zone=site) for site in sites],
        "markets": [Market(f"grid {site}", "spot", "spot", buy_fee=40, export_limit=1, zone=site) for site in sites],
        "value_of_lost_load": 3000,
    }
    return Case(**fields | changes)


BOUGHT = [replace(unit, investment_cost=2e6, lifetime=20) for unit in three_sites().generators[:2]]
TWO_FUTURES = [Scenario("low"), Scenario("high", scale={"spot": 2})]
TIES = {
    "nothing": ({}, 3),
    "scenarios": ({"scenarios": TWO_FUTURES}, 3),
    "a limit within a site": ({"limits": [SizeLimit({"roof b": 1, "store b": 1}, 1)]}, 3),
    "a line": ({"lines": [Line("line", "a", "c", 0.3)]}, 2),
    "a limit": ({"limits": [SizeLimit({"roof a": 1, "roof c": 1}, 1)]}, 2),
    "a budget": ({"generators": BOUGHT, "budget": 1e6, "discount_rate": 0.03}, 2),
    "a reserve": ({"reserves": [Reserve("ready", 9, limit=0.5, units=["store a", "store b"])]}, 2),
    "a zone without supply": ({"generators": three_sites().generators[1:], "markets": three_sites().markets[1:]}, 2),
    "a target": ({"targets": Targets(import_share=0.5)}, 1),
    "risk": ({"scenarios": TWO_FUTURES, "risk": Risk(alpha=0.6, weight=0.5)}, 1),
}


@pytest.mark.parametrize("tie", TIES)
def test_whatever_two_sites_share_makes_them_one_part(tie):
    changes, parts = TIES[tie]
    case = three_sites(**changes)
    assert len(Fleet(case).parts) == parts
    result, best = vppbench.solve(case, Settings(gap=1e-6)), optimum(case)
    assert (result.method == "parts") == (parts > 1)
    assert result.lower_bound - tolerance(case) <= best <= result.upper_bound + tolerance(case)
    assert sum(site["cost"] for site in result.sites.values()) == pytest.approx(
        result.upper_bound - result.risk_premium
    )
    assert_proves(case, best, 0)


@pytest.mark.parametrize("seed", seeds(6, 300))
def test_the_parts_add_up_to_the_plain_model(seed, tmp_path):
    case = sites_case(seed)
    best, slack, result = optimum(case), tolerance(case), vppbench.solve(case, Settings(gap=1e-5))
    assert (result.status, result.method) == ("converged", "parts") and result.gap <= 1e-5
    assert result.lower_bound - slack <= best <= cost_of(case, result) + slack <= result.upper_bound + 2 * slack
    assert result.baseline.cost == pytest.approx(least_cost_of(case), abs=10 * slack)
    assert vppbench.dispatch_frame(case, result).shape[0] == case.steps * len(case.futures)
    assert_verifies(case, result, tmp_path)
    assert_proves(case, best, seed)
    given = vppbench.evaluate(case, result, Settings(gap=0.01))
    assert best - slack <= given.cost <= result.upper_bound + 10 * slack
    assert_verifies(case, given.result, tmp_path)


def test_each_site_pays_and_saves_what_it_would_as_a_case_of_its_own():
    case = three_sites()
    sites = vppbench.solve(case, Settings(gap=1e-8)).sites
    for number, (name, site) in enumerate(sites.items()):
        own = {key: [getattr(case, key)[number]] for key in ("generators", "storage", "markets")}
        alone = three_sites(demand={name: case.zone_demand[name]}, **own)
        assert (site["cost"], site["baseline_cost"]) == pytest.approx((optimum(alone), least_cost_of(alone)))
        assert site["saving"] == site["baseline_cost"] - site["cost"] and site["settlement"] == 0


def test_where_one_part_earns_what_another_costs_the_whole_still_reaches_its_gap():
    """Fixed incomes from a plant that exists leave the whole cost at a hundredth of the parts'."""
    case = three_sites()
    income = 0.99 * optimum(case) / 48
    units = {"generators": [*case.generators, Generator("old", 1, 0, 0, 0, existing_capacity=1, zone="d")]}
    case = replace(case, **units, markets=[*case.markets, Market("sale", sell_price=income, zone="d")])
    assert_certified(case, vppbench.solve(case, Settings(gap=0.01)), optimum(case), 0.01)


def test_ranges_of_a_part_enclose_its_optimum_and_leave_out_what_is_too_dear():
    case = three_sites()
    found = vppbench.ranges(case, 0.02, ["roof b"], Settings(threads=1))
    low, high = found.capacities["roof b"]
    assert found.status == "converged" and 0 < low <= found.best.capacities["roof b"] <= high
    below = replace(
        case,
        generators=[replace(unit, max_capacity=low) if unit.name == "roof b" else unit for unit in case.generators],
    )
    assert optimum(below) >= 1.02 * optimum(case)


def test_processes_and_dask_give_what_one_process_does(cli, monkeypatch):
    from distributed import LocalCluster

    vppbench.write_case(three_sites(), "case")
    here = cli("solve", "case", "--json", "--threads", 1, "--proof").json
    monkeypatch.setattr(apart, "_START_SECONDS", 0)
    found = [cli("solve", "case", "--json", "--threads", 2, "--proof").json]
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster:
        found.append(cli("solve", "case", "--json", "--proof", "--scheduler", cluster.scheduler_address).json)
    for key in ("lower_bound", "upper_bound", "proven_lower_bound", "capacities", "sites"):
        assert found[0][key] == found[1][key] == here[key]
    assert cli("verify", "results/runs").code == 0


def test_a_case_of_one_part_says_that_it_needs_no_scheduler():
    result = vppbench.solve(three_sites(targets=Targets(import_share=0.5)), scheduler="tcp://127.0.0.1:1")
    assert result.status == "converged" and "scheduler was not used" in result.warnings[0]


def test_after_ctrl_c_the_parts_that_are_done_keep_their_plans(tmp_path):
    def interrupt(step):
        if step.parts == (2, 3):
            assert step.estimated_gap <= 1e-4 < step.gap
            raise KeyboardInterrupt

    case = three_sites()
    result = vppbench.solve(case, progress=interrupt)
    assert (result.status, result.lower_bound) == ("interrupted", -math.inf)
    assert [bool(size) for size in result.capacities.values()] == [True, True, False]
    assert cost_of(case, result) == pytest.approx(result.upper_bound)
    assert_verifies(case, result, tmp_path)


@pytest.mark.parametrize(
    ("limit", "status"), [({"time_limit": 0}, "time_limit"), ({"max_iterations": 2}, "iteration_limit")]
)
def test_a_limit_leaves_both_bounds(limit, status, tmp_path):
    case = three_sites()
    result = vppbench.solve(case, Settings(gap=1e-6, **limit))
    assert result.status == status and -math.inf < result.lower_bound <= optimum(case) <= result.upper_bound
    assert_verifies(case, result, tmp_path)


def test_a_part_whose_profit_has_no_end_is_refused_by_name():
    case = three_sites()
    markets = [*case.markets[:2], replace(case.markets[2], export_limit=math.inf)]
    endless = [*case.generators[:2], replace(case.generators[2], investment_cost=10, max_capacity=math.inf)]
    with pytest.raises(InputError, match=r"no end.*roof c"):
        vppbench.solve(replace(case, markets=markets, generators=endless))


@pytest.mark.parametrize("tie", [tie for tie, (_, parts) in TIES.items() if parts < 3 and "supply" not in tie])
def test_the_checker_refuses_to_add_up_what_is_tied(tie):
    """The proof is that of the same sites without the tie, and with its rows and sizes put in the first part."""
    changes = TIES[tie][0]
    untied = three_sites(**{key: changes[key] for key in changes.keys() & {"scenarios", "generators", "discount_rate"}})
    proof, tied = seal_of(vppbench.solve(untied, Settings(proof=True))).proof.cover, Fleet(three_sites(**changes))
    assert proven_lower_bound(untied, proof) == pytest.approx(optimum(untied), rel=0.01)
    rows = np.pad(proof.part_of_row, (0, tied.system.rows - proof.part_of_row.size))
    sizes = np.pad(proof.part_of_size, (0, len(tied.sizes) - proof.part_of_size.size))
    with pytest.raises(BadProof, match="takes the case apart"):
        proven_lower_bound(tied.case, proof._replace(part_of_row=rows, part_of_size=sizes))


def test_the_checker_refuses_a_part_that_is_left_out_or_a_size_that_is_moved():
    case = three_sites()
    proof = seal_of(vppbench.solve(case, Settings(proof=True))).proof.cover
    for change in ({"covers": proof.covers[:2]}, {"part_of_size": np.roll(proof.part_of_size, 1)}):
        with pytest.raises(BadProof):
            proven_lower_bound(case, proof._replace(**change))
