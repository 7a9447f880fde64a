"""Finds the columns of each series that a case names: by its [series] table, or else in `timeseries`."""

from dataclasses import replace
from pathlib import Path

from vppbench.base.errors import InputError, Problems, closest, did_you_mean
from vppbench.case.measures import EXAMPLE_UNITS, is_unit_of
from vppbench.case.schema import CaseFile, SeriesSection
from vppbench.case.series import Series, Source
from vppbench.case.units import POWER_ROLES, Role
from vppbench.tables import read_table
from vppbench.tables.header import name_key
from vppbench.tables.table import Dialect, Table
from vppbench.tables.timeline import read_timeline
from vppbench.tables.write import guard


class SeriesFinder:
    def __init__(self, path: Path, file: CaseFile, timeseries: Path, problems: Problems) -> None:
        self._path, self._file, self._timeseries, self._problems = path, file, timeseries, problems
        self._tables: dict[tuple[Path, Dialect], Table] = {}
        self._sources: dict[tuple[Table, bool], Source] = {}
        self._other_columns: list[str] | None = []  # None if the timeseries table could not be read
        self.names: list[str] | None = None
        """All that a unit could have named; None if a file that would tell could not be read."""
        self.warnings: list[str] = []

    @property
    def tables(self) -> list[Table]:
        return list(dict.fromkeys(table for table, _ in self._sources))

    def find(self, named: dict[str, Role], needs_demand: bool) -> dict[str, Series]:
        """Demand first, then the series that are named, then any other profile that has a [series] table."""
        file, series = self._file, {}
        sections = {name_key(name): section for name, section in file.series.items()}
        roles: dict[str, Role] = {"demand": "demand"}
        roles |= {name: role for name, role in named.items() if name != "demand"}
        used = {name_key(name) for name in roles}
        for name in (name for name in file.series if name_key(name) not in used):
            if needs_demand:
                roles[name] = "profile"
            else:  # with a market it may as well be a price, so there is no telling how to read it
                self.warnings.append(f"{self._path}: nothing uses the series {name!r}")
        for name, role in roles.items():
            if section := file.series.get(name) or sections.get(name_key(name)):
                with self._problems.gather():
                    series[name] = self._from_section(name, role, section)
        rest = {name: role for name, role in roles.items() if name_key(name) not in sections}
        if (needs_demand and "demand" in rest) or file.timeseries or (rest and self._timeseries.exists()):
            self._other_columns = None
            with self._problems.gather():
                series |= self._from_timeseries(rest, needs_demand)
        if self._other_columns is not None:
            self.names = [name for name in (*series, *file.series, *self._other_columns) if name != "demand"]
            spare = [name for name in self.names if name_key(name) not in used]
            if "demand" not in series and "demand" in rest and spare:
                self._without_demand(spare)
        return {name: series[name] for name in roles if name in series}

    def _without_demand(self, spare: list[str]) -> None:
        """A market makes demand optional, so one under another name must not pass for none."""
        if closest("demand", spare) is not None:
            self._problems.append(f"{self._path}: no series is named 'demand'{did_you_mean('demand', spare)}")
        else:
            listed = ", ".join(map(repr, spare[:8]))
            self.warnings.append(f"{self._path}: the case has no demand; if that is among {listed}, name it 'demand'")

    def _table(self, path: Path, expected: list[str], dialect: Dialect) -> Table:
        # A workbook's sheet may be chosen by the columns expected, so it is shared only if it has them.
        known = self._tables.get((path, dialect))
        if known and all(map(known.find, expected)):
            return known
        table = read_table(path, expected, dialect)
        if not table.lines.size:
            raise InputError(f"{path}: has no rows of data")
        self._tables[path, replace(dialect, sheet=expected[0]) if known else dialect] = table
        return table

    def _source(self, table: Table, held: bool) -> Source:
        if (table, held) not in self._sources:
            timeline = None  # go on without the times, to name the problems in the values too
            with self._problems.gather():
                timeline = read_timeline(table, held)
            self._sources[table, held] = Source(table, timeline, held)
        return self._sources[table, held]

    def _from_section(self, name: str, role: Role, section: SeriesSection) -> Series:
        if role != "profile" and section.rated:
            raise InputError(f"{self._path}: series.{name} has `rated`, which is for capacity factors only")
        if section.unit is not None and not is_unit_of(section.unit, role):
            rule = f"must be a unit of {'power or energy' if role in POWER_ROLES else role}: {EXAMPLE_UNITS[role]}"
            raise InputError(f"{self._path}, key 'series.{name}.unit': {section.unit!r}: {rule}")
        headers = section.column or [name]
        path = self._path.parent / section.file.replace("\\", "/")
        source = self._source(self._table(path, headers, self._file.dialect(section)), held=role not in POWER_ROLES)
        columns = [source.table.require(header) for header in headers]
        if len(set(columns)) < len(columns):
            raise InputError(f"{self._path}: series {name!r} lists a column twice")
        return Series(name, role, source, columns, section.unit, section.rated, section.fill or self._file.fill)

    def _from_timeseries(self, roles: dict[str, Role], needs_demand: bool) -> dict[str, Series]:
        path, columns = self._timeseries, {}
        table = self._table(path, [*roles, "time"], self._file.dialect())
        for name, role in roles.items():
            with self._problems.gather():
                is_required = needs_demand and role == "demand"
                if column := table.require(name) if is_required else table.find(name) or table.find(guard(name)):
                    columns[name] = column
        source = self._source(table, held=not any(roles[name] in POWER_ROLES for name in columns))
        series = {name: Series(name, roles[name], source, [one], fill=self._file.fill) for name, one in columns.items()}
        taken = {one.columns[0] for one in series.values()} | set(source.timeline.columns if source.timeline else ())
        self._other_columns = [
            c.name for c in table.columns if c.name and c not in taken and name_key(c.name) != "time"
        ]
        if self._other_columns:
            listed = ", ".join(map(repr, self._other_columns[:8])) + ", ..." * (len(self._other_columns) > 8)
            table.warnings.append(f"{path}: no {'generator' if needs_demand else 'unit'} uses the columns {listed}")
        return series
