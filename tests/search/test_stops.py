"""A run is stopped at each of its looks at the clock in turn. The clock is the test's own, so nothing is timed."""

import math
import threading
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

import vppbench
from tests.methods.test_planning import assert_verifies
from tests.plain_model import optimum
from tests.studies.cases import site
from vppbench import Market, Settings, Storage
from vppbench.base.activity import doing
from vppbench.base.status import Status, Stopped
from vppbench.base.threads import each, give_way
from vppbench.cli.heartbeat import heartbeat
from vppbench.results.solve import run_method
from vppbench.search.clock import Clock
from vppbench.search.search import Search
from vppbench.solvers.program import Options


@cache
def traders():
    """Two stores and a market, none with a limit, which almost pay by trading alone."""
    stores = [
        Storage(name, 2e5, 2.5e5 + cost, None, None, 0.9, 0.9, lifetime=15) for name, cost in (("a", 0), ("b", 9e4))
    ]
    market = Market("grid", "spot", "spot", buy_fee=1, demand_charge=900)
    case = site(days=1, storage=stores, markets=[market], prices={"spot": np.repeat([100.0, 190.0], 12)})
    return case, optimum(case)


@pytest.fixture(autouse=True)
def first_bound_from_an_lp(monkeypatch):
    monkeypatch.setattr("vppbench.search.floor._SMOOTHING_HOURS", ())


def stop_at(look, stop, monkeypatch):
    """From that look on, the time is up; or at it, Ctrl-C is pressed. Returns the looks so far."""
    looks, seconds_left = [], Options.seconds_left

    def counted(options):
        looks.append(options)
        if stop == "interrupted" and len(looks) == look:
            raise KeyboardInterrupt
        return (
            0.0
            if stop == "time_limit" and len(looks) >= look and options.deadline < math.inf
            else seconds_left(options)
        )

    monkeypatch.setattr(Options, "seconds_left", counted)
    return looks


@pytest.mark.parametrize("stop", ["time_limit", "interrupted"])
@pytest.mark.parametrize("method", ["interior", "benders", "full-scale"])
def test_wherever_a_run_is_stopped_it_ends_at_once_and_its_bounds_hold(method, stop, monkeypatch, tmp_path):
    case, best = traders()
    settings, lower_bounds = Settings(gap=1e-6, time_limit=1e6, threads=1, solver="highs"), set()
    with monkeypatch.context() as patch:
        looks = stop_at(math.inf, stop, patch)
        Search(case, settings, None)
        first = len(looks) + 1  # Ctrl-C before the search has begun leaves no run
        looks.clear()
        run_method(method, case, settings, is_timed_only=True)
    for look in np.unique(np.geomspace(first, len(looks) - 1, 8).round().astype(int)).tolist():
        with monkeypatch.context() as patch:
            seen = stop_at(look, stop, patch)
            result = run_method(method, case, settings, is_timed_only=True)
        assert result.status == stop
        assert result.lower_bound <= best + 1e-7 <= result.upper_bound + 2e-7
        assert stop == "interrupted" or len(seen) <= look + 3
        lower_bounds.add(result.lower_bound > -math.inf)
        assert_verifies(case, result, tmp_path)
    assert lower_bounds == {False, True}


def test_a_run_that_has_no_bound_yet_says_so(cli, monkeypatch):
    vppbench.write_case(traders()[0], "case")
    monkeypatch.setattr("vppbench.search.search.FLOOR_SECONDS", 0.0)
    found = cli("solve", "case", "--time-limit", 0, "--json")
    assert (found.code, found.json["lower_bound"], found.json["gap"]) == (3, None, None)
    assert "before it had any bound" in cli("solve", "case", "--time-limit", 0).out
    assert "before it had any bound" in vppbench.write_report(vppbench.load_run(found.json["run"])).read_text()


def test_a_run_that_stops_at_its_limit_keeps_its_saving(monkeypatch):
    case = site()
    baseline = vppbench.solve(case).baseline_cost

    def run_out_of_time(iteration):
        if iteration.upper_bound < baseline:
            stop_at(1, "time_limit", monkeypatch)

    result = vppbench.benders(case, Settings(gap=1e-9, time_limit=1e6), run_out_of_time)
    assert (result.status, result.baseline_cost) == ("time_limit", pytest.approx(baseline))
    assert result.appraisal.saving == pytest.approx(baseline - result.upper_bound)
    assert result.appraisal.saving > 0


@pytest.mark.parametrize("command", [["check"], ["export", "model.lp"]])
def test_ctrl_c_that_a_solver_hears_outside_a_search(cli, monkeypatch, command):
    def heard(*_):
        raise Stopped(Status.INTERRUPTED)

    vppbench.write_case(traders()[0], "case")
    monkeypatch.setattr("vppbench.search.floor.cut_far_out", heard)
    outcome = cli(command[0], "case", *command[1:])
    assert (outcome.code, outcome.err.split()[-1]) == (3, "Interrupted.")


def test_a_newton_step_in_slices_is_the_same_step(monkeypatch):
    case, best = traders()
    monkeypatch.setattr("vppbench.solvers.interior.band.WORK_AT_ONCE", 1)
    result = vppbench.interior(case, Settings(gap=1e-7))
    assert (result.status, result.upper_bound) == ("converged", pytest.approx(best, rel=2e-7))


def test_a_call_that_cannot_be_stopped_is_left_behind():
    released = threading.Event()
    with pytest.raises(Stopped):
        Clock(Settings(time_limit=0)).watched(released.wait)
    released.set()


def test_ctrl_c_ends_the_work_in_hand_on_other_threads():
    both = threading.Barrier(2)

    def work(is_interrupted):
        both.wait()
        if is_interrupted:
            raise KeyboardInterrupt
        while True:
            give_way()

    with pytest.raises(KeyboardInterrupt):
        each(work, [True, False], 2)


def test_long_silence_is_broken_by_what_is_being_done(monkeypatch):
    said, heard = [], threading.Event()
    monkeypatch.setattr("vppbench.cli.heartbeat._SILENCE_SECONDS", 0.0)
    echo = SimpleNamespace(echo=lambda words, err: (said.append(words), heard.set()))
    monkeypatch.setattr("vppbench.cli.heartbeat.click", echo)
    with doing("clustering"), heartbeat():
        assert heard.wait(60)
    assert said[0].startswith("Still clustering, after ")
