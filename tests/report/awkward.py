"""Cases whose names and figures strain a layout."""

from dataclasses import replace

import numpy as np

from tests.methods.test_planning import WEATHER, region
from tests.studies.cases import site
from vppbench import Generator, Load, Reserve, Risk, Targets

LONG = "Photovoltaikanlage_auf_dem_Dach_der_Lagerhalle_Nordwest_Bauabschnitt_Zwei_" * 2
NAMES = [LONG, "屋上の太陽光発電設備", "بطارية المصنع", "=1+1", "<r><t>x</t></r>", "</td><script>alert(1)</script>"]


def named_site():
    """Fourteen months, with names that are long, in other scripts, or markup."""
    case = site(420, 6.0, name=LONG, currency="人民币")
    roofs = [
        replace(case.generators[0], name=name, min_capacity=0, max_capacity=0.02) for name in NAMES if name != NAMES[2]
    ]
    units = {"storage": [replace(case.storage[0], name=NAMES[2], existing_capacity=0.01, existing_energy=0.05)]}
    return replace(
        case, generators=roofs, markets=[replace(case.markets[0], name=LONG)], warnings=(f"{LONG}: odd",), **units
    )


def large_region():
    """Zones, scenarios and targets, forty more generators, and costs of twelve digits."""
    case = region(72, scenarios=WEATHER, risk=Risk(0.8, 0.4), targets=Targets(co2=4e8), name="region")
    more = [
        Generator(f"{kind} {n}", 3e9 + n, 2e4 * n, 0, 2e3, 40, emissions=0.3, zone="town", lifetime=20)
        for n, kind in enumerate(["coal", "unit"] * 20)
    ]
    demand = {zone: np.asarray(series) * 3e3 for zone, series in case.zone_demand.items()}
    return replace(
        case,
        demand=demand,
        generators=[*more, *case.generators],
        value_of_lost_load=2e6,
        discount_rate=0.05,
        markets=[],
    )


def flexible_site():
    """The named site, with a load that shifts and a reserve."""
    case = named_site()
    loads, reserves = (
        [Load(LONG, "pumps", 12), Load(NAMES[5], 0.002, 6)],
        [Reserve(name, 9, limit=0.01) for name in NAMES[:2]],
    )
    return replace(case, profiles={**case.profiles, "pumps": case.demand / 3}, loads=loads, reserves=reserves)
