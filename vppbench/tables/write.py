"""Writing tables so that a spreadsheet takes no user's text for a formula."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from vppbench.base.files import atomic, write_text

_FORMULA = r"'*[=+\-@\t\r]"


def guard(text: str) -> str:
    """A leading apostrophe is how spreadsheets mark text."""
    return f"'{text}" if re.match(_FORMULA, text) else text


def unguard(text: str) -> str:
    return text[1:] if re.match(f"'{_FORMULA}", text) else text


def write_rows(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """A small CSV. None is a blank cell."""
    write_text(path, csv_text(rows))


def write_columns(path: Path, table: pa.Table) -> None:
    """A large table of numbers, times and a few distinct texts: Parquet if the name ends so, else CSV."""
    with atomic(path) as draft:
        if path.suffix.lower() == ".parquet":
            pq.write_table(table, draft, use_dictionary=False)
            return
        for place in (place for place, kind in enumerate(table.schema.types) if pa.types.is_string(kind)):
            texts = table.column(place).combine_chunks().dictionary_encode()
            guarded = pa.array(map(guard, texts.dictionary.to_pylist()), pa.string())
            table = table.set_column(place, table.field(place), guarded.take(texts.indices))
        with draft.open("wb") as file:
            file.write(csv_text([table.column_names]).encode())
            pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False))


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    guarded = ([guard(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(guarded)
    return text.getvalue()
