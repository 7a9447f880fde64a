"""Investment plans for a virtual power plant, with a proof of how close to optimal they are.

>>> import vppbench
>>> case = vppbench.generate(vppbench.Recipe(periods=500, generators=10))
>>> result = vppbench.solve(case, vppbench.Settings(gap=1e-3))
>>> result.status == "converged" and result.gap <= 1e-3
True
"""

from importlib import import_module

from vppbench.base import hooks

TYPE_CHECKING = False  # importing typing for it would take longer than the rest of this file
if TYPE_CHECKING:
    from vppbench.base.errors import InputError, LicenceError, SolverError, TooLargeError, VppbenchError
    from vppbench.base.settings import Recipe, Settings
    from vppbench.base.status import Status
    from vppbench.base.version import __version__
    from vppbench.bench.compare import compare
    from vppbench.case.case import Case
    from vppbench.case.limits import SizeLimit
    from vppbench.case.scenarios import Scenario
    from vppbench.case.synthetic import generate
    from vppbench.case.targets import Risk, Targets
    from vppbench.reading.load_case import load_case
    from vppbench.reading.pypsa import import_pypsa
    from vppbench.reading.urdb import import_urdb
    from vppbench.reading.write_case import write_case, write_example
    from vppbench.report import write_report
    from vppbench.report.notebook import figures
    from vppbench.results.check import check
    from vppbench.results.dispatch_table import dispatch_frame, write_dispatch
    from vppbench.results.model_file import export_model
    from vppbench.results.result import Result
    from vppbench.results.solve import benders, full_scale, interior, solve, tsa
    from vppbench.runs.run import Run
    from vppbench.runs.save import save_run
    from vppbench.runs.store import load_run
    from vppbench.runs.verify import verify
    from vppbench.search.iteration import Iteration
    from vppbench.studies.backtest import backtest
    from vppbench.studies.bill import Bill, bill
    from vppbench.studies.evaluate import Evaluation, evaluate
    from vppbench.studies.ranges import Ranges, ranges
    from vppbench.studies.sweep import Sweep, sweep
    from vppbench.units.converter import Converter
    from vppbench.units.finance import Finance
    from vppbench.units.generator import Generator
    from vppbench.units.line import Line
    from vppbench.units.load import Load
    from vppbench.units.market import Market
    from vppbench.units.reserve import Reserve
    from vppbench.units.storage import Storage

__all__ = [
    "Bill", "Case", "Converter", "Evaluation", "Finance", "Generator", "InputError", "Iteration", "LicenceError",
    "Line", "Load", "Market", "Ranges", "Recipe", "Reserve", "Result", "Risk", "Run", "Scenario", "Settings",
    "SizeLimit", "SolverError", "Status", "Storage", "Sweep", "Targets", "TooLargeError", "VppbenchError",
    "__version__", "backtest", "benders", "bill", "check", "compare", "dispatch_frame", "evaluate", "export_model",
    "figures", "full_scale", "generate", "import_pypsa", "import_urdb", "interior", "load_case", "load_run", "ranges",
    "save_run", "solve", "sweep", "tsa", "verify", "write_case", "write_dispatch", "write_example", "write_report",
]  # fmt: skip

# Loaded on first use, so that `--help` stays quick and the command line hears Ctrl-C from its start.
_MODULES = {
    "base.errors": ["InputError", "LicenceError", "SolverError", "TooLargeError", "VppbenchError"],
    "base.settings": ["Recipe", "Settings"],
    "base.status": ["Status"],
    "base.version": ["__version__"],
    "bench.compare": ["compare"],
    "case.case": ["Case"],
    "case.limits": ["SizeLimit"],
    "units.finance": ["Finance"],
    "case.scenarios": ["Scenario"],
    "case.synthetic": ["generate"],
    "case.targets": ["Risk", "Targets"],
    "units.converter": ["Converter"],
    "units.generator": ["Generator"],
    "units.line": ["Line"],
    "units.load": ["Load"],
    "units.market": ["Market"],
    "units.reserve": ["Reserve"],
    "units.storage": ["Storage"],
    "reading.load_case": ["load_case"],
    "reading.pypsa": ["import_pypsa"],
    "reading.write_case": ["write_case", "write_example"],
    "report": ["write_report"],
    "report.notebook": ["figures"],
    "results.check": ["check"],
    "results.dispatch_table": ["dispatch_frame", "write_dispatch"],
    "results.model_file": ["export_model"],
    "results.result": ["Result"],
    "results.solve": ["benders", "full_scale", "interior", "solve", "tsa"],
    "runs.run": ["Run"],
    "runs.save": ["save_run"],
    "runs.store": ["load_run"],
    "runs.verify": ["verify"],
    "search.iteration": ["Iteration"],
    "reading.urdb": ["import_urdb"],
    "studies.backtest": ["backtest"],
    "studies.bill": ["Bill", "bill"],
    "studies.evaluate": ["Evaluation", "evaluate"],
    "studies.ranges": ["Ranges", "ranges"],
    "studies.sweep": ["Sweep", "sweep"],
}


hooks.html_of.supply("vppbench.report.notebook", "html_of")
hooks.read_unit_frame.supply("vppbench.reading.frames", "units_in")
hooks.read_sessions.supply("vppbench.reading.sessions", "sessions_in")
hooks.align_series.supply("vppbench.reading.frames", "aligned_series")


def __getattr__(name: str) -> object:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"vppbench.{module}"), name)
    raise AttributeError(f"module 'vppbench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
