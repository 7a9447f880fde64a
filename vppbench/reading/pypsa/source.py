"""A PyPSA network as it is written down, whether in a folder or in memory."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from vppbench.base.arrays import Floats

Cell = float | str | None
"""None is blank. Truth is 1 or 0, and text that reads as a number may be either."""


class Row(NamedTuple):
    """One component in one scenario. `varying` reads a series only when it is called."""

    static: Mapping[str, Cell]
    varying: Mapping[str, Callable[[], Floats]]


class ComponentRows(NamedTuple):
    name: str
    place: str
    rows: list[Row]
    """One for each scenario."""


@dataclass
class StoredNetwork:
    label: str
    name: str
    steps: int
    kinds: dict[str, list[ComponentRows]]
    weights: Callable[[str], float]
    """Raises InputError if that weight differs between snapshots."""
    start: Callable[[float], datetime | None]
    """The first snapshot's time, if the snapshots are times that lie these hours apart."""
    is_attribute: Callable[[str, str], bool]
    """Whether a column that the importer does not know may be one of PyPSA's, and not the user's own."""
    scenarios: dict[str, float] = field(default_factory=dict)
    risk: tuple[float, float] | None = None
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
