"""A result, with all that is needed to trust it and to repeat it."""

import platform
import sys
import uuid
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from vppbench.base import machine
from vppbench.base.settings import Recipe
from vppbench.base.version import __version__
from vppbench.methods.result import Result

if TYPE_CHECKING:
    from vppbench.case.case import Case

_LIBRARIES = {
    "scikit-learn": "sklearn",
    **{name: name for name in ("numpy", "scipy", "numba", "highspy", "gurobipy", "kmedoids", "pypsa", "tsam")},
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
class Curve:
    name: str
    values: list[float]


@dataclass(frozen=True)
class Digest:
    """As much of the dispatch as a report shows, so that a report needs no case.

    `existing_mw` and `energy_mwh` follow the result's generators; `discharged_mwh` and the existing storage
    follow its storage units, and `existing_line_mw` and `carried_mwh` its lines, which have two `line_zones` each.
    Energies are for `cost_hours`. `risk` is alpha and weight. The fields that have a default are empty in a run of
    format 1.
    """

    demand_mwh: float
    curtailed_mwh: float
    existing_mw: list[float]
    energy_mwh: list[float]
    discharged_mwh: list[float]
    demand_duration: list[float]
    residual_duration: list[float]
    week_first_step: int
    week_start: str | None
    week_demand: list[float]
    week_supply: list[Curve]
    week_discharge: list[float]
    week_charge: list[float]
    week_unserved: list[float]
    week_bought: list[float] = field(default_factory=list)
    week_sold: list[float] = field(default_factory=list)
    week_prices: list[Curve] = field(default_factory=list)
    existing_storage_mw: list[float] = field(default_factory=list)
    existing_storage_mwh: list[float] = field(default_factory=list)
    week_scenario: str | None = None
    week_line_losses: list[float] = field(default_factory=list)
    generator_zones: list[str] = field(default_factory=list)
    storage_zones: list[str] = field(default_factory=list)
    line_zones: list[str] = field(default_factory=list)
    existing_line_mw: list[float] = field(default_factory=list)
    carried_mwh: list[float] = field(default_factory=list)
    cost_hours: float | None = None
    risk: list[float] = field(default_factory=list)

    @property
    def has_zones(self) -> bool:
        return bool(self.generator_zones or self.line_zones)


def loaded_versions() -> dict[str, str]:
    """Of Python, vppbench and the numerical libraries that this process has used."""
    used = [name for name, module in _LIBRARIES.items() if module in sys.modules]
    return {"python": platform.python_version(), "vppbench": __version__} | {n: metadata.version(n) for n in used}


@dataclass(frozen=True)
class Run:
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

    @property
    def cost_hours(self) -> float:
        """The time that its costs and energies are for."""
        return (self.digest and self.digest.cost_hours) or self.case.steps * self.case.step_hours

    @property
    def label(self) -> str:
        """The method's name in a table."""
        if self.cell:
            return self.cell.label
        method, settings = self.result.method, self.result.settings
        return {"tsa": settings.clusterer, "full-scale": f"full scale, {settings.formulation}"}.get(method, method)
