"""Results as rows of plain figures, in MW and MWh, and as pandas frames."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from vppbench.base.errors import pandas
from vppbench.case.units import GENERATOR, LINE, STORAGE
from vppbench.report.study_tables import each_size
from vppbench.results.result import Result
from vppbench.runs.run import Run

if TYPE_CHECKING:
    from pandas import DataFrame

    from vppbench.studies.ranges import Ranges

PLAN_COLUMNS = ["name", "kind", "capacity", "energy", "charge"]
_FIGURES = (
    *("status", "lower_bound", "upper_bound", "gap", "baseline_cost", "investment_cost", "operating_cost"),
    *("lost_load_cost", "unserved_mwh", "emissions", "seconds"),
)


def plan_rows(result: Result) -> list[list[Any]]:
    """Under PLAN_COLUMNS, as `evaluate` reads them."""
    rows: list[list[Any]] = [[name, GENERATOR, size, None, None] for name, size in result.capacities.items()]
    rows += [[name, STORAGE, own["power"], own["energy"], own["charge"]] for name, own in result.storage.items()]
    return rows + [[name, LINE, size, None, None] for name, size in result.lines.items()]


def run_rows(runs: Sequence[Run]) -> list[dict[str, Any]]:
    """One for each run, all with the same keys. A size's is like `capacity:wind` or `energy:battery`."""
    rows = []
    for run in runs:
        summary, first = run.result.summary(), {GENERATOR: "capacity", LINE: "line"}
        row = (run.values or {"case": run.case.name, "method": run.label}) | {key: summary[key] for key in _FIGURES}
        row |= {key: own for key, own in (summary["appraisal"] or {}).items() if key not in row and own is not None}
        row |= {f"{first.get(kind, part)}:{name}": own for (kind, name, part), own in each_size(run.result).items()}
        rows.append(row | {"status": run.result.status.value})
    keys = dict.fromkeys(key for row in rows for key in row)
    return [keys | row for row in rows]


def plan_frame(result: Result) -> "DataFrame":
    frame = pandas().DataFrame(plan_rows(result), columns=PLAN_COLUMNS)
    return frame.astype(dict.fromkeys(PLAN_COLUMNS[2:], float)).set_index("name")


def assets_frame(run: Run) -> "DataFrame":
    sizes = {(row[0], row[1]): dict(zip(PLAN_COLUMNS, row, strict=True)) for row in plan_rows(run.result)}
    rows = [sizes[one.name, one.kind] | asdict(one) for one in (run.digest.units if run.digest else ())]
    frame = pandas().DataFrame(rows, columns=list(rows[0]) if rows else PLAN_COLUMNS)
    return frame.astype(dict.fromkeys(PLAN_COLUMNS[2:], float)).set_index("name")


def runs_frame(runs: Sequence[Run]) -> "DataFrame":
    return pandas().DataFrame(run_rows(runs))


def ranges_frame(found: "Ranges") -> "DataFrame":
    best = each_size(found.best)
    rows = [[key[1], key[2], key[0], low, best[key], high] for key, (low, high) in each_size(found).items()]
    return pandas().DataFrame(rows, columns=["name", "size", "kind", "low", "best", "high"]).set_index(["name", "size"])
