"""Standard formats that have no header, since their standards fix what each field means: EPW and NEM12."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from vppbench.base.errors import InputError, did_you_mean
from vppbench.tables.header import name_key, stem_key
from vppbench.tables.table import Dialect, Table, from_text

Records = Iterator[tuple[int, list[str]]]

# The position of each field, and the figure that stands for none. Radiation is the mean power of its hour.
_EPW_FIELDS = {
    "year": (0, None),
    "month": (1, None),
    "day": (2, None),
    "period": (3, None),
    "GHI (W/m2)": (13, "9999"),
    "DNI (W/m2)": (14, "9999"),
    "DHI (W/m2)": (15, "9999"),
    "Dry-bulb (C)": (6, "99.9"),
    "Wspd (m/s)": (21, "999"),
}
_MINUTES_A_DAY = 1440


def read_records(path: Path, data: bytes, expected: Sequence[str], dialect: Dialect) -> Table | None:
    """None if the text is in neither format."""
    if re.match(rb"LOCATION,.*\n+DESIGN CONDITIONS,", data):
        return _weather(path, _records(path, data), dialect)
    if re.match(rb"100,NEM12,|200,\w{10},.*\n300,\d{8},", data):
        return _metering(path, _records(path, data), expected, dialect)
    return None


def _records(path: Path, data: bytes) -> Records:
    reader = csv.reader(data.decode().split("\n"), quoting=csv.QUOTE_NONE)
    try:
        yield from ((reader.line_num, [cell.strip() for cell in cells]) for cells in reader if any(cells))
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None


def _weather(path: Path, records: Records, dialect: Dialect) -> Table:
    """Hours count from 1, in the standard time of the zone that the first record gives."""
    _, location = next(records)
    if len(location) < 9:
        raise InputError(f"{path}, line 1: the EPW location has no time zone")
    stated = [["time zone", location[8]], ["typical year"], ["latitude", location[6]], ["longitude", location[7]]]
    lines, rows = [], []
    for line, cells in records:
        stated += [[cell] for cell in cells[1:2] if cell.startswith("Irradiance Time Offset")]
        if cells[0].isdigit():
            cells += [""] * 22
            lines.append(line)
            rows.append(
                ["" if cells[at].removesuffix(".0") == none else cells[at] for at, none in _EPW_FIELDS.values()]
            )
    return table_of_rows(path, "EPW weather", list(_EPW_FIELDS), rows, lines, stated, dialect)


def _metering(path: Path, records: Records, expected: Sequence[str], dialect: Dialect) -> Table:
    """A 200 record opens a meter's channel, a 300 is one of its days, and a 400 may void a part of that day."""
    wanted = {name_key(name) for name in expected}
    days: dict[str, dict[tuple[str, str], tuple[int, list[str]]]] = {}
    meter, channel, count, values = "", "", 0, []
    for line, cells in records:
        try:
            if cells[0] == "200":
                meter, channel, count = cells[1], f"{cells[4]} ({cells[7]})", _MINUTES_A_DAY // int(cells[8])
                days.setdefault(channel, {})
            elif cells[0] == "300":
                values, quality = cells[2 : 2 + count], cells[2 + count]
                if not quality[:1].isalpha():
                    raise ValueError
                values = [""] * count if quality.startswith("N") else values
                days[channel][meter, cells[1]] = line, values  # a day that is sent again replaces the first
            elif cells[0] == "400" and cells[3].startswith("N"):
                for interval in range(int(cells[1]), int(cells[2]) + 1):
                    values[interval - 1] = ""
        except (ValueError, LookupError, ZeroDivisionError):
            raise InputError(f"{path}, line {line}: is not a whole NEM12 record of type {cells[0]}") from None
    channels = [name for name in days if wanted & {name_key(name), stem_key(name)}]
    if not channels:
        hint = did_you_mean(expected[0], (name.split(" (")[0] for name in days))
        raise InputError(f"{path}: this NEM12 file has no channel {expected[0]!r} to be the `column`{hint}")
    lines: list[int] = []
    rows: list[list[str]] = []
    for key in sorted({key for name in channels for key in days[name]}):
        line, values = next(days[name][key] for name in channels if key in days[name])
        by_day = [days[name].get(key, (line, [""] * len(values)))[1] for name in channels]
        if len(set(map(len, by_day))) > 1:
            raise InputError(f"{path}, line {line}: NEM12 channels with different intervals cannot be summed")
        clock = [
            f"{minute // 60}:{minute % 60:02}" for minute in np.linspace(0, _MINUTES_A_DAY, len(values) + 1, dtype=int)
        ]
        rows += ([*key, f"{clock[i]} - {clock[i + 1]}", *cells] for i, cells in enumerate(zip(*by_day, strict=True)))
        lines += [line] * len(values)
    header = ["NMI", "date", "interval", *channels]
    table = table_of_rows(path, "NEM12 meter", header, rows, lines, [["time zone", "UTC+10"]], dialect)
    others = (name for name in days if name not in channels)
    table.other_series = [
        name.split(" (")[0]
        for name in others
        if any(re.search("[1-9]", "".join(row_cells)) for _, row_cells in days[name].values())
    ]
    return table


def table_of_rows(
    path: Path,
    kind: str,
    header: list[str],
    rows: list[list[str]],
    lines: list[int],
    stated: list[list[str]],
    dialect: Dialect,
) -> Table:
    columns = [pa.array([row[i] for row in rows], pa.string()) for i in range(len(header))]
    table = from_text(path, header, columns, np.array(lines, int), dialect, above=stated)
    table.point_is_usual = True
    table.notes.append(f"{path}: {len(rows):,} rows of {kind} data")
    return table
