import itertools
import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import vppbench
from tests.bench.test_compare import is_gone, wait_for
from tests.conftest import COMMAND, ROOT
from tests.methods.test_planning import WEATHER, region
from tests.plain_model import optimum
from tests.studies.cases import site
from vppbench import Case, Generator, Risk, Settings, Storage, Targets
from vppbench.case.vary import vary

VARY = ("--vary", "co2_price=0,150", "--vary", "battery.energy_cost=1e5,250000,9e5")


def assert_certified(rows):
    combinations = list(itertools.product([0, 150], [1e5, 2.5e5, 9e5]))
    assert [tuple(row["values"].values()) for row in rows] == combinations
    for row, (price, cost) in zip(rows, combinations, strict=True):
        best = optimum(site(co2_price=price, storage=[replace(site().storage[0], energy_cost=cost)]))
        assert row["lower_bound"] - 1e-7 <= best <= row["upper_bound"] + 1e-7
        assert (row["status"], row["gap"] <= 1e-4) == ("converged", True)


def test_every_combination_is_certified_and_a_second_sweep_goes_on(cli):
    vppbench.write_case(site(), "case")
    outcome = cli("sweep", "case", *VARY, "--json", "--threads", 2)
    assert (outcome.code, outcome.err.count("converged after")) == (0, 6)
    assert_certified(rows := outcome.json)
    assert cli("verify", rows[4]["run"]).code == 0

    Path(rows[0]["run"]).unlink()
    Path(rows[1]["run"]).write_bytes(b"damaged")
    again = cli("sweep", "case", *VARY, "--json", "--threads", 1)
    assert (again.err.count("converged after"), again.json[2:]) == (2, rows[2:])

    assert "4 of 6 were already in the store" in again.err

    report = Path("results/sweeps/case/_report")
    first = {path.name: path.read_bytes() for path in report.iterdir()}
    assert {"index.html", "table.csv", "cost.pdf", "sizes.png"} <= first.keys()
    assert pd.read_csv(report / "table.csv").upper_bound.tolist() == pytest.approx([row["upper_bound"] for row in rows])
    assert cli("report", "results/sweeps/case").code == 0
    assert first == {path.name: path.read_bytes() for path in report.iterdir()}

    vppbench.write_case(site(value_of_lost_load=500), "case", overwrite=True)
    assert cli("sweep", "case", *VARY, "--threads", 1).err.count("converged after") == 6


