import math
import subprocess
import sys
from dataclasses import replace

import pytest

import vppbench
from tests.conftest import seeds
from tests.methods.test_planning import region
from tests.plain_model import optimum, true_ranges, typical_size
from tests.random_cases import known_optimum, planning_case, random_case, tolerance
from tests.studies.cases import site, solvable
from vppbench import Case, Generator, Settings


def assert_encloses(case, found, best, closely=True):
    """Each limit is outside the true one, by at most a tenth of the true range."""
    limits = {(name, "power"): own for name, own in (found["capacities"] | found["lines"]).items()}
    limits |= {(name, key): own for name, sizes in found["storage"].items() for key, own in sizes.items()}
    true = true_ranges(case, best + found["within"] * abs(best) + 1e-3 * tolerance(case))
    assert limits.keys() == true.keys()
    rounding = 1e-5 * typical_size(case) * max(1, case.step_hours)
    for key, (least, most) in true.items():
        low, high = limits[key][0], math.inf if limits[key][1] is None else limits[key][1]
        room = 0.1 * (most - least) + rounding if closely else math.inf
        assert least - room <= low <= least + rounding, key
        assert most - rounding <= high <= most + room, key


@pytest.mark.parametrize("first", [12 * batch for batch in seeds(2, 12)])
def test_ranges_are_the_plain_model_s(first):
    plain = [(random_case(seed, seed % 2), known_optimum(seed, seed % 2)) for seed in range(first, first + 3)]
    for number, (case, best) in enumerate([*plain, *solvable(range(first, first + 12))]):
        found = vppbench.ranges(case, [0.01, 0.05, 0.001][number % 3], settings=Settings(threads=1))
        assert found.status == "converged"
        assert_encloses(case, found.summary(), best)


@pytest.mark.parametrize("case", [site(), region(96)], ids=["benders", "interior"])
def test_one_probe_within_the_budget_proves_a_limit_by_its_cut(case, monkeypatch):
    monkeypatch.setattr("vppbench.studies.limits._MOST_PROBES", 0)
    unprobed = vppbench.ranges(case, 0.05, settings=Settings(threads=1))
    monkeypatch.setattr("vppbench.studies.limits._MOST_PROBES", 2)
    monkeypatch.setattr("vppbench.studies.limits._FIRST_STEP", 0.1)
    monkeypatch.setattr("vppbench.studies.limits._OVERSHOOT", 0.0)
    found = vppbench.ranges(case, 0.05, settings=Settings(threads=1))
    assert_encloses(case, found.summary(), optimum(case), closely=False)
    best = found.best.plan
    assert any(0 < 1.2 * best[key] < high < 0.9 * unprobed.plan[key][1] for key, (_, high) in found.plan.items())


def test_a_size_of_which_the_best_plan_has_only_a_sliver_gets_its_range():
    case = planning_case(324, 150)
    assert_encloses(case, vppbench.ranges(case, settings=Settings(threads=1)).summary(), optimum(case))


def test_the_command_spreads_a_slower_case_over_processes(cli, monkeypatch):
    monkeypatch.setattr("vppbench.studies.ranges._QUICK_SECONDS", 0)
    vppbench.write_case(case := region(96), "case")
    outcome = cli("ranges", "case", "--json", "--threads", 2)
    assert (outcome.code, "[1/" in outcome.err) == (0, True)
    assert_encloses(case, outcome.json, optimum(case))


def test_a_stop_leaves_wider_limits_that_still_hold(cli):
    vppbench.write_case(site(), "case")
    outcome = cli("ranges", "case", "--json", "--time-limit", 0)
    assert (outcome.code, outcome.json["status"], outcome.json["loose"]) == (3, "time_limit", ["roof", "battery"])
    assert_encloses(site(), outcome.json, optimum(site()), closely=False)

    def interrupt(*_):
        raise KeyboardInterrupt

    found = vppbench.ranges(site(), settings=Settings(threads=1), progress=interrupt)
    assert (found.status, found.loose) == ("interrupted", ("battery",))
    assert_encloses(site(), found.summary(), optimum(site()), closely=False)


def test_a_long_fleet_gets_its_largest_units_or_those_named(cli):
    units = [Generator(f"u{n}", 1000 + n, 10, max_capacity=n + 1) for n in range(40)]
    case = Case(demand=[700.0, 500], generators=units, value_of_lost_load=900, investment_cost_per="horizon")
    vppbench.write_case(replace(case, step_hours=10), "case")
    outcome = cli("ranges", "case", "--json", "--threads", 1)
    assert list(outcome.json["capacities"]) == [f"u{n}" for n in range(27, 37)]
    assert ("the 10 largest of 40 units" in outcome.err, len(outcome.json["left_out"])) == (True, 30)
    assert list(cli("ranges", "case", "--json", "--unit", "u3", "--unit", "u1").json["capacities"]) == ["u1", "u3"]
    for options, message in (
        (("--unit", "v3"), "no such unit"),
        (("--within", 0), "above 0"),
        (("--within", 5), "0.01"),
    ):
        outcome = cli("ranges", "case", *options)
        assert (outcome.code, message in outcome.err) == (2, True)


def test_the_table_rounds_its_limits_outwards(cli):
    vppbench.write_case(site(), "case")
    low, high = cli("ranges", "case", "--json", "--threads", 1).json["capacities"]["roof"]
    row = next(line for line in cli("ranges", "case", "--threads", 1).out.splitlines() if line.startswith("roof, kW"))
    shown = [float(cell) / 1000 for cell in row.split()[2:]]
    assert low - 1e-3 <= shown[0] <= low < shown[1] <= high <= shown[2] <= high + 1e-3


def test_ctrl_c_is_heard_while_the_workers_are_busy():
    """Gurobi's check of its licence, as in any run, leaves a wait without an end deaf to it."""
    program = """
from vppbench.solvers import choose_solver
from vppbench.base.processes import run_in_processes
choose_solver("auto")
interrupt = "import os, signal, time; time.sleep(1); os.killpg(0, signal.SIGINT); time.sleep(3600)"
try:
    list(run_in_processes(exec, [interrupt, "import time; time.sleep(3600)"], 2))
except KeyboardInterrupt:
    print("heard")
"""
    options = {"capture_output": True, "text": True, "timeout": 120, "start_new_session": True}
    done = subprocess.run([sys.executable, "-c", program], check=True, **options)
    assert (done.stdout, done.stderr) == ("heard\n", "")
