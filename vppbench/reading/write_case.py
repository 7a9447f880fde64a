"""Writes a case folder that people can edit."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import get_args

import numpy as np
import pyarrow as pa

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError, as_path, did_you_mean
from vppbench.base.files import prepare_folder, write_text
from vppbench.base.settings import Example
from vppbench.case.case import Case, require_case
from vppbench.case.scenarios import YEARS
from vppbench.case.zones import DEMAND, demand_name
from vppbench.reading.case_file import TABLE_SUFFIXES, table_names
from vppbench.reading.series.rates import rate_unit
from vppbench.reading.sessions import write_sessions
from vppbench.reading.unused import lacking_sign
from vppbench.tables.header import stem_key
from vppbench.tables.power import looks_like_unit, power_unit_in, zone_in
from vppbench.tables.table import Dialect
from vppbench.tables.tomlfile import toml_text, toml_value
from vppbench.tables.write import write_columns, write_rows
from vppbench.units.kinds import KINDS

_EXAMPLES = Path(__file__).parent.parent / "case" / "examples"
# Series with more values than this go to Parquet.
_LARGEST_CSV = 2_000_000
_RESERVED = ("demand", "time", "timestamp", "datetime", "snapshot", "date", "year")


def write_case(case: Case, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write a case, and return its case.toml. A case that is already there is kept, unless `overwrite`."""
    require_case(case)
    folder = as_path(folder, "folder")
    listed = () if isinstance(case.scenarios, str) else case.scenarios
    stems = [f"scenario-{number}" for number in range(1, len(listed) + 1)]
    distinct = dict.fromkeys(market.tariff for market in case.markets if market.tariff)
    tariffs = {tariff: f"tariff-{number}.toml" for number, tariff in enumerate(distinct, 1)}
    charged = dict.fromkeys(load.sessions for load in case.loads if load.sessions)
    sessions = {one: f"sessions-{number}.csv" for number, one in enumerate(charged, 1)}
    named = [*tariffs.values(), *sessions.values()]
    others = [*(stem + suffix for stem in stems for suffix in TABLE_SUFFIXES), *named]
    others += [f"{kind.table}.csv" for kind in KINDS if case.units_of(kind)]
    stale = existing_case_files(folder, overwrite, others)
    prepare_folder(folder)
    for tariff, name in tariffs.items():
        write_text(folder / name, tariff.as_toml())
    for one, name in sessions.items():
        write_sessions(folder / name, one)
    names = {name: _profile_header(case, name, number) for number, name in enumerate(case.profiles, 1)}
    names |= {name: _price_header(case, name, number) for number, name in enumerate(case.prices, 1)}
    demand = {demand_name(zone): series for zone, series in case.zone_demand.items()}
    if not demand and len(case.zones) == 1 and (case.value_of_lost_load or case.demand.any() or not case.roles):
        demand = {DEMAND: case.demand}
    if len(case.zones) > 1 and not (case.zone_demand or case.markets):
        demand = {demand_name(case.zones[0]): case.demand}
    series = demand | {names[name]: series for name, series in (*case.profiles.items(), *case.prices.items())}
    tables = {"timeseries": _write_series(case, folder, "timeseries", series)}

    written: dict = {math.inf: None, **tariffs, **sessions}
    for kind in KINDS:
        if units := [unit.with_series_renamed(names) for unit in case.units_of(kind)]:
            tables[kind.table], later = f"{kind.table}.csv", {key for unit in units for key in unit.later_values()}
            header = [key for number, key in enumerate(kind.columns()) if number < kind.first_columns or key in later]
            cells = ([written.get(cell := getattr(unit, key), cell) for key in header] for unit in units)
            write_rows(folder / tables[kind.table], [header, *cells])
    settings = {
        "value_of_lost_load": float(case.value_of_lost_load) or None,
        "investment_cost_per": case.investment_cost_per,
        "step_hours": float(case.step_hours),
        "currency": case.currency,
        "timezone": case.timezone,
        "co2_price": names[case.co2_price] if isinstance(case.co2_price, str) else float(case.co2_price) or None,
        "discount_rate": None if case.discount_rate is None else float(case.discount_rate),
        "timeseries": None if tables["timeseries"].endswith(".csv") else tables["timeseries"],
        "lost_load_is_assumed": case.lost_load_is_assumed or None,
        "budget": case.budget,
        "scenarios": YEARS if case.scenarios == YEARS else None,
    }
    for kind in (kind for kind in KINDS if kind.table in tables):
        if lacking_sign(folder / tables[kind.table], Dialect(), kind):
            settings[kind.table] = tables[kind.table]
    sections: list[tuple[str, Mapping[str, object]]] = [("", settings), ("[targets]", case.targets.given)]
    sections.append(("[finance]", case.finance.given))
    sections += [("[[limits]]", vars(limit) | {"name": limit.name or None}) for limit in case.limits]
    sections += [("[risk]", asdict(case.risk))] if case.risk else []
    for zone in dict.fromkeys([*case.carriers, *case.zone_value_of_lost_load]):
        price = case.zone_value_of_lost_load.get(zone)
        sections.append(
            (
                f"[zones.{toml_value(zone)}]",
                {"carrier": case.carriers.get(zone), "value_of_lost_load": price and float(price)},
            )
        )
    unused = names.keys() - case.roles.keys()
    for stem, scenario in zip(stems, listed, strict=True):
        replaced = {names.get(name, name): series for name, series in scenario.timeseries.items() if name not in unused}
        tables |= {stem: _write_series(case, folder, stem, replaced)} if replaced else {}
        scale = {names.get(name, name): factor for name, factor in scenario.scale.items() if name not in unused}
        keys = {"name": scenario.name, "probability": scenario.probability, "timeseries": tables.get(stem)}
        sections.append(("[[scenarios]]", keys | {"scale": scale or None}))
    write_text(folder / "case.toml", "\n".join(toml_text(keys, head) for head, keys in sections if keys))
    for path in stale:
        if path.name not in ("case.toml", *tables.values(), *named):
            path.unlink()
    return folder / "case.toml"


