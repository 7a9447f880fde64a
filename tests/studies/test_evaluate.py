import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vppbench
from tests.conftest import seeds
from tests.methods.test_planning import region
from tests.plain_model import least_cost_of, optimum
from tests.random_cases import tolerance
from tests.studies.cases import site, solvable
from vppbench import Case, Generator, InputError, Targets

PLAN = "name,capacity,energy\nroof,0.1,\nbattery,0.03,0.06\n"
SIZES = {"roof": 0.1, "battery": {"power": 0.03, "energy": 0.06}}


@pytest.fixture
def evaluate(cli):
    def run(plan, *options, case=None):
        vppbench.write_case(case or site(), "case", overwrite=True)
        Path("plan.csv").write_text(plan, encoding="utf-8")
        return cli("evaluate", "case", "--plan", "plan.csv", *options)

    return run


@pytest.mark.parametrize("first", [24 * batch for batch in seeds(1, 3)])
def test_a_changed_plan_costs_what_the_plain_model_says(first, tmp_path):
    random, allowed = np.random.default_rng(first), 0
    for case, best in solvable(range(first, first + 24)):
        found, factors = vppbench.solve(case), iter(random.choice([0, 0.6, 1, 1, 1.3], 20))
        plan = replace(
            found,
            capacities={name: size * next(factors) for name, size in found.capacities.items()},
            lines={name: size * next(factors) for name, size in found.lines.items()},
            storage={
                name: {key: size * factor for key, size in sizes.items()}
                for (name, sizes), factor in zip(found.storage.items(), factors, strict=False)
            },
        )
        judged, cost = vppbench.evaluate(case, plan), least_cost_of(case, plan)
        sizes = [*plan.capacities.values(), *(own["power"] for own in plan.storage.values()), *plan.lines.values()]
        broken = [
            u.name
            for u, size in zip(case.units, sizes, strict=True)
            if size and not u.min_capacity <= size <= u.max_capacity
        ]
        broken += [
            unit.name for unit in case.storage if plan.storage[unit.name]["energy"] > unit.max_energy * (1 + 1e-9)
        ]
        assert {rule.split("'")[1] for rule in judged.broken_rules} == set(broken)
        assert bool(judged.missed_targets) == (cost == math.inf)
        slack = 10 * tolerance(case) + 1e-7 * abs(best)
        assert cost == math.inf or judged.cost == pytest.approx(cost, abs=slack, rel=1e-7)
        assert judged.result.lower_bound <= best + slack
        assert judged.result.upper_bound == (math.inf if broken or cost == math.inf else judged.cost)
        if judged.result.upper_bound < math.inf:
            allowed += 1
            assert vppbench.verify(vppbench.save_run(case, judged.result, tmp_path), case).failures == ()
    assert allowed >= 5


def test_the_command_gives_a_run_that_verifies_and_reports(evaluate, cli):
    outcome = evaluate(PLAN, "--json", "--dispatch", "steps.csv")
    found, stored = outcome.json, vppbench.load_run(outcome.json["run"])
    assert (outcome.code, found["status"], found["capacities"]) == (0, "evaluated", {"roof": 0.1})
    assert found["upper_bound"] == pytest.approx(least_cost_of(site(), stored.result), rel=1e-8)
    assert found["lower_bound"] - 1e-9 <= optimum(site()) <= found["best"]["upper_bound"] + 1e-9 < found["upper_bound"]
    assert found.keys() >= cli("solve", "case", "--json").json.keys()
    assert pd.read_csv("steps.csv").cost.sum() == pytest.approx(found["upper_bound"])
    assert (cli("verify", found["run"]).code, cli("report", found["run"]).code) == (0, 0)
    most = float(evaluate(PLAN).out.split("The best plan is at most ")[1].split()[0])
    assert 0 <= most - (found["upper_bound"] - found["lower_bound"]) < 0.1


@pytest.mark.parametrize(
    "text",
    [
        "Name;Capacity (kW);Energy [kWh]\r\nRoof;100;\r\nBATTERY;30,0;60\r\n",
        "\ufeffname,new_power_kw,energy_kwh,charge_kw,note\nbattery,30,60,30,x\nroof,100,,,y\nwind,0,,,\n",
        "name\tcapacity in kWp\tenergy, kWh\nroof\t100\t\nbattery\t30\t60\n",
        "name,capacity,energy,unit\nroof,100,,kW\nbattery,0.03,0.06,MW\n",
    ],
)
def test_a_plan_as_people_save_it_reads_the_same(text, evaluate):
    found = evaluate(text, "--json").json
    assert (found["capacities"], found["storage"]) == ({"roof": 0.1}, {"battery": SIZES["battery"] | {"charge": 0.03}})


