"""The zones of a case: what names them, and the rules that catch a misspelt one."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from vppbench.base.errors import did_you_mean
from vppbench.case.units import Line, Market, Unit

DEMAND = "demand"


def demand_name(zone: str) -> str:
    """The name of a zone's series of demand."""
    return f"{DEMAND}:{zone}" if zone else DEMAND


def zones_named(unit: Unit) -> dict[str, str | None]:
    """By field."""
    keys = ("from_zone", "to_zone") if isinstance(unit, Line) else ("zone",)
    return {key: getattr(unit, key) for key in keys}


def zones_of(with_demand: Collection[str], units: Sequence[Unit]) -> list[str]:
    """In the order in which they are first named."""
    named = (zone for unit in units for zone in zones_named(unit).values() if isinstance(zone, str) and zone)
    return list(dict.fromkeys([*with_demand, *named]))


def zone_faults(with_demand: Collection[str], units: Sequence[Unit]) -> Iterator[tuple[Unit, str, str]]:
    """Yield (unit, field, rule). A zone needs no declaring, so one that leads nowhere is taken for a slip."""
    zones = zones_of(with_demand, units)
    uses = Counter(zone for unit in units for zone in zones_named(unit).values() if isinstance(zone, str))
    outlets = {zone for unit in units if isinstance(unit, Line | Market) for zone in zones_named(unit).values()}
    for unit in units:
        for key, zone in zones_named(unit).items():
            if zone is None and not isinstance(unit, Line):
                if len(zones) > 1:
                    yield unit, key, f"is needed, as the case has zones{did_you_mean('', zones)}"
            elif not isinstance(zone, str) or not zone or zone != zone.strip():
                yield unit, key, "must be the name of a zone, with no space around it"
            elif len(zones) > 1 and zone not in with_demand and (uses[zone] == 1 or zone not in outlets):
                lack = "nothing else is in" if isinstance(unit, Line | Market) else "no demand, market or line is in"
                yield unit, key, f"{lack} this zone{did_you_mean(zone, (other for other in zones if other != zone))}"
        if isinstance(unit, Line) and unit.from_zone == unit.to_zone:
            yield unit, "to_zone", "is its from_zone too, but a line joins two zones"
