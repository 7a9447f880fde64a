"""Flexible loads, reserves, cycle limits, modules and inflow in every mix, against the plain model and the audit."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

import vppbench
from tests.conftest import seeds
from tests.methods.test_bounds import assert_certified
from tests.methods.test_planning import assert_verifies, cut_into_spans
from tests.plain_model import cost_of, optimum
from tests.proofs import assert_proves
from tests.random_cases import planning_case, random_case, tolerance
from tests.random_plants import plant_case, plant_optimum
from vppbench import InputError, Settings
from vppbench.model.chains import Chains, Effort
from vppbench.model.fleet import Box, Fleet
from vppbench.results.solve import run_method
from vppbench.solvers.interior.path import Path

REFUSALS = "no end|no bound can be proven|has a negative weight"


@pytest.mark.parametrize("seed", seeds(30, 600))
def test_every_method_encloses_the_optimum_or_says_why_not(seed, tmp_path):
    case, best = plant_case(seed), plant_optimum(seed)
    assert_proves(case, best, seed)
    slack = tolerance(case)
    if not math.isfinite(best):
        with pytest.raises(InputError, match=REFUSALS + "|no plan can meet" * (best > 0)):
            vppbench.solve(case)
        return
    for method, gap in (("solve", 0.02), ("interior", 1e-6), ("full-scale", 1e-7), ("benders", 1e-6), ("tsa", 1e-6)):
        try:
            result = run_method(method, case, Settings(gap=gap, solver="highs"), is_timed_only=method != "solve")
        except InputError as refusal:
            declines = "|cannot bound|no lower bound" * (method in ("tsa", "benders"))
            assert re.search(REFUSALS.replace("no end", "but for its targets") + declines, str(refusal))
            continue
        assert result.status == "converged" and result.gap <= gap and "unmanaged" not in str(result.warnings)
        assert result.lower_bound - slack <= best <= cost_of(case, result) + slack <= result.upper_bound + 2 * slack
        assert result.unmanaged_cost is None or result.unmanaged_cost >= best - slack
        assert_verifies(case, result, tmp_path)


def long_case(seed):
    return planning_case(seed, 150)


@pytest.mark.parametrize("seed", range(40, 48))
def test_a_stock_in_several_rows_gives_one_step_however_the_series_is_cut(seed, monkeypatch):
    fleet = Fleet(plant_case(seed, ("reserves", "inflow", "cycles"), long_case))
    problem = Chains(fleet, Box(np.zeros(len(fleet.sizes)), fleet.maximum), fleet.weighting, Effort()).problem

    def third_point(most):
        cut_into_spans(monkeypatch, most)
        path = Path(problem, 1, is_careful=False)
        for _ in range(3):
            path.step()
        return np.concatenate([path.variables, *(one.ravel() for b in path.blocks for one in (b.values, b.prices))])

    assert third_point(6) == pytest.approx(third_point(1), rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("seed", seeds(12, 120))
def test_on_longer_series_the_path_encloses_the_full_model(seed, monkeypatch, tmp_path):
    monkeypatch.setattr("vppbench.dispatch.interior._SMALL", 0)
    if seed % 2 == 0:
        cut_into_spans(monkeypatch)
    case = plant_case(seed, None, long_case)
    try:
        exact = run_method("full-scale", case, Settings(gap=1e-7, solver="highs"), is_timed_only=True)
    except InputError:
        with pytest.raises(InputError):
            vppbench.interior(case)
        return
    result = run_method("interior", case, Settings(gap=1e-4), is_timed_only=True)
    slack = 1e-8 * abs(exact.upper_bound) + 1e-6
    assert (result.status, result.warnings) == ("converged", ())
    assert result.lower_bound - slack <= exact.upper_bound and exact.lower_bound <= result.upper_bound + slack
    assert_verifies(case, result, tmp_path)


def paper_case(seed):
    return random_case(seed, seed % 3 == 0)


@pytest.mark.parametrize("seed", seeds(14, 150))
def test_modules_are_whole_under_every_clusterer_and_solver(seed):
    case = plant_case(seed, ("modules",), paper_case)
    if seed % 2:  # twins, of which the tree builds no less of the cheaper
        twin = replace(case.generators[0], name="like it", operating_cost=case.generators[0].operating_cost + 1)
        case = replace(case, generators=[*case.generators, twin])
    best = optimum(case)
    assert_proves(case, best, seed)
    for clusterer in ("adaptive", "chronological") if case.storage else ("adaptive", "kmeans"):
        for formulation, solver in (("pooled", "highs"), ("paper", "gurobi")):
            settings = Settings(gap=1e-6, clusterer=clusterer, formulation=formulation, solver=solver)
            assert_certified(case, vppbench.tsa(case, settings), best, 1e-6)
