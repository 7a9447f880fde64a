"""Writes the full-scale model for another solver to read."""

import json
import os
import re
import shutil
import tempfile
from pathlib import Path

import numpy as np

from vppbench.base.files import atomic, prepare_file
from vppbench.base.settings import Formulation, Settings
from vppbench.case.case import Case
from vppbench.methods.run import solve
from vppbench.model.builder import Model, build_model, require_model_fits
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition
from vppbench.search.floor import find_floor
from vppbench.solvers.highs import write_program


def export_model(case: Case, path: str | os.PathLike[str], formulation: Formulation = "pooled") -> None:
    """Write .mps or .lp, by the name's ending, in MW, MWh and the case's currency."""
    path = Path(path)
    settings = Settings(formulation=formulation, solver="highs")
    prepare_file(path, ".mps", ".lp")
    fleet = Fleet(case)
    require_model_fits(fleet, case.steps, settings.formulation)
    floor, limits = find_floor(fleet, Partition.whole(fleet)), fleet.maximum
    if np.isinf(limits[fleet.needs_binary]).any():  # a binary needs a finite limit, and a good plan gives one
        limits = floor.limits(solve(case, Settings(solver="highs")).upper_bound)
    model = build_model(fleet, Partition.single_steps(fleet), formulation, limits=limits, scaled=False)

    # Model files allow few characters in a name, so the real ones stand in comments.
    units = [unit.name for unit in case.units]
    tags = [f"{i}_{re.sub(r'[^A-Za-z0-9]+', '_', name)[:40]}" for i, name in enumerate(units, 1)]
    comment = "*" if path.suffix.lower() == ".mps" else "\\"
    with tempfile.TemporaryDirectory() as folder, atomic(path) as draft, draft.open("w", encoding="ascii") as file:
        body = Path(folder, "model" + path.suffix.lower())
        write_program(model.program, _column_names(fleet, model, tags), body)
        file.writelines(f"{comment} {tag} is {json.dumps(name[:60])}\n" for tag, name in zip(tags, units, strict=True))
        with body.open(encoding="ascii") as written:
            shutil.copyfileobj(written, file)


def _column_names(fleet: Fleet, model: Model, tags: list[str]) -> list[str]:
    names = np.empty(model.program.cost.size, object)
    operation, stores = model.operation, tags[fleet.generators :]
    names[model.sizes[fleet.energy_index]] = [f"storage_energy_{tag}" for tag in stores]
    names[model.sizes[fleet.charge_index]] = [f"storage_charge_{tag}" for tag in stores]
    names[model.sizes[: len(tags)]] = [f"size_{tag}" for tag in tags]
    names[model.switches] = [f"built_{tags[size]}" for size in model.switched]
    series = [("unserved", operation.unserved)]
    series += [(f"output_{pool}", columns) for pool, columns in enumerate(operation.output, 1)]
    for kind in ("charge", "discharge", "level"):
        series += [(f"{kind}_{tag}", row) for tag, row in zip(stores, getattr(operation, kind), strict=True)]
    for name, columns in series:
        names[columns] = [f"{name}_t{step}" for step in range(1, columns.size + 1)]
    return list(names)
