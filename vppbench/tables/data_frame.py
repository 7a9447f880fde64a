"""A pandas DataFrame as a table, so that it is read as a file would be."""

import math
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from vppbench.base.arrays import Floats
from vppbench.tables.header import name_key
from vppbench.tables.table import Dialect, Table, from_text


def table_of(label: str, frame: pd.DataFrame) -> Table:
    """Without a `name` column, the index has the names."""
    if "name" not in map(name_key, map(str, frame.columns)) and not isinstance(frame.index, pd.RangeIndex):
        frame = frame.assign(name=list(frame.index))
    columns = [[None if _is_blank(cell) else cell for cell in cells] for _, cells in frame.items()]
    text = [pa.array(["" if cell is None else str(cell) for cell in cells], pa.string()) for cells in columns]
    typed = [np.array([_number(cell) for cell in cells]) for cells in columns]
    return as_table(label, list(map(str, frame.columns)), text, Dialect(), typed)


def _is_blank(cell: object) -> bool:
    return pd.isna(cell) is True or pd.isna(cell) is np.True_


def _number(cell: object) -> float:
    return float(cell) if isinstance(cell, Real) and not isinstance(cell, bool) else math.nan


def as_table(
    label: str, header: list[str], text: list[pa.Array], dialect: Dialect, typed: list[Floats] | None = None
) -> Table:
    table = from_text(Path(label), header, text, np.arange(1, len(text[0]) + 1 if text else 1), dialect, typed)
    table.line_word, table.point_is_usual = "row", True
    return table
