"""Sparse programs in, solutions out, on HiGHS or Gurobi. Knows nothing of energy."""

from collections.abc import Callable
from typing import Literal

from vppbench.base.settings import SolverChoice
from vppbench.solvers.program import Session

SolverName = Literal["gurobi", "highs"]


def choose_solver(choice: SolverChoice) -> SolverName:
    """`auto` is Gurobi where its licence has no size limit, else HiGHS."""
    if choice != "auto":
        return choice
    try:
        from vppbench.solvers.gurobi import is_unrestricted
    except ImportError:
        return "highs"
    return "gurobi" if is_unrestricted() else "highs"


def load_solver(name: SolverName) -> Callable[..., Session]:
    """Import a solver, check its licence, and return what opens a (program, options) on it."""
    if name == "gurobi":
        from vppbench.solvers.gurobi import GurobiSession, environment

        environment()
        return GurobiSession
    from vppbench.solvers.highs import HighsSession

    return HighsSession
