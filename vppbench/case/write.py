"""Writes a case folder that people can edit."""

import json
import math
import os
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path

import numpy as np
import pyarrow as pa

from vppbench.base.arguments import as_path
from vppbench.base.errors import InputError
from vppbench.base.files import prepare_folder, write_text
from vppbench.case.case import Case, require_case
from vppbench.case.inputs import TABLE_SUFFIXES
from vppbench.case.series.rates import rate_unit
from vppbench.case.units import UNIT_KINDS, first_fields, later_values, with_series_renamed
from vppbench.tables.header import stem_key
from vppbench.tables.write import write_columns, write_rows

# Series with more values than this go to Parquet.
_LARGEST_CSV = 2_000_000
_RESERVED = ("demand", "time", "timestamp", "datetime", "snapshot", "date", "year")


def write_case(case: Case, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write a case, and return its case.toml. A case that is already there is kept, unless `overwrite`."""
    require_case(case)
    folder = as_path(folder, "folder")
    stale = existing_case_files(folder, overwrite)
    prepare_folder(folder)
    names = {name: f"profile {name}" if stem_key(name) in _RESERVED else name for name in case.profiles}
    names |= {name: _price_header(case, name, number) for number, name in enumerate(case.prices, 1)}
    columns = {"time": time_column(case)} if case.start else {}
    columns |= {"demand": case.demand} if case.value_of_lost_load or not names else {}
    columns |= {names[name]: series for name, series in (*case.profiles.items(), *case.prices.items())}
    large = case.steps * len(columns) > _LARGEST_CSV
    tables = {"timeseries": "timeseries.parquet" if large else "timeseries.csv"}
    write_columns(folder / tables["timeseries"], pa.table(columns))

    for key, kind in UNIT_KINDS.items():
        if units := [with_series_renamed(unit, names) for unit in getattr(case, key)]:
            tables[key] = f"{key}.csv"
            in_use = {*first_fields(kind), *(field for unit in units for field in later_values(unit))}
            header = [field.name for field in fields(kind) if field.name in in_use]
            cells = ([getattr(unit, field) for field in header] for unit in units)
            write_rows(folder / tables[key], [header, *([None if c == math.inf else c for c in row] for row in cells)])

    settings = {
        "value_of_lost_load": float(case.value_of_lost_load) or None,
        "investment_cost_per": case.investment_cost_per,
        "step_hours": float(case.step_hours),
        "currency": case.currency,
        "timezone": case.timezone,
        "co2_price": names[case.co2_price] if isinstance(case.co2_price, str) else float(case.co2_price) or None,
        "discount_rate": None if case.discount_rate is None else float(case.discount_rate),
        "timeseries": tables["timeseries"] if large else None,
    }
    lines = (
        f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in settings.items() if value is not None
    )
    write_text(folder / "case.toml", "".join(lines))
    for path in stale:
        if path.name not in ("case.toml", *tables.values()):
            path.unlink()
    return folder / "case.toml"


def _price_header(case: Case, name: str, number: int) -> str:
    """A name that would be read back as a number, as a unit to convert from, or as another series, is replaced."""
    is_word = name[:1].isalpha() and name == name.strip() and name.casefold() not in ("inf", "infinity", "nan")
    is_safe = is_word and stem_key(name) not in _RESERVED and not rate_unit(name, case.roles.get(name, "price"))
    return name if is_safe else f"price series {number}"


def existing_case_files(folder: Path, overwrite: bool, others: Iterable[str] = ()) -> list[Path]:
    """The files of a case that is in the folder; an error if there are any and they are to be kept."""
    tables = [key + suffix for key in (*UNIT_KINDS, "timeseries") for suffix in TABLE_SUFFIXES]
    found = [folder / name for name in dict.fromkeys(("case.toml", *tables, *others)) if (folder / name).exists()]
    if found and not overwrite:
        raise InputError(f"{found[0]}: already exists; choose another folder, or replace its case with --force")
    return found


def time_column(case: Case) -> pa.Array:
    """The start of each step, in UTC."""
    assert case.start
    seconds = np.rint(case.start.timestamp() + np.arange(case.steps) * case.step_hours * 3600)
    return pa.array(seconds.astype(np.int64), pa.timestamp("s", "UTC"))
