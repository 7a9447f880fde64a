"""General interior-point solvers on our own pooled LP. Each stops at our gap, and else keeps its own settings."""

from importlib import import_module

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import SolverError
from vppbench.base.settings import Settings
from vppbench.bench.peers.answer import Answer
from vppbench.model.builder import build_model
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition
from vppbench.solvers.highs import HighsSession
from vppbench.solvers.program import Options, Program

# Only the time limit is to stop them.
_ITERATIONS = 10_000
_OUT_OF_TIME = "MaxTime", "kTimeLimit"


def solve_pooled(fleet: Fleet, solver: str, settings: Settings) -> Answer:
    model = build_model(fleet, [Partition.single_steps(system) for system in fleet.systems], binaries=False)
    ended, values = {"piqp": _piqp, "clarabel": _clarabel, "hipo": _hipo}[solver](model.program, settings)
    if ended in _OUT_OF_TIME or not np.isfinite(values).all():
        return Answer(ended, is_out_of_time=ended in _OUT_OF_TIME)
    plan = np.clip(values[model.sizes] * model.operations[0].power_unit, 0.0, fleet.maximum)
    return Answer(ended, plan, float(model.program.cost @ values) * model.cost_unit)


def _piqp(program: Program, settings: Settings) -> tuple[str, Floats]:
    """It has no time limit, so it is stopped from outside."""
    solver, matrix, equal = import_module("piqp").SparseSolver(), program.matrix.to_scipy(), program.equality
    solver.settings.eps_duality_gap_rel, solver.settings.max_iter = settings.gap, _ITERATIONS
    rows = matrix[equal].tocsc(), program.rhs[equal], matrix[~equal].tocsc(), program.rhs[~equal], None
    solver.setup(_no_squares(program), program.cost, *rows, program.lower, program.upper)
    return solver.solve().name, np.array(solver.result.x)


def _clarabel(program: Program, settings: Settings) -> tuple[str, Floats]:
    """It takes bounds as rows, and each row as `matrix @ x + slack = rhs`."""
    clarabel, sparse = import_module("clarabel"), import_module("scipy.sparse")
    options = clarabel.DefaultSettings()
    options.verbose, options.tol_gap_rel, options.max_iter = False, settings.gap, _ITERATIONS
    options.max_threads, options.time_limit = settings.threads or 1, settings.time_limit or np.inf
    matrix, equal, each = program.matrix.to_scipy(), program.equality, sparse.eye_array(program.cost.size, format="csr")
    low, high = np.isfinite(program.lower), np.isfinite(program.upper)
    rows = sparse.vstack([matrix[equal], -matrix[~equal], -each[low], each[high]], format="csc")
    rhs = np.concatenate([program.rhs[equal], -program.rhs[~equal], -program.lower[low], program.upper[high]])
    cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int(rhs.size - equal.sum()))]
    found = clarabel.DefaultSolver(_no_squares(program), program.cost, rows, rhs, cones, options).solve()
    return str(found.status), np.array(found.x)


def _hipo(program: Program, settings: Settings) -> tuple[str, Floats]:
    """It goes on to a vertex only where its own answer is too rough."""
    highs = HighsSession(program, Options()).highs
    highs.resetOptions()
    options: dict[str, object] = {
        "output_flag": False,
        "threads": settings.threads or 1,
        "time_limit": settings.time_limit or np.inf,
    }
    options |= {"solver": "hipo", "run_crossover": "choose", "ipm_optimality_tolerance": settings.gap}
    for name, value in options.items():
        if highs.setOptionValue(name, value).name != "kOk":
            raise SolverError(f"HiGHS does not take {name} = {value}; highspy-extras must match its version")
    highs.run()
    return highs.getModelStatus().name, np.array(highs.getSolution().col_value)


def _no_squares(program: Program) -> object:
    return import_module("scipy.sparse").csc_array((program.cost.size,) * 2)
