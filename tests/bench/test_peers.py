"""Peers get the whole case but for its minimum sizes, and a wrong answer never counts as the best."""

import math
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

import vppbench
from tests.bench.test_compare import HEAD, grid
from tests.plain_model import optimum
from tests.random_cases import converting_case, planning_case, planning_optimum, tolerance
from vppbench import Case, Generator, Market, Scenario, Settings, Status, Storage, Targets
from vppbench.bench.compare import _with_kept_runs
from vppbench.bench.grid import beyond_pypsa, plan_cells
from vppbench.bench.peers.answer import Answer, judge
from vppbench.bench.peers.framework import solve_with_pypsa
from vppbench.bench.peers.solvers import solve_pooled
from vppbench.model.fleet import Fleet
from vppbench.report.comparison_tables import comparison_tables
from vppbench.runs.groups import group_runs

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
SETTINGS = Settings(gap=1e-6, solver="highs", threads=1)


def relaxed_optimum(case):
    kinds = ("generators", "storage", "lines")
    return optimum(replace(case, **{k: [replace(unit, min_capacity=0) for unit in getattr(case, k)] for k in kinds}))


def features(case):
    has = {"lines": case.lines, "risk": case.risk, "peaks": case.months, "targets": case.targets.given}
    has |= {"unit": any(one.hours and one.charge_cost is None for one in case.storage)}
    has |= {"store": any(not one.hours and one.standing_loss for one in case.storage)}
    return {name for name, present in has.items() if present}


def days(count=4):
    """Two kinds of day, in turn."""
    demand, wind, price = np.random.default_rng(0).random((3, 2, 24))[:, np.arange(count) % 2].reshape(3, -1)
    return Case(
        demand=demand * 10,
        profiles={"wind": wind},
        prices={"spot": price * 200},
        generators=[Generator("wind", 9e4, 0, 60, profile="wind"), Generator("gas", 6e4, 90)],
        markets=[Market("grid", "spot", "spot", buy_fee=20, import_limit=3, export_limit=2)],
        value_of_lost_load=3000,
    )


@pytest.mark.parametrize("feature", ["lines", "risk", "peaks", "targets", "unit", "store"])
def test_pypsa_is_given_each_feature(feature):
    """On the first case that has it, and in which the plan matters."""
    for seed in range(1000):
        case = planning_case(seed)
        if feature in features(case) and not beyond_pypsa(Fleet(case), False) and math.isfinite(planning_optimum(seed)):
            best = relaxed_optimum(case)
            if case.steps > 6 and vppbench.solve(case).baseline_cost != pytest.approx(best, rel=1e-2):
                break
    verdict = judge(Fleet(case), solve_with_pypsa(Fleet(case), SETTINGS), SETTINGS)
    assert (verdict.message, verdict.plan_cost) == ("", pytest.approx(best, rel=1e-6, abs=10 * tolerance(case)))


@pytest.mark.parametrize("seed", [8, 17])
def test_pypsa_is_given_converters(seed):
    fleet = Fleet(case := converting_case(seed)).without_minimums()
    settings = Settings(gap=1e-6, solver="highs")
    assert len(case.converters) > 2 and not beyond_pypsa(fleet, on_typical_days=False)
    assert judge(fleet, solve_with_pypsa(fleet, settings), settings).message == ""


@pytest.mark.parametrize("solver", ["piqp", "clarabel", "hipo"])
def test_each_solver_states_the_optimum_without_minimum_sizes(solver):
    case = replace(days(), storage=[Storage("battery", 1e4, 5e3, charge_efficiency=0.9)])
    answer, best = solve_pooled(Fleet(case), solver, SETTINGS), relaxed_optimum(case)
    verdict = judge(Fleet(case), answer, SETTINGS)
    assert best < optimum(case) - 1
    assert (verdict.message, verdict.broken_rules) == ("", 1)
    assert [answer.cost, verdict.plan_cost] == pytest.approx([best] * 2, rel=2e-6)


def test_an_answer_is_wrong_if_its_plan_or_its_cost_is():
    fleet = Fleet(days())
    right = solve_pooled(fleet, "clarabel", SETTINGS)
    assert "its plan costs" in judge(fleet, right._replace(plan=right.plan * 0.9), SETTINGS).message
    assert "states a cost" in judge(fleet, right._replace(cost=right.cost * 0.9999), SETTINGS).message
    assert "no plan" in judge(fleet, Answer("infeasible"), SETTINGS).message


