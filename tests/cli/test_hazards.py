"""Nothing of the user's is lost, and no plan gets a certificate that is not its own."""

import errno
import json
import os
import pickle
import signal
import subprocess
import sys
import time
from dataclasses import asdict, replace
from pathlib import Path

import highspy
import numpy as np
import pytest

import vppbench
from tests.conftest import COMMAND, GENERATORS
from vppbench import Case, Generator, InputError, Storage, TooLargeError

DEMAND = "time,demand\n2024-01-01 00:00,3\n2024-01-01 01:00,5\n"


def contents(place):
    return {path: path.read_bytes() for path in place.iterdir() if path.is_file()}


@pytest.mark.parametrize(
    "target", ["timeseries.csv", "generators.csv", "../link.csv", "storage.csv", "timeseries.parquet"]
)
def test_the_dispatch_never_replaces_or_joins_the_cases_files(folder, cli, target):
    place = folder(timeseries=DEMAND)
    (place.parent / "link.csv").symlink_to(place / "timeseries.csv")
    before = contents(place)
    outcome = cli("solve", place, "--dispatch", place / target)
    assert (outcome.code, "the case" in outcome.err, contents(place)) == (2, True, before)
    variant = replace(vppbench.load_case(place), value_of_lost_load=99)
    with pytest.raises(InputError, match="the case"):
        vppbench.write_dispatch(variant, vppbench.solve(variant), place / target)
    assert cli("solve", place, "--dispatch", place / "dispatch.csv").code == 0


def test_no_other_output_does(folder, cli):
    place = folder('[series.demand]\nfile = ["table.csv", "a.lp", "a.html", "more/*"]', table=DEMAND)
    (place / "more").mkdir()
    for name in ("a.lp", "a.html", "more/a"):
        (place / name).write_text(DEMAND)
    run, _ = (cli("solve", place, "--json").json["run"] for _ in range(2))
    before = contents(place), Path(run).read_bytes()
    for command in (
        ("export", place, place / "a.lp"),
        ("report", run, "--out", place / "a.html"),
        ("report", "results/runs", "--out", place),
        ("solve", place, "--out", place / "more"),
        ("solve", place, "--dispatch", place / "more/dispatch.csv"),
        ("solve", place, "--dispatch", run),
    ):
        assert cli(*command).code == 2, command
    assert (contents(place), Path(run).read_bytes()) == before


def test_a_result_is_stored_only_with_its_own_certificate(folder, tmp_path):
    case = vppbench.load_case(folder(timeseries=DEMAND))
    result, store = vppbench.solve(case), tmp_path / "store"
    loaded = vppbench.load_run(vppbench.save_run(case, result, store)).result
    assert json.loads(json.dumps(asdict(loaded)))["capacities"] == {"gas": 5}
    other = replace(case, value_of_lost_load=10_000)  # the same plan, at the same cost
    for own in (result, loaded, pickle.loads(pickle.dumps(result))):
        vppbench.save_run(replace(case, name="renamed"), replace(own, method="mine"), store)
        for wrong, change in ((case, {"capacities": {"gas": 9.0}}), (case, {"lower_bound": 1e9}), (other, {})):
            with pytest.raises(InputError, match=r"not its own|another case"):
                vppbench.save_run(wrong, replace(own, **change), store)
            with pytest.raises(InputError, match=r"not its own|another case"):
                vppbench.write_dispatch(wrong, replace(own, **change), tmp_path / "dispatch.csv")
    rebuilt = vppbench.Result(**{key: value for key, value in vars(result).items() if not key.startswith("_")})
    vppbench.save_run(case, rebuilt, store)
    result.capacities["gas"] = 9.0
    for changed in (result, rebuilt):
        with pytest.raises(InputError, match="its own"):
            vppbench.save_run(case, changed, store)
    assert len(list(store.iterdir())) == 5


@pytest.mark.parametrize("cost", [1000, 0])
def test_an_exported_model_keeps_minimum_sizes_under_a_huge_maximum(cost, tmp_path):
    generators = [Generator("big", cost, 1, min_capacity=100, max_capacity=1e9), Generator("small", 5000, 1)]
    case = Case(demand=[3.0, 5.0], generators=generators, value_of_lost_load=1e5, investment_cost_per="horizon")
    vppbench.export_model(case, tmp_path / "model.mps")
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("presolve", "off")
    solver.readModel(str(tmp_path / "model.mps"))
    solver.run()
    big = solver.getSolution().col_value[solver.getLp().col_names_.index("size_1_big")]
    assert (big, solver.getObjectiveValue()) == (pytest.approx(0), pytest.approx(25_008)) if cost else big >= 100
    assert np.abs(solver.getLp().a_matrix_.value_).max() <= 1000


