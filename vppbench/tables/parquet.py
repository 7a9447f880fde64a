"""Parquet, read one column at a time, so that a large file is never held twice."""

from functools import cache, partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from vppbench.base.errors import InputError
from vppbench.base.limits import require_series_fit
from vppbench.tables.files import File
from vppbench.tables.table import Cells, Column, Dialect, Table

_DAMAGE = (pa.ArrowException, OSError, UnicodeError)


def read_parquet(source: File, dialect: Dialect) -> Table:
    path = source.path
    try:
        file = pq.ParquetFile(path if source.data is None else pa.BufferReader(source.data))
        names, rows = file.schema_arrow.names, file.metadata.num_rows
    except _DAMAGE as error:
        raise InputError(f"{path}: cannot be read as Parquet: {error}") from None
    require_series_fit(str(path), rows, len(names))
    columns = [
        Column(
            "" if name.startswith("__index_level_") else name.strip(),
            # Every series looks at the times and the labels again, and only the numbers are large.
            partial(_cells, path, file, name) if _is_number(kind) else cache(partial(_cells, path, file, name)),
            holds_numbers=_is_number(kind),
            position=position,
        )
        for position, (name, kind) in enumerate(zip(names, file.schema_arrow.types, strict=True), 1)
    ]
    table = Table(path, columns, np.arange(1, rows + 1), dialect, line_word="row", has_margins=False)
    table.notes.append(f"{path}: {rows:,} rows of Parquet")
    return table


def _is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_floating(kind) or pa.types.is_integer(kind))


def _cells(path: Path, file: pq.ParquetFile, name: str) -> Cells:
    try:
        data = file.read([name], use_threads=False).column(0)
        data.validate(full=True)
        if len(data) != file.metadata.num_rows:
            raise OSError("its length is not that of the table")
        if _is_number(data.type):
            return Cells(data, np.asarray(data.cast(pa.float64(), safe=False)))
        if pa.types.is_nested(data.type):
            return Cells(pa.repeat(str(data.type), len(data)))
        if pa.types.is_timestamp(data.type) and data.type.tz:
            data = pc.binary_join_element_wise(data.cast(pa.timestamp(data.type.unit)).cast(pa.string()), "Z", "")
        return Cells(pc.utf8_trim_whitespace(data.cast(pa.string())).fill_null(""))
    except _DAMAGE as error:
        raise InputError(f"{path}, column {name!r}: cannot be read: {error}") from None