def test_dask_gives_the_same(cli):
    from distributed import LocalCluster

    vppbench.write_case(site(), "case")
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster:
        assert_certified(cli("sweep", "case", *VARY, "--json", "--scheduler", cluster.scheduler_address).json)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stop_keeps_what_is_done_and_leaves_no_worker(stop, tmp_path):
    costs = ",".join(str(5000 + 100 * number) for number in range(300))
    command = [*COMMAND, "sweep", ROOT / "configs/example-battery", "--vary", f"battery.energy_cost={costs}"]
    process = subprocess.Popen(
        [*command, "--out", tmp_path, "--threads", "2"], stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    wait_for(lambda: list(tmp_path.glob("*.parquet")))
    workers = psutil.Process(process.pid).children(recursive=True)
    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
    said = process.communicate(timeout=60)[1]
    assert len(workers) >= 2
    wait_for(lambda: all(map(is_gone, workers)))
    assert stop == signal.SIGKILL or (process.returncode, "Traceback" in said, "goes on" in said) == (3, False, True)
    assert {vppbench.load_run(path).result.status for path in tmp_path.glob("[!.]*.parquet")} == {"converged"}


INTERRUPTED_AMONG_MANY_TASKS = """
import signal
from vppbench.base.processes import run_in_processes
signal.signal(signal.SIGALRM, signal.default_int_handler)
for delay in range(1, 7):
    try:
        for done, _ in enumerate(run_in_processes(abs, range(3000), 2)):
            if not done:
                signal.setitimer(signal.ITIMER_REAL, delay / 500)
        signal.pause()
    except KeyboardInterrupt:
        print("ended")
"""


def test_ctrl_c_at_any_moment_lets_the_pool_shut_down():
    command = [sys.executable, "-c", INTERRUPTED_AMONG_MANY_TASKS]
    assert (
        subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout.split() == ["ended"] * 6
    )


def test_a_combination_without_an_optimum_or_cut_short_does_not_end_the_others(cli):
    units = [Generator("coal", 1e4, 20, max_capacity=2)]
    vppbench.write_case(Case(demand=[1.0, 3.0], generators=units, value_of_lost_load=500), "case")
    options = "sweep", "case", "--vary", "targets.unserved_share=0.1,30%,none", "--threads", 1
    outcome = cli(*options, "--json")
    assert (outcome.code, [row["status"] for row in outcome.json]) == (2, ["refused", "converged", "converged"])
    assert "unserved_share = 0.1: targets: no plan can meet" in outcome.err
    assert "refused" in cli(*options).out
    assert cli("report", outcome.json[0]["run"]).code == 0

    vppbench.write_case(site(), "site")
    assert cli("sweep", "site", "--vary", "co2_price=1", "--time-limit", 0).code == 3
    assert cli("sweep", "site", "--vary", "co2_price=1").code == 0


def test_each_kind_of_key_changes_what_it_names():
    case = region(24, scenarios=WEATHER, risk=Risk(0.8, 0.4))
    line, gas = case.lines[0], next(unit for unit in case.generators if unit.name == "gas")
    changed = vary(case, {"targets.co2": 5.0, "risk.weight": 1.0, "tie.efficiency": 0.5, "gas.max_capacity": None})
    assert (changed.targets, changed.risk) == (Targets(co2=5), Risk(0.8, 1))
    assert (changed.lines[0], replace(gas, max_capacity=np.inf) in changed.generators) == (
        replace(line, efficiency=0.5),
        True,
    )
    for before, after in zip(case.futures, vary(case, {"scale.demand": 2.0}).futures, strict=True):
        assert after.case.demand == pytest.approx(2 * before.case.demand)

    twins = site(storage=[Storage("roof.v2", 1, 1)], generators=[Generator("roof.v2", 1, 1)])
    assert vary(twins, {"roof.v2.energy_cost": 7.0}).storage[0].energy_cost == 7
    assert vary(twins, {"generators.roof.v2.operating_cost": 7.0}).generators[0].operating_cost == 7
    with pytest.raises(vppbench.InputError, match="say which"):
        vary(twins, {"roof.v2.operating_cost": 7.0})


def test_in_python_it_needs_no_store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = vppbench.sweep(site(), {"grid.buy_price": ["spot", np.int64(90)]}, Settings(gap=1e-6, threads=1))
    flat = site(markets=[replace(site().markets[0], buy_price=90)])
    assert found.to_frame().upper_bound.tolist() == pytest.approx([optimum(site()), optimum(flat)], rel=1e-6)
    assert not list(tmp_path.iterdir())
    assert vppbench.write_report(found, "page.html").exists()


@pytest.mark.parametrize(
    ("varied", "message"),
    [
        ("co2price=1", "did you mean 'co2_price'?"),
        ("batery.energy_cost=1", "did you mean 'battery.energy_cost'?"),
        ("battery.energycost=1", "did you mean 'energy_cost'?"),
        ("battery.energy_cost=5,-1", "-1.0: must not be negative"),
        ("battery.energy_cost=cheap", "must be a number"),
        ("battery.energy_cost=none", "must be a number"),
        ("battery.energy_cost=100,000", "write 1000 for 1,000"),
        ("battery.energy_cost=nan", "finite"),
        ("grid.buy_price=spt", "did you mean 'spot'?"),
        ("risk.alpha=0.5", "vary both"),
        ("discount_rate=5", "write 5% as 0.05"),
        ("co2_price", "must be like"),
    ],
)
def test_a_bad_key_or_value_is_refused_before_anything_is_solved(varied, message, cli):
    vppbench.write_case(site(), "case")
    outcome = cli("sweep", "case", "--vary", varied)
    assert (outcome.code, message in outcome.err, Path("results").exists()) == (2, True, False), outcome


def test_a_page_with_too_many_lines_says_how_many_it_draws(tmp_path):
    case = Case(demand=[1.0, 3.0], generators=[Generator("coal", 1e4, 20)], value_of_lost_load=500)
    values = {"co2_price": range(10), "coal.operating_cost": range(10)}
    found = vppbench.sweep(case, values, Settings(threads=1))
    assert len(vppbench.figures(found)["cost"].axes[0].lines) == 5
    assert "Of 10 lines, 5 are drawn." in vppbench.write_report(found, tmp_path).read_text(encoding="utf-8")
