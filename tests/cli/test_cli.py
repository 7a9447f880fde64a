"""The commands, as a user runs them."""

import os
import pty
import signal
import subprocess

import pytest

import vppbench
from tests.conftest import COMMAND, ROOT, in_process_of_its_own

SMALL = ("--periods", 200, "--generators", 8)
KEYS = {"status", "method", "solver", "lower_bound", "upper_bound", "gap", "iterations", "clusters", "seconds"}


@pytest.mark.parametrize("method", ["solve", "tsa", "benders", "full-scale"])
def test_json_is_one_object_and_the_run_is_stored(cli, method):
    outcome = cli(method, *SMALL, "--json")
    found = outcome.json
    assert outcome.code == 0
    assert KEYS | {"capacities", "storage", "run"} <= set(found)
    assert found["gap"] == pytest.approx((found["upper_bound"] - found["lower_bound"]) / found["upper_bound"])
    assert len(found["capacities"]) == 8
    assert found["run"].startswith("results/runs/")
    assert vppbench.load_run(found["run"]).result.summary() | {"run": found["run"]} == found
    assert "iteration 1 " in outcome.err


def test_a_generated_folder_is_the_instance_in_memory_and_is_not_overwritten(cli):
    options = (*SMALL, "--seed", 4, "--normalize", "clip", "--spread", 0.2, "--shared-profile")
    assert cli("generate", "mine", *options).code == 0
    assert (
        cli("tsa", "mine/case.toml", "--json").json["capacities"] == cli("tsa", *options, "--json").json["capacities"]
    )
    assert "already exists" in cli("generate", "mine").err
    assert cli("generate", "mine", "--periods", 3, "--force").code == 0
    assert vppbench.load_case("mine").steps == 3


def test_solve_says_which_method_and_prints_the_plan(cli):
    outcome = cli("solve", ROOT / "configs" / "example-battery", "--gap", 0.05)
    assert outcome.code == 0
    assert "Using benders" in outcome.err
    assert all(
        word in outcome.out for word in ("wind farm", "battery", "investment", "nothing new built", "% of demand")
    )


@pytest.mark.parametrize("limit", [("--time-limit", 0), ("--max-iterations", 1)])
def test_a_limit_exits_3_with_a_plan_that_verifies(cli, limit):
    outcome = cli("tsa", *SMALL, "--gap", 0, *limit, "--json")
    assert outcome.code == 3
    assert outcome.json["status"].endswith("_limit")
    assert cli("verify", outcome.json["run"]).code == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("tsa", "--gap", "nan"), "gap"),
        (("tsa", "--gap", 5), "from 0 to 1"),
        (("tsa", "--threads", 0), "threads"),
        (("tsa", "--clusterer", "kmean"), "kmeans"),
        (("tsa", "nowhere"), "no such file"),
        (("tsa", ROOT / "configs" / "example", "--periods", 5), "takes no CASE"),
        (("tsa", *SMALL, "--out", ROOT / "LICENSE"), "it is a file"),
        (("tsa", *SMALL, "--dispatch", "steps.txt"), ".csv or .parquet"),
        (("export", ROOT / "configs" / "example", "model.txt"), ".mps or .lp"),
        (("verify", ROOT / "LICENSE"), "not a stored run"),
        (("report", "."), "no stored runs"),
    ],
)
def test_bad_usage_exits_2(cli, arguments, message):
    outcome = cli(*arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_traceback_comes_only_with_debug(cli, monkeypatch):
    monkeypatch.setattr("vppbench.case.synthetic.generate", lambda recipe: 1 / 0)
    assert (cli("tsa").code, "Traceback" in cli("tsa").err) == (1, False)
    assert "Traceback" in cli("tsa", "--debug").err
    assert "Traceback" in cli("--debug", "tsa").err


def test_ctrl_c_on_a_terminal_keeps_the_best_plan(tmp_path):
    screen, terminal = pty.openpty()
    endless = ["tsa", "--clusterer", "kmeans", "--normalize", "clip", "--gap", "0", "--out", str(tmp_path)]
    process = subprocess.Popen(
        [*COMMAND, *endless],
        stdout=subprocess.PIPE,
        stderr=terminal,
        text=True,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(terminal)
    shown = b""
    while b"%" not in shown:
        shown += os.read(screen, 4096)
    process.send_signal(signal.SIGINT)
    out, _ = process.communicate(timeout=60)
    os.close(screen)
    assert b"lower bound" in shown
    assert (process.returncode, "was interrupted" in out) == (3, True)
    assert vppbench.verify(tmp_path).verified


def test_help_imports_nothing_heavy():
    for arguments in (["--help"], ["tsa", "--help"]):
        outcome = in_process_of_its_own(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
        imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in outcome.err.splitlines()}
        assert "click" in imported
        assert not imported & {"numpy", "scipy", "numba", "pyarrow", "pydantic", "rich", "highspy", "gurobipy"}


def test_a_plain_solve_loads_no_compiler_and_no_library_that_it_does_not_need(tmp_path):
    arguments = "solve", ROOT / "vppbench/case/examples/merchant", "--solver", "highs", "--out", tmp_path
    for _ in range(2):  # the first may compile
        outcome = in_process_of_its_own(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in outcome.err.splitlines()}
    assert (outcome.code, "llvmlite" in imported, "Compiling" in outcome.err) == (0, True, False)
    assert not imported & {"numba", "scipy", "pandas.core", "sklearn", "matplotlib"}


@pytest.mark.parametrize("example", ["site", "merchant", "island"])
def test_each_example_is_written_checked_solved_and_verified_without_a_warning(cli, example):
    assert cli("init", "mine", "--example", example).code == 0
    checked, solved = cli("check", "mine"), cli("solve", "mine", "--json")
    assert (checked.code, checked.err, solved.code) == (0, "", 0)
    assert solved.json["gap"] <= 1e-4
    assert (solved.json["upper_bound"] < 0, bool(solved.json["markets"])) == (
        example == "merchant",
        example != "island",
    )
    assert cli("verify", solved.json["run"]).code == 0


def test_init_overwrites_nothing_unless_forced_and_then_leaves_no_stale_table(cli, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "meter.csv").write_text("my own")
    assert "meter.csv: already exists" in cli("init", "mine").err
    assert [path.read_text() for path in (tmp_path / "mine").iterdir()] == ["my own"]
    assert cli("init", "mine", "--force").code == cli("init", "mine", "--example", "island", "--force").code == 0
    assert vppbench.load_case("mine").fingerprint == vppbench.load_case(ROOT / "configs" / "example").fingerprint
