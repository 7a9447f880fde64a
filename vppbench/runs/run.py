"""A result, with all that is needed to trust it and to repeat it."""

import platform
import sys
import uuid
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vppbench.base import machine
from vppbench.base.hooks import ShownInNotebooks
from vppbench.base.settings import Recipe
from vppbench.base.version import __version__
from vppbench.case.plan import PLAN_COLUMNS, plan_frame
from vppbench.results.result import Result
from vppbench.runs.digest import Asset, Digest, InputRecord

if TYPE_CHECKING:
    from pandas import DataFrame

    from vppbench.case.case import Case

_LIBRARIES = {
    "scikit-learn": "sklearn",
    **{name: name for name in ("numpy", "scipy", "llvmlite", "highspy", "gurobipy", "kmedoids")},
    **{name: name for name in ("pypsa", "tsam", "piqp", "clarabel")},
    "numba": "llvmlite",  # it made the code that this loads
}


@dataclass(frozen=True)
class CaseRecord:
    """Which case a run solved. `paths` are the places to look for it; relative ones start at the store."""

    name: str
    fingerprint: str
    steps: int
    step_hours: float
    generators: int
    storage: int
    currency: str
    paths: list[str] = field(default_factory=list)
    recipe: Recipe | None = None

    @classmethod
    def of(cls, case: "Case", paths: list[str]) -> "CaseRecord":
        recipe = case.origin if isinstance(case.origin, Recipe) else None
        sizes = case.steps, float(case.step_hours), len(case.generators), len(case.storage)
        return cls(case.name, case.fingerprint, *sizes, case.currency, paths, recipe)


@dataclass(frozen=True)
class CellRecord:
    """A run's place in a comparison, and what was measured around it.

    Cells of one `variant` differ only in seed and repeat. `plan_cost` is a peer's plan priced on the full
    series, and `broken_rules` counts its sizes between 0 and their minimum.
    """

    title: str
    instance: str
    label: str
    variant: str
    row: int
    column: int
    repeat: int = 0
    is_reference: bool = False
    cpu_seconds: float | None = None
    peak_memory: int | None = None
    calibration_seconds: float | None = None
    plan_cost: float | None = None
    broken_rules: int | None = None
    message: str = ""


@dataclass(frozen=True)
class SweepRecord:
    """The `values` that a sweep gave its case for this run. Runs of one `series` differ in nothing else."""

    series: str
    values: dict[str, float | str | None]


def loaded_versions() -> dict[str, str]:
    """Of Python, vppbench and the numerical libraries that this process has used."""
    used = [name for name, module in _LIBRARIES.items() if module in sys.modules]
    return {"python": platform.python_version(), "vppbench": __version__} | {n: metadata.version(n) for n in used}


@dataclass(frozen=True)
class Run(ShownInNotebooks):
    """`result` is what the method returned; `path` is the file that the run was loaded from."""

    result: Result
    case: CaseRecord
    cell: CellRecord | None = None
    digest: Digest | None = field(default=None, repr=False)
    run_id: str = field(default_factory=lambda: f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:12]}")
    created: datetime = field(default_factory=lambda: datetime.now(UTC))
    versions: dict[str, str] = field(default_factory=loaded_versions)
    machine: dict[str, str] = field(default_factory=machine.describe)
    path: Path | None = field(default=None, compare=False)
    inputs: InputRecord | None = field(default=None, repr=False)
    sweep: SweepRecord | None = None

    @property
    def cost_hours(self) -> float:
        """The time that its costs and energies are for."""
        return (self.digest and self.digest.cost_hours) or self.case.steps * self.case.step_hours

    @property
    def has_storage(self) -> bool:
        """In its plan, or from before."""
        return self.result.builds_storage or any(one.existing_mwh for one in (self.digest.units if self.digest else ()))

    @property
    def can_wait(self) -> bool:
        """Whether storage or a flexible load lets it leave anything for later, so that foresight matters."""
        return self.has_storage or bool(self.result.loads)

    @property
    def has_several_carriers(self) -> bool:
        return bool(self.digest and self.digest.other_carriers)

    @property
    def carriers_in_demand(self) -> list[Digest]:
        return [carrier for carrier in (self.digest.carriers if self.digest else ()) if carrier.demand_mwh]

    @property
    def values(self) -> dict[str, float | str | None]:
        """Those that a sweep gave its case."""
        return self.sweep.values if self.sweep else {}

    def to_frame(self) -> "DataFrame":
        """A row for each unit that is built or exists, with its sizes, costs and energy."""
        sizes = {(row[0], row[1]): row for row in self.result.plan.rows()}
        units = self.digest.units if self.digest else []
        more = [one.name for one in fields(Asset) if one.name not in PLAN_COLUMNS] if units else []
        return plan_frame(
            [[*sizes[unit.name, unit.kind], *(getattr(unit, key) for key in more)] for unit in units], more
        )

    @property
    def case_settings(self) -> dict[str, Any]:
        """Those of its case that are set."""
        return self.inputs.settings if self.inputs else {}

    @property
    def label(self) -> str:
        """The method's name in a table."""
        if self.cell:
            return self.cell.label
        method, settings = self.result.method, self.result.settings
        if record := self.result.backtest:
            return f"{method}, {record.controller}" + ", resized" * bool(record.plans_tried)
        return {"tsa": settings.clusterer_name, "full-scale": f"full scale, {settings.formulation}"}.get(method, method)


def case_file(run: Run) -> Path | None:
    places = [run.path.resolve().parent / path for path in run.case.paths] if run.path else []
    return next((place for place in places if place.exists()), None)


def protect_cases(runs: Iterable[Run], outputs: Sequence[Path]) -> None:
    """Raise InputError if any of the outputs is a file that one of the runs' cases reads."""
    if files := set(filter(None, map(case_file, runs))):
        from vppbench.reading.load_case import inputs_at  # it loads the readers

        for inputs in map(inputs_at, files):
            for output in outputs:
                inputs.protect(output)
