"""A case with zones, targets, scenarios and risk, through every command."""

import html
from dataclasses import replace

import highspy
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import vppbench
from tests.methods.test_planning import WEATHER, capped, region
from tests.plain_model import optimum
from vppbench import Risk, Targets

DARK = "=dark <b>[red]"


@pytest.fixture
def case(tmp_path):
    scenarios = [WEATHER[0], replace(WEATHER[1], name=DARK)]
    case = region(48, targets=Targets(co2=4000, unserved_share=0.002), scenarios=scenarios, risk=Risk(0.8, 0.4))
    case = replace(
        case, lines=[replace(case.lines[0], min_capacity=30)], start=pd.Timestamp("2030-01-31").to_pydatetime()
    )
    case = replace(case, markets=[replace(case.markets[0], demand_charge=900)])
    vppbench.write_case(case, tmp_path / "case")
    return case


@pytest.mark.parametrize("method", ["solve", "full-scale"])
def test_a_run_has_its_figures_and_a_dispatch_that_adds_up(method, case, cli):
    outcome = cli(method, "case", "--gap", 1e-7, "--json", "--dispatch", "steps.csv")
    found, steps = outcome.json, pd.read_csv("steps.csv")
    assert found["upper_bound"] == pytest.approx(optimum(case), rel=1e-6)
    assert method != "solve" or "Using interior: lines" in outcome.err
    assert found["lines"]["tie"] in (0, pytest.approx(30)) or found["lines"]["tie"] > 30
    assert set(found["targets"]["co2"]) == {"value", "limit", "shadow_price"}
    running = [own["running_cost"] for own in found["scenarios"].values()]
    assert found["investment_cost"] + 0.6 * np.dot(running, [0.7, 0.3]) + 0.4 * max(running) == pytest.approx(
        found["upper_bound"]
    )

    assert list(steps.scenario.unique()) == ["bright", f"'{DARK}"]
    for key in ("investment_cost", "operating_cost", "lost_load_cost"):
        assert steps[key].sum() == pytest.approx(found[key], abs=1e-6)
    assert steps.cost.sum() == pytest.approx(found["upper_bound"])
    assert steps.emissions @ steps.probability == pytest.approx(found["emissions"])
    town = steps["output:gas"] + steps["buy:grid"] + steps["unserved:town"] + steps["discharge:town"]
    town += 0.95 * steps["forward:tie"] - steps["backward:tie"] - steps["charge:town"]
    assert town.to_numpy() == pytest.approx(steps["demand:town"], abs=1e-6)
    assert not np.minimum(steps["forward:tie"], steps["backward:tie"]).any()

    assert cli("verify", found["run"], "--json").json["cost"] == pytest.approx(found["upper_bound"], rel=1e-9)
    stored = vppbench.load_run(found["run"]).result
    assert stored.summary() | {"run": found["run"]} == found
    vppbench.write_dispatch(case, stored, "again.csv")
    assert pd.read_csv("again.csv").cost.to_numpy() == pytest.approx(steps.cost, abs=1e-6)


def test_the_terminal_and_the_page_show_it_all_as_text(case, cli, tmp_path):
    printed = cli("solve", "case").out
    page = (tmp_path / cli("report", "results/runs").out.split()[-1]).read_text()
    for words in ("Lines", "Scenarios", "Targets", "shadow price", "risk premium", "worst 20%", DARK):
        assert words in printed
        assert html.escape(words) in page
    assert DARK not in page


def test_check_says_what_was_read(case, cli):
    found = cli("check", "case", "--json").json
    assert (list(found["zones"]), found["lines"], found["risk"]) == (["town", "farm"], 1, {"alpha": 0.8, "weight": 0.4})
    assert found["scenarios"][DARK]["demand_mwh"] == pytest.approx(1.1 * found["demand_mwh"])
    assert found["targets"] == {"co2": 4000, "unserved_share": 0.002}
    assert "4,000 t a year" in cli("check", "case").out


@pytest.mark.parametrize("name", ["model.mps", "model.lp"])
def test_an_exported_model_has_the_optimum(name, case, cli):
    assert cli("export", "case", name).code == 0
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0)
    highs.readModel(name)
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(optimum(case), rel=1e-6)
    assert len(set(highs.getLp().col_names_)) == highs.getNumCol()


@pytest.mark.parametrize(
    ("change", "failure"),
    [
        (lambda row: [unit.update(new_mw=0.0) for unit in row["capacities"]], "draws more than the grid can give"),
        (lambda row: row["lines"][0].update(new_mw=9.0), "neither 0 nor within"),
        (lambda row: [unit.update(energy=0.0) for unit in row["storage"]], "does not add up"),
        (lambda row: row.update(upper_bound=row["upper_bound"] * 1.001), "stored upper bound"),
        (lambda row: row["schedules"].pop(), "not one for each scenario"),
        (lambda row: row["scenarios"].pop(), "does not list"),
    ],
)
def test_a_changed_run_does_not_verify(change, failure, case, cli):
    path = cli("solve", "case", "--json").json["run"]
    table = pq.read_table(path)
    (row,) = table.to_pylist()
    change(row)
    pq.write_table(pa.Table.from_pylist([row], table.schema), path)
    outcome = cli("verify", path)
    assert (outcome.code, failure in outcome.err) == (1, True), outcome


def test_verify_holds_a_plan_to_the_targets(tmp_path):
    loose, strict = region(48, targets=Targets(unserved_share=0.2)), region(48, targets=Targets(unserved_share=0))
    run = vppbench.load_run(vppbench.save_run(loose, vppbench.solve(loose), tmp_path))
    assert run.result.unserved_mwh > 0
    (failure, *_) = vppbench.verify(
        replace(run, case=replace(run.case, fingerprint=strict.fingerprint)), strict
    ).failures
    assert "the target unserved_share = 0 is missed" in failure


def test_exit_codes_of_targets(case, cli):
    vppbench.write_case(capped(24, co2=0, unserved_share=0, import_share=0), "hopeless")
    for command in (["solve"], ["full-scale"], ["check"], ["export", "model.lp"]):
        outcome = cli(command[0], "hopeless", *command[1:])
        assert (outcome.code, "The nearest that can be met" in outcome.err) == (2, True), outcome
    stopped = cli("solve", "case", "--time-limit", 0, "--json", "--dispatch", "steps.csv")
    assert (stopped.code, stopped.json["upper_bound"], stopped.json["gap"]) == (3, None, None)
    assert "No plan that meets the targets was found" in cli("solve", "case", "--time-limit", 0).out


def test_compare_runs_it_and_a_cell_verifies_without_its_schedules(case, cli, tmp_path):
    grid = '[[instances]]\ncase = "case"\n[[methods]]\nmethod = "interior"\n[[methods]]\nmethod = "{}"\n'
    (tmp_path / "grid.toml").write_text(grid.format("full-scale"))
    runs = vppbench.compare("grid.toml", "cells")
    best = optimum(case)
    for run in runs:
        assert run.result.lower_bound <= best * (1 + 1e-8) <= run.result.upper_bound * (1 + 2e-8)
        assert vppbench.verify(run, case).failures == ()
    for method in ("tsa", "benders", "pypsa"):
        (tmp_path / "grid.toml").write_text(grid.format(method))
        assert cli("compare", "grid.toml").code == 2


def test_a_path_that_is_stopped_does_not_blame_prices_for_its_opposite_flows(case, cli):
    printed = " ".join(cli("solve", "case", "--max-iterations", 1, "--gap", 1e-8).out.split())
    assert "at once, as the method was stopped midway" in printed
