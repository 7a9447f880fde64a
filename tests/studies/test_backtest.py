"""`backtest` as its users meet it: the command, the stored run, the ladder and what is shown."""

import html
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import vppbench
from tests.plain_model import least_cost_of, optimum
from tests.studies.cases import site
from vppbench import InputError, Settings, Targets
from vppbench.results.result import seal_of, sealed

SIZES = {"roof": 0.1, "battery": {"power": 0.03, "energy": 0.06}}
NAMES_IT = "vppbench backtest"


def words_of(page):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", Path(page).read_text(encoding="utf-8"))).split())


@pytest.fixture(scope="module")
def ran():
    return vppbench.backtest(site(10), SIZES)


def test_the_command_stores_a_run_that_verifies_and_has_a_dispatch_a_page_and_a_workbook(cli):
    vppbench.write_case(case := site(10), "case")
    outcome = cli("backtest", "case", "--dispatch", "steps.csv", "--out", "runs", "--json")
    found, best = outcome.json, optimum(case)
    assert (outcome.code, found["status"], found["method"]) == (0, "backtested", "backtest")
    assert found["lower_bound"] * (1 - 1e-9) <= best <= found["foresight_cost"] * (1 + 1e-9) < found["upper_bound"]
    assert found["foresight_cost"] == pytest.approx(best, rel=1e-4)
    assert found["appraisal"]["saving"] == pytest.approx(least_cost_of(case) - found["upper_bound"])
    assert found["appraisal"]["net_present_value"] < vppbench.solve(case).appraisal.net_present_value
    steps = pd.read_csv("steps.csv")
    assert steps["cost"].sum() == pytest.approx(found["upper_bound"])
    assert steps["level:battery"][0] == pytest.approx(0.95 * steps["charge:battery"][0])
    assert json.loads(json.dumps(vppbench.load_run("runs").result.summary())) | {"run": found["run"]} == found
    assert "controller's own moves" in cli("verify", "runs").out

    assert cli("report", "runs", "--out", "page.html", "--xlsx").code == 0
    page, saving = words_of("page.html"), f"{found['appraisal']['saving']:,.1f}"
    assert f"Run by the forecasting controller, this plan saves {saving} EUR" in page.partition("What to build")[0]
    for words in ("no new storage", "self-consumption rule", "peaks", "The worst month", "even with foresight"):
        assert words in page
    ladder = dict(row[:2] for row in openpyxl.load_workbook("page.xlsx")["From nothing built to foresight"].values)
    assert ladder["this plan, forecasting controller"] == pytest.approx(found["upper_bound"])
    assert ladder["this plan, with foresight"] == pytest.approx(found["foresight_cost"])


def test_the_terminal_has_the_ladder_and_says_that_a_resized_plan_was_chosen_on_its_own_series(cli):
    vppbench.write_case(site(), "case")
    Path("plan.csv").write_text("name,capacity,energy\nroof,0.1,\nbattery,0.3,0.9\n")
    given = cli("backtest", "case", "--plan", "plan.csv", "--controller", "self-consumption", "--prices-known", "never")
    assert given.code == 0
    assert "The new storage does not pay" in given.out
    resized = cli("backtest", "case", "--plan", "plan.csv", "--resize")
    for words in ("From nothing built to foresight", "before resizing", "same series", "none costs less than"):
        assert words in resized.out
    assert cli("backtest", "case", "--plan", "plan.csv", "--dispatch", "plan.csv").code == 2


def test_each_rung_is_what_its_own_run_costs(ran):
    case, ladder = site(10), ran.backtest.ladder
    assert ladder["forecast"].cost == ran.upper_bound
    assert ladder["self-consumption"].cost == vppbench.backtest(case, SIZES, controller="self-consumption").upper_bound
    assert ladder["foresight"].cost == pytest.approx(least_cost_of(case, ran), rel=1e-6)
    assert ladder["no_storage"].cost == pytest.approx(optimum(replace(case, storage=[])), rel=1e-4)
    assert ladder["forecast"].demand_charges == pytest.approx(ran.markets["grid"]["demand_charges"])


def test_the_worst_month_is_that_of_the_two_dispatch_tables(ran):
    case, month = site(10), ran.backtest.worst_month
    tables = [vppbench.dispatch_frame(case, one) for one in (ran, vppbench.evaluate(case, SIZES).result)]
    losses = (tables[0]["cost"] - tables[1]["cost"]).groupby(tables[0].index.strftime("%Y-%m")).sum()
    assert (month.name, month.loss) == (losses.idxmax(), pytest.approx(losses.max(), rel=1e-3))
    drawn = tables[0].loc[month.name]
    assert month.drawn[0] == pytest.approx((drawn["buy:grid"] - drawn["sell:grid"]).tolist())
    assert {"ladder", "worst_month"} <= set(vppbench.figures(ran))


