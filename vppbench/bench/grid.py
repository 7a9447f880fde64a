"""Turns a grid's file into its cells, checking everything before the first one runs."""

import os
import re
from collections import Counter
from dataclasses import dataclass, fields, replace
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import Field

from vppbench.base.errors import InputError, Problems, did_you_mean
from vppbench.base.files import code_version, short_hash
from vppbench.base.machine import cores
from vppbench.base.settings import (
    FeatureSet,
    Formulation,
    KMedoidsBackend,
    Method,
    Normalization,
    Recipe,
    Settings,
    SolverChoice,
)
from vppbench.bench.cell import LIBRARIES, GridCell, Peer, Probe
from vppbench.case.synthetic import generate
from vppbench.clustering import load_clusterer, own_clusterer, require_bounds
from vppbench.methods import benders
from vppbench.model.fleet import Fleet
from vppbench.reading.load_case import load_case
from vppbench.runs.run import CaseRecord, CellRecord
from vppbench.search.attainable import require_an_optimum
from vppbench.solvers import choose_solver
from vppbench.tables.quantities import GIGABYTES, MONEY, SECONDS, SHARE
from vppbench.tables.tomlfile import TomlSection, read_toml, with_unit

Count = Annotated[int, Field(ge=1, le=10_000)]
Share = Annotated[float, with_unit(SHARE)]
Money = Annotated[float, with_unit(MONEY)]
QUICK_GRID = Path(__file__).with_name("quick.toml")
# Peers can take hours, so their cells change only with the case, and with the code that hands it to them.
_CODE_OF_PEERS = "bench/peers/*.py", "model/*.py", "units/*.py"


class InstanceSection(TomlSection):
    """A case folder, or the options of `generate`. `methods` picks some of the grid's methods by name."""

    name: str | None = None
    case: str | None = None
    periods: int | None = None
    generators: int | None = None
    normalize: Normalization | None = None
    shared_profile: bool | None = None
    spread: Share | None = None
    gap: Share | None = None
    gap_abs: Money | None = None
    methods: list[str] | None = None


class MethodSection(TomlSection):
    """Other methods are measured against each `reference`; with none named, against full scale."""

    name: str | None = None
    method: Literal[Method, Peer, Probe] = "tsa"
    reference: bool | None = None
    repeats: Count | None = None
    typical_days: Count = 12
    gap: Share | None = None
    gap_abs: Money | None = None
    max_iterations: int | None = None
    formulation: Formulation | None = None
    clusterer: str | None = None
    features: FeatureSet | None = None
    k0: int | None = None
    alpha: float | None = None
    kmedoids_backend: KMedoidsBackend | None = None


class GridFile(TomlSection):
    title: str | None = None
    seeds: Annotated[list[int], Field(min_length=1)] = Field(default_factory=lambda: [0])
    repeats: Count = 1
    once_beyond: Annotated[float, Field(ge=0), with_unit(SECONDS)] | None = None
    keep_beyond: Annotated[float, Field(ge=0), with_unit(SECONDS)] | None = None
    solver: SolverChoice = "auto"
    threads: int | None = None
    gap: Share | None = None
    gap_abs: Money | None = None
    time_limit: Annotated[float, with_unit(SECONDS)] | None = None
    memory_limit_gb: Annotated[float, Field(gt=0), with_unit(GIGABYTES)] | None = None
    instances: Annotated[list[InstanceSection], Field(min_length=1)]
    methods: Annotated[list[MethodSection], Field(min_length=1)]


@dataclass(frozen=True)
class _Instance:
    name: str
    path: Path | None
    by_seed: dict[int, CaseRecord]
    identity: object
    fleet: Fleet | None = None
    """Of a case folder; any method takes the paper's instance."""


def plan_cells(path: Path, solver: SolverChoice | None = None, time_limit: float | None = None) -> list[GridCell]:
    """In running order: one repeat of everything before the next, so that drift hits all methods alike."""
    grid = read_toml(path, GridFile)
    problems, cells = Problems(), []
    base = Settings(
        solver=choose_solver(solver or grid.solver),
        threads=cores() if grid.threads is None else grid.threads,
        time_limit=grid.time_limit if time_limit is None else time_limit,
    )
    labels = [_label(method) for method in grid.methods]
    names = []
    for row, section in enumerate(grid.instances):
        for label in set(section.methods or ()) - set(labels):
            problems.append(f"instance {row + 1}: no method is named {label!r}{did_you_mean(label, labels)}")
        with problems.gather():
            instance = _instance(path, section, grid.seeds)
            names.append(instance.name)
            for column, method in enumerate(grid.methods):
                if section.methods is None or labels[column] in section.methods:
                    with problems.gather():
                        settings = replace(
                            base, **_given(Settings, grid, ("gap", "gap_abs")) | _given(Settings, section)
                        )
                        settings = replace(settings, **_given(Settings, method))
                        place = CellRecord(grid.title or path.stem, instance.name, labels[column], "", row, column)
                        cells += _cells(grid, path, instance, method, settings, place)
    for kind, listed in (("method", labels), ("instance", names), ("seed", list(map(str, grid.seeds)))):
        problems += [f"the {kind} {name!r} is there twice" for name, count in Counter(listed).items() if count > 1]
    Problems(f"{path}: {problem}" for problem in problems).raise_any()
    if not cells:
        raise InputError(f"{path}: no instance has a method")
    return sorted(cells, key=lambda cell: (cell.record.repeat, grid.seeds.index(cell.settings.seed)))


