"""Writes the full-scale model for another solver to read."""

import json
import os
import re
import shutil
import tempfile
from itertools import count
from pathlib import Path

import numpy as np

from vppbench.base.errors import as_path
from vppbench.base.files import atomic, prepare_file
from vppbench.base.settings import Formulation, Settings
from vppbench.case.case import Case, protect_files, require_case
from vppbench.model.builder import Model, build_model, require_model_fits
from vppbench.model.demand import UNSERVED, ZONE
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition
from vppbench.results.solve import solve
from vppbench.search.attainable import require_an_optimum
from vppbench.solvers.highs import write_program
from vppbench.units.flows import POWER, Purpose, Size
from vppbench.units.storage import Storage


def export_model(case: Case, path: str | os.PathLike[str], formulation: Formulation = "pooled") -> None:
    """Write .mps or .lp, by the name's ending, in MW, MWh and the case's currency."""
    require_case(case)
    path = as_path(path, "path")
    settings = Settings(formulation=formulation, solver="highs")
    protect_files(case, path)
    prepare_file(path, ".mps", ".lp")
    fleet = Fleet(case)
    require_model_fits(fleet, fleet.steps, settings.formulation)
    floor, limits = require_an_optimum(fleet), fleet.maximum
    if fleet.needs_binary.any():
        # A binary within a solver's tolerance of 0 lets that share of its limit through. A good plan gives tight ones.
        limits = floor.limits(solve(case, Settings(solver="highs")).upper_bound)
    steps = [Partition.single_steps(system) for system in fleet.systems]
    model = build_model(fleet, steps, formulation, limits=limits, scaled=False)
    # A size that costs nothing has no binary, and loses nothing by being built.
    free = ~fleet.needs_integer & (fleet.minimum <= limits)
    model.program.lower[model.sizes[free]] = fleet.minimum[free]
    never_shed = {(UNSERVED, zone) for zone in case.zones_that_never_shed}  # a target holds flexible loads to that
    for operation in model.operations:
        model.program.upper[operation.columns[[pool[0].key in never_shed for pool in operation.pools]]] = 0.0

    # Model files allow few characters in a name, so the real ones stand in comments.
    units = [unit.name for unit in case.all_units]
    tags = [f"{i}_{re.sub(r'[^A-Za-z0-9]+', '_', name)[:40]}" for i, name in enumerate(units, 1)]
    legend = dict(zip(tags, units, strict=True))
    legend |= {f"z{i}": zone for i, zone in enumerate(case.zones, 1) if len(case.zones) > 1}
    legend |= {f"s{i}": system.name for i, system in enumerate(fleet.systems, 1) if case.scenarios}
    comment = "*" if path.suffix.lower() == ".mps" else "\\"
    with tempfile.TemporaryDirectory() as folder, atomic(path) as draft, draft.open("w", encoding="ascii") as file:
        body = Path(folder, "model" + path.suffix.lower())
        write_program(model.program, _column_names(fleet, model, tags), body)
        file.writelines(f"{comment} {tag} is {json.dumps(name[:60])}\n" for tag, name in legend.items())
        with body.open(encoding="ascii") as written:
            shutil.copyfileobj(written, file)


def _size_word(size: Size) -> str:
    if size.window:
        return size.part
    return "size" if size.part == POWER else f"{size.kind}_{size.part}"


def _column_names(fleet: Fleet, model: Model, tags: list[str]) -> list[str]:
    tag_of = {(unit.kind, unit.name): tag for unit, tag in zip(fleet.case.all_units, tags, strict=True)}
    names = np.empty(model.program.cost.size, object)
    sizes = [f"{_size_word(size)}_{tag_of[size.kind, size.unit]}" for size in fleet.sizes]
    names[model.sizes] = [
        name + f"_{re.sub('[^A-Za-z0-9]+', '_', s.window)[:150]}" * bool(s.window)
        for name, s in zip(sizes, fleet.sizes, strict=True)
    ]
    names[model.switches] = [sizes[size].replace("size", "built", 1) for size in model.switched]
    names[model.counts] = [f"modules_of_{sizes[size]}" for size in model.counted]
    zones = fleet.case.zones
    tag_of |= {(ZONE, zone): f"z{i}" * (len(zones) > 1) for i, zone in enumerate(zones, 1)}
    for number, operation in enumerate(model.operations, 1):
        outputs, scenario = count(1), f"_s{number}" * bool(fleet.case.scenarios)
        names[model.sizes[operation.system.peaks]] += scenario
        for (flow, *_), columns in zip(operation.pools, operation.columns, strict=True):
            tag = next(outputs) if flow.purpose is Purpose.PLANT else tag_of[flow.kind, flow.unit]
            word, _, other = flow.name.partition(":")  # it may name a storage that it is of
            name = "_".join(map(str, filter(None, (word, tag, other and tag_of[Storage.kind, other]))))
            names[columns] = [f"{name}{scenario}_t{step}" for step in range(1, columns.size + 1)]
    names[model.constant] = "fixed_charges"
    names[model.tail] = ["value_at_risk", *(f"tail_s{number}" for number in range(1, model.tail.size))][
        : model.tail.size
    ]
    return list(names)
