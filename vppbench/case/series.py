"""One series from a table: its columns summed, in the model's units, with no gaps."""

import re
from dataclasses import dataclass

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.errors import InputError, Problems
from vppbench.case.measures import EXAMPLE_UNITS, megawatts_per, power_unit, rate_unit
from vppbench.case.rules import series_faults
from vppbench.case.units import POWER_ROLES, Role
from vppbench.tables.stamps import DAY
from vppbench.tables.table import Column, Table
from vppbench.tables.timeline import ZONE_HINT, Timeline, show


@dataclass(frozen=True, eq=False)
class Source:
    """A table of series. Without time stamps, each row is one step of the case."""

    table: Table
    timeline: Timeline | None
    is_held: bool = False
    """Whether it has only figures per MWh, each of which holds throughout its step."""


@dataclass(frozen=True)
class Window:
    """The part of a source that the case uses: its rows (-1 for none), the first one's time, their seconds."""

    rows: Ints
    start: int | None
    step: float


@dataclass(frozen=True)
class Series:
    name: str
    role: Role
    source: Source
    columns: list[Column]
    unit: str | None = None
    rated: float | None = None
    fill: str | None = None

    def read(self, window: Window) -> Floats:
        table, problems = self.source.table, Problems()
        total = np.zeros(window.rows.size)
        for column in self.columns:
            values, unread = table.numbers(column)
            problems += unread
            if self.source.timeline and (skipped := self.source.timeline.skipped).size:
                filled = skipped[np.nan_to_num(values[skipped]) != 0]
                rule = f"has a value at a time that does not exist in {table.dialect.timezone}"
                problems += table.faults_at(column, filled, rule)
            values = np.where(window.rows >= 0, values[window.rows], np.nan)
            with problems.gather():
                values = self._without_gaps(column, values, window, bool(unread))
                is_power = self.role in POWER_ROLES
                total += self._as_power(column, values, window) if is_power else self._as_rate(column, values)
        if self.rated:
            total /= self.rated
        for broken, rule in series_faults(total, self.role):
            rows = window.rows[broken & (window.rows >= 0)]
            context = f"divided by rated = {self.rated:g}, " if self.rated else ""
            context += "summed with the other columns, " * (len(self.columns) > 1)
            problems += table.faults_at(self.columns[0], rows, context + rule)
        problems.raise_any()
        if total.size > 4 and total[-1] > 0 and np.isclose(total[-1], total[:-1].sum(), 1e-4, 0) and total[-2] > 0:
            table.warnings.append(f"{table.place(window.rows[-1])}: {self.name!r} looks like the total of its column")
        if self.role == "profile" and total.max() > 1:
            table.warnings.append(
                f"{table.path}: profile {self.name!r} is above 1 in {(total > 1).sum():,} steps, up to "
                f"{total.max():.4g}; it is kept as it is"
            )
        return total

    def _without_gaps(self, column: Column, values: Floats, window: Window, already_refused: bool) -> Floats:
        table, gaps = self.source.table, np.isnan(values)
        if not gaps.any():
            return values
        if already_refused:
            return np.where(gaps, 0.0, values)
        first = int(gaps.argmax())
        when = f"step {first + 1}" if window.start is None else show(window.start + first * window.step)
        count = f"{gaps.sum():,} of {gaps.size:,} steps"
        if self.fill and not gaps.all():
            edges = np.flatnonzero(np.diff(gaps, prepend=False, append=False))
            table.warnings.append(
                f"{table.path}, column {column.name!r}: filled {count} ({self.fill}); the first is at {when}, "
                f"and the longest gap is {(edges[1::2] - edges[::2]).max():,} steps"
            )
            steps = np.arange(gaps.size)
            filling = np.interp(steps, steps[~gaps], values[~gaps]) if self.fill == "interpolate" else 0.0
            return np.where(gaps, filling, values)
        rule = f'a gap: no value for {count}, first at {when}; to fill gaps, set fill = "interpolate" in case.toml'
        years = 1 + gaps.size * window.step // (365 * DAY)
        if window.start is not None and not table.dialect.timezone and gaps.sum() * window.step <= 3600 * years:
            rule += f"; {ZONE_HINT}"
        if window.rows[first] >= 0:
            raise InputError(table.fault(column, window.rows[first], rule))
        later = window.rows[first:][window.rows[first:] >= 0]
        place = table.place(later[0]) if later.size else table.path
        raise InputError(f"{place}: rows are missing before this one, {rule}")

    def _as_power(self, column: Column, values: Floats, window: Window) -> Floats:
        """Demand becomes MW. A profile becomes power in the file's own prefix, the one that `rated` is in."""
        table = self.source.table
        in_header = power_unit(column.name)
        unit = self.unit or in_header
        if not unit or (self.role == "profile" and not self.rated):
            return values
        if in_header and in_header != unit and (in_header[0] != unit[0] or window.step != 3600):
            table.warnings.append(f"{table.path}: {column.name!r} was read in {unit}, but its header says {in_header}")
        elif not self.unit:
            table.notes.append(f"{table.path}: {column.name!r} is in {unit}, going by its header")
        if unit.endswith("h"):
            values = values * (3600 / window.step)
        return values * megawatts_per(unit) if self.role == "demand" else values

    def _as_rate(self, column: Column, values: Floats) -> Floats:
        """A price becomes money per MWh, emissions tonnes per MWh, and a CO2 price money per tonne."""
        table, in_header = self.source.table, rate_unit(column.name, self.role)
        stated = rate_unit(self.unit, self.role) if self.unit else in_header
        if stated is None:
            if per := re.search(r"[\[(][^\[(]*/[^\[(]*[\])]", column.name):
                reading = f"{per[0]} is not a unit that is known, so {column.name!r} was read as it stands"
                table.warnings.append(f"{table.path}: {reading}")
            return values
        if stated.factor is None:
            raise InputError(
                f"{table.path}: the header {column.name!r} says {stated.name!r}, which is only half of a unit; set "
                f"`unit` in a [series] table, such as {EXAMPLE_UNITS[self.role]}"
            )
        if not self.unit:
            table.notes.append(f"{table.path}: {column.name!r} is in {stated.name}, going by its header")
        elif in_header and in_header.factor and in_header.factor != stated.factor:
            reading = f"{column.name!r} was read in {self.unit}, but its header says {in_header.name}"
            table.warnings.append(f"{table.path}: {reading}")
        return values * stated.factor
