"""`compare`: its store, its limits, what it survives, and regressions."""

import csv
import os
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

import vppbench
from tests.clustering.test_own import BY_RANK
from tests.conftest import COMMAND, ROOT, in_process_of_its_own
from vppbench.bench.grid import QUICK_GRID, plan_cells
from vppbench.bench.regression import find_changes
from vppbench.runs.store import load_store, write_run

HEAD = 'solver = "highs"\nthreads = 1\n'
TINY = '[[instances]]\nname = "=1+1 <b>_&"\nperiods = 100\ngenerators = 6\n'
ADAPTIVE, FULL = "[[methods]]\n", '[[methods]]\nmethod = "full-scale"\n'


def grid(folder, text):
    path = folder / "grid.toml"
    path.write_text(text)
    return path


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    config = grid(folder, HEAD + TINY + FULL + ADAPTIVE)
    vppbench.compare(config, folder / "store")
    return config, folder / "store"


@pytest.fixture
def store(finished, tmp_path):
    return Path(shutil.copytree(finished[1], tmp_path / "store"))


def edit(store, label, **change):
    (run,) = (run for run in load_store(store) if run.label == label)
    write_run(replace(run, result=replace(run.result, **change)), store)
    return run.result


def on_solve(tmp_path, monkeypatch, statement):
    """Make HiGHS itself misbehave in every worker, from its fourth solve on."""
    (tmp_path / "sitecustomize.py").write_text(
        "import highspy, itertools, os, time\n"
        "run, calls = highspy.Highs.run, itertools.count()\n"
        f"def misbehave(self):\n    if next(calls) > 2:\n        {statement}\n    return run(self)\n"
        "highspy.Highs.run = misbehave\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_the_report_is_rebuilt_from_parquet_alone(finished, store, cli):
    outcome = cli("compare", finished[0], "--out", store, "--json")
    assert (outcome.code, outcome.err) == (0, "")  # nothing was left to run
    full, adaptive = outcome.json["cells"]
    assert adaptive["lower_bound"] <= full["upper_bound"]
    assert min(adaptive[key] for key in ("cpu_seconds", "peak_memory", "solve_seconds", "dispatch_seconds")) > 0

    first = {path.name: path.read_bytes() for path in (store / "_report").iterdir()}
    shutil.rmtree(store / "_report")
    assert cli("report", store).code == 0
    assert first == {path.name: path.read_bytes() for path in (store / "_report").iterdir()}
    figures = [
        f"{n}.{kind}" for n in ("figure1", "gap-against-time", "time-against-size") for kind in ("png", "svg", "pdf")
    ]
    assert set(first) == {"index.html", "table.md", "table.csv", "table.tex", *figures}
    assert list(csv.reader(first["table.csv"].decode().splitlines()))[1][0] == "'=1+1 <b>_&"
    assert rb"\textless{}b\textgreater{}\_\&" in first["table.tex"]
    assert b"<b>" not in first["index.html"]


@pytest.mark.parametrize(
    ("full", "adaptive", "cell"),
    [
        ({"seconds": 273.0}, {"seconds": 431.0}, "| 273 | 431 (+58%) |"),
        ({"seconds": 40.0}, {"seconds": 0.02}, "0.0200 (-99.950%, 2,000x)"),
        ({"seconds": 60.0, "status": vppbench.Status.TIME_LIMIT}, {"seconds": 2.0}, "> 60.0 | 2.00 (at least 30.0x"),
        ({"status": vppbench.Status.OUT_OF_MEMORY}, {"seconds": 2.0}, "| out of memory | 2.00 |"),
    ],
)
def test_table_1s_cells(store, full, adaptive, cell):
    edit(store, "full scale, pooled", **full)
    edit(store, "adaptive", **adaptive)
    assert cell in vppbench.write_report(store).with_name("table.md").read_text()


def test_crossed_bounds_fail_loudly(finished, store, cli):
    edit(store, "adaptive", lower_bound=1e12, upper_bound=1e12)
    outcome = cli("compare", finished[0], "--out", store)
    assert (outcome.code, "the bounds cross" in outcome.err) == (1, True)


def test_a_changed_case_setting_or_version_is_a_new_cell(tmp_path, folder, monkeypatch):
    place = folder(timeseries="demand\n1\n")
    text = f'{HEAD}[[instances]]\ncase = "{place.name}"\n{ADAPTIVE}'

    def key(text):
        return plan_cells(grid(tmp_path, text))[0].key

    keys = [key(text), key(text + "gap = 0.5"), key("seeds = [1]\n" + text)]
    assert key("# a comment\nrepeats = 2\n" + text) == keys[0]
    (place / "timeseries.csv").write_text("demand\n2\n")
    keys.append(key(text))
    monkeypatch.setattr("vppbench.bench.grid.code_version", lambda *patterns: "another")
    assert len({*keys, key(text)}) == 5


def test_repeats_are_interleaved(tmp_path):
    cells = plan_cells(grid(tmp_path, "repeats = 2\n" + TINY + FULL + ADAPTIVE))
    assert [cell.method for cell in cells] == ["full-scale", "tsa"] * 2


@pytest.mark.parametrize("name", ["examples", "figure1", "hard", "regression", "table1"])
def test_the_shipped_grids_are_valid(name):
    assert plan_cells(ROOT / "configs" / f"{name}.toml")
    assert plan_cells(QUICK_GRID)


def test_a_bad_grid_is_refused_before_anything_runs(tmp_path, cli):
    outcome = cli("compare", grid(tmp_path, TINY + ADAPTIVE + 'clustrer = "gmm"'))
    assert outcome.code == 2
    assert "line 6: unknown key 'methods.1.clustrer'; did you mean 'clusterer'?" in outcome.err


@pytest.mark.parametrize(
    ("statement", "status"),
    [("time.sleep(999)", "time_limit"), ("b'x' * 10**9, time.sleep(999)", "out_of_memory"), ("os.abort()", "crashed")],
)
def test_a_cell_that_fails_is_recorded_with_its_last_bounds_and_the_grid_goes_on(
    statement, status, tmp_path, monkeypatch
):
    on_solve(tmp_path, monkeypatch, statement)
    monkeypatch.setattr("vppbench.bench.isolate._GRACE_SECONDS", 0.0)
    limit = 2 if status == "time_limit" else 100
    config = grid(tmp_path, f"time_limit = {limit}\nmemory_limit_gb = 0.9\n{HEAD}{TINY}{ADAPTIVE}{FULL}")
    failed, next_one = vppbench.compare(config, tmp_path / "store")
    assert (failed.result.status, next_one.result.status) == (status, "converged")
    assert 0 < failed.result.lower_bound < next_one.result.upper_bound < failed.result.upper_bound < float("inf")


def test_a_licence_refusal_is_an_outcome(tmp_path):
    from vppbench.solvers.gurobi import is_unrestricted

    config = grid(tmp_path, TINY.replace("100", "1000") + FULL)
    (run,) = vppbench.compare(config, tmp_path / "store", solver="gurobi")
    assert run.result.status == ("converged" if is_unrestricted() else "licence_refused")


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_after_a_stop_the_same_command_goes_on(how, tmp_path, monkeypatch):
    config, store = grid(tmp_path, HEAD + TINY + FULL + ADAPTIVE), tmp_path / "store"
    with monkeypatch.context() as patch:
        on_solve(tmp_path, patch, f"open({str(tmp_path / 'hanging')!r}, 'w'), time.sleep(999)")
        process = subprocess.Popen(
            [*COMMAND, "compare", config, "--out", store],
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    wait_for((tmp_path / "hanging").exists)
    (worker,), (first,) = psutil.Process(process.pid).children(), load_store(store)
    process.send_signal(how)
    assert process.wait(60) == (3 if how == signal.SIGINT else -9)
    wait_for(lambda: is_gone(worker))
    vppbench.compare(config, store)
    kept, added = load_store(store)
    assert (kept, added.result.status) == (first, "converged")


def test_a_real_slowdown_is_caught_and_counts_only_with_the_flag(finished, tmp_path, monkeypatch, cli):
    on_solve(tmp_path, monkeypatch, "time.sleep(0.6)")
    command = ("compare", finished[0], "--out", "slow", "--baseline", finished[1], "--json")
    printed, counted = cli(*command), cli(*command, "--fail-on-time")
    assert (printed.code, counted.code) == (0, 1)
    (change,) = (change for change in counted.json["changes"] if change["method"] == "adaptive")
    assert (change["figure"], change["is_regression"], "slower" in change["description"]) == ("time", True, True)


def test_repeatable_figures_are_regressions(finished, store):
    baseline = load_store(finished[1])
    assert not any(change.is_regression for change in find_changes(baseline, baseline, times_count=True))
    before = edit(store, "full scale, pooled", status=vppbench.Status.TIME_LIMIT)
    edit(store, "adaptive", upper_bound=before.lower_bound / 2, history=before.history * 40)
    found = {change.figure for change in find_changes(load_store(store), baseline) if change.is_regression}
    assert found == {"status", "bounds", "iterations", "clusters"}


def test_dask_gives_the_same_store_even_when_a_worker_is_lost(finished, tmp_path):
    from distributed import Client, LocalCluster

    (tmp_path / "mine.py").write_text(BY_RANK)
    config = grid(tmp_path, finished[0].read_text() + '[[methods]]\nclusterer = "mine:f"\n')
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster,
        Client(cluster) as client,
    ):
        workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
        process = subprocess.Popen(
            [*COMMAND, "compare", config, "--out", tmp_path / "store", "--scheduler", cluster.scheduler_address]
        )
        busy = wait_for(lambda: next((worker for worker in workers if worker.children()), None))
        (cell,) = busy.children()
        busy.kill()
        assert process.wait(120) == 0
        wait_for(lambda: is_gone(cell))

    def figures(store):
        return {run.run_id: (run.result.status, run.result.upper_bound) for run in load_store(store)}

    (own,) = (run for run in load_store(tmp_path / "store") if run.label == "mine:f")
    assert figures(tmp_path / "store") == figures(finished[1]) | {own.run_id: ("converged", own.result.upper_bound)}


def test_a_baseline_cannot_be_its_own_store(finished):
    outcome = in_process_of_its_own("compare", finished[0], "--out", finished[1], "--baseline", finished[1])
    assert (outcome.code, "choose another" in outcome.err) == (2, True)


def test_a_trading_case_is_compared_and_a_method_that_cannot_take_it_is_named_first(tmp_path, cli):
    units = [vppbench.Generator("engine", 10, 30, max_capacity=4)]
    case = vppbench.Case(markets=[vppbench.Market("m", None, "p")], generators=units, prices={"p": [-5.0, 90, 40]})
    vppbench.write_case(replace(case, investment_cost_per="horizon"), tmp_path / "merchant")
    head = HEAD + 'gap_abs = 1e-6\n[[instances]]\ncase = "merchant"\n'
    cells = cli("compare", grid(tmp_path, head + FULL + ADAPTIVE), "--json").json["cells"]
    assert [cell[key] for cell in cells for key in ("lower_bound", "upper_bound")] == pytest.approx([-240] * 4)
    refused = cli("compare", grid(tmp_path, head + ADAPTIVE + 'clusterer = "gmm"\n'))
    assert (refused.code, "mean price" in refused.err) == (2, True)