def test_a_plan_may_fall_short_of_a_target_by_the_gap_and_no_more():
    case = Case(demand=[1, 2], generators=[Generator("gas", 6e4, 90)], value_of_lost_load=3000)
    fleet, settings = Fleet(replace(case, targets=Targets(unserved_share=0))), replace(SETTINGS, gap=1e-3)
    near, short = (judge(fleet, Answer("solved", np.array([size])), settings) for size in (1.999, 1.99))
    assert (near.message, near.plan_cost) == ("", pytest.approx(optimum(fleet.case), rel=1e-3))
    assert (short.message, short.plan_cost) == ("ended as solved, but its plan cannot meet the targets", None)


def test_typical_days_are_exact_where_the_days_repeat():
    fleet = Fleet(days(6))
    verdict = judge(fleet, solve_with_pypsa(fleet, SETTINGS, typical_days=2), SETTINGS, claims_optimum=False)
    assert verdict.plan_cost == pytest.approx(relaxed_optimum(fleet.case), rel=1e-6)


def test_a_peer_that_cannot_have_the_whole_case_is_refused_before_the_grid_starts(tmp_path, cli):
    scenarios, charged = [Scenario("low"), Scenario("high", scale={"demand": 2})], Market("grid", 50, demand_charge=9)
    case = replace(days(), markets=[charged], prices={}, scenarios=scenarios, start=datetime(2030, 1, 1, tzinfo=UTC))
    vppbench.write_case(case, tmp_path / "case")
    refused = cli("compare", grid(tmp_path, '[[instances]]\ncase = "case"\n[[methods]]\nmethod = "pypsa"\n'))
    assert (refused.code, "demand charges by scenario" in " ".join(refused.err.split())) == (2, True)


def test_a_peers_long_run_stands_while_its_problem_does(tmp_path, monkeypatch):
    vppbench.write_case(days(), tmp_path / "case")
    text = HEAD + 'keep_beyond = {}\n[[instances]]\ncase = "case"\n{}[[methods]]\nmethod = "piqp"\n'
    (first,) = vppbench.compare(grid(tmp_path, text.format(0, "")), tmp_path / "store")
    monkeypatch.setattr("vppbench.bench.grid._CODE_OF_PEERS", ["model/*.py"])

    def is_kept(seconds, setting=""):
        cells = _with_kept_runs(plan_cells(grid(tmp_path, text.format(seconds, setting))), tmp_path / "store")
        return [cell.key for cell in cells] == [first.run_id]

    assert (is_kept(0), is_kept(1e6), is_kept(0, "gap = 0.03\n")) == (True, False, False)

    elsewhere = replace(first, machine={"processor": "another"})
    for runs, is_warned_of in (([first, first], False), ([first, elsewhere], True)):
        times = comparison_tables(group_runs(runs))[0]
        assert ("not side by side" in times.note) == is_warned_of


def test_the_best_solver_is_the_fastest_that_is_right_and_a_failure_is_not_repeated(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import piqp\nsolve = piqp.SparseSolver.solve\n"
        "def stop_early(self):\n    self.settings.max_iter = 1\n    return solve(self)\n"
        "piqp.SparseSolver.solve = stop_early\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    vppbench.write_case(days(), tmp_path / "case")
    methods = "".join(f'[[methods]]\nmethod = "{name}"\n' for name in ("piqp", "clarabel", "solve"))
    config = grid(tmp_path, HEAD + 'repeats = 2\nonce_beyond = 1e6\n[[instances]]\ncase = "case"\n' + methods)
    groups = group_runs(vppbench.compare(config, tmp_path / "store"))
    assert [(group.status, len(group.runs)) for group in groups] == [("wrong", 1), ("measured", 2), ("converged", 2)]
    assert "PIQP_MAX_ITER_REACHED" in groups[0].runs[0].cell.message
    assert comparison_tables(groups)[0].rows[0][:3] == ["case", "solve", "clarabel"]

    late = replace(groups[1].runs[0], result=replace(groups[1].runs[0].result, status=Status.TIME_LIMIT, seconds=600))
    (row,) = comparison_tables([groups[0], replace(groups[1], runs=[late]), groups[2]])[0].rows
    assert (row[3], row[4].aside.startswith("at least")) == ("> 600", True)
