"""Which row is the header, and which of its cells a name refers to."""

import re
import unicodedata
from collections.abc import Sequence

from vppbench.tables.numerals import is_number

# Titles and comments above the header may take up to this many rows.
SEARCHED_ROWS = 200


class Position(str):
    """A whole number that was given for a column. It is its header if one has that, and else counts from 1."""


def name_key(name: str) -> str:
    """A name without its case, spacing, underscores and hyphens."""
    return re.sub(r"[\s_\-\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name).casefold())


def stem_key(header: str) -> str:
    """The key of what stands before a unit: `Load` of `Load (MW)` or of `Load [MWh] hourly`."""
    return name_key(re.sub(r"\[.*|\([^()]*\)\s*$", "", unicodedata.normalize("NFKC", header), flags=re.DOTALL))


def words(header: str) -> list[str]:
    """In lower case, however they were joined: `HourEnding` and `hour_ending` have the same two."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", header).casefold())


def is_comment(cells: Sequence[str]) -> bool:
    return bool(cells) and cells[0].lstrip().startswith("#") and not any(cell.strip() for cell in cells[1:])


def find_header(rows: Sequence[Sequence[str]], expected: Sequence[str]) -> tuple[int, tuple[int, int]]:
    """The header's position, and a score that compares it with the header of another reading of the file.

    It is the row with the most expected names. If none has any, a name is misspelt or missing, and the
    first wide row serves for the message. That may be one of data; see `names_for_data`.
    """
    wanted = {name_key(name) for name in expected} - {""}
    scores = []
    for position, row in enumerate(rows):
        cells = [cell for cell in row if cell.strip()]
        # Below the first row, numbers alone are data, even if a column is named `1`.
        could_be = position == 0 or any(re.search(r"[^\W\d]", cell) for cell in cells)
        if not cells or not could_be or (row[0].lstrip().startswith("# ") and name_key(row[0]) not in wanted):
            scores.append((0, 0))
        else:
            found = wanted & {key for cell in cells for key in (name_key(cell), stem_key(cell))}
            scores.append((len(found), len(cells)))
    best = max(scores, default=(0, 0))
    if best[0]:
        # A title may repeat the header's words above it, and a row of data a name such as `1` below it.
        tied = [position for position, score in enumerate(scores) if score == best]
        wordy = [position for position in tied if not any(cell[:1].isdigit() for cell in rows[position])]
        last = max(wordy, default=tied[0])
        # But files that were joined repeat the very header, with data in between.
        first = next(position for position in tied if rows[position] == rows[last])
        has_data = any(cell[:1].isdigit() for row in rows[first + 1 : last] for cell in row)
        return first if has_data else last, best
    widest = max((sum(map(bool, row)) for row in rows[len(rows) // 2 :]), default=0)
    for position, (row, score) in enumerate(zip(rows, scores, strict=True)):
        if 2 * score[1] > widest and not _is_data(row):
            return position, score
        if (
            2 * (filled := sum(map(bool, row))) > widest
            and _is_data(row)
            and not _is_data_above_a_header(rows[position:])
        ):
            return position, (0, filled)
    return 0, scores[0] if scores else best


def _is_data_above_a_header(rows: Sequence[Sequence[str]]) -> bool:
    return any(sum(map(bool, row)) >= len(rows[0]) > 1 and not _is_data(row) for row in rows[1:4])


def _is_data(row: Sequence[str]) -> bool:
    """Whether it starts with a time or a number, and ends with figures."""
    is_time_or_number = bool(row) and re.fullmatch(r"-?\d[\d.,:/ +TZ-]*([AP]M)?", row[0])
    return bool(is_time_or_number) and any(map(is_number, row[1:] if any(row[1:]) else row))


def names_for_data(row: Sequence[str], score: tuple[int, int]) -> list[str]:
    """Names for the columns, if the row that `find_header` gave is one of data; else none."""
    if not _is_data(row) or (score[0] and all(cell.isdigit() and len(cell) < 4 for cell in row if cell)):
        return []
    names = [f"column {number}" if cell else "" for number, cell in enumerate(row, 1)]
    if date := re.match(r"(19|20)\d\d;[01]?\d;[0-3]?\d;(\d{1,3};(?=.*\d))?", ";".join(row)):
        names[: 3 + bool(date[2])] = ["year", "month", "day", "period"][: 3 + bool(date[2])]
    return names


def header_words(has_header: bool, line: int) -> str:
    return f"header on line {line}" if has_header else "no header"