def test_resizing_does_no_worse_than_the_plan_and_drops_storage_that_loses(ran):
    case = site(10)
    resized = vppbench.backtest(case, SIZES, resize=True)
    assert resized.upper_bound < resized.backtest.ladder["before_resizing"].cost == ran.upper_bound
    assert resized.upper_bound == vppbench.backtest(case, resized).upper_bound
    dear = replace(case, storage=[replace(case.storage[0], energy_cost=9e6)])
    assert not vppbench.backtest(dear, SIZES, resize=True).builds_storage


def test_storage_that_exists_is_run_by_the_controller_with_nothing_built_too(tmp_path):
    case = site(storage=[replace(site().storage[0], existing_capacity=0.02, existing_energy=0.05)])
    result = vppbench.backtest(case, SIZES)
    assert result.baseline_cost == vppbench.backtest(case, {"roof": 0}).upper_bound > least_cost_of(case)
    assert vppbench.verify(vppbench.save_run(case, result, tmp_path), case).verified


def test_verify_finds_a_move_or_a_figure_that_was_changed(ran, tmp_path):
    case = site(10)
    run, (moves,) = vppbench.load_run(vppbench.save_run(case, ran, tmp_path)), seal_of(ran).schedules

    def failures(schedules=(moves,), **changes):
        result = sealed(replace(run.result, **changes), case, list(schedules))
        return " ".join(vppbench.verify(replace(run, result=result), case).failures)

    def with_foresight_at(cost):
        rung = replace(ran.backtest.ladder["foresight"], cost=cost)
        return replace(ran.backtest, ladder=ran.backtest.ladder | {"foresight": rung})

    assert failures() == ""
    for flow in range(len(moves.flows)):
        changed = moves.flows.copy()
        changed[flow, np.argmax(changed[flow])] *= 1.5
        assert failures([moves._replace(flows=changed)])
    assert "stored upper bound" in failures(upper_bound=0.99 * ran.upper_bound)
    assert "with foresight" in failures(backtest=with_foresight_at(0.9 * ran.foresight_cost))
    assert "highest imports" in failures(peaks={"grid": dict.fromkeys(ran.peaks["grid"], 0.001)})


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({"targets": Targets(co2=50)}, {}, "cannot be backtested with co2"),
        ({"targets": Targets(import_share=0.9)}, {}, "cannot be backtested with import_share"),
        ({}, {"controller": "forecasts"}, "did you mean 'forecast'"),
        ({}, {"prices_known": None}, "prices_known"),
        ({}, {"resize": "yes"}, "resize"),
        ({}, {"plan": {"roof": 0.001}}, "breaks a size rule"),
    ],
)
def test_what_cannot_be_run_is_refused_by_name(changes, options, cause):
    with pytest.raises(InputError, match=f"(?i){cause}"):
        vppbench.backtest(site(**changes), **options)


def test_a_search_that_stops_is_not_called_backtested():
    result = vppbench.backtest(site(), None, Settings(gap=1e-9, max_iterations=1))
    assert result.status == "iteration_limit"
    assert result.lower_bound <= optimum(site()) <= result.upper_bound


def test_wherever_storage_is_shown_with_foresight_it_says_so_and_names_the_command(cli):
    vppbench.write_case(site(), "case")
    Path("plan.csv").write_text("name,capacity,energy\nroof,0.1,\nbattery,0.03,0.06\n")
    shown = [
        cli("solve", "case", "--out", "one").out,
        cli("evaluate", "case", "--plan", "plan.csv", "--out", "two").out,
        cli("sweep", "case", "--vary", "co2_price=0,50", "--threads", 1, "--out", "swept").out,
        *(words_of(vppbench.write_report(store)) for store in ("one", "two", "swept")),
        vppbench.load_run("one")._repr_html_(),
    ]
    for words in shown:
        assert re.search("sav[^.]*(\\.\\d[^.]*)?with foresight", words), words
        assert NAMES_IT in words
    assert NAMES_IT in cli("ranges", "case", "--unit", "roof").out
    assert NAMES_IT in cli("bill", "case", "--plan", "plan.csv").out
    cli("backtest", "case", "--out", "one")
    assert "with foresight yes no" in words_of(vppbench.write_report("one"))

    vppbench.write_case(site(storage=[]), "roof")
    assert "foresight" not in cli("solve", "roof").out
