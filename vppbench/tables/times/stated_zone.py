"""What a file says of its time zone: beside its times, in their header, or in the lines around the table."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import tzinfo
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from vppbench.base.errors import Problems
from vppbench.tables.header import name_key, words
from vppbench.tables.table import Table
from vppbench.tables.times.dates import Stamps
from vppbench.tables.times.zones import ABBREVIATIONS, is_fixed, meanings, standard_offset, zone_of_city

STANDARD, LOCAL = "local standard time", "local time"
_NOTE = "a note in the file"
_LABEL = r"time ?zone|tz|zeitzone|tijdzone|fuseau horaire|zona horaria|(?:utc|gmt) ?offset(?: seconds| hours)?"
_OFFSET = r"(?i:UTC|GMT) ?([+-]) ?(\d\d?\.\d\d?|\d\d?(?::?\d\d)?)"
_PLACE = r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Canada|Etc)/[\w/+-]+"
_SPELT_OUT = (
    r"(?i)\b((?:australian |new zealand )?(?:eastern|central|western|mountain|pacific|atlantic|greenwich|japan|india)"
    r"(?: european)?(?: standard| daylight| summer| prevailing| mean)? time)\b"
)
_ABOUT_TIME = r"(?i)\b(time|times|hours?|hourly|timestamps?|stamps?|dates?|zeit\w*|uhrzeit\w*|heures?|intervals?)\b"
_WORDS_TOO = ("WEST", "IST")
_ZONE_ALONE = r"\([A-Z/+\d-]+\)|\b(UTC|GMT|CES?T|MES?Z|EES?T|AE[SD]T|[ECMP][DP]T)\b"
# When a file was made says nothing of its rows.
WHEN_MADE = (
    r"(?i:(creat|generat|updat|export|download|print)ed|erstellt)\D{0,20}[\d:./, T-]+([AP]M)? ?\(?[A-Z]*[\d:+-]*"
)


class StatedZone(NamedTuple):
    """`name` is a zone's, or STANDARD or LOCAL, or one that nobody knows. `place` is where the file says it."""

    name: str
    place: str


def with_zones_of_rows(table: Table, stamps: Stamps, near: tzinfo | None) -> Stamps:
    """Where rows name their zones and those differ, as EST and EDT do, they are offsets."""
    column = stamps.columns[-1]
    if stamps.ahead is not None:
        return replace(stamps, zones=None)
    if stamps.zones is None and not _in_header(stamps):
        named = (one for one in table.columns if re.fullmatch(_LABEL, " ".join(words(one.name))))
        column = next(named, column)
        stamps = stamps if column in stamps.columns else replace(stamps, zones=column.cells().text)
    if stamps.zones is None or len(names := pc.unique(stamps.zones)) == 1:
        return stamps
    position = np.asarray(pc.index_in(stamps.zones, names))
    fixed = [
        [zone for zone in meanings(_labelled(name) or name, near) if is_fixed(zone)] for name in names[:10].to_pylist()
    ]
    known = np.array([bool(zones) for zones in fixed] + [False] * len(names))[position]
    if not known[0] or np.count_nonzero(known) < known.size / 2:  # only the hour that comes twice is marked
        return replace(stamps, zones=None)
    Problems(table.faults(column, ~known, "names no time zone that is known, as the other rows do")).raise_any()
    offsets = np.array([standard_offset(zones[0]) for zones in fixed])
    return replace(stamps, zones=None, ahead=offsets[position])


def stated_zone(table: Table, stamps: Stamps) -> StatedZone | None:
    """The most direct statement that names a zone, else the most direct."""
    found = [statement for statement in _statements(table, stamps) if statement.name]
    return min(found, key=lambda one: (one.name == LOCAL, one.name == STANDARD), default=None)


def _statements(table: Table, stamps: Stamps) -> Iterator[StatedZone]:
    if stamps.zones is not None:
        name = stamps.zones[0].as_py()
        yield StatedZone(_labelled(name) or name, "its rows")
    header = _in_header(stamps)
    yield StatedZone(header, "its header")
    is_local = any("local" in words(column.name) for column in stamps.columns)
    names = [re.escape(column.name) for column in stamps.columns if column.name]
    lines = [re.sub(WHEN_MADE, "", line) for line in table.remarks]
    for line in lines if names else ():
        if said := re.search(rf"(?i)(?<![\w-])(?:{'|'.join(names)})(?: is| are)?(?: in |: )([^,;]*)", line):
            yield StatedZone(_within(said[1]), _NOTE)
    labelled = [StatedZone(name, _NOTE) for name in _beside_labels(table.around)]
    loose = [StatedZone(_within(line), _NOTE) for line in lines if re.search(f"{_ABOUT_TIME}|{_ZONE_ALONE}", line)]
    yield from (one for one in (*labelled, *loose) if not (is_local and one.name == "UTC"))
    yield StatedZone(LOCAL * is_local, "its header")


