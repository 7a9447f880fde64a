"""Stores a result, with the digest of its dispatch that a report shows."""

import math
import os
from contextlib import suppress
from dataclasses import asdict, replace
from numbers import Real
from pathlib import Path
from typing import Any

from vppbench.base.errors import as_path
from vppbench.base.files import prepare_folder
from vppbench.base.machine import cores
from vppbench.case.case import Case, known_timezone, protect_files, require_case
from vppbench.case.futures import named_series
from vppbench.model.fleet import Fleet
from vppbench.results.case_warnings import case_warnings
from vppbench.results.replay import dispatch_of
from vppbench.results.result import Result, seal_of
from vppbench.runs.digest import InputRecord
from vppbench.runs.digest.make import make_digest
from vppbench.runs.run import CaseRecord, Run
from vppbench.runs.store import write_run
from vppbench.units.kinds import KINDS
from vppbench.units.unit import Unit


def save_run(case: Case, result: Result, store: str | os.PathLike[str] = "results/runs") -> Path:
    """Add a run to a store, and return its file. Raises InputError if the result is not this case's own."""
    require_case(case)
    return store_run(case, make_run(case, result), as_path(store, "store"))


def make_run(case: Case, result: Result) -> Run:
    if isinstance(result, Result) and result.upper_bound == math.inf and (seal := seal_of(result)):
        seal.require(case, result)
        return Run(result, CaseRecord.of(case, []), inputs=record_inputs(case))
    fleet = Fleet(case, cores())
    digest = make_digest(fleet, dispatch_of(fleet, result), result.plan)
    return Run(result, CaseRecord.of(case, []), digest=digest, inputs=record_inputs(case))


def prepare_store(case: Case, store: Path) -> None:
    protect_files(case, store / "any-run.parquet")
    prepare_folder(store)


def store_run(case: Case, run: Run, store: Path) -> Path:
    prepare_store(case, store)
    paths = []
    if isinstance(case.origin, Path):
        with suppress(ValueError):  # on Windows, no relative path leads to another drive
            paths.append(os.path.relpath(case.origin, store.resolve()))
        paths.append(str(case.origin))
    return write_run(replace(run, case=replace(run.case, paths=paths)), store)


def record_inputs(case: Case) -> InputRecord:
    settings: dict[str, Any] = {"investment_cost_per": case.investment_cost_per, "discount_rate": case.discount_rate}
    settings |= {"value_of_lost_load": (case.value_of_lost_load or None) if case.demand.any() or case.loads else None}
    settings |= {"co2_price": case.co2_price or None, "risk": case.risk and asdict(case.risk)}
    settings |= {f"zones.{zone}.value_of_lost_load": price for zone, price in case.zone_value_of_lost_load.items()}
    settings |= {"budget": case.budget} | {f"finance.{key}": value for key, value in case.finance.given.items()}
    settings |= {"limits": [{"name": str(limit), "max": limit.max} for limit in case.limits] or None}
    series = [
        {
            "name": str(name),
            "role": role,
            "lowest": float(one.min()),
            "mean": float(one.mean()),
            "highest": float(one.max()),
        }
        for name, one in named_series(case).items()
        if (
            role := case.roles.get(name) if name in case.profiles or name in case.prices else "demand" * bool(one.any())
        )
    ]
    return InputRecord(
        start=case.start.isoformat() if case.start else None,
        timezone=known_timezone(case),
        zones=case.zones if len(case.zones) > 1 else [],
        settings={
            key: float(setting) if isinstance(setting, Real) else setting
            for key, setting in settings.items()
            if setting is not None
        },
        units={kind.table: list(map(_row, units)) for kind in KINDS if (units := case.units_of(kind))},
        series=series,
        notes=list(case.notes),
        warnings=list(case_warnings(case)),
    )


def _row(unit: Unit) -> dict[str, Any]:
    given = ((key, getattr(unit, key), column.default) for key, column in unit.columns().items())
    return {key: value if isinstance(value, float) else str(value) for key, value, default in given if value != default}
