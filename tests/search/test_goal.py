"""When a run ends: the gap, the absolute gap, and the aim of `solve`."""

import numpy as np
import pytest

import vppbench
from vppbench import Case, Generator, Recipe, Settings

HARD = Recipe(periods=600, generators=12, normalize="clip", spread=0.3)
OPTIONS = ("--periods", 600, "--generators", 12, "--normalize", "clip", "--spread", 0.3)


def test_only_solve_with_no_gap_aims_for_1e_4(cli):
    case = vppbench.generate(HARD)
    assert max(cli("solve", *OPTIONS, "--json").json["gap"], vppbench.solve(case).gap) <= 1e-4
    loose = [cli(*words, *OPTIONS, "--json").json["gap"] for words in (["tsa"], ["solve", "--gap", 0.01])]
    loose += [vppbench.tsa(case).gap, vppbench.solve(case, Settings()).gap]
    assert 1e-4 < min(loose) <= max(loose) <= 0.01


def test_within_1_percent_a_limit_only_ends_the_work_towards_the_aim(cli):
    enough = vppbench.tsa(vppbench.generate(HARD)).iterations
    outcome = cli("solve", *OPTIONS, "--max-iterations", enough)
    assert (outcome.code, "within 1.0%, but stopped short of the 0.010%" in outcome.out) == (0, True)
    assert cli("solve", *OPTIONS, "--max-iterations", 1).code == 3
    assert cli("solve", *OPTIONS, "--max-iterations", enough, "--gap", 1e-4).code == 3


def test_the_aim_gets_a_bounded_amount_of_work_that_repeats():
    """Whole units of 100 MW and more can come within 0.5% of this demand, and no search can close that quickly."""
    sizes = np.random.default_rng(0).integers(100, 200, 60) * 2.0
    units = [Generator(f"g{i}", 100, 0, size, size) for i, size in enumerate(sizes)]
    case = Case(demand=[2001.0], generators=units, value_of_lost_load=1e4, investment_cost_per="horizon")
    first, second = vppbench.solve(case), vppbench.solve(case)
    assert first.status == "converged"
    assert 1e-4 < first.gap <= 0.01
    assert (first.lower_bound, first.capacities) == (second.lower_bound, second.capacities)


@pytest.mark.parametrize("method", ["solve", "tsa", "benders", "full-scale"])
def test_an_absolute_gap_ends_a_run(cli, method):
    found = cli(method, *OPTIONS, "--gap", 0, "--gap-abs", 5000, "--json").json
    assert found["status"] == "converged"
    assert found["upper_bound"] - found["lower_bound"] <= 5000
    assert found["gap"] > 0 or method == "full-scale"
    assert vppbench.load_run(found["run"]).result.settings.gap_abs == 5000
    assert cli(method, *OPTIONS, "--gap-abs", -1).code == 2
