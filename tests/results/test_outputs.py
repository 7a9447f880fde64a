"""Dispatch files, model files and pages."""

import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import gurobipy
import highspy
import numpy as np
import pandas as pd
import pytest

import vppbench
from tests.plain_model import typical_size
from tests.random_cases import bounded_cases, known_optimum, random_case, tolerance
from vppbench import Case, Generator, Market, Settings, Storage

NAMES = ["[red]", "<b>", "=1+1", "Süd 1", "$x^$", "_a\x1b[2J"]


@pytest.fixture
def awkward(tmp_path):
    case = Case(
        demand=np.array([8.0, 2, 7, 1]),
        generators=[Generator(name, 1, 10 + i, 0.5, 1) for i, name in enumerate(NAMES)],
        storage=[Storage("</td><script>", 1, 1)],
        value_of_lost_load=500,
        investment_cost_per="horizon",
        currency="<i>",
    )
    vppbench.write_case(
        replace(case, generators=[replace(u, existing_capacity=0.1) for u in case.generators]), tmp_path / "c"
    )
    return tmp_path / "c"


@pytest.mark.parametrize("storage", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_the_dispatch_file_balances_and_sums_to_the_upper_bound(seed, storage, tmp_path):
    case, path = random_case(seed, storage), tmp_path / ["steps.csv", "steps.parquet"][seed % 2]
    result = vppbench.solve(case)
    vppbench.write_dispatch(case, result, path)
    steps = pd.read_parquet(path) if seed % 2 else pd.read_csv(path)

    def total(kind):
        return steps.filter(regex=f"^{kind}:").sum(axis=1)

    supply = total("output") + total("discharge") - total("charge") + steps.unserved
    assert supply.to_numpy() == pytest.approx(case.demand, abs=1e-7 * (case.demand.max() or 1))
    running = sum(unit.operating_cost * steps[f"output:{unit.name}"].sum() for unit in case.generators)
    cost = result.investment_cost + (running + case.value_of_lost_load * steps.unserved.sum()) * case.step_hours
    assert (cost, steps.cost.sum()) == pytest.approx((result.upper_bound,) * 2, abs=tolerance(case))
    for unit in (unit for unit in case.generators if unit.profile):
        available = case.profiles[unit.profile] * (unit.existing_capacity + result.capacities[unit.name])
        assert (steps[f"output:{unit.name}"] + steps[f"curtailment:{unit.name}"]).to_numpy() == pytest.approx(available)
    assert vppbench.verify(vppbench.save_run(case, result, tmp_path / "store"), case).failures == ()


def test_marginal_prices(cli, folder):
    units = "name,investment_cost,operating_cost,max_capacity,existing_capacity\na,0,10,0,1\nb,0,50,0,1\n"
    assert (
        cli("full-scale", folder(generators=units, timeseries="demand\n0.5\n1.5\n3\n"), "--dispatch", "d.csv").code == 0
    )
    assert pd.read_csv("d.csv").marginal_price.tolist() == [10, 50, 3000]


def optimum_of_file(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    with gurobipy.Env(params={"OutputFlag": 0, "MIPGap": 0}) as environment:
        model = gurobipy.read(str(path), environment)
        model.optimize()
        return highs.getObjectiveValue(), model.ObjVal


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize("seed", range(8))
def test_an_exported_model_has_the_same_optimum_in_both_solvers(seed, suffix, tmp_path):
    case, path = random_case(seed, seed % 2 == 0), tmp_path / f"model{suffix}"
    vppbench.export_model(case, path, "paper" if seed % 3 else "pooled")
    assert optimum_of_file(path) == pytest.approx((known_optimum(seed, seed % 2 == 0),) * 2, abs=10 * tolerance(case))


def test_names_stay_text_everywhere(awkward, cli):
    solved = cli("solve", awkward, "--gap", 0, "--dispatch", "steps.csv")
    assert all(name in solved.out for name in NAMES[:-1])
    assert "\x1b" not in solved.out
    assert [f"output:{name}" for name in NAMES] == list(pd.read_csv("steps.csv").filter(like="output:"))

    best = vppbench.solve(vppbench.load_case(awkward), Settings(gap=0)).upper_bound
    for file in ("m.lp", "m.mps"):
        assert cli("export", awkward, file).code == 0
        assert optimum_of_file(file) == pytest.approx((best, best))

    page = Path(cli("report", "results/runs", "--json").json["report"]).read_text(encoding="utf-8")
    assert "&lt;b&gt;" in page
    assert not re.search("<b>|<i>|<script|http", page)
    assert all(f"<span>{name}</span>" in page for name in ("$x^$", "[red]", "_a\\x1b[2J"))  # below the figures
    legend = vppbench.figures(vppbench.load_run("results/runs"))["week"].legends[0]
    assert {"$x^$", "[red]", " _a\\x1b[2J"} <= {text.get_text() for text in legend.get_texts()}


def test_the_page_states_the_certificate_and_an_early_stop(cli):
    found = cli("tsa", "--periods", 300, "--generators", 30, "--spread", 0.3, "--max-iterations", 2, "--json").json
    assert cli("report", found["run"], "--out", "plan.html").code == 0
    page = Path("plan.html").read_text(encoding="utf-8")
    assert f"{found['upper_bound']:,.0f} EUR" in page
    assert f"less than {int(found['lower_bound']):,}" in page
    assert "stopped at the iteration limit" in page
    assert float(re.search(r"at most ([\d.]+)%", page)[1]) >= 100 * found["gap"]


def test_files_of_trading_cases_agree_with_the_plain_model_and_the_result(tmp_path):
    for number, (case, best) in enumerate(bounded_cases(36)):
        model = tmp_path / ["model.mps", "model.lp"][number % 2]
        vppbench.export_model(case, model)
        assert optimum_of_file(model) == pytest.approx((best, best), abs=10 * tolerance(case))

        result = vppbench.solve(case)
        stored = vppbench.load_run(vppbench.save_run(case, result, tmp_path / "store"))
        assert stored.result == result
        assert vppbench.verify(stored, case).failures == ()
        vppbench.write_dispatch(case, stored.result if number % 2 else result, tmp_path / "steps.parquet")
        steps = pd.read_parquet(tmp_path / "steps.parquet")
        supply = steps.filter(regex="^(output:|discharge:|buy:|unserved)").sum(axis=1)
        supply -= steps.filter(regex="^(charge|sell):").sum(axis=1)
        assert supply.to_numpy() == pytest.approx(case.demand, abs=1e-7 * typical_size(case))
        assert steps.cost.sum() == pytest.approx(result.upper_bound, abs=tolerance(case))
        for store in case.storage:
            existing = store.existing_energy or store.existing_capacity * (store.hours or 0)
            energy, level = existing + result.storage[store.name]["energy"], steps[f"level:{store.name}"]
            assert level.between(store.min_level * energy * (1 - 1e-9), energy * (1 + 1e-9)).all()
        for name, figures in result.markets.items() if not number % 2 else ():
            for kind, key in (("buy", "purchases"), ("sell", "sales")):
                paid = np.sum(steps.get(f"{kind}:{name}", 0) * steps.get(f"{kind}_price:{name}", 0)) * case.step_hours
                assert paid == pytest.approx(figures[key])


def test_a_market_s_name_stays_text(tmp_path, cli):
    name = "=<b>[red]$x^$"
    market = Market(name, "p", "p", 1, export_limit=1, demand_charge=1)
    units = [Generator(name, 1, 1, max_capacity=3)]
    case = Case(markets=[market], generators=units, prices={"p": np.array([5.0, 50])}, start=datetime(2024, 1, 1))
    vppbench.write_case(case, tmp_path / "c")
    assert cli("solve", "c", "--dispatch", "steps.csv").out.count(name) == 3
    assert f"sell:{name}" in pd.read_csv("steps.csv")
    assert cli("export", "c", "m.lp").code == 0
    assert optimum_of_file("m.lp") == pytest.approx((vppbench.solve(case).upper_bound,) * 2)
    page = Path(cli("report", "results/runs", "--json").json["report"]).read_text(encoding="utf-8")
    assert "<b>" not in page
    assert "This plan earns 53.00 EUR" in page
