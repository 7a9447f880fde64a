"""A plan: a value for each size of each unit. One that a user brings is matched to a case's units by name."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Self, TypeVar

from vppbench.base.errors import InputError, Problems, did_you_mean, pandas
from vppbench.base.limits import MAX_NUMBER
from vppbench.case.case import Case
from vppbench.tables.header import name_key
from vppbench.units.flows import ENERGY, PARTS, SizeKey
from vppbench.units.kinds import built_kinds
from vppbench.units.unit import Built

if TYPE_CHECKING:
    from pandas import DataFrame

Figure = TypeVar("Figure")
PLAN_COLUMNS = ["name", "kind", "capacity", "energy", "charge"]
_RELEASED_VIEWS = ("capacities", "storage", "lines")


class Plan(dict[SizeKey, Figure]):
    """New MW and MWh, or a range of those. A unit has all its kind's parts, even those that are tied."""

    @classmethod
    def of_views(cls, views: Mapping[str, Mapping[str, Any]]) -> Self:
        plan = cls()
        for kind in built_kinds().values():
            for unit, sizes in views.get(kind.result_key, {}).items():
                for part in kind.parts:
                    plan[SizeKey(kind.kind, unit, part)] = sizes[part] if len(kind.parts) > 1 else sizes
        return plan

    def by_unit(self) -> dict[tuple[str, str], dict[str, Figure]]:
        """By kind and name, and then by part."""
        units: dict[tuple[str, str], dict[str, Figure]] = {}
        for (kind, unit, part), value in self.items():
            units.setdefault((kind, unit), {})[part] = value
        return units

    def views(self) -> dict[str, dict[str, Any]]:
        """As a result's JSON has it: by each kind's key and the unit's name, and by part where there are several."""
        kinds = built_kinds()
        views: dict[str, dict[str, Any]] = {kind.result_key: {} for kind in kinds.values()}
        for (kind, unit, part), value in self.items():
            if len(kinds[kind].parts) > 1:
                views[kinds[kind].result_key].setdefault(unit, {})[part] = value
            else:
                views[kinds[kind].result_key][unit] = value
        return views

    def as_fields(self) -> dict[str, Any]:
        """Those of a class that has `PlanViews`."""
        views = self.views()
        released = {key: views.pop(key) for key in _RELEASED_VIEWS}
        return released | {"other_sizes": {key: sizes for key, sizes in views.items() if sizes}}

    def rows(self) -> list[list[Any]]:
        """Under PLAN_COLUMNS, as `evaluate` reads them."""
        return [[unit, kind, *map(sizes.get, PARTS)] for (kind, unit), sizes in self.by_unit().items()]


class PlanViews(Generic[Figure]):
    """For a dataclass with the fields `capacities`, `storage` and `lines`, and `other_sizes` for any later kind."""

    other_sizes: dict[str, dict[str, Any]]

    @property
    def plan(self) -> Plan[Figure]:
        return Plan.of_views({key: getattr(self, key) for key in _RELEASED_VIEWS} | self.other_sizes)

    @property
    def converters(self) -> dict[str, Figure]:
        return self.other_sizes.get("converters", {})

    @property
    def later_views(self) -> dict[str, dict[str, Any]]:
        """Of every kind that has no field."""
        return {key: self.other_sizes.get(key, {}) for key in Plan().views() if key not in _RELEASED_VIEWS}


def plan_frame(rows: list[list[Any]], more_columns: Iterable[str] = ()) -> "DataFrame":
    frame = pandas().DataFrame(rows, columns=[*PLAN_COLUMNS, *more_columns])
    return frame.astype(dict.fromkeys(PLAN_COLUMNS[2:], float)).set_index("name")


class PlanRow(NamedTuple):
    """A unit's sizes as a user gives them, by part. `place` is where that was read."""

    place: str
    name: str
    sizes: dict[str, float]
    kind: str = ""


def match_plan(case: Case, rows: Iterable[PlanRow], warnings: list[str]) -> Plan[float]:
    """A unit that has no row is not built, and no size rule is checked. Raises InputError with every problem."""
    plan = Plan[float]({SizeKey(unit.kind, unit.name, part): 0.0 for unit in case.units for part in unit.parts})
    by_key, problems, seen = dict[str, list[Built]](), Problems(), set[Built]()
    for unit in case.units:
        by_key.setdefault(name_key(unit.name), []).append(unit)
    for row in rows:
        found, about = _meant(row, by_key.get(name_key(row.name), [])), f"{row.place}: {row.name!r}"
        if not found:
            hint = did_you_mean(row.name, (unit.name for unit in case.units)) * (name_key(row.name) not in by_key)
            problems += [f"{about}: the case has no {row.kind or 'unit'} of this name{hint}"] * any(row.sizes.values())
        elif len(found) > 1:
            problems.append(
                f"{about}: could be any of {len(found)} units; spell it as the case does, and give its `kind`"
            )
        elif found[0] in seen:
            problems.append(f"{about}: is in the plan twice")
        else:
            said = [] if row.sizes else ["has no size, so it is not built"]
            try:
                plan |= _sizes(found[0], row.sizes, said.append)
            except InputError as error:
                problems.append(f"{about}: {error}")
            warnings += [f"{about}: {words}" for words in said]
        seen.update(found)
    problems.raise_any()
    return plan


def _meant(row: PlanRow, alike: list[Built]) -> list[Built]:
    """Of the units whose names differ from the row's only in their spelling."""
    found = [unit for unit in alike if name_key(row.kind).removesuffix("s") in ("", name_key(unit.kind))]
    found = [unit for unit in found if unit.name == row.name] or found
    return [unit for unit in found if ENERGY in unit.parts and row.sizes.get(ENERGY)] or found


def _sizes(unit: Built, sizes: dict[str, float], warn: Callable[[str], None]) -> dict[SizeKey, float]:
    if not all(0 <= size <= MAX_NUMBER for size in sizes.values()):
        raise InputError("a size must be a finite number, at least 0")
    if any(size for part, size in sizes.items() if part not in unit.parts):
        raise InputError("is no storage, so it has no energy and no charge")
    return {SizeKey(unit.kind, unit.name, part): size for part, size in unit.given_sizes(sizes, warn).items()}
