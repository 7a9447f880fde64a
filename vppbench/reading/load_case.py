"""Reads a case folder."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from vppbench.base.activity import doing
from vppbench.base.errors import InputError, Problems, as_path, did_you_mean
from vppbench.base.limits import require_series_fit
from vppbench.case.case import Case, Inputs
from vppbench.case.data import NamedRows, series_roles, unit_fields
from vppbench.case.limits import SizeLimit
from vppbench.case.rules import Context, missing_series, why_load_may_be_lost
from vppbench.case.scenarios import YEARS
from vppbench.case.targets import Risk, Targets
from vppbench.case.zones import DEMAND, joins_zones, respelt, spellings, zone_faults, zones_of
from vppbench.reading.case_file import TABLE_SUFFIXES, CaseFile, ZoneSection, inputs_of, named_files, table_file
from vppbench.reading.series.align import Grid, align, step_means
from vppbench.reading.series.conversion import states_a_rate
from vppbench.reading.series.finder import SeriesFinder
from vppbench.reading.series.scenario_files import read_scenarios
from vppbench.reading.series.schedule import schedule_of
from vppbench.reading.series.series import Series
from vppbench.reading.series.suspicions import (
    currencies_in,
    currencies_of_file,
    currency_marks,
    mixed_currencies,
    sun_at_night,
    unused_exports,
)
from vppbench.reading.unit_tables import UnitTable, read_units
from vppbench.reading.unused import (
    drop_fuel_labels,
    drop_inflow_labels,
    drop_zone_labels,
    lacking_sign,
    tables_passed_over,
)
from vppbench.tables.header import name_key
from vppbench.tables.quantities import converted
from vppbench.tables.times.timeline import moment
from vppbench.tables.times.zones import is_utc, zone_name, zone_named
from vppbench.tables.tomlfile import read_toml
from vppbench.tariffs.tariff import Tariff
from vppbench.units.columns import MONEY_ROLES, POWER_ROLES, PROFILE_ROLES
from vppbench.units.finance import Finance
from vppbench.units.kinds import KINDS
from vppbench.units.sessions import Sessions
from vppbench.units.unit import Unit


def load_case(path: str | os.PathLike[str]) -> Case:
    """Read a case folder, or its case.toml. Raises InputError with every problem found."""
    path = as_path(path, "path")
    with doing("reading the case"):
        return _Reader(path / "case.toml" if path.is_dir() else path).case()


def inputs_at(path: Path) -> Inputs:
    """Of the case.toml that is at this path now; none if there is none that can be read."""
    try:
        return inputs_of(path, read_toml(path, CaseFile))
    except InputError:
        return Inputs((path,))


def _merge_spellings(series: dict[str, Series]) -> dict[str, str]:
    """Keep one of `wind` and `Wind` where both name one series. Returns the name kept for each."""
    first: dict[object, str] = {}
    kept = {name: first.setdefault((name_key(name), *one.columns), name) for name, one in series.items()}
    for name in kept.keys() - kept.values():
        del series[name]
    return kept


class _Reader:
    def __init__(self, path: Path) -> None:
        if path.suffix.lower() in TABLE_SUFFIXES:
            raise InputError(f"{path}: is one table; a case is a folder with a case.toml")
        self._path = path
        self._file = read_toml(path, CaseFile)
        self._problems = Problems()
        self._warnings: list[str] = []
        self._opened: list[Path] = []
        self._is_a_table_unread = False
        self._trades = any(self._has(kind.table) for kind in KINDS if kind.trades)

    def case(self) -> Case:
        file, problems = self._file, self._problems
        tables = {kind.table: table for kind in KINDS if (table := self._units(kind))}
        units = [unit for table in tables.values() for unit in table.units]
        roles = series_roles(units, file.co2_price)
        profiles = {name_key(name) for name, role in roles.items() if role in PROFILE_ROLES}
        roles = {name: role for name, role in roles.items() if role in PROFILE_ROLES or name_key(name) not in profiles}
        finder = SeriesFinder(self._path, file, self._locate("timeseries"), problems)
        zones = zones_of((), units)
        zonal = finder.zones_with_demand(zones, roles, joins_zones(units)) if zones else []
        series = finder.find(roles, needs_demand=not (self._trades or any(unit.consumes for unit in units)))
        if zones:
            self._check_zones(tables, zonal, has_total=DEMAND in (*series, *finder.schedules))
        if finder.names is not None:
            drop_inflow_labels(tables, finder.names)
            drop_fuel_labels(tables, file, [name for name in finder.names if name_key(name) not in profiles])
        units, grid, values = [unit for table in tables.values() for unit in table.units], None, []
        is_billed_monthly = any(unit.is_billed_monthly for unit in units)
        has_calendar = bool(finder.schedules) or any(unit.goes_by_the_clock for unit in units)
        timezone = file.timezone or self._zone_of_demand(series.values(), has_calendar)
        with problems.gather():
            if series:
                grid = align(list(dict.fromkeys(one.source for one in series.values())), file.step_hours)
                series = self._with_schedules(series, finder, grid, timezone)
        kept = _merge_spellings(series)
        power = {name: one for name, one in series.items() if one.role in POWER_ROLES}
        prices = {name: one for name, one in series.items() if name not in power}
        with problems.gather():
            if grid:
                require_series_fit(str(self._path), grid.steps, len(series))
                values = [self._values(list(part.values()), grid) for part in (power, prices)]
        demand = [one for one in series.values() if one.role == "demand"]
        sections = self._zone_sections(zones_of(zonal, units))
        lost_load = {zone: price for zone, section in sections.items() if (price := section.value_of_lost_load)}
        if file.value_of_lost_load is None and (any(unit.trades for unit in units) or not self._trades or not problems):
            by_zone = dict(zip(zonal or [""], values[0][: len(demand)], strict=False)) if values else {}
            if reason := why_load_may_be_lost(by_zone, units, lost_load, bool(file.targets.model_fields_set)):
                problems.append(f"{self._path}: the key 'value_of_lost_load' is required, as {reason}")
        self._check(tables, series, finder.names, grid)
        problems.raise_any()

        assert grid
        read = [
            *(table.table for table in tables.values()),
            *finder.tables,
            *(series[name].source.table for name in finder.schedules),
        ]
        scenarios = YEARS if file.scenarios is None else read_scenarios(self._path, file, series, grid, read)
        warnings = [*self._warnings, *finder.warnings, *(warning for table in read for warning in table.warnings)]
        sessions = {path: one for table in tables.values() for path, one in table.sessions.items()}
        warnings += (warning for one in sessions.values() for warning in one.warnings)
        warnings += self._sessions_in_utc(sessions, series.values()) if timezone is None else ()
        warnings += self._lowered_peaks(demand, grid) if is_billed_monthly else ()
        warnings += self._sun_at_night(power, values[0], grid)
        warnings += self._unused_exports(series, values[0])
        warnings += self._units_not_applied(tables, prices, kept)
        currency, mixed = self._currencies(tables, prices)
        unread, notes = tables_passed_over(
            self._path, file, [*self._opened, *sessions, *(table.path for table in read)]
        )
        warnings += [*mixed, *unread]
        notes += (note for one in sessions.values() for note in one.notes)
        tariffs = {path: tariff for table in tables.values() for path, tariff in table.tariffs.items()}
        warnings += self._windows_in_utc(tariffs, demand) if timezone is None else ()
        resolved, first = self._path.resolve(), len(demand)
        return self._made(
            demand=dict(zip(zonal, values[0], strict=False)) or (values[0][0] if first else np.zeros(grid.steps)),
            profiles=NamedRows(list(power)[first:], values[0][first:]),
            prices=NamedRows(list(prices), values[1]),
            **unit_fields(unit.with_series_renamed(kept) for unit in units),
            carriers={zone: section.carrier for zone, section in sections.items() if section.carrier},
            zone_value_of_lost_load=lost_load,
            targets=Targets(**file.targets.model_dump()),
            scenarios=scenarios,
            budget=file.budget,
            risk=file.risk and Risk(**file.risk.model_dump()),
            lost_load_is_assumed=file.lost_load_is_assumed,
            value_of_lost_load=file.value_of_lost_load or 0.0,
            co2_price=kept[file.co2_price] if isinstance(file.co2_price, str) else file.co2_price,
            discount_rate=file.discount_rate,
            step_hours=grid.step_hours,
            investment_cost_per=file.investment_cost_per,
            currency=currency,
            start=None if grid.start is None else moment(grid.start),
            timezone=timezone,
            name=resolved.parent.name if resolved.name == "case.toml" else resolved.stem,
            notes=tuple(dict.fromkeys([*(note for table in read for note in table.notes), *notes])),
            warnings=tuple(dict.fromkeys(warnings)),
            _inputs=inputs_of(self._path, file, [*tariffs, *sessions]),
        ).with_origin(resolved)

    def _made(self, **fields: Any) -> Case:
        """The rules of scenarios, risk, targets, limits and finance are checked by the case and its parts alone."""
        try:
            limits = [SizeLimit(**limit.model_dump()) for limit in self._file.limits]
            return Case(**fields, limits=limits, finance=Finance(**self._file.finance.model_dump()))
        except InputError as error:
            raise type(error)(*(f"{self._path}: {problem}" for problem in error.problems)) from None

    def _with_schedules(
        self, series: dict[str, Series], finder: SeriesFinder, grid: Grid, timezone: str | None
    ) -> dict[str, Series]:
        """Demand stays first, in the order of its zones."""
        series = dict(series)
        for name, (role, section) in finder.schedules.items():
            with self._problems.gather():
                series[name] = schedule_of(self._path, name, role, section, grid, timezone)
        return {name: series[name] for name in finder.order if name in series}

    def _windows_in_utc(self, tariffs: dict[Path, Tariff], demand: list[Series]) -> Iterator[str]:
        """Times without a zone are by the tariff's own clock. Those in UTC seldom are."""
        if any(one.source.zone for one in demand):
            for path in (path for path, one in tariffs.items() if any(e.when.has_hours for _, e in one.entries)):
                yield f"{path}: its hours were taken as UTC, which demand is stamped in; set `timezone` in case.toml"

    def _sessions_in_utc(self, sessions: dict[Path, Sessions], series: Iterable[Series]) -> Iterator[str]:
        """Likewise."""
        if any(one.source.zone for one in series):
            for path in (path for path, one in sessions.items() if one.is_local):
                yield f"{path}: its times state no zone, and were taken as UTC; set `timezone` in case.toml"

    def _check_zones(self, tables: dict[str, UnitTable], zonal: list[str], has_total: bool) -> None:
        if has_total and (links := [key for key, table in tables.items() if joins_zones(table.units)]):
            self._problems.append(
                f"{self._path}: the case has {links[0]}, so each zone's demand is a series 'demand:ZONE'"
            )
        elif has_total:
            drop_zone_labels(tables)
        elif not self._problems:  # else a table or a series that names the zone may be missing
            spelling = spellings(zonal, [unit for table in tables.values() for unit in table.units])
            for table in tables.values():
                table.units[:] = [respelt(unit, spelling) for unit in table.units]
            places = {id(unit): (table, row) for table in tables.values() for row, unit in enumerate(table.units)}
            for unit, key, rule in zone_faults(zonal, [unit for table in tables.values() for unit in table.units]):
                table, row = places[id(unit)]
                self._problems.append(table.fault(row, key, rule))

    def _zone_sections(self, zones: list[str]) -> dict[str, ZoneSection]:
        """By the zones' own spelling."""
        spelling, sections = spellings(zones, [], self._file.zones), dict[str, ZoneSection]()
        for name, section in self._file.zones.items():
            if sections.setdefault(spelling[name], section) is not section:
                self._problems.append(f"{self._path}: the zone {name!r} is there twice")
            elif spelling[name] not in zones and not self._problems:  # else the table that names it may be unread
                self._problems.append(
                    f"{self._path}, [zones.{name}]: the case has no such zone{did_you_mean(name, zones)}"
                )
        return sections

    def _check(
        self, tables: dict[str, UnitTable], series: dict[str, Series], names: list[str] | None, grid: Grid | None
    ) -> None:
        """The rules that need more than one file."""
        file, problems = self._file, self._problems
        has_times = grid is None or grid.start is not None or bool(problems)  # a fault may have hidden them
        units = None if self._is_a_table_unread else [unit for table in tables.values() for unit in table.units]
        for table in tables.values():
            problems += table.faults(Context(names, names, file.discount_rate is not None, has_times, units))
        if isinstance(file.co2_price, str) and (rule := missing_series(file.co2_price, names, "CO2 price")):
            problems.append(f"{self._path}, key 'co2_price': {file.co2_price!r}: {rule}")
        named = [(name, role) for table in tables.values() for u in table.units for _, name, role in u.series_used()]
        profiles = {name_key(name) for name, role in named if role in PROFILE_ROLES}
        both = dict.fromkeys(name for name, role in named if role not in PROFILE_ROLES and name_key(name) in profiles)
        problems += [f"{self._path}: the series {name!r} is named both as a profile and as a price" for name in both]
        if problems:
            return
        if not any(unit.supplies for table in tables.values() for unit in table.units):
            problems.append(f"{self._locate('generators')}: has no generators; a case needs at least one, or a market")
        if not series:
            problems.append(f"{self._path}: has no series to give it steps: it needs demand, a profile or a price")

    def _lowered_peaks(self, demand: list[Series], grid: Grid) -> Iterator[str]:
        if any(grid.windows[one.source].places.size > grid.steps for one in demand):
            yield (
                f"{self._path}: demand was averaged to steps of {grid.step_hours:g} h, which lowers the peaks that "
                "the demand charge is paid on; to keep them, give the profiles in the meter's own steps"
            )

    def _sun_at_night(self, power: dict[str, Series], values: np.ndarray, grid: Grid) -> Iterator[str]:
        """By the clock of the site: the case's, else its demand's, else the profile's own."""
        site = [one.source.zone for one in power.values() if one.role == "demand"]
        with suppress(InputError):
            site[:0] = [zone_named(self._file.timezone)] if self._file.timezone else []
        for one, factors in zip(power.values(), values, strict=True):
            if one.role == "profile" and grid.start is not None:
                local = (zone for zone in (*site, one.source.zone) if zone and not is_utc(zone))
                yield from sun_at_night(one.name, factors, grid.start, grid.step_hours, next(local, None))

    def _zone_of_demand(self, series: Iterable[Series], has_calendar: bool) -> str | None:
        """That of the case's months, where it sets none. Years alone stay in UTC, as released runs have them."""
        if self._file.scenarios is None and not has_calendar:
            return None
        for source in (one.source for one in series if one.role == "demand" and one.source.timeline):
            zone = zone_named(stated) if (stated := source.table.dialect.own_timezone) else source.zone
            if zone and not is_utc(zone):
                return zone_name(zone)
        return None

    def _unused_exports(self, series: dict[str, Series], values: np.ndarray) -> Iterator[str]:
        used = {across[0] for one in series.values() for across in one.columns}
        for one, power in zip((one for one in series.values() if one.role == "demand"), values, strict=False):
            yield from unused_exports(one, power.min(), power.max(), used)

    def _units_not_applied(
        self, tables: dict[str, UnitTable], prices: dict[str, Series], kept: dict[str, str]
    ) -> Iterator[str]:
        """A header's unit is for its column's figures. A series that the column names has its own."""
        for table in tables.values():
            for key, name, role in dict.fromkeys(use for unit in table.units for use in unit.series_used()):
                one, unit = prices.get(kept[name]), table.header_units.get(key)
                if not one or not unit or one.unit or states_a_rate(one.source.table, one.columns[0][0], role):
                    continue
                with suppress(ValueError):
                    if (measure := table.kind.columns()[key].measure) and converted(1.0, unit, measure) != 1:
                        yield (
                            f"{table.table.path}, column {table.columns[key].name!r}: the series {name!r} states no "
                            f"unit, and was read as it stands; if it is in {unit}, say so in its own header or `unit`"
                        )

    def _currencies(self, tables: dict[str, UnitTable], prices: dict[str, Series]) -> tuple[str, Iterable[str]]:
        """The case's, and a warning if it has several. Where it sets none, it is the one that its own figures name."""
        file, found = self._file, dict[str, str]()
        for key, text in file.prices_as_written.items():
            found |= dict.fromkeys(currency_marks(text), f"{self._path}, key {key!r}")
        for one in tables.values():
            costs = [column for key, column in one.columns.items() if one.kind.columns()[key].measure]
            found = currencies_in(one.table, costs) | found
            for path in one.tariffs:
                found = dict.fromkeys(currencies_of_file(path), str(path)) | found
        currency = file.currency
        if "currency" in file.model_fields_set:
            found[currency] = str(self._path)
        else:
            currency = next((mark for mark in found if mark.isalpha() and len(mark) == 3), currency)
        for series in (series for series in prices.values() if series.role in MONEY_ROLES):
            for table, *columns in zip(series.source.tables, *series.columns, strict=True):
                found = currencies_in(table, columns, series.unit) | found
        return currency, mixed_currencies(found)

    def _has(self, key: str) -> bool:
        return bool(self._file.table_named(key)) or self._locate(key).exists()

    def _locate(self, key: str) -> Path:
        return table_file(self._path, self._file, key)

    def _units(self, kind: type[Unit]) -> UnitTable | None:
        path, is_needed = self._locate(kind.table), kind.supplies and not (kind.trades or self._trades)
        self._opened.append(path)
        is_by_name = kind.signs and path.exists() and not self._file.table_named(kind.table)
        if is_by_name and path in named_files(self._path, self._file):
            return None
        if is_by_name and (lacking := lacking_sign(path, self._file.dialect(), kind)):
            self._warnings.append(f"{path}: is not used, as it has no column {' or '.join(map(repr, lacking))}")
        elif self._has(kind.table) or is_needed:
            with self._problems.gather():
                return read_units(
                    path, kind, self._file.dialect(), self._problems, self._file.investment_cost_per, self._path.parent
                )
            self._is_a_table_unread = True
        return None

    def _values(self, series: list[Series], grid: Grid) -> np.ndarray:
        matrix = np.empty((len(series), grid.steps))
        for row, one in zip(matrix, series, strict=True):
            with self._problems.gather():
                row[:] = step_means(one.read(grid.windows[one.source]), grid.steps)
        return matrix
