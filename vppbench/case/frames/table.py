"""Columns in memory as a table."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from vppbench.base.arrays import Floats
from vppbench.tables.table import Dialect, Table, from_text


def as_table(
    label: str, header: list[str], text: list[pa.Array], dialect: Dialect, typed: list[Floats] | None = None
) -> Table:
    table = from_text(Path(label), header, text, np.arange(1, len(text[0]) + 1 if text else 1), dialect, typed)
    table.line_word, table.point_is_usual = "row", True
    return table
