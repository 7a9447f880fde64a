"""The zones of a case: what names them, and the rules that catch a misspelt one."""

import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeGuard

from vppbench.base.arrays import Floats
from vppbench.base.errors import did_you_mean
from vppbench.units.unit import Unit

DEMAND = "demand"
ELECTRICITY = "electricity"
ZONE_RULE = "must be the name of a zone, with no space around it"


def is_zone_name(zone: object) -> TypeGuard[str]:
    return isinstance(zone, str) and bool(zone) and zone == zone.strip()


def demand_name(zone: str) -> str:
    """The name of a zone's series of demand."""
    return f"{DEMAND}:{zone}" if zone else DEMAND


def is_demand(series: object) -> bool:
    return str(series).partition(":")[0] == DEMAND


def joins_zones(units: Iterable[Unit]) -> bool:
    return any(len(unit.zone_columns()) > 1 for unit in units)


def zones_of(with_demand: Collection[str], units: Sequence[Unit]) -> list[str]:
    """In the order in which they are first named."""
    named = (zone for unit in units for zone in unit.zones.values() if isinstance(zone, str) and zone)
    return list(dict.fromkeys([*with_demand, *named]))


def spellings(with_demand: Collection[str], units: Sequence[Unit], more: Iterable[str] = ()) -> dict[str, str]:
    """For each zone, the first that differs only in case, spacing or Unicode form. One with demand is itself."""
    first: dict[str, str] = {}
    zones = [*zones_of(with_demand, units), *more]
    like = (first.setdefault(" ".join(unicodedata.normalize("NFKC", zone).casefold().split()), zone) for zone in zones)
    return {zone: zone if zone in with_demand else other for zone, other in zip(zones, like, strict=True)}


def respelt(unit: Unit, spelling: Mapping[str, str]) -> Unit:
    changes: dict = {key: spelling[zone] for key, zone in unit.zones.items() if zone and zone in spelling}
    return replace(unit, **changes)


def zone_faults(with_demand: Collection[str], units: Sequence[Unit]) -> Iterator[tuple[Unit, str, str]]:
    """Yield (unit, column, rule). A zone needs no declaring, so one that leads nowhere is taken for a slip."""
    spelling = spellings(with_demand, units)
    zones, outlets = list(spelling), set[str]()
    uses: dict[str, set[object]] = defaultdict(set)  # units of one kind that join the same zones count as one
    for unit in units if zones else ():
        named = tuple(zone for zone in unit.zones.values() if isinstance(zone, str))
        for end in named:
            uses[end].add((unit.kind, named if unit.is_one_way else frozenset(named)) if len(named) > 1 else id(unit))
        outlets.update(named if unit.trades or unit.consumes or len(named) > 1 else ())
    for unit in units:
        for key, zone in unit.zones.items():
            if zone is None and unit.columns()[key].default is None:
                if len(zones) > 1 and len(unit.zones) == 1:
                    yield unit, key, f"is needed, as the case has zones{did_you_mean('', zones)}"
            elif not is_zone_name(zone):
                yield unit, key, ZONE_RULE
            elif spelling[zone] != zone:
                yield unit, key, f"is spelt {spelling[zone]!r} elsewhere"
            elif len(zones) > 1 and zone not in with_demand and (len(uses[zone]) == 1 or zone not in outlets):
                lack = "nothing else is in" if zone in outlets else "no demand, market, line or converter is in"
                yield unit, key, f"{lack} this zone{did_you_mean(zone, (other for other in zones if other != zone))}"


def unsupplied_zones(with_demand: Mapping[str, Floats], units: Sequence[Unit]) -> Iterator[str]:
    named = zones_of((), units)
    for zone in (zone for zone, demand in with_demand.items() if named and zone not in named and demand.any()):
        yield f"zone {zone!r} has demand but no unit or line, so all of it goes unserved{did_you_mean(zone, named)}"
