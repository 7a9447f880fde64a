"""A pandas DataFrame as a table, so that it is read as a file would be."""

import math
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa

from vppbench.tables.header import name_key
from vppbench.tables.table import Dialect, Table, as_table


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