def test_a_plan_can_be_a_run_its_json_its_workbook_or_its_frame(cli):
    vppbench.write_case(site(), "case")
    solved = cli("solve", "case", "--json", "--out", "store").json
    Path("run.json").write_text(json.dumps(solved))
    book, run = cli("report", solved["run"], "--xlsx", "--json").json["workbook"], vppbench.load_run("store")
    for plan in (solved["run"], "store", "run.json", book, run, run.result, run.result.to_frame(), solved):
        found = vppbench.evaluate(site(), plan).result
        assert found.storage["battery"] == pytest.approx(solved["storage"]["battery"], rel=1e-14)
        assert found.lower_bound <= found.upper_bound <= solved["upper_bound"] * (1 + 1e-8)


@pytest.mark.parametrize(
    ("plan", "rule"),
    [
        ("name,capacity\nroof,0.01\n", "'roof': 0.01 MW is below its min_capacity of 0.02"),
        ("name,capacity\nroof,100\n", "'roof': 100 MW is above the most that can be built, 0.3"),
        ("name,capacity,energy,charge\nbattery,0.03,0.06,0.01\n", "it charges at its 0.03 MW, not at 0.01"),
    ],
)
def test_a_broken_rule_is_named_and_gives_no_upper_bound(plan, rule, evaluate):
    outcome = evaluate(plan, "--json")
    assert (outcome.code, outcome.json["upper_bound"], outcome.json["run"]) == (2, None, None)
    assert rule in outcome.err
    assert rule in outcome.json["broken_rules"][0]
    assert outcome.json["plan_cost"] > 0
    assert "breaks a size rule" in evaluate(plan).out
    assert ("Sizes are in MW" in outcome.err) == ("100" in plan)


def test_a_tied_energy_may_be_left_out_or_rounded_but_not_changed():
    case = site(storage=[replace(site().storage[0], hours=3)])
    for energy, is_kept in ((None, True), (0.1, True), (0.2, False)):
        found = vppbench.evaluate(case, {"battery": {"power": 0.03333, "energy": energy}})
        assert found.result.storage["battery"]["energy"] == pytest.approx(0.09999 if is_kept else 0.2)
        assert bool(found.broken_rules) != is_kept


def test_a_missed_target_is_named_with_the_nearest_that_the_plan_meets(evaluate):
    units = [Generator("coal", 1e4, 20, emissions=1)]
    case = Case(demand=[1.0, 3.0], generators=units, value_of_lost_load=500, targets=Targets(unserved_share=0.1))
    outcome = evaluate("name,capacity\ncoal,2\n", "--json", case=case)
    assert (outcome.code, outcome.json["upper_bound"], outcome.json["missed_targets"]) == (2, None, ["unserved_share"])
    assert "The nearest that can be met is unserved_share = 0.25" in outcome.err

    shedding = vppbench.evaluate(replace(case, targets=Targets(co2=8760)), {"coal": 3}).result
    assert shedding.unserved_mwh == pytest.approx(2)
    assert "misses co2 = 8760 unless it leaves 2 MWh more of demand unserved" in shedding.warnings[0]


def test_a_plan_with_lines_and_several_stores_is_priced_over_many_steps():
    case = region(700, targets=Targets(co2=4000))
    best = vppbench.solve(case)
    found = vppbench.evaluate(case, best).result
    assert (found.status, found.upper_bound) == ("evaluated", pytest.approx(least_cost_of(case, best), rel=2e-7))


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ("name,capacity\nrof,0.1\n", "line 2: 'rof': the case has no unit of this name; did you mean 'roof'?"),
        ("name,capacity\nroof,0.1\nRoof,0.2\n", "is in the plan twice"),
        ("name,capacity\nroof,-1\n", "at least 0"),
        ("name,capacity\nroof,inf\n", "finite"),
        ("name,capacity\nroof,much\n", "is not a number"),
        ("name,capacity\nroof,10%\n", "must be a size"),
        ("name,capacity (hp)\nroof,1\n", "no unit of power"),
        ("name,size\nroof,0.1\n", "needs the column 'capacity'"),
        ("name,capacity\nbattery,0.1\n", "needs its energy"),
        ("name,capacity,energy\nroof,0.1,2\n", "is no storage"),
    ],
)
def test_a_bad_plan_exits_2_with_its_cause(plan, message, evaluate):
    outcome = evaluate(plan)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_nothing_is_lost_or_called_done_on_a_stop(evaluate):
    assert evaluate(PLAN, "--dispatch", "plan.csv").code == 2
    assert Path("plan.csv").read_text() == PLAN
    stopped = evaluate(PLAN, "--time-limit", 0, "--json")
    assert (stopped.code, stopped.json["status"]) == (3, "time_limit")
    assert stopped.json["lower_bound"] <= optimum(site()) <= stopped.json["upper_bound"]
    for plan in (3, {"roof": "much"}, {"battery": {"powr": 1}}):
        with pytest.raises(InputError):
            vppbench.evaluate(site(), plan)


def test_a_size_that_is_blank_or_guessed_draws_a_warning(evaluate):
    case = site(storage=[replace(site().storage[0], charge_cost=1e4)])
    found = evaluate("name,capacity,energy,chrge\nroof,n/a,,\nbattery,0.03,0.06,0.01\n", "--json", case=case)
    assert all(words in found.err for words in ("'roof': has no size", "has no charge", "'chrge' is not used"))
