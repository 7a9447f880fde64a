"""HiGHS, through highspy."""

import math
import threading
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from highspy import HighsModelStatus, HighsStatus

from vppbench.base.arrays import Bools, Floats, Ints
from vppbench.base.errors import SolverError
from vppbench.base.status import Status
from vppbench.solvers.program import INTEGER_TOLERANCE, LINEAR_TOLERANCE, Options, Program, Rows, Solution
from vppbench.solvers.watch import may_take_long, watch

# Tried in turn, each from scratch, when a badly scaled program defeats the settings before it.
_RESCUES: list[dict[str, Any]] = [
    {"simplex_scale_strategy": 2, "simplex_dual_edge_weight_strategy": -1},
    {"primal_feasibility_tolerance": 1e-7, "simplex_scale_strategy": 4},
    {"presolve": "off", "dual_feasibility_tolerance": 1e-7},
    {"presolve": "on"},
    {"solver": "ipm"},
]
_DEVEX = 1
_scheduler = threading.local()


class HighsSession:
    def __init__(self, program: Program, options: Options) -> None:
        self._options = options
        self._is_integer, self._is_restarted = bool(program.integer.any()), program.restarted
        self.highs = highspy.Highs()
        self._set(
            output_flag=False,
            threads=options.threads,
            random_seed=options.seed,
            small_matrix_value=1e-12,
            large_matrix_value=1e20,
            mip_abs_gap=0.0,
            # Every plan is feasible here, yet this search for one can take most of a large model's time.
            mip_heuristic_run_feasibility_jump=False,
            mip_feasibility_tolerance=INTEGER_TOLERANCE,
        )
        if not self._is_integer:
            self._set(primal_feasibility_tolerance=LINEAR_TOLERANCE, dual_feasibility_tolerance=LINEAR_TOLERANCE)
        if program.restarted:
            self._set(presolve="off", simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=_DEVEX)
        self._rescues = _RESCUES
        if program.fragile:
            self._set(presolve="off")
            self._rescues = [rescue for rescue in _RESCUES if "presolve" not in rescue]
        matrix = program.matrix
        _require(
            self.highs.passModel(
                *(matrix.shape[1], matrix.shape[0], matrix.values.size),
                *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
                *(program.cost, program.lower, program.upper),
                *(program.rhs, np.where(program.equality, program.rhs, math.inf)),
                *(matrix.starts, matrix.columns, matrix.values, program.integer.astype(np.int32)),
            )
        )
        self._latest = Solution(-math.inf, None)
        self._cancelled = False
        if self._is_integer:
            self.highs.cbMipImprovingSolution.subscribe(self._on_incumbent)
            self.highs.cbMipInterrupt.subscribe(self._on_poll)

    def reduced_costs(self) -> Floats:
        return _array(self.highs.getSolution().col_dual)

    def start_from(self, columns: Bools, rows: Bools) -> None:
        basis, status = highspy.HighsBasis(), (highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic)
        basis.col_status = [status[is_basic] for is_basic in columns.tolist()]
        basis.row_status = [status[is_basic] for is_basic in rows.tolist()]
        basis.valid, basis.alien = True, False
        _require(self.highs.setBasis(basis))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        _require(self.highs.changeColsBounds(columns.size, columns, lower, upper))

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        _require(self.highs.changeColsCost(columns.size, columns, cost))

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        _require(self.highs.changeCoeff(row, column, value))

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats) -> None:
        starts, none = np.zeros(cost.size, np.int32), np.empty(0, np.int32)
        _require(self.highs.addCols(cost.size, cost, lower, upper, 0, starts, none, np.empty(0)))

    def add_rows(self, matrix: Rows, rhs: Floats) -> None:
        upper = np.full(rhs.size, math.inf)
        _require(
            self.highs.addRows(rhs.size, rhs, upper, matrix.values.size, matrix.starts, matrix.columns, matrix.values)
        )

    def delete_rows(self, rows: Ints) -> None:
        _require(self.highs.deleteRows(rows.size, rows))

    def solve(self, gap: float = 0.0) -> Solution:
        for rescue in (None, *self._rescues):
            if rescue is not None:
                self.highs.clearSolver()
                self._set(**rescue)
            if solution := self._attempt(gap):
                return solution
        status = self.highs.modelStatusToString(self.highs.getModelStatus())
        raise SolverError(f"HiGHS ended with the status {status!r}; look for extreme costs or sizes")

    def _attempt(self, gap: float) -> Solution | None:
        highs = self.highs
        if self._is_integer:
            self._set(mip_rel_gap=gap)
        if self._options.deadline < math.inf:
            # HiGHS counts its limit over all runs of one object.
            self._set(time_limit=highs.getRunTime() + self._options.seconds_left())
        stopped = None
        if self._is_integer or may_take_long(highs.getNumRow(), highs.getNumNz(), self._is_restarted):
            stopped, finished = watch(self._run, self._cancel, self._options)
            if not finished:
                return Solution(self._latest.bound, self._latest.values, stopped=stopped)
        else:
            self._run()
        status = highs.getModelStatus()
        if status == HighsModelStatus.kMemoryLimit:
            raise MemoryError("HiGHS ran out of memory")
        if status == HighsModelStatus.kTimeLimit:
            stopped = stopped or Status.TIME_LIMIT
        optimal, doubt = status == HighsModelStatus.kOptimal, 0.0
        if status == HighsModelStatus.kUnknown and not self._is_integer:
            # Feasible in the primal and the dual, but rounding keeps their objectives apart: allow for that.
            info = highs.getInfo()
            optimal = info.primal_solution_status == info.dual_solution_status == highspy.kSolutionStatusFeasible
            doubt = 2 * info.primal_dual_objective_error * (1 + 2 * abs(info.objective_function_value))
        if not optimal and not (stopped and self._is_integer):
            return Solution(-math.inf, None, stopped=stopped) if stopped else None
        found = highs.getSolution()
        values = _array(found.col_value) if found.value_valid else None
        if self._is_integer:
            return Solution(highs.getInfo().mip_dual_bound, values, stopped=stopped)
        return Solution(highs.getObjectiveValue() - doubt, values, _array(found.row_dual), stopped)

    def _run(self) -> None:
        # HiGHS keeps one pool for each calling thread, and refuses to run if its size differs.
        if getattr(_scheduler, "threads", None) != self._options.threads:
            highspy.Highs.resetGlobalScheduler(True)
            _scheduler.threads = self._options.threads
        if self.highs.run() == HighsStatus.kError and self.highs.getModelStatus() == HighsModelStatus.kNotset:
            _scheduler.threads = None  # other code has resized the pool; the next attempt resets it

    def _cancel(self) -> None:
        self._cancelled = True
        self._set(time_limit=0.0)

    def _on_incumbent(self, event: Any) -> None:
        self._latest = Solution(self._latest.bound, np.array(event.data_out.mip_solution))

    def _on_poll(self, event: Any) -> None:
        self._latest = Solution(event.data_out.mip_dual_bound, self._latest.values)
        if self._cancelled:
            event.interrupt()

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            _require(self.highs.setOptionValue(name, value))


def write_program(program: Program, column_names: list[str], path: Path) -> None:
    """As .mps or .lp, by the name's ending."""
    highs = HighsSession(program, Options()).highs
    for column, name in enumerate(column_names):
        highs.passColName(column, name)
    _require(highs.writeModel(str(path)))


def _array(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))


def _require(status: Any) -> None:
    if status == HighsStatus.kError:
        raise SolverError("HiGHS refused the program; look for extreme costs or sizes")
