"""Writes a case folder that people can edit."""

import json
import math
import os
from dataclasses import astuple, fields, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from vppbench.base.errors import InputError
from vppbench.base.files import prepare_folder, write_text
from vppbench.case.case import Case
from vppbench.case.read import TABLE_SUFFIXES
from vppbench.case.units import Generator, Storage
from vppbench.tables.header import stem_key
from vppbench.tables.write import write_columns, write_rows

# Series with more values than this go to Parquet.
_LARGEST_CSV = 2_000_000
_RESERVED = ("demand", "time", "timestamp", "datetime", "snapshot", "date", "year")


def write_case(case: Case, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write a case, and return its case.toml. A case that is already there is kept, unless `overwrite`."""
    folder = Path(folder)
    stale = existing_case_files(folder, overwrite)
    prepare_folder(folder)
    names = {name: f"profile {name}" if stem_key(name) in _RESERVED else name for name in case.profiles}
    columns = {"time": time_column(case)} if case.start else {}
    columns |= {"demand": case.demand} | {names[name]: series for name, series in case.profiles.items()}
    large = case.steps * len(columns) > _LARGEST_CSV
    tables = {"timeseries": "timeseries.parquet" if large else "timeseries.csv"}
    write_columns(folder / tables["timeseries"], pa.table(columns))

    generators = [replace(unit, profile=unit.profile and names[unit.profile]) for unit in case.generators]
    for key, kind, units in (("generators", Generator, generators), ("storage", Storage, case.storage)):
        if units:
            tables[key] = f"{key}.csv"
            rows = ([None if cell == math.inf else cell for cell in astuple(unit)] for unit in units)
            write_rows(folder / tables[key], [[field.name for field in fields(kind)], *rows])

    settings = {
        "value_of_lost_load": float(case.value_of_lost_load),
        "investment_cost_per": case.investment_cost_per,
        "step_hours": float(case.step_hours),
        "currency": case.currency,
    } | ({"timeseries": tables["timeseries"]} if large else {})
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in settings.items())
    write_text(folder / "case.toml", "".join(lines))
    for path in stale:
        if path.name not in ("case.toml", *tables.values()):
            path.unlink()
    return folder / "case.toml"


def existing_case_files(folder: Path, overwrite: bool) -> list[Path]:
    """The files of a case that is in the folder; an error if there are any and they are to be kept."""
    tables = [key + suffix for key in ("generators", "timeseries", "storage") for suffix in TABLE_SUFFIXES]
    found = [folder / name for name in ("case.toml", *tables) if (folder / name).exists()]
    if found and not overwrite:
        raise InputError(f"{found[0]}: already exists; choose another folder, or replace its case with --force")
    return found


def time_column(case: Case) -> pa.Array:
    """The start of each step, in UTC."""
    assert case.start
    seconds = np.rint(case.start.timestamp() + np.arange(case.steps) * case.step_hours * 3600)
    return pa.array(seconds.astype(np.int64), pa.timestamp("s", "UTC"))
