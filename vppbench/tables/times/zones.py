"""Time zones by name, and their offsets."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np

from vppbench.base.arrays import Ints
from vppbench.base.errors import InputError, did_you_mean
from vppbench.tables.times.dates import DAY

_EPOCH = datetime(1970, 1, 1)
# A zone's names in standard time, in summer time, and for whichever is in force.
_REGIONS = {
    "Europe/Berlin": ("CET MEZ", "CEST MESZ", ""),
    "Europe/Helsinki": ("EET OEZ", "EEST OESZ", ""),
    "Europe/Lisbon": ("WET", "WEST", ""),
    "Europe/London": ("", "BST", ""),
    "Europe/Moscow": ("MSK", "", ""),
    "America/Halifax": ("AST", "ADT", ""),
    "America/New_York": ("EST", "EDT", "EPT ET"),
    "America/Chicago": ("CST", "CDT", "CPT CT"),
    "America/Denver": ("MST", "MDT", "MPT MT"),
    "America/Los_Angeles": ("PST", "PDT", "PPT PT"),
    "America/Anchorage": ("AKST", "AKDT", ""),
    "America/Sao_Paulo": ("BRT", "", ""),
    "Pacific/Honolulu": ("HST", "", ""),
    "Pacific/Auckland": ("NZST", "NZDT", "NZT"),
    "Australia/Sydney": ("AEST", "AEDT", "AET"),
    "Australia/Adelaide": ("ACST", "ACDT", ""),
    "Australia/Perth": ("AWST", "", ""),
    "Asia/Tokyo": ("JST", "", ""),
    "Asia/Seoul": ("KST", "", ""),
    "Asia/Kolkata": ("IST", "", ""),
    "Asia/Singapore": ("SGT", "", ""),
    "Asia/Hong_Kong": ("HKT", "", ""),
    "Africa/Johannesburg": ("SAST", "", ""),
}
ABBREVIATIONS = {
    name: (region, kind)
    for region, kinds in _REGIONS.items()
    for kind, names in zip(("standard", "summer", "both"), kinds, strict=True)
    for name in names.split()
}
# Europe's markets write these for the time in force; elsewhere, a name of standard time mostly means what it says.
_USED_ALL_YEAR = ("CET", "MEZ", "EET", "OEZ", "WET")
_WINTER_AND_SUMMER = datetime(2024, 1, 15), datetime(2024, 7, 15)


def zone_named(name: str, place: str = "") -> tzinfo:
    """Such as `Europe/Berlin` or `UTC+1`. `place` starts the message if there is no such zone."""
    if fixed := re.fullmatch(r"(?:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        hint = did_you_mean(name, sorted(available_timezones()))
        raise InputError(f"{place}timezone {name!r} is unknown{hint}") from None


def zone_of_city(city: str) -> str | None:
    return min((name for name in available_timezones() if name.endswith(f"/{city}")), default=None)


def zone_with_offsets(utc: Ints, ahead: Ints) -> tzinfo:
    """One whose clocks change as these offsets do; else the fixed one of the least."""
    if (changes := np.flatnonzero(np.diff(ahead))).size:
        rows = np.unique([0, *changes[:10], *changes[:10] + 1, ahead.size - 1])
        times = [(_EPOCH + timedelta(seconds=time)).replace(tzinfo=UTC) for time in utc[rows].tolist()]
        for zone in map(ZoneInfo, _REGIONS):
            if [time.astimezone(zone).utcoffset() for time in times] == [
                timedelta(seconds=offset) for offset in ahead[rows].tolist()
            ]:
                return zone
    return timezone(timedelta(seconds=int(ahead.min())))


def american_zone(offset: int, has_summer_time: bool) -> tzinfo:
    """The one that is so many seconds ahead of UTC in winter."""
    zones = (ZoneInfo(name) for name in _REGIONS if has_summer_time and name.startswith("America/"))
    return next((zone for zone in zones if standard_offset(zone) == offset), timezone(timedelta(seconds=offset)))


def meanings(name: str, near: tzinfo | None = None) -> list[tzinfo]:
    """The zones that a file may mean by a name, the likeliest first. `near` settles names such as CST."""
    names = name.upper().split("/")
    if near and (matching := [time for time in _WINTER_AND_SUMMER if near.tzname(time) == names[0] != "UTC"]):
        region, fixed = near, timezone(near.utcoffset(matching[0]) or timedelta())
    elif names[0] in ABBREVIATIONS:
        place, kind = ABBREVIATIONS[names[0]]
        region = ZoneInfo(place)
        if kind == "both":
            return [region]
        fixed = timezone(timedelta(seconds=standard_offset(region) + 3600 * (kind == "summer")))
    else:
        with suppress(InputError):
            return [UTC if name.upper() in ("UTC", "GMT", "Z") else zone_named(name)]
        return []
    return [region] if len(names) > 1 else [region, fixed] if names[0] in _USED_ALL_YEAR else [fixed, region]


def is_fixed(zone: tzinfo) -> bool:
    """Whether its clocks never change."""
    return zone.utcoffset(None) is not None


def is_utc(zone: tzinfo) -> bool:
    return zone.utcoffset(None) == timedelta()


def standard_offset(zone: tzinfo, at: int | None = None) -> int:
    """Seconds ahead of UTC in winter: of the year around the time `at`, or of a recent one."""
    times = _WINTER_AND_SUMMER if at is None else [_EPOCH + timedelta(days, at) for days in (-120, 0, 120)]
    return min(round((zone.utcoffset(time) or timedelta()).total_seconds()) for time in times)


def standard_time(zone: tzinfo, at: int | None = None) -> tzinfo:
    return timezone(timedelta(seconds=standard_offset(zone, at)))


def zone_name(zone: tzinfo) -> str:
    """As `timezone` in case.toml takes it."""
    return re.sub(r"(?<=[+-])0|:00$", "", str(zone))


def in_utc(clock: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """Each local time in UTC by the offset before a change of clocks, and by the one after it."""

    def offsets(times: Ints, fold: int = 0) -> Ints:
        local = ((_EPOCH + timedelta(seconds=time)).replace(fold=fold) for time in times.tolist())
        return np.array([(zone.utcoffset(time) or timedelta()).total_seconds() for time in local], np.int64)

    if isinstance(zone, timezone):
        return (clock - offsets(clock[:1]),) * 2
    days, day = np.unique(clock // DAY, return_inverse=True)
    before, after = offsets((days - 1) * DAY), offsets((days + 2) * DAY)
    changing = (before != after)[day]
    early, late = clock - before[day], clock - before[day]
    early[changing] = clock[changing] - offsets(clock[changing], fold=0)
    late[changing] = clock[changing] - offsets(clock[changing], fold=1)
    return early, late


def on_the_clock(utc: Ints, zone: tzinfo) -> Ints:
    """Each time in UTC as a local one."""

    def offsets(times: Ints) -> Ints:
        local = ((_EPOCH + timedelta(seconds=time)).replace(tzinfo=UTC).astimezone(zone) for time in times.tolist())
        return np.array([(time.utcoffset() or timedelta()).total_seconds() for time in local], np.int64)

    days, day = np.unique(utc // DAY, return_inverse=True)
    before, after = offsets(days * DAY), offsets((days + 1) * DAY)
    ahead, changing = before[day], (before != after)[day]
    ahead[changing] = offsets(utc[changing])
    return utc + ahead