def _in_header(stamps: Stamps) -> str:
    for column in stamps.columns:
        for text in (column.name, *column.below):
            capitals = re.sub(_PLACE + r"|(\w)", lambda found: found[1].upper() if found[1] else found[0], text)
            spaced = " ".join(words(text)).upper()
            bracketed = re.search(r"[\[(]([A-Z]{1,4}T)[\])]", text)
            name = _within(capitals.replace("_", " ") if "/" not in text else capitals) or _within(spaced)
            if name := name or ("UTC" if "utc" in name_key(text) else bracketed[1] if bracketed else ""):
                return name
    return ""


def _beside_labels(rows: list[list[str]]) -> Iterator[str]:
    """Of `Time zone: X` in one cell, in two cells of a row, or in a row of labels above a row of values."""
    found = []
    for row, below in pairwise([*rows, []]):
        for position, cell in enumerate(row):
            label, _, rest = re.sub("=", ":", cell).partition(":")
            key = " ".join(words(re.sub(r"\(.*\)", "", label)))
            if re.fullmatch(f"(local |site |data )?({_LABEL})", key):
                is_row_of_labels = sum(map(bool, row)) > 2 and len(below) >= len(row) - 1
                values = [rest, *below[position : position + 1] * is_row_of_labels, *row[position + 1 : position + 2]]
                if said := [value.strip() for value in values if value.strip()]:
                    found.append((key.startswith("local"), next(filter(None, map(_labelled, said)), said[0])))
    return (name for _, name in sorted(found, key=lambda entry: entry[0]))


def _labelled(value: str) -> str:
    """The zone in a cell that is known to hold one, where a number is an offset in hours or seconds."""
    if re.fullmatch(r"[+-][01]?\d:?\d\d", value):
        return f"UTC{value}"
    if re.fullmatch(r"[+-]?\d{1,2}(\.\d+)?|[+-]?\d{2,3}00", value):
        number = float(value)
        minutes = round(number * 60 if abs(number) < 15 else number / 60)
        return f"UTC{'-' if minutes < 0 else '+'}{abs(minutes) // 60}:{abs(minutes) % 60:02}".removesuffix(":00")
    return value.upper() if value.upper() in (*ABBREVIATIONS, "UTC", "GMT") else _within(value)


def _within(text: str) -> str:
    """The zone that a text names anywhere in it."""
    if place := re.search(_PLACE, text):
        return place[0]
    spelt = re.search(_SPELT_OUT, text)
    tokens = re.findall(r"(?<![^\W_])[A-Z]{3,4}(?![^\W_])", text)
    tokens += ["".join(word[0] for word in spelt[1].upper().split())] if spelt else []
    is_meant = "WET" in tokens or re.search(r"[\[(]IST[\])]|\bIndia", text)
    names = [name for name in tokens if name in ABBREVIATIONS and (name not in _WORDS_TOO or is_meant)]
    if len(set(names)) > 1 and len({ABBREVIATIONS[name][0] for name in names}) == 1:
        return "/".join(dict.fromkeys(names))
    if offset := re.search(_OFFSET, text):
        # As in `(UTC+01:00) Amsterdam`, an offset before a place is only that of its winter.
        if place := re.search(r"\(\w+[+-][\d:]+\) ([A-Z][a-z]+)", text):
            return next((name for name in names if name in tokens[-1:]), None) or zone_of_city(place[1]) or place[0]
        return _labelled(offset[1] + offset[2]) if "." in offset[2] else f"UTC{offset[1]}{offset[2]}"
    if "GMT" in tokens and "BST" in tokens:
        return "Europe/London"
    if named := [name for name in tokens if name in (*names, "UTC", "GMT")]:
        return named[0]
    return STANDARD if re.search(r"(?i)\bLST\b|\bstandard time|\bwinter ?(time|zeit)|normalzeit", text) else ""
