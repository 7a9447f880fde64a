"""Reads a folder that PyPSA's `export_to_csv_folder` wrote, without PyPSA."""

import re
from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError, Problems
from vppbench.reading.pypsa.attributes import HARMLESS_KINDS, KINDS, KNOWN_VERSION, is_input
from vppbench.reading.pypsa.source import Cell, ComponentRows, Row, StoredNetwork
from vppbench.tables import read_table
from vppbench.tables.table import Column, Table
from vppbench.tables.times.spans import Use
from vppbench.tables.times.timeline import moment, read_timeline

_OTHER_FILES = ("network", "snapshots", *HARMLESS_KINDS)
_TRUTH = {"true": 1.0, "false": 0.0}


def read_folder(path: Path) -> StoredNetwork:
    if not (path / "buses.csv").is_file():
        raise InputError(f"{path}: is not a PyPSA CSV folder, as export_to_csv_folder writes: no buses.csv")
    snapshots = _table(path, "snapshots", ["snapshot", "name", "objective", "weightings"])
    steps, is_newer = snapshots.lines.size if snapshots else 1, _version(path) > KNOWN_VERSION
    return StoredNetwork(
        label=str(path),
        name=path.resolve().name,
        steps=steps,
        kinds={kind: _entries(path, kind, steps) for kind in KINDS},
        weights=partial(_weight, snapshots),
        start=partial(_start, snapshots),
        is_attribute=lambda kind, column: is_newer and bool(re.fullmatch(r"[a-z][a-z0-9_]*", column)),
        problems=[problem for file in sorted(path.glob("[!.]*.csv")) if (problem := _foreign(file))],
    )


def _table(path: Path, name: str, expected: list[str]) -> Table | None:
    file = path / f"{name}.csv"
    return read_table(file, expected) if file.exists() else None


def _column(table: Table, name: str) -> Column | None:
    """By its exact header, as PyPSA finds it."""
    return next((column for column in table.columns if column.name == name), None)


def _numbers(table: Table, column: Column) -> Floats:
    values, problems = table.numbers(column)
    Problems(problems).raise_any()
    return values


def _version(path: Path) -> tuple[int, ...]:
    table = _table(path, "network", ["name", "pypsa_version"])
    column = table and _column(table, "pypsa_version")
    return tuple(map(int, re.findall(r"\d{1,9}", "".join(table.text(column)[:1]))[:2])) if table and column else ()


def _foreign(file: Path) -> str | None:
    kind = file.stem.partition("-")[0]
    if file.stem.endswith("-pw"):
        return f"{file}: a case has no piecewise curves"
    if kind in KINDS or kind in _OTHER_FILES or (file.stem != kind and (file.parent / f"{kind}.csv").exists()):
        return None
    rows = [line for line in file.read_text(errors="replace").splitlines()[1:] if line.strip(", ")]
    return f"{file}: a case has no {kind.replace('_', ' ')}, such as {rows[0].split(',')[0]!r}" if rows else None


def _entries(path: Path, kind: str, steps: int) -> list[ComponentRows]:
    if not (table := _table(path, kind, ["name", "bus", "bus0", "carrier"])):
        return []
    index = _column(table, "name") or table.columns[0]
    names = table.text(index)
    static = {column.name: _cells(kind, table, column) for column in table.columns if column is not index}
    varying: dict[str, dict[str, Callable[[], Floats]]] = {name: {} for name in names}
    for file in sorted(path.glob(f"{kind}-*.csv")):
        attribute = file.stem.partition("-")[2]
        if attribute.endswith("-pw") or not is_input(kind, attribute):
            continue
        series = read_table(file, names)
        if series.lines.size != steps:  # they follow the snapshots by position, as in PyPSA
            raise InputError(f"{file}: has {series.lines.size:,} rows for {steps:,} snapshots")
        if strays := [column.name for column in series.columns[1:] if column.name not in varying]:
            raise InputError(*(f"{file}: {stray!r} is not in {table.path.name}" for stray in strays))
        for column in series.columns[1:]:
            varying[column.name][attribute] = partial(_numbers, series, column)
    return [
        ComponentRows(name, table.place(row), [Row({key: cells[row] for key, cells in static.items()}, varying[name])])
        for row, name in enumerate(names)
    ]


def _cells(kind: str, table: Table, column: Column) -> list[Cell]:
    text = table.text(column)
    if isinstance(KINDS[kind].read.get(column.name), str):
        return [cell or None for cell in text]
    values = table.numbers(column)[0].tolist()
    is_blank = (not cell or cell.lower() == "nan" for cell in text)
    cells = zip(text, values, is_blank, strict=True)
    return [
        None if blank else value if value == value else _TRUTH.get(cell.lower(), cell) for cell, value, blank in cells
    ]


def _weight(snapshots: Table | None, name: str) -> float:
    column = snapshots and (_column(snapshots, name) or _column(snapshots, "weightings"))
    if not snapshots or not column:
        return 1.0
    weights = _numbers(snapshots, column)
    if not weights.size or not weights[0] > 0:
        raise InputError(f"{snapshots.path}: needs at least one snapshot, with weights above 0")
    rule = f"differs from the first snapshot's {weights[0]:g}; a case's steps all have one length"
    Problems(snapshots.faults(column, ~np.isclose(weights, weights[0], 1e-12, 0), rule)).raise_any()
    return float(weights[0])


def _start(snapshots: Table | None, step_hours: float) -> datetime | None:
    try:
        line = snapshots and read_timeline([snapshots], [np.zeros(snapshots.lines.size, bool)], Use())
    except InputError:
        return None
    if not line or line.is_typical or line.step != round(step_hours * 3600):
        return None
    return moment(line.start) if np.array_equal(line.rows, np.arange(line.rows.size)) else None
