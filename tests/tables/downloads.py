"""Made-up downloads, and the case that reads one."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import vppbench
from tests.conftest import GENERATORS

SOLAR = GENERATORS + "roof,40000,0,,,solar\n"
HOUR, DAY = timedelta(hours=1), timedelta(days=1)


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


def times(start, count, step=HOUR, zone="UTC"):
    return [(start + number * step).astimezone(ZoneInfo(zone)) for number in range(count)]


def values(count):
    """No two near each other are alike, so a shift shows."""
    return [100 + number * 37 % 101 for number in range(count)]


def text(*lines):
    return "".join(f"{row}\n" for line in lines for row in ([line] if isinstance(line, str) else line))


def rows(stamps, spelling, figures=None, delimiter=","):
    figures = values(len(stamps)) if figures is None else figures
    spell = spelling if callable(spelling) else lambda time: f"{time:{spelling}}"
    return [f"{spell(time)}{delimiter}{figure}" for time, figure in zip(stamps, figures, strict=True)]


def read(folder, content, keys="", top=""):
    """A case whose demand is this download. Most give no unit, and the warning of that is left out."""
    case = vppbench.load_case(folder(f'{top}\n[series.demand]\nfile = "d.csv"\n{keys}', d=content))
    return replace(
        case, warnings=tuple(own for own in case.warnings if "states no unit, and was read as MW" not in own)
    )


def read_profile(folder, content, keys, demand_times, top="", spelling="%Y-%m-%dT%H:%M%z"):
    demand = text("time,demand", rows(demand_times, spelling))
    toml = f'{top}\n[series.solar]\nfile = "s.csv"\n{keys}'
    return vppbench.load_case(folder(toml, SOLAR, s=content, timeseries=demand))


def reading(case):
    return case.start, timedelta(hours=case.step_hours), case.demand.round(9).tolist()
