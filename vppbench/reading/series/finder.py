"""Finds the columns of each series that a case names: by its [series] table, or else in `timeseries`."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from vppbench.base.errors import InputError, Problems, closest, did_you_mean, first_few
from vppbench.case.zones import DEMAND, demand_name
from vppbench.reading.case_file import CaseFile, SeriesSection, series_files
from vppbench.reading.series import sun
from vppbench.reading.series.rates import EXAMPLE_UNITS, is_rate_unit
from vppbench.reading.series.series import Series
from vppbench.reading.series.source import Across, Source
from vppbench.tables.day_rows import has_day_rows, unfold
from vppbench.tables.header import name_key
from vppbench.tables.layout import read_series_tables
from vppbench.tables.power import power_unit, power_unit_in, zone_in
from vppbench.tables.table import Dialect, Table
from vppbench.tables.times.columns import dated_columns, is_clock
from vppbench.tables.times.spans import Use
from vppbench.tables.times.timeline import read_timeline
from vppbench.tables.write import guard
from vppbench.units.columns import MEGAWATT_ROLES, POWER_ROLES, Role


class SeriesFinder:
    def __init__(self, path: Path, file: CaseFile, timeseries: Path, problems: Problems) -> None:
        self._path, self._file, self._timeseries, self._problems = path, file, timeseries, problems
        self._tables: dict[tuple[Path, Dialect], list[Table]] = {}
        self._weather: dict[tuple[tuple[Path, ...], Dialect], Source] = {}
        self._suns: dict[str, tuple[Table, SeriesSection]] = {}
        self._main: list[Table] = []
        self._sources: dict[tuple[object, ...], Source] = {}
        self._other_columns: list[str] | None = []  # None if the timeseries table could not be read
        self.names: list[str] | None = None
        """All that a unit could have named; None if a file that would tell could not be read."""
        self.warnings: list[str] = []
        self.schedules: dict[str, tuple[Role, SeriesSection]] = {}
        """The series that are written out, and so wait for the case's steps."""
        self.order: list[str] = []
        """Of all series, those included."""
        self._headers: dict[str, str] = {}  # of the zones' demand, as they are spelt

    @property
    def tables(self) -> list[Table]:
        return list(dict.fromkeys(table for source in self._sources.values() for table in source.tables))

    def zones_with_demand(self, zones: list[str], named: Iterable[str], has_links: bool) -> list[str]:
        """Call it first, if the units name `zones`. Without links, a plain `demand` makes those mere labels."""
        headers, has_total = list(self._file.series), False
        if self._file.timeseries or self._timeseries.exists():
            with suppress(InputError):  # `find` names the fault
                table = self._read_timeseries([DEMAND, *named, *map(demand_name, zones)])[0]
                headers += [column.name for column in table.columns]
                has_total = table.find(DEMAND) is not None
        if (has_total or DEMAND in map(name_key, self._file.series)) and not has_links:
            return []
        return self._note_zones(headers)

    def _note_zones(self, headers: list[str]) -> list[str]:
        zonal: dict[str, str] = {}
        for header in headers:
            first = zonal.setdefault(found[0], header) if (found := zone_in(header)) else header
            if first != header and first not in self._file.series:
                self._problems.append(f"{self._timeseries}: {first!r} and {header!r} are the demand of one zone")
        self._headers = {demand_name(zone): header for zone, header in zonal.items()}
        return list(zonal)

    def replacements(self, roles: dict[str, Role]) -> dict[str, Series]:
        """Those of the case's series that a scenario's table has. A column that is nearly one of them is refused."""
        table = self._read_timeseries(list(roles))[0]
        self._note_zones([column.name for column in table.columns])
        series = self._from_timeseries(roles, needs_demand=False, user="series of the case is named as")
        for name in self._other_columns or ():
            if not series or closest(name, roles.keys() - series.keys()):
                self._problems.append(f"{table.path}: the case has no series {name!r}{did_you_mean(name, roles)}")
        if not series:
            self._problems.append(f"{table.path}: has none of the case's series")
        return series

    def find(self, named: dict[str, Role], needs_demand: bool) -> dict[str, Series]:
        """Demand first, then the series that are named, then any other profile that has a [series] table."""
        file, series = self._file, {}
        sections = {name_key(name): section for name, section in file.series.items()}
        roles: dict[str, Role] = dict.fromkeys(self._headers or [DEMAND], "demand")
        demands = set(roles)
        roles |= {name: role for name, role in named.items() if name not in demands}
        used = {name_key(name) for name in (*roles, *self._headers.values())}
        for name in (name for name in file.series if name_key(name) not in used):
            if needs_demand:
                roles[name] = "profile"
            else:  # with a market it may as well be a price, so there is no telling how to read it
                self.warnings.append(f"{self._path}: nothing uses the series {name!r}")
        for name, role in roles.items():
            if section := file.series.get(self._headers.get(name, name)) or sections.get(name_key(name)):
                if section.misfit:
                    self._problems.append(f"{self._path}, [series.{name}]: {section.misfit}")
                elif section.values:
                    self.schedules[name] = role, section
                else:
                    with self._problems.gather():
                        series[name] = self._from_section(name, role, section)
        rest = {name: role for name, role in roles.items() if name_key(name) not in sections}
        if (needs_demand and DEMAND in rest) or file.timeseries or (rest and self._timeseries.exists()):
            self._other_columns = None
            with self._problems.gather():
                series |= self._from_timeseries(rest, needs_demand, f"{'generator' if needs_demand else 'unit'} uses")
        if self._other_columns is not None:
            self.names = [name for name in (*series, *file.series, *self._other_columns) if name not in demands]
            spare = [name for name in self.names if name_key(name) not in used]
            if DEMAND not in series and DEMAND in rest and spare:
                self._without_demand(spare)
        clocks = [one.source.timeline for one in series.values() if one.role == "demand"]
        if any(line and not line.zone and not line.is_typical for line in clocks):
            for name, (weather, section) in self._suns.items():
                series[name] = replace(
                    series[name], source=sun.on_the_sites_clock(series[name].source, weather, section)
                )
        self.order = list(roles)
        return {name: series[name] for name in roles if name in series}

    def _without_demand(self, spare: list[str]) -> None:
        """A market makes demand optional, so one under another name must not pass for none."""
        if closest("demand", spare) is not None:
            self._problems.append(f"{self._path}: no series is named 'demand'{did_you_mean('demand', spare)}")
        else:
            listed = ", ".join(map(repr, spare[:8]))
            self.warnings.append(f"{self._path}: the case has no demand; if that is among {listed}, name it 'demand'")

    def _read(self, path: Path, expected: list[str], dialect: Dialect) -> list[Table]:
        # The columns expected choose a workbook's sheet or a block, so a file is shared only if it has them.
        known = self._tables.get((path, dialect))
        if known and all(map(known[0].find, expected)):
            return known
        tables = read_series_tables(path, expected, dialect)
        self._tables[path, replace(dialect, sheet=expected[0]) if known else dialect] = tables
        return tables

    def _source(self, tables: Sequence[Table], columns: Sequence[Across], use: Use, is_download: bool) -> Source:
        blanks = [table.blank([across[i] for across in columns]) for i, table in enumerate(tables)]
        key = (*tables, use, is_download, *(blank.tobytes() for blank in blanks))
        if key not in self._sources:
            timeline = None  # go on without the times, to name the problems in the values too
            with self._problems.gather():
                timeline = read_timeline(tables, blanks, use)
            self._sources[key] = Source(tuple(tables), timeline, use, is_download)
        return self._sources[key]

    def _from_section(self, name: str, role: Role, section: SeriesSection) -> Series:
        self._check(name, role, section)
        if section.is_weather:
            return self._from_weather(name, section)
        tables, columns = self._columns(name, section)
        export_tables, exported = self._columns(name, section.of_export()) if section.export else (tables, [])
        if len({*columns, *exported}) < len(columns) + len(exported):
            raise InputError(f"{self._path}: series {name!r} lists a column twice")
        fill, is_held = section.fill or self._file.fill, role not in POWER_ROLES
        keeps_gaps = not is_held and _interpolates_power(fill, section.unit or columns[0][0].name)
        step = round(3600 * (self._file.step_hours or 0.0)) if section.cumulative else 0
        use = Use(is_held, bool(section.cumulative), keeps_gaps, step)
        if export_tables == tables:
            source = export_source = self._source(tables, columns + exported, use, is_download=True)
        else:
            source = self._source(tables, columns, use, is_download=True)
            export_source = self._source(export_tables, exported, replace(use, keeps_gaps=True), is_download=True)
        export = (export_source, exported) if exported else None
        return Series(name, role, source, columns, section.unit, section.rated, fill, section.cumulative, export)

    def _from_weather(self, name: str, section: SeriesSection) -> Series:
        dialect, fill = self._file.dialect(section), section.fill or self._file.fill
        files = tuple(series_files(self._path, section))
        if (files, dialect) not in self._weather:  # several roofs share one file
            tables = [
                sun.with_its_zone(one) for path in files for one in read_series_tables(path, sun.HEADERS, dialect)
            ]
            known = len(self._problems)
            source = self._source(tables, [sun.irradiance(tables)], Use(False), is_download=True)
            if len(self._problems) > known:  # without its times, there is no sun to go on with
                raise InputError(self._problems.pop())
            self._weather[files, dialect] = source
        output = sun.panel_output(self._weather[files, dialect], section)
        self._suns[name] = self._weather[files, dialect].table, section
        return Series(name, "profile", output, [tuple(table.columns[0] for table in output.tables)], fill=fill)

    def _columns(self, name: str, section: SeriesSection) -> tuple[list[Table], list[Across]]:
        headers, dialect = section.column or [name], self._file.dialect(section)
        tables, problems = [], Problems()
        for path in series_files(self._path, section):
            with problems.gather():
                tables += [self._with(table, headers, section) for table in self._read(path, headers, dialect)]
        problems.raise_any()
        return tables, [tuple(table.require(header) for table in tables) for header in headers]

    def _check(self, name: str, role: Role, section: SeriesSection) -> None:
        is_power = role in POWER_ROLES
        if role != "profile" and section.is_weather:
            raise InputError(f"{self._path}: series.{name} has `tilt`, which is for capacity factors only")
        if role != "profile" and section.rated:
            raise InputError(f"{self._path}: series.{name} has `rated`, which is for capacity factors only")
        if not is_power and section.cumulative:
            raise InputError(f"{self._path}: series.{name} has `cumulative`, which is for demand and profiles only")
        if role != "demand" and section.export:
            raise InputError(f"{self._path}: series.{name} has `export`, which is for demand only")
        if section.unit is None:
            return
        unit = power_unit(section.unit)
        if not (unit and not (unit.per and role in MEGAWATT_ROLES) if is_power else is_rate_unit(section.unit, role)):
            rule = f"must be a unit of {'power or energy' if is_power else role}: {EXAMPLE_UNITS[role]}"
            raise InputError(f"{self._path}, key 'series.{name}.unit': {section.unit!r}: {rule}")

    def _with(self, table: Table, headers: list[str], section: SeriesSection) -> Table:
        """The table, unfolded if the series' values are spread over a row for each day."""
        if not table.has_header and not section.column:
            return _with_only_column(table, headers[0])
        if table.find(headers[0]) or not has_day_rows(table):
            return table
        if section.column:
            raise InputError(
                f"{table.path}: has a row for each day, and no column {headers[0]!r}; leave out `column`, and choose "
                "among its rows with `where`"
            )
        return unfold(table, headers[0])

    def _read_timeseries(self, names: list[str]) -> list[Table]:
        self._main = self._main or self._read(self._timeseries, [*names, "time"], self._file.dialect())
        return self._main

    def _from_timeseries(self, roles: dict[str, Role], needs_demand: bool, user: str) -> dict[str, Series]:
        path, columns, fill = self._timeseries, {}, self._file.fill
        tables = self._read_timeseries(list(roles))
        table = tables[0]
        for name, role in roles.items():
            with self._problems.gather():
                is_required, header = needs_demand and role == "demand", self._headers.get(name, name)
                if column := table.require(header) if is_required else table.find(header) or table.find(guard(header)):
                    columns[name] = (column, *(other.require(header) for other in tables[1:]))
        is_held = not any(roles[name] in POWER_ROLES for name in columns)
        keeps_gaps = not is_held and _interpolates_power(fill, next(iter(columns.values()))[0].name)
        source = self._source(tables, list(columns.values()), Use(is_held, keeps_gaps=keeps_gaps), is_download=False)
        taken = {across[0] for across in columns.values()} | set(source.timeline.columns if source.timeline else ())
        self._other_columns = [
            c.name for c in table.columns if c.name and c not in taken and name_key(c.name) != "time"
        ]
        if self._other_columns:
            listed = first_few(self._other_columns, 8)
            table.warnings.append(f"{path}: no {user} the columns {listed}")
        return {name: Series(name, roles[name], source, [across], fill=fill) for name, across in columns.items()}


def _with_only_column(table: Table, name: str) -> Table:
    """Of a file without a header. Its figures get this name, unless there are several columns that differ."""
    times = {*dated_columns(table), *map(table.find, table.dialect.time)}
    figures = [one for one in table.columns if one.name.startswith("column") and one not in times and not is_clock(one)]
    if len({tuple(table.text(column)) for column in figures}) != 1:
        return table
    return replace(table, columns=[replace(one, name=name) if one is figures[0] else one for one in table.columns])


def _interpolates_power(fill: str | None, header: str) -> bool:
    """A line between two powers is a fair reading of the rows between them. Between two energies it counts twice."""
    unit = power_unit_in(header)
    return fill == "interpolate" and not (unit and unit.is_energy)
