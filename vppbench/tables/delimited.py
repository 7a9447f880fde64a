"""Comma-, semicolon- and tab-separated text."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from vppbench.base.arrays import Ints
from vppbench.base.errors import InputError
from vppbench.base.limits import require_series_fit
from vppbench.tables.header import SEARCHED_ROWS, find_header, header_words, is_comment, names_for_data
from vppbench.tables.numerals import is_number
from vppbench.tables.table import Dialect, Table, from_text

# The first stands for none: in a file of one column, a comma belongs to the number.
_DELIMITERS = {"\x1f": "one column", ",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_SAMPLE_BYTES, _BLOCKS_BYTES = 200_000, 50_000_000
_CELLS_AT_ONCE = 1_000_000


@dataclass
class _OddRows:
    remarks: list[list[str]] = field(default_factory=list)
    overfull: dict[int, str] = field(default_factory=dict)


class _Head(NamedTuple):
    """`lines` counts those down to the header's last. Without a header, `names` are made up."""

    delimiter: str
    above: list[list[str]]
    names: list[str]
    lines: int
    has_header: bool


def read_delimited(path: Path, data: bytes, expected: Sequence[str], dialect: Dialect) -> Table:
    """`data` is UTF-8 with plain line ends."""
    if not re.search(rb"\S", data):
        raise InputError(f"{path}: is empty")
    delimiter, above, header, header_lines, has_header = _sniff(data, expected)
    offset = 0
    for _ in range(header_lines):
        offset = data.find(b"\n", offset) + 1 or len(data)
    line_count = data.count(b"\n", offset) + (offset < len(data) and not data.endswith(b"\n"))
    require_series_fit(str(path), line_count, len(header))

    body = memoryview(data)[offset:]
    columns = _read_regular(body, delimiter, len(header))
    odd = _OddRows()
    if columns and len(columns[0]) == line_count and data.find(b"#", offset) < 0:
        lines: Ints = header_lines + 1 + np.arange(line_count)
    else:
        columns, lines = _read_irregular(path, body, delimiter, len(header), header_lines, odd)
    table = from_text(path, header, columns, lines, dialect, above=above)
    table.around += odd.remarks[:SEARCHED_ROWS]
    table.overfull = odd.overfull
    table.point_is_usual = delimiter in ",\x1f"
    table.has_header = has_header
    layout = f"{_DELIMITERS[delimiter]}, {header_words(has_header, header_lines)}"
    table.notes.append(f"{path}: {len(table.lines):,} rows, {layout}")
    return table


def _sniff(data: bytes, expected: Sequence[str]) -> _Head:
    end = data.find(b"\n", _SAMPLE_BYTES)
    lines = data[: end if end > 0 else len(data)].decode().split("\n")[:SEARCHED_ROWS]
    lines = ["" if re.fullmatch(r'"?sep=."?\W*', line) else line for line in lines]
    score, delimiter, position = _best_reading(lines, expected)
    if not score[0] and (later := _later_header(data, expected, lines[:position], len(lines))):
        return later
    header, spanned = _cells(lines[position:], delimiter)
    above, names = [_cells([line], delimiter)[0] for line in lines[:position]], names_for_data(header, score)
    return _Head(delimiter, above, names or header, position + (0 if names else spanned), not names)


def _best_reading(lines: list[str], expected: Sequence[str]) -> tuple[tuple[int, int], str, int]:
    """The header's score, the delimiter, and the header's position."""
    readings = []
    for delimiter in _DELIMITERS:
        if delimiter == "\x1f" or any(delimiter in line for line in lines):
            # Line by line, so that a stray quote in a title cannot swallow the header.
            rows = [_cells([line], delimiter)[0] for line in lines]
            position, score = find_header(rows, expected)
            readings.append((score, bool(names_for_data(rows[position], score)), delimiter, position))
    score, _, delimiter, position = max(readings, key=lambda reading: reading[:2])
    return score, delimiter, position


def _later_header(data: bytes, expected: Sequence[str], titles: list[str], searched: int) -> _Head | None:
    """That of a block further down, which has the first expected name."""
    found = expected and re.search(b"(?i)" + re.escape(expected[0].encode(errors="replace")), data[:_BLOCKS_BYTES])
    if not found or expected[0].isdigit() or (count := data.count(b"\n", 0, found.start())) < searched:
        return None
    line = data[data.rfind(b"\n", 0, found.start()) + 1 :][:_SAMPLE_BYTES].partition(b"\n")[0].decode(errors="replace")
    score, delimiter, _ = _best_reading([line], expected)
    above = [_cells([title], delimiter)[0] for title in titles]
    return _Head(delimiter, above, _cells([line], delimiter)[0], count + 1, True) if score[0] else None


def _cells(lines: list[str], delimiter: str) -> tuple[list[str], int]:
    """The first row, and how many lines it takes."""
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    with suppress(csv.Error):
        return [cell.strip() for cell in next(reader, [])], reader.line_num
    return [], 1


def _read_regular(body: memoryview, delimiter: str, width: int) -> list[pa.ChunkedArray]:
    """The fast way, for rows that all have the header's width. Returns no columns for any other file."""
    names = [str(position) for position in range(width)]
    if re.search(rb' "', body[:_SAMPLE_BYTES]):
        return []
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=names, block_size=max(1 << 22, 20_000 * width)),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return []
    return list(table.columns)


def _read_irregular(
    path: Path, body: memoryview, delimiter: str, width: int, lines_above: int, odd: _OddRows
) -> tuple[list[pa.ChunkedArray], Ints]:
    lines: list[int] = []

    def rows() -> Iterator[list[str]]:
        text = io.TextIOWrapper(io.BytesIO(body), encoding="utf-8", newline="\n")
        reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
        line, has_blocks = lines_above + 1, False
        try:
            for cells in reader:
                is_remark = is_comment(cells) or (len(cells) != width and "".join(cells[:1]).startswith("# "))
                if lines_above + reader.line_num > line and _swallows_rows(cells, delimiter, width):
                    raise csv.Error("a cell runs on over the rows below")
                if is_remark:
                    odd.remarks.append(cells)
                else:
                    if any(cell.strip() for cell in cells[width:]):
                        odd.overfull[line] = (
                            f"{path}, line {line}: {len(cells)} cells under a header of {width}; a cell that "
                            f"holds {delimiter!r} must stand in double quotes"
                        )
                        has_blocks = has_blocks or not any(map(is_number, cells))  # a wider block's header
                        if (len(odd.overfull) > SEARCHED_ROWS and not has_blocks) or not width:  # these are no footer
                            raise InputError(next(iter(odd.overfull.values())))
                        cells[width - 1] = delimiter.join(cells[width - 1 :])
                    lines.append(line)
                    yield (cells + [""] * width)[:width]
                line = lines_above + reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{path}, line {line}: {error}; is a quote left open?") from None

    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    source = rows()
    while batch := list(islice(source, max(1, _CELLS_AT_ONCE // max(width, 1)))):
        for chunk, cells in zip(chunks, zip(*batch, strict=True), strict=True):
            chunk.append(pa.array(cells, pa.string()))
    return [pa.chunked_array(chunk, pa.string()) for chunk in chunks], np.array(lines, int)


def _swallows_rows(cells: list[str], delimiter: str, width: int) -> bool:
    """Whether a cell of several lines holds one that looks like a row of its own."""
    return any(line.count(delimiter) == width - 1 for cell in cells for line in cell.splitlines()[1:])
