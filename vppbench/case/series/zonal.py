"""The header of a zone's demand: `demand:ZONE`, and perhaps a unit in brackets."""

import re

from vppbench.case.series.power import power_unit

_HEADER = re.compile(r"\s*demand\s*:\s*(\S.*?)\s*(\([^()]*\)|\[[^\[\]]*\])?\s*", re.IGNORECASE | re.DOTALL)


def zone_in(header: str) -> tuple[str, str] | None:
    """The zone and the unit. Brackets that hold no unit are part of the zone's name, as is a bare `kW`."""
    if not (found := _HEADER.fullmatch(header)):
        return None
    return (found[1], found[2]) if found[2] and power_unit(found[2]) else (header[found.start(1) :].strip(), "")
