"""The stored form of a run: one Parquet row. A change to it needs a new FORMAT_VERSION and a migration."""

from dataclasses import asdict
from typing import Any

import pyarrow as pa

from vppbench.base.settings import Recipe, Settings
from vppbench.base.status import Status
from vppbench.methods.result import Result
from vppbench.runs.run import CaseRecord, CellRecord, Curve, Digest, Run
from vppbench.search.iteration import PHASES, Iteration

FORMAT_VERSION = 1

_TYPES = {"text": pa.string(), "int": pa.int64(), "float": pa.float64(), "bool": pa.bool_()}
_TYPES |= {"floats": pa.list_(pa.float64()), "texts": pa.list_(pa.string())}
_COSTS = ("investment_cost", "operating_cost", "lost_load_cost", "unserved_mwh")


def _fields(**names_by_type: str) -> list[tuple[str, pa.DataType]]:
    return [(name, _TYPES[kind]) for kind, names in names_by_type.items() for name in names.split()]


_RECIPE = _fields(int="periods generators seed", text="normalize", bool="shared_profile", float="spread")
_CASE = _fields(text="name fingerprint currency", int="steps generators storage", float="step_hours", texts="paths")
_SETTINGS = _fields(
    float="gap time_limit alpha",
    int="seed threads max_iterations k0",
    text="solver formulation clusterer features kmedoids_backend",
)
_ITERATION = _fields(
    int="iteration clusters",
    float="lower_bound upper_bound seconds " + " ".join(f"{phase}_seconds" for phase in PHASES),
    bool="binaries",
)
_CELL = _fields(
    text="title instance label variant message",
    int="row column repeat peak_memory broken_rules",
    bool="is_reference",
    float="cpu_seconds calibration_seconds plan_cost",
)
_DIGEST = _fields(
    float="demand_mwh curtailed_mwh",
    floats="existing_mw energy_mwh discharged_mwh demand_duration residual_duration "
    "week_demand week_discharge week_charge week_unserved",
    int="week_first_step",
    text="week_start",
)
SCHEMA = pa.schema(
    [
        *_fields(int="format_version", text="run_id case_name case_fingerprint status method solver"),
        ("created", pa.timestamp("us", "UTC")),
        *_fields(float="lower_bound upper_bound gap seconds " + " ".join(_COSTS), int="iterations clusters seed"),
        ("capacities", pa.list_(pa.struct(_fields(text="name", float="new_mw")))),
        ("storage", pa.list_(pa.struct(_fields(text="name", float="power energy charge")))),
        ("history", pa.list_(pa.struct(_ITERATION))),
        ("settings", pa.struct(_SETTINGS)),
        ("instance", pa.struct([*_CASE, ("recipe", pa.struct(_RECIPE))])),
        ("versions", pa.map_(pa.string(), pa.string())),
        ("machine", pa.map_(pa.string(), pa.string())),
        ("cell", pa.struct(_CELL)),
        ("digest", pa.struct([*_DIGEST, ("week_supply", pa.list_(pa.struct(_fields(text="name", floats="values"))))])),
    ]
)


def to_row(run: Run) -> dict[str, Any]:
    result = run.result
    history = [asdict(step) for step in result.history]
    for step in history:
        step |= {f"{phase}_seconds": seconds for phase, seconds in step.pop("phases").items()}
    return {name: getattr(result, name) for name in result.summary()} | {
        "format_version": FORMAT_VERSION,
        "run_id": run.run_id,
        "created": run.created,
        "case_name": run.case.name,
        "case_fingerprint": run.case.fingerprint,
        "status": result.status.value,
        "seed": result.settings.seed,
        "capacities": [{"name": name, "new_mw": size} for name, size in result.capacities.items()],
        "storage": [{"name": name, **sizes} for name, sizes in result.storage.items()],
        "history": history,
        "settings": asdict(result.settings),
        "instance": asdict(run.case),
        "versions": list(run.versions.items()),
        "machine": list(run.machine.items()),
        "cell": run.cell and asdict(run.cell),
        "digest": run.digest and asdict(run.digest),
    }


def from_row(row: dict[str, Any]) -> Run:
    history = []
    for step in row["history"]:
        phases = {phase: step.pop(f"{phase}_seconds") for phase in PHASES}
        history.append(Iteration(**step, phases=phases))
    result = Result(
        **{name: row[name] for name in ("method", "solver", "lower_bound", "upper_bound", "seconds", *_COSTS)},
        status=Status(row["status"]),
        settings=Settings(**row["settings"]),
        capacities={unit["name"]: unit["new_mw"] for unit in row["capacities"]},
        storage={unit.pop("name"): unit for unit in row["storage"]},
        history=tuple(history),
    )
    case, cell, digest = row["instance"], row["cell"], row["digest"]
    return Run(
        result,
        CaseRecord(**case | {"recipe": case["recipe"] and Recipe(**case["recipe"])}),
        cell and CellRecord(**cell),
        digest and Digest(**digest | {"week_supply": [Curve(**curve) for curve in digest["week_supply"]]}),
        row["run_id"],
        row["created"],
        dict(row["versions"]),
        dict(row["machine"]),
    )