@pytest.mark.parametrize("everywhere", [False, True])
def test_a_full_disk_does_not_lose_the_plan(folder, cli, monkeypatch, tmp_path, everywhere):
    sync, failures = os.fsync, iter([True, everywhere])

    def full(file):
        if next(failures):
            raise OSError(errno.ENOSPC, "full")
        sync(file)

    monkeypatch.setattr(os, "fsync", full)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    outcome = cli("solve", folder(timeseries=DEMAND), "--json", "--out", "store")
    assert (outcome.code, outcome.json["capacities"], list(Path("store").iterdir())) == (1, {"gas": 5}, [])
    assert f"Error: store{os.sep}" in outcome.err
    assert ".parquet: cannot be written: No space left" in outcome.err
    assert outcome.json["run"] is None if everywhere else vppbench.verify(outcome.json["run"]).verified


@pytest.mark.parametrize("closed", [["stdout"], ["stderr"], ["stdout", "stderr"]])
def test_a_closed_pipe_does_not_lose_the_plan(folder, tmp_path, closed):
    reader, writer = os.pipe()
    os.close(reader)
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | dict.fromkeys(closed, writer)
    command = [*COMMAND, "solve", folder(timeseries=DEMAND), "--out", tmp_path / "store"]
    done = subprocess.run(command, text=True, check=False, **streams)
    os.close(writer)
    (run,) = (tmp_path / "store").iterdir()
    assert (done.returncode, vppbench.verify(run).verified) == (int("stdout" in closed), True)
    assert closed != ["stdout"] or f"stored as {run}" in done.stderr


@pytest.mark.parametrize("module", ["click", "numpy", "llvmlite"])
def test_ctrl_c_while_a_library_loads_gives_no_traceback(module, tmp_path):
    program = f"""
import signal, sys
class Interrupting:
    def find_spec(self, name, *_):
        if name == {module!r}:
            signal.raise_signal(signal.SIGINT)
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupting())
from vppbench.cli import main
main()
"""
    done = subprocess.run(
        [sys.executable, "-c", program, "solve"], capture_output=True, text=True, cwd=tmp_path, check=False
    )
    assert (done.returncode, done.stderr.split()[-1], "Traceback" in done.stderr) == (3, "Interrupted.", False)


def test_ctrl_c_stops_a_linear_program_of_middling_size(monkeypatch):
    """The solver here is deaf until it is told to stop, so the run ends only if Ctrl-C is heard beside it."""
    stopped = []

    def deaf(session):
        os.kill(os.getpid(), signal.SIGINT)
        for _ in range(500):
            time.sleep(0.01)
            if session._cancelled:
                return stopped.append(True)
        return None

    monkeypatch.setattr("vppbench.solvers.highs.HighsSession._run", deaf)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    units = {"generators": [Generator("gas", 1, 1)], "storage": [Storage("store", 1, 1)]}
    try:
        result = vppbench.full_scale(
            Case(demand=np.arange(1000.0), value_of_lost_load=9, **units), vppbench.Settings(solver="highs")
        )
    finally:
        signal.signal(signal.SIGINT, before)
    assert (result.status, stopped) == ("interrupted", [True])


@pytest.mark.parametrize(
    "toml",
    [
        "a = " + "[" * 5000,
        "a = " + "{b = " * 5000,
        "a." * 40_000 + "b = 1",
        "[" + '"a".' * 40_000 + "b]",
        "#" * 10_000_001,
    ],
    ids=range(5),
)
def test_toml_has_limits(folder, toml):
    with pytest.raises(TooLargeError, match="limit"):
        vppbench.load_case(folder(toml, timeseries=DEMAND))


def test_texts_and_comments_count_towards_no_limit_of_toml(folder):
    signs = "[{." * 30
    assert vppbench.load_case(folder(f"currency = '''{signs}\n\"{signs}''' # {signs}", timeseries=DEMAND)).steps == 2
    with pytest.raises(InputError, match="not valid TOML"):
        vppbench.load_case(folder("step_hours = " + "9" * 5000, timeseries=DEMAND))


def test_verify_passes_over_a_damaged_file_in_a_store_and_says_so(folder, cli):
    cli("solve", folder(generators=GENERATORS, timeseries=DEMAND), "--out", "store")
    Path("store/broken.parquet").write_bytes(b"PAR1")
    outcome = cli("verify", "store")
    assert (outcome.code, "left out" in outcome.err, "broken.parquet" in outcome.err) == (0, True, True)
    with pytest.warns(UserWarning, match="broken.parquet"):
        assert vppbench.verify("store").verified
    assert cli("verify", "store/broken.parquet").code == 2


def test_a_report_named_like_another_kind_of_file_is_refused(folder, cli):
    run = cli("solve", folder(timeseries=DEMAND), "--json").json["run"]
    with pytest.raises(InputError, match=r"plan\.pdf.*\.html"):
        vppbench.write_report(run, "plan.pdf")
    assert not Path("plan.pdf").exists()
    assert vppbench.write_report(run, "plans.v2").parent == Path("plans.v2")
