"""The forms in which a plan can be given: a table, a stored run, a run's JSON, and their counterparts in Python."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

from vppbench.base.errors import InputError, as_path, wrong_type
from vppbench.base.files import is_stored_run
from vppbench.base.limits import MAX_TOML_BYTES
from vppbench.case.arguments import is_pandas
from vppbench.case.case import Case
from vppbench.case.plan import Entry, GivenPlan, match_plan
from vppbench.case.units import GENERATOR, LINE, STORAGE
from vppbench.reading.plan_table import entries_in, read_plan_table
from vppbench.results.result import Result
from vppbench.runs.run import Run
from vppbench.runs.store import load_run
from vppbench.tables.table import Table

_KINDS = {"capacities": GENERATOR, "storage": STORAGE, "lines": LINE}


def given_plan(case: Case, plan: Any) -> GivenPlan:
    place = "plan"
    if isinstance(plan, str | os.PathLike):
        path = as_path(plan, "plan")
        place, is_run = str(path), is_stored_run(path)
        plan = load_run(path) if is_run else _run_as_json(path) or read_plan_table(path, case)
    if is_pandas(plan, "DataFrame"):
        from vppbench.reading.frames import table_of

        plan = table_of(place, plan)
    if isinstance(plan, Table):
        found = match_plan(case, entries_in(plan))
        found.warnings.extend(plan.warnings)
        return found
    plan = plan.result if isinstance(plan, Run) else plan
    plan = plan.summary() if isinstance(plan, Result) else plan
    if not isinstance(plan, Mapping):
        raise InputError(wrong_type("plan", plan, "a path, a Result, a Run, a DataFrame or a dict by name"))
    if not isinstance(plan.get("capacities"), Mapping):
        return match_plan(case, _entries(place, plan))
    if plan.get("investment_cost", 0) is None and not any(map(plan.get, _KINDS)):
        raise InputError(f"{place}: holds no plan (its status is {plan.get('status')})")
    return match_plan(case, (one for key, kind in _KINDS.items() for one in _entries(place, plan.get(key, {}), kind)))


def _run_as_json(path: Path) -> dict | None:
    with suppress(OSError, ValueError, RecursionError):
        content = json.loads(path.read_bytes()) if path.is_file() and path.stat().st_size <= MAX_TOML_BYTES else None
        return content if isinstance(content, dict) and "capacities" in content else None
    return None


def _entries(place: str, sizes: object, kind: str = "") -> Iterator[Entry]:
    if not isinstance(sizes, Mapping):
        raise InputError(wrong_type(f"{place}, {kind}", sizes, "sizes by name"))
    for name, given in sizes.items():
        own = dict(given) if isinstance(given, Mapping) else {"power": given}
        figures = (
            own.pop("power" if "power" in own else "capacity", None),
            own.pop("energy", None),
            own.pop("charge", None),
        )
        if own or not all(isinstance(figure, Real | None) and not isinstance(figure, bool) for figure in figures):
            raise InputError(f"{place}: {name!r}: {given!r:.60}: must be MW, or have its power, energy and charge")
        power, energy, charge = (None if figure is None else float(figure) for figure in figures)
        yield Entry(place, str(name), power, energy, charge, kind)
