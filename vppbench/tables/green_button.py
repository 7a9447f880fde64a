"""Green Button XML: an Atom feed of a meter's readings, by the ESPI standard."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, tzinfo
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

from vppbench.base.errors import InputError
from vppbench.tables.header import name_key
from vppbench.tables.records import table_of_rows
from vppbench.tables.table import Dialect, Table
from vppbench.tables.times.zones import american_zone

# By the standard's codes: `uom`, `flowDirection`, and the `accumulationBehaviour` of a value for each interval.
_UNITS = {"72": "Wh", "38": "W"}
_DIRECTIONS = {"0": "value", "1": "value", "4": "net", "19": "export"}
_OF_EACH_INTERVAL = ("0", "4")


class _Reading(NamedTuple):
    meter: str
    start: int
    duration: int
    direction: str
    unit: str
    value: str


class _WithoutNamespaces(TreeBuilder):
    def start(self, tag: str, attributes: dict) -> Element:
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: str) -> Element:
        return super().end(tag.rpartition("}")[2])


def read_green_button(path: Path, data: bytes, expected: Sequence[str], dialect: Dialect) -> Table:
    """What is delivered is the column `value`, and what is fed in is `export`. Lines count the readings."""
    try:
        if b"<!DOCTYPE" in data:  # the only place where entities can be declared
            raise ParseError("it has a DOCTYPE, and entities are never expanded")
        parser = XMLParser(target=_WithoutNamespaces())
        parser.feed(data.decode().lstrip())
        feed = parser.close()
        readings, zone = list(_readings(feed)), _zone(feed)
        times = {start: datetime.fromtimestamp(start, zone).isoformat() for start in {one.start for one in readings}}
    except (ParseError, ValueError, ArithmeticError, OSError) as error:
        raise InputError(f"{path}: cannot be read as Green Button XML: {error}") from None
    if not readings:
        raise InputError(f"{path}: this Green Button file has no readings of electricity for each interval")
    unit = min({one.unit for one in readings}, key=list(_UNITS.values()).index)
    rows = _rows([one for one in readings if one.unit == unit], path)
    directions = [name for name in ("value", "export", "net") if any(name in row for row in rows.values())]
    names = dict(zip(directions, directions, strict=True))
    if expected and name_key(expected[0]) not in _DIRECTIONS.values() and directions != ["export"]:
        names[next(name for name in directions if name != "export")] = expected[0]
    elif "value" not in names and "net" in names and "net" not in map(name_key, expected):
        names["net"] = "value"
    cells = [
        [times[start], f"{duration // 60}", meter, *(row.get(name, "") for name in directions)]
        for (start, duration, meter), row in sorted(rows.items())
    ]
    header = ["start", "minutes", "meter", *(f"{names[name]} ({unit})" for name in directions)]
    table = table_of_rows(path, "Green Button", header, cells, list(range(1, len(cells) + 1)), [], dialect)
    table.line_word = "reading"
    return table


def _rows(readings: list[_Reading], path: Path) -> dict[tuple[int, int, str], dict[str, str]]:
    """By start, duration and meter. A reading that totals finer ones is left out."""
    finest: dict[tuple[str, str], list[_Reading]] = defaultdict(list)
    for one in sorted(readings, key=lambda one: (one.start, one.duration)):
        kept = finest[one.meter, one.direction]
        if kept and one.start < kept[-1].start + kept[-1].duration:
            if one.duration == kept[-1].duration and Decimal(one.value or 0) != Decimal(kept[-1].value or 0):
                raise InputError(f"{path}: has two readings for the interval that starts at Unix time {one.start}")
            if one.duration >= kept[-1].duration:
                continue
            kept.pop()
        kept.append(one)
    rows: dict[tuple[int, int, str], dict[str, str]] = defaultdict(dict)
    for one in (one for kept in finest.values() for one in kept):
        rows[one.start, one.duration, one.meter][one.direction] = one.value
    return rows


def _readings(feed: Element) -> Iterator[_Reading]:
    for meter, kind, block in _blocks(feed):
        unit, direction = _UNITS.get(_text(kind, "uom")), _DIRECTIONS.get(_text(kind, "flowDirection", "0"))
        if not unit or not direction or _text(kind, "accumulationBehaviour", "0") not in _OF_EACH_INTERVAL:
            continue
        power = int(_text(kind, "powerOfTenMultiplier", "0"))
        for reading in block.iter("IntervalReading"):
            start, duration = (int(float(_text(reading, f"timePeriod/{key}"))) for key in ("start", "duration"))
            value = _text(reading, "value")
            yield _Reading(meter, start, duration, direction, unit, value and f"{Decimal(value).scaleb(power):.15g}")


def _blocks(feed: Element) -> Iterator[tuple[str, Element, Element]]:
    """Each IntervalBlock with its meter and its ReadingType: by the feed's links, or else the last before it."""
    entries = list(feed.iter("entry")) or [feed]
    kinds = {link: kind for entry in entries for kind in entry.iter("ReadingType") for link in _links(entry, "self")}
    linked: dict[str, Element] = {}
    for entry in (entry for entry in entries if entry.find(".//MeterReading") is not None):
        for kind in [kinds[link] for link in _links(entry, "related") if link in kinds][:1]:
            linked |= dict.fromkeys(_links(entry, "self", "related"), kind)
    latest = next(feed.iter("ReadingType"), None)
    for entry in entries:
        links = _links(entry, "up", "self")
        owners = [
            address for link in links for address in (link, link.partition("/IntervalBlock")[0]) if address in linked
        ]
        meter = re.search(r"UsagePoint/([^/]+)", " ".join(links) + "/")
        for element in entry.iter():
            if element.tag == "ReadingType":
                latest = element
            elif element.tag == "IntervalBlock" and latest is not None:
                yield meter[1] if meter else "", linked[owners[0]] if owners else latest, element


def _zone(feed: Element) -> tzinfo:
    local = next(feed.iter("LocalTimeParameters"), None)
    if local is None:
        return UTC
    return american_zone(int(_text(local, "tzOffset", "0")), has_summer_time=_text(local, "dstOffset", "0") != "0")


def _links(entry: Element, *relations: str) -> list[str]:
    return [link.get("href", "").rstrip("/") for link in entry.findall("link") if link.get("rel") in relations]


def _text(element: Element, path: str, default: str = "") -> str:
    return (element.findtext(path) or "").strip() or default
