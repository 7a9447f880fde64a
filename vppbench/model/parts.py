"""The parts of a case that share nothing: no flow, size, target or limit is of two of them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Ints
from vppbench.base.groups import joined
from vppbench.case.case import Case
from vppbench.case.parts import can_stand_alone, part_of
from vppbench.model.system import System
from vppbench.units.flows import Size
from vppbench.units.unit import Unit


class Part(NamedTuple):
    """The places of its units, rows, sizes and targets among the whole case's. As a case, it has them in that order."""

    units: Ints
    rows: Ints
    sizes: Ints
    targets: Ints

    @classmethod
    def of_all(cls, parts: Sequence["Part"]) -> "Part":
        return cls._make(np.sort(np.concatenate(places)) for places in zip(*parts, strict=True))

    def case(self, whole: Case) -> Case:
        return part_of(whole, *self.contents(whole))

    def contents(self, whole: Case) -> tuple[list[str], list[Unit]]:
        """Its zones and its units."""
        zones = [whole.zones[row] for row in self.rows.tolist() if row < len(whole.zones)]
        return zones, [whole.all_units[unit] for unit in self.units.tolist()]


def parts_of(case: Case, system: System, sizes: Sequence[Size]) -> list[Part]:
    """A target counts all zones, and risk looks at each scenario's whole cost, so either leaves one part.

    What would be no case on its own, such as a zone that nothing supplies, goes with the first part that is.
    """
    counts = len(case.all_units), system.rows, len(sizes), len(system.targets)
    whole = [Part._make(map(np.arange, counts))]
    if system.zones == 1 or case.targets_in_force or case.risk:
        return whole
    places = [(field, place) for field, count in zip(Part._fields, counts, strict=True) for place in range(count)]
    parts = [
        Part._make(np.array([place for of, place in group if of == field], np.int64) for field in Part._fields)
        for group in joined(places, _links(case, system, sizes))
    ]
    alone, others = list[Part](), list[Part]()
    for part in parts:
        (alone if can_stand_alone(case, *part.contents(case)) else others).append(part)
    if len(alone) < 2 or not can_stand_alone(case, *(first := Part.of_all([alone[0], *others])).contents(case)):
        return whole
    return [first, *alone[1:]]


def _links(case: Case, system: System, sizes: Sequence[Size]) -> Iterator[list[tuple[str, int]]]:
    units = {(unit.kind, unit.name): ("units", place) for place, unit in enumerate(case.all_units)}
    owners = {flow.key: units[flow.kind, flow.unit] for flow in system.flows if (flow.kind, flow.unit) in units}
    for flow in (flow for flow in system.flows if flow.key in owners):
        yield [owners[flow.key], *(("rows", row) for row, _ in flow.enters)]
    for unit in case.all_units:
        yield [
            units[unit.kind, unit.name],
            *(("rows", case.conditions.row_of(zone)) for zone in unit.zones.values() if zone),
        ]
    yield from ([("sizes", place), units[size.kind, size.unit]] for place, size in enumerate(sizes))
    for place, target in enumerate(system.targets):
        yield [("targets", place), *(owners[key] for key in target.counts or ())]
    bought = [(unit.kind, unit.name) for unit in case.units if unit.lifetime and case.budget is not None]
    yield from ([units[kind, name] for kind, name, *_ in keys] for keys in [bought, *case.limit_weights])