def _write_series(case: Case, folder: Path, stem: str, series: Mapping[str, Floats]) -> str:
    """Returns the file's name. A zone whose name ends like a unit gets its real one after that."""
    columns = {"time": time_column(case)} if case.start else {}
    columns |= {f"{name} (MW)" if (zone_in(name) or ("", ""))[1] else name: one for name, one in series.items()}
    name = stem + (".parquet" if case.steps * len(columns) > _LARGEST_CSV else ".csv")
    write_columns(folder / name, pa.table(columns))
    return name


def _is_reserved(name: str) -> bool:
    return stem_key(name) in _RESERVED or bool(zone_in(name))


def _is_word(name: str) -> bool:
    return name[:1].isalpha() and name == name.strip() and name.casefold() not in ("inf", "infinity", "nan")


def _profile_header(case: Case, name: str, number: int) -> str:
    if case.roles.get(name) == "power" and (not _is_word(name) or power_unit_in(name) or looks_like_unit(name)):
        return f"power series {number}"
    return f"profile {name}" if _is_reserved(name) else name


def _price_header(case: Case, name: str, number: int) -> str:
    """A name that would be read back as a number, as a unit to convert from, or as another series, is replaced."""
    is_safe = _is_word(name) and not _is_reserved(name) and not rate_unit(name, case.roles.get(name, "price"))
    return name if is_safe else f"price series {number}"


def existing_case_files(folder: Path, overwrite: bool, others: Iterable[str] = ()) -> list[Path]:
    """The files of a case that is in the folder; an error if there are any and they are to be kept."""
    tables = [key + suffix for key in table_names() for suffix in TABLE_SUFFIXES]
    for kind in KINDS:  # a file that only has a table's name, such as a loads.csv of meter data, is no part of a case
        there = (kind.table + suffix for suffix in TABLE_SUFFIXES if (folder / (kind.table + suffix)).is_file())
        for name in (name for name in there if lacking_sign(folder / name, Dialect(), kind)):
            tables.remove(name)
    found = [folder / name for name in dict.fromkeys(("case.toml", *tables, *others)) if (folder / name).exists()]
    if found and not overwrite:
        raise InputError(f"{found[0]}: already exists; choose another folder, or replace its case with --force")
    return found


def time_column(case: Case) -> pa.Array:
    """The start of each step, in UTC."""
    assert case.start
    seconds = np.rint(case.start.timestamp() + np.arange(case.steps) * case.step_hours * 3600)
    return pa.array(seconds.astype(np.int64), pa.timestamp("s", "UTC"))


def write_example(folder: str | os.PathLike[str], example: Example = "site", *, overwrite: bool = False) -> Path:
    """Write an example, and return its case.toml. A case that is already there is kept, unless `overwrite`."""
    if example not in get_args(Example):
        raise InputError(
            f"example: {example!r} is not one of the choices{did_you_mean(str(example), get_args(Example))}"
        )
    folder, files = as_path(folder, "folder"), sorted((_EXAMPLES / example).iterdir())
    names = [file.name for file in files]
    stale = existing_case_files(folder, overwrite, names)
    prepare_folder(folder)
    for file in files:
        write_text(folder / file.name, file.read_text(encoding="utf-8"))
    for path in stale:
        if path.name not in names:
            path.unlink()
    return folder / "case.toml"
