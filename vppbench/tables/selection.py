"""Picks one series from a table that has a row for each time and place."""

import json

import numpy as np
import pyarrow.compute as pc

from vppbench.base.arrays import Bools, Ints
from vppbench.base.errors import InputError, did_you_mean, first_few
from vppbench.tables.numerals import is_number, parse
from vppbench.tables.table import Column, Table


def select(table: Table) -> Table:
    """The rows that match the dialect's `where`."""
    count, whole = table.lines.size, table
    for name, allowed in table.dialect.where:
        column, kept = table.require(name), np.zeros(table.lines.size, bool)
        for wanted in allowed:
            if not (same := _equal(column, wanted)).any():
                hint = did_you_mean(wanted, pc.unique(column.cells().text)[:1000].to_pylist())
                raise InputError(f"{table.path}: no row has {column.name} = {wanted!r}{hint}")
            kept |= same
        table = table.take(np.flatnonzero(kept))
    if table.dialect.where:
        table.unselected = whole
        rule = " and ".join(f"{name} = {' or '.join(map(repr, allowed))}" for name, allowed in table.dialect.where)
        table.notes.append(f"{table.path}: kept the {table.lines.size:,} of {count:,} rows with {rule}")
    return table


def _equal(column: Column, wanted: str) -> Bools:
    """As written; else ignoring case; else as numbers."""
    text, wanted = column.cells().text, wanted.strip()
    same = np.asarray(pc.equal(text, wanted), bool)
    if not same.any():
        same = np.asarray(pc.equal(pc.utf8_lower(text), wanted.lower()), bool)
    if not same.any() and wanted.lstrip("-").replace(".", "", 1).isdecimal():
        same = parse(text, ".") == float(wanted)
    return same


def selection_hint(table: Table, alike: Ints, time_columns: list[Column]) -> str | None:
    """How to choose among rows that share a time, if a column of a few recurring labels tells them apart."""
    found = []
    for column in (column for column in table.columns[:40] if column not in time_columns):
        text = column.cells().text
        distinct = pc.unique(text.take(alike))
        labels, recur = distinct.to_pylist(), np.asarray(pc.is_in(text, distinct), bool).mean() > 0.9
        if len(labels) > 1 and recur and (table.lines.size > alike.size or not is_number(labels[0])):
            found.append((is_number(labels[0]), column.name, labels))
    if not found:
        return None
    _, name, labels = min(found, key=lambda entry: entry[0])
    key, value = (json.dumps(text, ensure_ascii=False) for text in (name, labels[0]))
    listed = first_few(labels, 6)
    return (
        f"there is a row for each {name!r} ({listed}); in a [series] table, choose with where = {{ {key} = {value} }}"
    )
