"""Gurobi, through gurobipy's matrix API."""

import math
import threading
from functools import cache
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from vppbench.base.arrays import Bools, Floats, Ints
from vppbench.base.errors import LicenceError, SolverError
from vppbench.base.status import Status
from vppbench.solvers.program import INTEGER_TOLERANCE, LINEAR_TOLERANCE, Options, Program, Rows, Solution
from vppbench.solvers.watch import may_take_long, watch

RESTRICTED_SIZE = 2000
_STOPS = {GRB.TIME_LIMIT: Status.TIME_LIMIT, GRB.INTERRUPTED: Status.INTERRUPTED}
_thread = threading.local()


def environment() -> Any:
    """This thread's own, as two threads must not share one."""
    try:
        if not hasattr(_thread, "environment"):
            _thread.environment = gp.Env(params={"OutputFlag": 0})
    except gp.GurobiError as error:
        raise LicenceError(f"Gurobi has no usable licence ({error}); use --solver highs") from error
    return _thread.environment


@cache
def is_unrestricted() -> bool:
    """Gurobi reveals a size limit only by refusing a model, so offer it one just too large."""
    try:
        with gp.Model(env=environment()) as model:
            model.addVars(RESTRICTED_SIZE + 1)
            model.optimize()
    except (gp.GurobiError, LicenceError):
        return False
    return True


class GurobiSession:
    def __init__(self, program: Program, options: Options) -> None:
        _require_licence(*program.matrix.shape)
        self._options = options
        self._is_integer, self._is_restarted = bool(program.integer.any()), program.restarted
        self._model = model = gp.Model(env=environment())
        model.Params.Threads = options.threads
        model.Params.Seed = options.seed
        model.Params.MIPGapAbs = 0.0
        model.Params.IntFeasTol = INTEGER_TOLERANCE
        model.Params.FeasibilityTol = model.Params.OptimalityTol = (
            INTEGER_TOLERANCE if self._is_integer else LINEAR_TOLERANCE
        )
        if program.fragile:
            model.Params.Presolve = 0
        kinds = np.where(program.integer, GRB.INTEGER, GRB.CONTINUOUS)
        columns = model.addMVar(program.cost.size, program.lower, program.upper, program.cost, kinds)
        self._columns = columns.tolist()
        if program.rhs.size:
            model.addMConstr(program.matrix.to_scipy(), columns, np.where(program.equality, "=", ">"), program.rhs)

    def reduced_costs(self) -> Floats:
        return np.array(self._model.getAttr("RC", self._columns))

    def start_from(self, columns: Bools, rows: Bools) -> None:
        model = self._model
        model.update()
        model.setAttr("VBasis", self._columns, np.where(columns, GRB.BASIC, GRB.NONBASIC_LOWER).tolist())
        model.setAttr("CBasis", model.getConstrs(), np.where(rows, GRB.BASIC, GRB.NONBASIC_LOWER).tolist())

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        chosen = [self._columns[column] for column in columns.tolist()]
        self._model.setAttr("LB", chosen, lower.tolist())
        self._model.setAttr("UB", chosen, upper.tolist())

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._model.setAttr("Obj", [self._columns[column] for column in columns.tolist()], cost.tolist())

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats) -> None:
        self._columns += self._model.addMVar(cost.size, lower, upper, cost).tolist()

    def add_rows(self, matrix: Rows, rhs: Floats) -> None:
        self._model.addMConstr(matrix.to_scipy(), self._columns, ">", rhs)

    def delete_rows(self, rows: Ints) -> None:
        self._model.update()
        present = self._model.getConstrs()
        self._model.remove([present[row] for row in rows.tolist()])

    def solve(self, gap: float = 0.0) -> Solution:
        model = self._model
        model.update()
        _require_licence(model.NumConstrs, model.NumVars)
        model.Params.MIPGap = gap
        for numeric_focus in (0, 3):  # the second is a rescue for badly scaled programs
            model.Params.NumericFocus = numeric_focus
            model.Params.TimeLimit = self._options.seconds_left()
            stopped = None
            if self._is_integer or may_take_long(model.NumConstrs, model.NumNZs, self._is_restarted):
                stopped, finished = watch(self._run, model.terminate, self._options)
                if not finished:
                    return Solution(-math.inf, None, stopped=stopped)
            else:
                self._run()
            stopped = stopped or _STOPS.get(model.Status)
            if stopped or model.Status == GRB.OPTIMAL:
                return self._solution(stopped)
            status = model.Status
            model.reset()
        raise SolverError(f"Gurobi ended with the status {status}; look for extreme costs or sizes")

    def _run(self) -> None:
        try:
            self._model.optimize()
        except gp.GurobiError as error:
            if error.errno == GRB.Error.OUT_OF_MEMORY:
                raise MemoryError("Gurobi ran out of memory") from error
            raise SolverError(f"Gurobi failed: {error}") from error

    def _solution(self, stopped: Status | None) -> Solution:
        model = self._model
        if self._is_integer:
            values = np.array(model.getAttr("X", self._columns)) if model.SolCount else None
            return Solution(getattr(model, "ObjBound", -math.inf), values, stopped=stopped)
        if model.Status != GRB.OPTIMAL:
            return Solution(-math.inf, None, stopped=stopped)
        values, duals = model.getAttr("X", self._columns), model.getAttr("Pi", model.getConstrs())
        return Solution(model.ObjVal, np.array(values), np.array(duals), stopped)


def _require_licence(rows: int, columns: int) -> None:
    if max(rows, columns) > RESTRICTED_SIZE and not is_unrestricted():
        raise LicenceError(
            f"this Gurobi licence is size-limited to {RESTRICTED_SIZE} variables and {RESTRICTED_SIZE} "
            f"constraints, and the model has {columns:,} and {rows:,}; use --solver highs, or point "
            "GRB_LICENSE_FILE at a full licence"
        )