def _given(kind: type, section: TomlSection, only: tuple[str, ...] | None = None) -> dict[str, Any]:
    return section.model_dump(include=set(only or (field.name for field in fields(kind))), exclude_none=True)


def _label(section: MethodSection) -> str:
    details = {
        "tsa": section.clusterer or "adaptive",
        "full-scale": f"full scale, {section.formulation or 'pooled'}",
        "tsam": f"tsam, {section.typical_days} days",
    }
    return section.name or details.get(section.method, section.method)


def _instance(grid_path: Path, section: InstanceSection, seeds: list[int]) -> _Instance:
    options = _given(Recipe, section)
    if section.case is None:
        recipe = Recipe(**options)
        by_seed = {seed: CaseRecord.of(generate(replace(recipe, seed=seed)), []) for seed in seeds}
        return _Instance(section.name or recipe.label, None, by_seed, recipe)
    if options:
        raise InputError(f"the instance {section.case!r} is a case folder, so it takes no {', '.join(options)}")
    for variable in re.findall(r"\$\{(\w+)\}", section.case):
        if not os.environ.get(variable):
            raise InputError(f"the instance {section.case!r} needs the environment variable {variable}")
    path = (grid_path.parent / os.path.expandvars(section.case)).resolve()
    fleet = Fleet(load_case(path))
    require_an_optimum(fleet)
    record = CaseRecord.of(fleet.case, [])
    return _Instance(section.name or record.name, path, dict.fromkeys(seeds, record), record.fingerprint, fleet)


def _cells(
    grid: GridFile, path: Path, instance: _Instance, section: MethodSection, settings: Settings, place: CellRecord
) -> list[GridCell]:
    folders, digest = (path.parent.resolve(), Path.cwd()), ""
    if section.method in ("tsa", "solve") and settings.has_own_clusterer:
        digest = own_clusterer(settings, folders).digest
    elif section.method == "tsa":
        load_clusterer(settings)
    if instance.fleet and section.method in ("tsa", "command"):
        require_bounds(instance.fleet, settings if section.method == "tsa" else Settings())
    if instance.fleet and section.method == "benders":
        benders.require_bounds(instance.fleet.case)
    is_pypsa = section.method in ("pypsa", "tsam")
    if instance.fleet and is_pypsa and (lacking := beyond_pypsa(instance.fleet, section.method == "tsam")):
        raise InputError(f"the method {place.label!r} cannot run {instance.name!r}: it cannot be given {lacking}")
    if section.method.endswith("command") and instance.path is None:
        raise InputError(f"the method {place.label!r} needs a case folder, and {instance.name!r} is none")
    try:
        peers = [metadata.version(name) for name in LIBRARIES.get(section.method, ())]
    except metadata.PackageNotFoundError as error:
        raise InputError(f"the method {place.label!r} needs {error.name}: install vppbench's peers extra") from None
    any_named = any(method.reference for method in grid.methods)
    by_default = section.method == "full-scale" and not any_named
    is_reference = by_default if section.reference is None else section.reference
    memory = grid.memory_limit_gb and grid.memory_limit_gb * 1e9
    what = section.method, settings, section.typical_days, memory, *[digest] * bool(digest)
    code = code_version(*_CODE_OF_PEERS) if section.method in get_args(Peer) else code_version()
    variant = short_hash(instance.identity, instance.name, place.label, what, code, peers)
    return [
        GridCell(
            key=short_hash(variant, case.fingerprint, seed, repeat),
            case=case,
            case_path=instance.path,
            method=section.method,
            settings=replace(settings, seed=seed),
            typical_days=section.typical_days,
            memory_limit=memory,
            code=code_version(),
            record=replace(place, variant=variant, repeat=repeat, is_reference=is_reference),
            once_beyond=grid.once_beyond if repeat else None,
            keep_beyond=grid.keep_beyond if section.method in get_args(Peer) else None,
            clusterer_folders=folders,
            clusterer_digest=digest,
        )
        for seed, case in instance.by_seed.items()
        for repeat in range(section.repeats or grid.repeats)
    ]


def beyond_pypsa(fleet: Fleet, on_typical_days: bool) -> str:
    """In words; empty if it can have the whole case."""
    has_peaks, has_scenarios = fleet.is_peak.any(), len(fleet.systems) > 1
    counted = (target.use(flow) for system in fleet.systems for target in system.targets for flow in system.stack.flows)
    emits = any(not flow.emissions.is_nothing for flow in fleet.system.linked)
    lacks = {
        "a target on the emissions of a link": emits and "co2" in fleet.case.targets.given,
        "rows among sizes": len(fleet.rows),
        "net metering": any(target.is_signed for target in fleet.system.targets),
        "max_cycles": any(target.counts and not target.is_signed for target in fleet.system.targets),
        "flexible loads, reserves or inflow": any(
            min(dict(flow.enters)) >= fleet.system.zones for flow in fleet.system.linked if flow.kept is None
        ),
        "demand charges by scenario": has_peaks and has_scenarios,
        "scenarios of different lengths": len({system.case.steps for system in fleet.systems}) > 1,
        "a target on emissions that vary": any(rate.series is not None for rate in counted),
        "demand charges on typical days": on_typical_days and has_peaks,
        "scenarios on typical days": on_typical_days and bool(fleet.case.scenarios),
    }
    return " or ".join(name for name, applies in lacks.items() if applies)
