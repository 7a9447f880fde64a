"""Signs that a meter's file has what the site feeds in, and that the case passes it over."""

import json
import re
from collections.abc import Collection, Iterator

import pyarrow.compute as pc

from vppbench.case.series.series import Series
from vppbench.tables.numerals import is_number, matches
from vppbench.tables.table import Column, Table

# Words of many meters, the OBIS codes of energy fed in, and NEM12's channel of it.
_FED_IN = re.compile(
    r"(?i)export|feed.?in|fed.?in|to.?grid|injec|inyec|iniez|immess|einspeis|teruglever|received|returned|surplus"
    r"|excedent|vertid|produc(tion|ed|tie)|generation|erzeugung|\b2\.(8|29)\.\d|^B\d\b"
)
# Above this peak, demand is a region's, whose exports and generation are no meter's.
_LARGEST_SITE_MW = 50.0
_MOST_LABELS = 50


def unused_exports(demand: Series, lowest: float, highest: float, used: Collection[Column]) -> Iterator[str]:
    """`used` are the columns of all series. Demand that is ever negative is net already."""
    if demand.export or not demand.source.is_download or lowest < 0 or highest > _LARGEST_SITE_MW:
        return
    table = demand.source.table
    columns = [one.name for one in table.columns if one not in used and _FED_IN.search(one.name) and _has_energy(one)]
    others = [name for name in (*columns, *table.other_series) if _FED_IN.search(name)]
    keys = [_toml(others[0] if len(others) == 1 else others)] if others else list(_rows(table, demand.columns[0][0]))
    for key in keys[:1]:
        yield (
            f"{table.path}: also seems to have what the site feeds in, which is not used, so a battery would seem to "
            f"have no surplus to store; to subtract it, give the series export = {key}"
        )


def _rows(table: Table, values: Column) -> Iterator[str]:
    """For each column that `where` chooses by, its other cells that speak of feeding in."""
    whole = table.unselected
    figures = next((one for one in whole.columns if one.position == values.position), None) if whole else None
    if not whole or not figures:
        return
    for name, chosen in table.dialect.where:
        labels = whole.require(name).cells().text
        counting = pc.unique(labels.filter(matches(figures.cells().text, "[1-9]")))[:_MOST_LABELS].to_pylist()
        if not any(map(_FED_IN.search, chosen)) and (others := list(filter(_FED_IN.search, counting))):
            yield f"{{ {_toml(name)} = {_toml(others[0] if len(others) == 1 else others)} }}"


def _has_energy(column: Column) -> bool:
    text = column.cells().text
    return any(map(is_number, text.filter(matches(text, "[1-9]"))[:1].to_pylist()))


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
