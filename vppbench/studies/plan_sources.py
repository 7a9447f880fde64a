"""The forms in which a plan can be given: a table, a stored run, a run's JSON, and their counterparts in Python."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

from vppbench.base.arrays import is_pandas
from vppbench.base.errors import InputError, as_path, wrong_type
from vppbench.base.files import is_stored_run
from vppbench.base.limits import MAX_TOML_BYTES
from vppbench.case.case import Case
from vppbench.case.plan import Plan, PlanRow, match_plan
from vppbench.reading.plan_table import plan_rows_in, read_plan_table
from vppbench.results.result import Result
from vppbench.runs.run import Run
from vppbench.runs.store import load_run
from vppbench.tables.table import Table
from vppbench.units.flows import PARTS, POWER
from vppbench.units.kinds import built_kinds


def read_plan(case: Case, plan: Any, warnings: list[str]) -> Plan[float]:
    place = "plan"
    if isinstance(plan, str | os.PathLike):
        path = as_path(plan, "plan")
        place, is_run = str(path), is_stored_run(path)
        plan = load_run(path) if is_run else _run_as_json(path) or read_plan_table(path, case)
    if is_pandas(plan, "DataFrame"):
        from vppbench.tables.data_frame import table_of

        plan = table_of(place, plan)
    if isinstance(plan, Table):
        found = match_plan(case, plan_rows_in(plan), warnings)
        warnings += plan.warnings
        return found
    plan = plan.result if isinstance(plan, Run) else plan
    plan = plan.summary() if isinstance(plan, Result) else plan
    if not isinstance(plan, Mapping):
        raise InputError(wrong_type("plan", plan, "a path, a Result, a Run, a DataFrame or a dict by name"))
    if not isinstance(plan.get("capacities"), Mapping):
        return match_plan(case, _rows(place, plan), warnings)
    kinds = {kind.result_key: name for name, kind in built_kinds().items()}
    if plan.get("investment_cost", 0) is None and not any(map(plan.get, kinds)):
        raise InputError(f"{place}: holds no plan (its status is {plan.get('status')})")
    return match_plan(case, (row for key in kinds for row in _rows(place, plan.get(key, {}), kinds[key])), warnings)


def _run_as_json(path: Path) -> dict | None:
    with suppress(OSError, ValueError, RecursionError):
        content = json.loads(path.read_bytes()) if path.is_file() and path.stat().st_size <= MAX_TOML_BYTES else None
        return content if isinstance(content, dict) and "capacities" in content else None
    return None


def _rows(place: str, sizes: object, kind: str = "") -> Iterator[PlanRow]:
    if not isinstance(sizes, Mapping):
        raise InputError(wrong_type(f"{place}, {kind}", sizes, "sizes by name"))
    for name, given in sizes.items():
        parts = dict(given) if isinstance(given, Mapping) else {POWER: given}
        if POWER not in parts and "capacity" in parts:
            parts[POWER] = parts.pop("capacity")
        are_numbers = all(isinstance(size, Real | None) and not isinstance(size, bool) for size in parts.values())
        if parts.keys() - set(PARTS) or not are_numbers:
            raise InputError(f"{place}: {name!r}: {given!r:.60}: must be MW, or have its power, energy and charge")
        yield PlanRow(place, str(name), {part: float(size) for part, size in parts.items() if size is not None}, kind)
