"""Reads a case folder."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from vppbench.base.errors import InputError, Problems
from vppbench.base.limits import require_series_fit
from vppbench.case.align import Grid, align
from vppbench.case.case import Case, Profiles
from vppbench.case.schema import CaseFile, SeriesSection
from vppbench.case.series import Series, Source
from vppbench.case.unit_tables import UnitTable, read_units
from vppbench.case.units import Generator, Storage
from vppbench.tables import read_table
from vppbench.tables.header import name_key
from vppbench.tables.table import Dialect
from vppbench.tables.timeline import moment, read_timeline
from vppbench.tables.tomlfile import read_toml
from vppbench.tables.write import guard

TABLE_SUFFIXES = (".csv", ".parquet", ".xlsx")


def load_case(path: str | os.PathLike[str]) -> Case:
    """Read a case folder, or its case.toml. Raises InputError with every problem found."""
    path = Path(path)
    return _Reader(path / "case.toml" if path.is_dir() else path).case()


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
        self._sources: dict[tuple[Path, Dialect], Source] = {}
        self._other_columns: list[str] | None = []  # None if the timeseries table could not be read

    def case(self) -> Case:
        file, problems = self._file, self._problems
        generators, storage = self._units("generators", Generator), self._units("storage", Storage)
        wanted = [unit.profile for unit in generators.units if unit.profile] if generators else []
        series = self._series(list(dict.fromkeys(wanted)))
        known = None if self._other_columns is None else [*series, *file.series, *self._other_columns]
        for units in filter(None, (generators, storage)):
            problems += units.faults(known and [name for name in known if name != "demand"])
        spellings = _merge_spellings(series)
        grid, matrix = None, np.empty(0)
        if series:
            with problems.gather():
                grid = align(list(dict.fromkeys(one.source for one in series.values())), file.step_hours)
                matrix = self._values(list(series.values()), grid)
        problems.raise_any()

        assert generators and grid
        tables = [units.table for units in (generators, storage) if units]
        tables += [source.table for source in self._sources.values()]
        resolved = self._path.resolve()
        return Case(
            demand=matrix[0],
            profiles=Profiles(list(series)[1:], matrix[1:]),
            generators=[replace(unit, profile=spellings.get(unit.profile)) for unit in generators.units],
            storage=storage.units if storage else (),
            value_of_lost_load=file.value_of_lost_load,
            step_hours=grid.step_hours,
            investment_cost_per=file.investment_cost_per,
            currency=file.currency,
            start=None if grid.start is None else moment(grid.start),
            name=resolved.parent.name if resolved.name == "case.toml" else resolved.stem,
            notes=tuple(dict.fromkeys(note for table in tables for note in table.notes)),
            warnings=tuple(dict.fromkeys(warning for table in tables for warning in table.warnings)),
        ).with_origin(resolved)

    def _locate(self, key: str) -> Path:
        """The file named in case.toml, else the one in the folder that is named after the key."""
        folder = self._path.parent
        if named := getattr(self._file, key):
            return folder / named.replace("\\", "/")
        found = [p for p in sorted(folder.iterdir()) if p.stem.lower() == key and p.suffix.lower() in TABLE_SUFFIXES]
        return min(found, key=lambda p: TABLE_SUFFIXES.index(p.suffix.lower()), default=folder / f"{key}.csv")

    def _units(self, key: str, kind: type[Generator | Storage]) -> UnitTable | None:
        path = self._locate(key)
        if kind is Generator or self._file.storage or path.exists():
            with self._problems.gather():
                return read_units(path, kind, self._file.dialect(), self._problems)
        return None

    def _source(self, path: Path, expected: list[str], dialect: Dialect) -> Source:
        # A workbook's sheet may be chosen by the columns expected, so it is shared only if it has them.
        known = self._sources.get((path, dialect))
        if known and all(map(known.table.find, expected)):
            return known
        table = read_table(path, expected, dialect)
        if not table.lines.size:
            raise InputError(f"{path}: has no rows of data")
        try:
            source = Source(table, read_timeline(table))
        except InputError as error:  # go on without the times, to name the problems in the values too
            self._problems.extend(error.problems)
            source = Source(table, None)
        self._sources[path, replace(dialect, sheet=expected[0]) if known else dialect] = source
        return source

    def _series(self, profiles: list[str]) -> dict[str, Series]:
        """Demand first, then the profiles in use, then any other that has a [series] table."""
        file, series = self._file, {}
        sections = {name_key(name): section for name, section in file.series.items()}
        names = ["demand", *(name for name in profiles if name != "demand")]
        used = {name_key(name) for name in names}
        names += [name for name in file.series if name_key(name) not in used]
        for name in names:
            if section := file.series.get(name) or sections.get(name_key(name)):
                with self._problems.gather():
                    series[name] = self._from_section(name, section)
        rest = [name for name in names if name_key(name) not in sections]
        path = self._locate("timeseries")
        if "demand" in rest or file.timeseries or (rest and path.exists()):
            self._other_columns = None
            with self._problems.gather():
                series |= self._from_timeseries(path, rest)
        return {name: series[name] for name in names if name in series}

    def _from_section(self, name: str, section: SeriesSection) -> Series:
        if name == "demand" and section.rated:
            raise InputError(f"{self._path}: series.demand has `rated`, which is for capacity factors only")
        headers = section.column or [name]
        path = self._path.parent / section.file.replace("\\", "/")
        source = self._source(path, headers, self._file.dialect(section))
        columns = [source.table.require(header) for header in headers]
        if len(set(columns)) < len(columns):
            raise InputError(f"{self._path}: series {name!r} lists a column twice")
        return Series(name, source, columns, section.unit, section.rated, section.fill or self._file.fill)

    def _from_timeseries(self, path: Path, names: list[str]) -> dict[str, Series]:
        source = self._source(path, [*names, "time"], self._file.dialect())
        table, series = source.table, {}
        for name in names:
            with self._problems.gather():
                column = table.require(name) if name == "demand" else table.find(name) or table.find(guard(name))
                if column:
                    series[name] = Series(name, source, [column], fill=self._file.fill)
        taken = {one.columns[0] for one in series.values()} | set(source.timeline.columns if source.timeline else ())
        self._other_columns = [
            c.name for c in table.columns if c.name and c not in taken and name_key(c.name) != "time"
        ]
        if self._other_columns:
            listed = ", ".join(map(repr, self._other_columns[:8])) + ", ..." * (len(self._other_columns) > 8)
            table.warnings.append(f"{path}: no generator uses the columns {listed}")
        return series

    def _values(self, series: list[Series], grid: Grid) -> np.ndarray:
        require_series_fit(str(self._path), grid.steps, len(series))
        matrix = np.empty((len(series), grid.steps))
        for row, one in zip(matrix, series, strict=True):
            with self._problems.gather():
                values = one.read(grid.windows[one.source])
                row[:] = values if values.size == grid.steps else values.reshape(grid.steps, -1).mean(axis=1)
        return matrix
