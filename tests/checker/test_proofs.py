"""A proof's checker: what it needs, and that no spoilt proof shows more than is true.

Each method's tests check a proof for each of their random cases, through `tests/proofs.py`.
"""

import io
import json
import math
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import vppbench
from tests.conftest import seeds
from tests.plain_model import optimum
from tests.proofs import assert_proves
from tests.random_cases import planning_case, planning_optimum, tolerance
from tests.random_plants import plant_case, plant_optimum
from tests.random_tariffs import tariff_case, tariff_optimum
from tests.report.awkward import flexible_site
from vppbench import Case, Generator, InputError, Market, Risk, Scenario, Settings, SizeLimit, Storage, Targets
from vppbench.checker.boxes import proven_lower_bound
from vppbench.checker.proof import BOX, BadProof, Cover
from vppbench.results.result import seal_of

PROVING = Settings(gap=1e-6, proof=True)
WITHOUT_SOLVERS = """
import sys
sys.modules.update(dict.fromkeys(["highspy", "gurobipy", "numba", "llvmlite", "scipy"]))
from vppbench.cli import launch
launch()
"""


def knapsack(seed=0):
    """Units that are all or nothing, among them twins; the LP builds part of one."""
    random = np.random.default_rng(seed)
    units = [Generator(f"g{i}", 300 + 10 * (i // 4), 30, 3 + i % 2, 3 + i % 2) for i in range(6)]
    units.append(Generator("sun", 200, 0, profile="sun"))
    series = {"demand": random.uniform(4, 12, 14), "profiles": {"sun": random.uniform(0, 1, 14)}}
    return Case(**series, generators=units, value_of_lost_load=400, investment_cost_per="horizon")


@cache
def solved():
    case = knapsack()
    return case, vppbench.solve(case, PROVING)


def cover_of(result):
    return seal_of(result).proof.cover


def rewritten(path, change_proof=None, **columns):
    """As another program would write the run again."""
    table = pq.read_table(path)
    (row,) = table.to_pylist()
    if change_proof:
        arrays = dict(np.load(io.BytesIO(row["proof"])))
        np.savez(file := io.BytesIO(), **arrays | change_proof(arrays))
        columns["proof"] = file.getvalue()
    pq.write_table(pa.Table.from_pylist([row | columns], table.schema), path)
    return path


@pytest.fixture
def stored(tmp_path):
    return vppbench.save_run(*solved(), tmp_path)


@pytest.mark.parametrize("is_flexible", [False, True])
def test_verify_proves_both_bounds_without_a_solver_or_compiled_code(cli, is_flexible):
    vppbench.write_case(flexible_site(), "case") if is_flexible else cli("init", "case")
    run = cli("solve", "case", "--proof", "--gap", 0.001, "--json").json
    done = subprocess.run([sys.executable, "-c", WITHOUT_SOLVERS, "verify", run["run"], "--json"], capture_output=True)
    found = json.loads(done.stdout)
    assert (done.returncode, found["proves"], found["failures"]) == (0, "both_bounds", [])
    assert found["proven_lower_bound"] == run["proven_lower_bound"] == pytest.approx(run["lower_bound"], rel=1e-5)


def test_the_terminal_and_the_page_say_so_and_a_run_without_one_says_nothing(cli):
    small = "--periods", 48, "--generators", 4
    assert "holds a proof of both bounds" in cli("tsa", *small, "--proof", "--out", "with").out
    assert "This proves both bounds" in cli("verify", "with").out
    (run,) = Path("with").glob("*.parquet")
    assert f"vppbench verify {run.name}" in vppbench.write_report(run).read_text(encoding="utf-8")

    plain = cli("tsa", *small, "--json").json
    assert plain["proven_lower_bound"] is cli("verify", plain["run"], "--json").json["proven_lower_bound"] is None
    assert pq.read_table(plain["run"])["proof"].to_pylist() == [None]
    assert "vppbench verify" not in vppbench.write_report(plain["run"]).read_text(encoding="utf-8")


def test_after_a_solvers_own_branch_and_bound_the_run_says_what_it_can_prove(cli):
    case = solved()[0]
    relaxed = optimum(replace(case, generators=[replace(unit, min_capacity=0) for unit in case.generators]))
    vppbench.write_case(case, "case")
    run = cli("full-scale", "case", "--proof", "--gap", 1e-6, "--json").json
    assert run["proven_lower_bound"] == pytest.approx(relaxed) and relaxed < 0.999 * run["lower_bound"]
    assert f"only {relaxed:,.2f} EUR" in run["warnings"][-1] and "own branch and bound" in run["warnings"][-1]
    assert cli("verify", run["run"], "--json").json["proves"] == "upper_bound"
    assert "and a lower bound of only" in cli("verify", run["run"]).out


def test_a_stored_run_comes_back_whole_and_keeps_its_proof_when_it_is_saved_again(stored, tmp_path):
    case, result = solved()
    assert (loaded := vppbench.load_run(stored).result) == result
    assert vppbench.verify(vppbench.save_run(case, loaded, tmp_path), case).proven_lower_bound == pytest.approx(
        optimum(case)
    )


def test_the_studies_carry_a_proof(tmp_path):
    case = replace(solved()[0], storage=[Storage("battery", 20, 5)])
    results = [vppbench.evaluate(case, {"g0": 3}, PROVING).result, vppbench.backtest(case, None, PROVING)]
    paths = [vppbench.save_run(case, result, tmp_path) for result in results]
    vppbench.sweep(case, {"value_of_lost_load": [400]}, replace(PROVING, proof=False), tmp_path)
    paths += [run.path for run in vppbench.sweep(case, {"value_of_lost_load": [400]}, PROVING, tmp_path).runs]
    for found in (vppbench.verify(path, case) for path in paths):
        assert found.verified and found.proven_lower_bound == pytest.approx(optimum(case), rel=2e-6)


@pytest.mark.parametrize("limit", [{"max_iterations": 1}, {"time_limit": 0}])
@pytest.mark.parametrize("method", [vppbench.tsa, vppbench.benders, vppbench.interior, vppbench.full_scale])
def test_a_run_that_is_stopped_proves_the_bound_that_it_has(method, limit, tmp_path):
    case = replace(solved()[0], generators=[replace(unit, min_capacity=0) for unit in solved()[0].generators])
    result = method(case, replace(PROVING, **limit))
    found = vppbench.verify(vppbench.save_run(case, result, tmp_path), case)
    assert found.verified and found.proven_lower_bound == pytest.approx(result.lower_bound, rel=1e-7, abs=1e-6)


def test_ctrl_c_while_the_proof_is_made_keeps_the_plan(monkeypatch, tmp_path):
    def interrupt(search):
        raise KeyboardInterrupt

    case, proven = solved()
    monkeypatch.setattr("vppbench.results.proving.cover", interrupt)
    result = vppbench.solve(case, PROVING)
    assert (result.status, result.upper_bound) == ("interrupted", proven.upper_bound)
    assert result.proven_lower_bound is None and "no proof" in result.warnings[-1]
    assert vppbench.load_run(vppbench.save_run(case, result, tmp_path)).result == result


def test_a_proof_with_any_box_or_split_left_out_fails():
    case, cover = solved()[0], cover_of(solved()[1])
    assert len(cover.cuts) > 2
    for gone in range(len(cover.nodes)):
        with pytest.raises(BadProof, match=r"do not cover|more boxes"):
            proven_lower_bound(case, cover._replace(nodes=cover.nodes[:gone] + cover.nodes[gone + 1 :]))
    whole = [Cover([(BOX, 0)], [cut]) for cut in cover.cuts]
    assert max(proven_lower_bound(case, one) for one in whole) < 0.999 * optimum(case)


def changed(name, change):
    return lambda arrays: {name: change(arrays[name].copy())}


@pytest.mark.parametrize(
    ("spoil", "failure"),
    [
        (changed("nodes", lambda nodes: nodes[:-1]), "do not cover every allowed plan"),
        (changed("nodes", lambda nodes: nodes[:0]), "do not cover every allowed plan"),
        (changed("nodes", lambda nodes: nodes + np.outer(nodes[:, 0] < 0, [0, 99])), "has no prices"),
        (changed("nodes", lambda nodes: nodes + np.outer(nodes[:, 0] >= 0, [99, 0])), "has no size"),
        (changed("rows_0", lambda rows: rows + 50 * (np.arange(14) == 3)), "but it shows"),
        (changed("rows_0", lambda rows: rows * 1e305), "but it shows none"),
        (changed("rows_0", lambda rows: rows * np.nan), "not a finite number"),
        (changed("rows_0", lambda rows: rows[:, :, 1:]), "not for this case's rows"),
        (changed("weights", lambda weights: weights * 1.001), "weighs the scenarios"),
        (changed("flows_0", lambda flows: flows * 0.99), "supply does not equal demand"),
        (changed("flows_0", lambda flows: flows * np.nan), "step 1"),
        (changed("flows_0", lambda flows: flows[:, 1:]), "flows are not this case's"),
        (changed("names_0", lambda names: np.array(json.dumps(json.loads(str(names))[:-1]))), "flows are not"),
    ],
)
def test_a_spoilt_file_fails(stored, spoil, failure):
    assert failure in " ".join(vppbench.verify(rewritten(stored, spoil), solved()[0]).failures)


def test_a_raised_bound_fails_however_far_the_forgery_goes(tmp_path):
    case = solved()[0]
    result = vppbench.solve(case, Settings(gap=0.2, proof=True))
    path, raised = vppbench.save_run(case, result, tmp_path), result.upper_bound
    assert result.gap > 0.005 and vppbench.verify(path, case).verified
    assert "but its proof is one of" in vppbench.verify(rewritten(path, lower_bound=raised), case).failures[0]
    found = vppbench.verify(rewritten(path, changed("lower_bound", lambda _: raised), proven_lower_bound=raised), case)
    assert "but it shows only" in found.failures[0] and found.proven_lower_bound <= optimum(case)
    assert "but it has no proof" in vppbench.verify(rewritten(path, proof=None), case).failures[0]


@pytest.mark.parametrize(
    "damage", [lambda proof: proof[:-40], lambda proof: b"junk", lambda proof: proof[:4] + b"junk"]
)
def test_a_proof_that_cannot_be_read_is_a_damaged_run(stored, damage):
    with pytest.raises(InputError, match="is damaged"):
        vppbench.load_run(rewritten(stored, proof=damage(pq.read_table(stored)["proof"][0].as_py())))


def test_the_proof_of_another_case_fails_in_this_ones_run(stored, tmp_path):
    other = vppbench.solve(knapsack(1), PROVING)
    found = vppbench.verify(rewritten(stored, proof=seal_of(other).proof.to_bytes()), solved()[0])
    assert not found.verified and found.proven_lower_bound < 0.99 * solved()[1].lower_bound


@pytest.mark.parametrize(
    "change",
    [
        {"investment_cost": 295},
        {"operating_cost": 29},
        {"investment_cost": 305, "operating_cost": 25},
        {"min_capacity": 1},
        {"max_capacity": 5},
        {"profile": "sun", "investment_cost": 20},
    ],
)
def test_a_proof_never_shows_too_much_of_a_case_in_which_a_later_twin_is_the_better(change):
    case, result = solved()
    for number in (2, 3, 4, 5):
        units = list(case.generators)
        units[number] = replace(units[number], **change)
        other = replace(case, generators=units)
        assert proven_lower_bound(other, cover_of(result)) <= optimum(other) * (1 + 1e-9)


def every_choice(case, prices):
    """A box for each choice of what to build, and all of them with these prices."""
    nodes = [(BOX, 0)]
    for size in range(len(case.generators)):
        nodes = [(size, 0.0), *nodes, *nodes]
    return proven_lower_bound(case, Cover(nodes, [prices]))


@pytest.mark.parametrize(
    ("later", "terms"),
    [
        ({"operating_cost": 10}, {}),
        ({"investment_cost": 90}, {}),
        ({"emissions": 0}, {"targets": Targets(co2=0)}),
        ({}, {"limits": [SizeLimit({"first": 1, "later": 0.5}, 0.9)]}),
    ],
)
def test_the_boxes_keep_the_plan_that_builds_only_the_better_twin(later, terms):
    first = Generator("first", 100, 20, 1, 1, emissions=1)
    units = [first, replace(first, name="later", **later)]
    case = Case(demand=[1.0] * 4, generators=units, value_of_lost_load=90, investment_cost_per="horizon", **terms)
    result = vppbench.solve(case, PROVING)
    assert result.capacities == {"first": 0, "later": 1}
    for prices in cover_of(result).cuts:
        for level in (0, 30, 45, 90):
            assert every_choice(case, prices._replace(rows=[np.full((1, 4), level)])) <= result.upper_bound + 1e-9


FAMILIES = [(planning_case, planning_optimum), (plant_case, plant_optimum), (tariff_case, tariff_optimum)]


@pytest.mark.parametrize("seed", seeds(24, 300))
def test_no_change_to_its_prices_or_its_splits_lets_a_proof_show_more_than_the_optimum(seed):
    (make, solve), random = FAMILIES[seed % 3], np.random.default_rng(seed)
    case, best = make(seed), solve(seed)
    try:
        cover = cover_of(vppbench.solve(case, PROVING))
    except InputError:
        assert not math.isfinite(best) or case.targets.given
        return

    def shaken(values, by):
        return values * (1 + by * random.normal(size=np.shape(values)) * (random.random(np.shape(values)) < 0.3))

    for by in (1e-12, 1e-6, 1e-3, 1e-3, 0.1, 1.0):
        cuts = [
            cut._replace(
                rows=[shaken(rows, by) for rows in cut.rows],
                targets=np.abs(shaken(cut.targets, by)),
                size_rows=np.abs(shaken(cut.size_rows, by)),
            )
            for cut in cover.cuts
        ]
        nodes = [(size, value if size == BOX else abs(shaken(value, by))) for size, value in cover.nodes]
        assert proven_lower_bound(case, Cover(nodes, cuts)) <= best + tolerance(case)


def test_prices_must_have_their_sign_and_scenarios_the_weights_that_the_risk_allows():
    futures = [Scenario("low", 0.5, scale={"demand": 0.5}), Scenario("high", 0.5)]
    terms = {"targets": Targets(co2=1e9), "limits": [SizeLimit({"sun": 1}, 1e3)], "risk": Risk(0.5, 0.4)}
    case = replace(solved()[0], scenarios=futures, **terms)
    cover = cover_of(vppbench.solve(case, PROVING))
    for change in ({"targets": -np.ones((2, 1))}, {"size_rows": -np.ones(1)}, {"weights": np.array([0.29, 0.71])}):
        with pytest.raises(BadProof, match=r"below 0|weighs"):
            proven_lower_bound(case, cover._replace(cuts=[cut._replace(**change) for cut in cover.cuts]))


@pytest.mark.parametrize("method", [vppbench.interior, vppbench.full_scale])
def test_a_scenario_whose_costs_count_for_nothing_still_prices_its_target(method):
    """The dear one is the worst, and the hot one sets the size."""
    futures = [Scenario("dear", 0.5, scale={"fuel": 50}), Scenario("hot", 0.5, scale={"demand": 2})]
    terms = {"scenarios": futures, "risk": Risk(0.5, 1), "targets": Targets(unserved_share=0.01)}
    series = {"demand": [1.0, 2.0, 3.0], "prices": {"fuel": [1.0, 2.0, 1.0]}, "investment_cost_per": "horizon"}
    case = Case(generators=[Generator("gas", 900, 0, fuel="fuel")], value_of_lost_load=400, **series, **terms)
    result = method(case, PROVING)
    assert result.capacities["gas"] == pytest.approx(5.88) and result.proven_lower_bound == pytest.approx(optimum(case))


def test_a_size_without_a_limit_is_bounded_or_nothing_is_proven():
    """Prices at which it earns a hair more than it costs are right to nine digits, and prove nothing."""
    case = Case(
        demand=[1.0], generators=[Generator("gas", 100, 0)], value_of_lost_load=400, investment_cost_per="horizon"
    )
    cut = cover_of(vppbench.solve(case, PROVING)).cuts[0]
    low, high = (cut._replace(rows=[np.full((1, 1), price)]) for price in (60.0, 100 + 1e-7))
    assert proven_lower_bound(case, Cover([(BOX, 0)], [high])) == -math.inf
    assert 100 - 1e-6 < proven_lower_bound(case, Cover([(0, 2.0), (BOX, 0), (BOX, 1)], [high, low])) < 100


def test_the_checker_gives_up_what_huge_prices_round_away():
    """In doubles, the demand's bill less the generator's profit comes to more than its cost at some of these."""
    case = Case(demand=[0.3], generators=[Generator("old", 1, 7, 0, 0, 0.3)], value_of_lost_load=1e3)
    case = replace(case, value_of_lost_load=0, markets=[Market("grid", 1e9)])
    cut = cover_of(vppbench.solve(case, PROVING)).cuts[0]
    prices = np.random.default_rng(0).uniform(1e8, 1e9, 40)
    assert (prices * 0.3 - (prices - 7) * 0.3).max() > 7 * 0.3 + 1e-9
    for price in prices:
        assert 2.09 < proven_lower_bound(case, Cover([(BOX, 0)], [cut._replace(rows=[np.full((1, 1), price)])])) <= 2.1


@pytest.mark.parametrize("seed", range(6))
def test_sizes_with_neither_cost_nor_limit_are_proven(seed):
    random = np.random.default_rng(seed)
    losses = {"charge_efficiency": 0.9, "standing_loss": 0.01} if seed % 2 else {}
    storage = [Storage("tank", 0, 30, **losses), Storage("cavern", 150, 0, **losses)]
    case = replace(
        knapsack(seed), generators=knapsack().generators[-2:], storage=storage[seed // 2 % 2 :][: 1 + seed // 4]
    )
    case = replace(case, prices={"spot": random.uniform(20, 90, 14)}, markets=[Market("grid", "spot", import_limit=3)])
    for method in range(3):
        assert_proves(case, optimum(case), method)


@pytest.mark.parametrize("method", [vppbench.tsa, vppbench.benders, vppbench.interior])
def test_a_limit_that_only_stands_for_none_costs_the_proof_nothing(method):
    market = Market("grid", "spot", 5, import_limit=1e12, export_limit=1e12)
    case = replace(knapsack(), prices={"spot": np.linspace(20, 90, 14)}, markets=[market])
    case = replace(case, demand=case.demand / 1000, generators=case.generators[-1:])
    assert method(case, PROVING).proven_lower_bound == pytest.approx(optimum(case), rel=1e-6)


def test_a_checker_that_is_written_from_the_manual_agrees(tmp_path):
    """For generators that differ, one storage and a market, in a case of the horizon's costs and hourly steps."""
    units = [Generator("gas", 300, 30, 5, 9), Generator("sun", 200, 0, profile="sun")]
    store = Storage("battery", 30, 10, charge_efficiency=0.9, discharge_efficiency=0.8, min_capacity=2)
    case = replace(knapsack(), generators=units, storage=[store], markets=[Market("grid", 150, import_limit=2)])
    result = vppbench.solve(case, PROVING)
    proof = np.load(io.BytesIO(pq.read_table(vppbench.save_run(case, result, tmp_path))["proof"][0].as_py()))
    nodes, minimum = iter(proof["nodes"].tolist()), [5, 0, 2, 0]

    def least(lower, upper):
        size, value = next(nodes)
        if (size := int(size)) >= 0:
            is_it = np.arange(4) == size
            below = least(lower, np.where(is_it, np.minimum(upper, value * (value >= minimum[size])), upper))
            return min(below, least(np.where(is_it, np.maximum(lower, max(value, minimum[size])), lower), upper))
        price, stored = proof["rows_0"][int(value)]
        gains = [price - 30, price, 0.9 * stored - price, price - stored / 0.8, np.roll(stored, -1) - stored]
        gas, sun, charge, discharge, level = (np.maximum(gain, 0) for gain in gains)
        net = np.array([300, 200, 30, 10]) - [
            gas.sum(),
            sun @ case.profiles["sun"],
            (charge + discharge).sum(),
            level.sum(),
        ]
        constant = np.minimum(price, 400) @ case.demand - 2 * np.maximum(price - 150, 0).sum()
        return math.inf if (lower > upper).any() else constant + net @ np.where(net < 0, upper, lower)

    assert least(np.zeros(4), np.array([9, *[math.inf] * 3])) == pytest.approx(result.lower_bound, rel=1e-8)
    assert next(nodes, None) is None
