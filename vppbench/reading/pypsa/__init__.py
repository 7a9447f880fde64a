"""Converts a PyPSA network to a case with the same optimum. Whatever it does not know is refused by name."""

import os
import sys
from typing import Any

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError, as_path, first_few
from vppbench.case.case import Case
from vppbench.case.data import unit_fields
from vppbench.case.targets import Risk, Targets
from vppbench.reading.pypsa import live
from vppbench.reading.pypsa.folder import read_folder
from vppbench.reading.pypsa.generators import Emissions, read_generator
from vppbench.reading.pypsa.links import Links, exports
from vppbench.reading.pypsa.network import Component, Network, SeriesBook
from vppbench.reading.pypsa.shedding import find_shedding, made_up_value
from vppbench.reading.pypsa.source import StoredNetwork
from vppbench.reading.pypsa.storage import read_storage
from vppbench.reading.pypsa.wiring import Wiring
from vppbench.units.generator import Generator


def import_pypsa(
    source: str | os.PathLike[str] | Any,
    *,
    merge_buses: bool = False,
    value_of_lost_load: float | None = None,
    transport: bool = False,
) -> Case:
    """`source` is a CSV folder or, where PyPSA is installed, a .nc file or a `pypsa.Network`.

    `merge_buses` treats all buses as one, and `transport` drops power flow from lines that form a loop. The value of
    lost load is by default that of the generators that shed load.
    """
    network = Network(_read(source))
    book, emissions = SeriesBook(network.steps, network.source.scenarios), Emissions(network)
    links = Links(book, network.cost_scale)
    wiring = Wiring(network, links, merge_buses, transport)
    storage, demand = read_storage(network, wiring.chains, wiring.zone_of, book), _demand(network, wiring)
    units: dict[Component, Generator] = {}
    for unit in network["generators"]:
        if exports(unit):
            links.add_market(unit, wiring.zone_of(unit), emits=bool(emissions.of(unit)))
        else:
            units[unit] = read_generator(unit, wiring.zone_of(unit), emissions, book, network.cost_scale)
    network.problems.raise_any()

    shedding, warnings = find_shedding(units, demand, book), network.warnings
    generators = [unit for unit in units.values() if unit not in shedding]
    risk = network.source.risk and Risk(*network.source.risk)
    is_assumed = value_of_lost_load is None and not shedding
    if value_of_lost_load is None and shedding:
        value_of_lost_load = shedding[0].operating_cost
    if shedding:
        warnings.append(
            f"took {first_few([unit.name for unit in shedding], 4)} for load shedding, by the name, size and cost: in "
            "the case that is unserved energy, which costs value_of_lost_load"
        )
    if value_of_lost_load is None:
        least = min(network.source.scenarios.values(), default=1.0) * max(1 - (risk.weight if risk else 0.0), 0.01)
        value_of_lost_load = made_up_value(generators, storage, links.units, book, network.step_hours * least)
        warnings.append(
            f"no generators stand for load shedding at one price wherever there is demand, but a case needs a value of "
            f"lost load: {value_of_lost_load:g} was set, far above any cost. The optimum is PyPSA's as long as no "
            "energy goes unserved, and a run says if any does"
        )
    for kind, columns in ((kind, columns) for kind, columns in network.own_columns.items() if columns):
        warnings.append(f"{kind}: {first_few(sorted(columns), 8)}: no attribute of PyPSA's, so not used")

    for zone, series in demand.items():
        book.add_demand(zone, series)
    book.keep({name for unit in (*generators, *storage, *links.units) for _, name, _ in unit.series_used()})
    try:
        fields: dict[str, Any] = book.fields | ({} if wiring.zones else {"demand": book.fields["demand"][""]})
        return Case(
            **fields,
            **unit_fields([*generators, *storage, *links.units]),
            carriers=wiring.carriers,
            value_of_lost_load=value_of_lost_load,
            lost_load_is_assumed=is_assumed,
            targets=Targets(co2=emissions.limit),
            scenarios=book.scenarios(),
            risk=risk,
            step_hours=network.step_hours,
            investment_cost_per="horizon",
            start=network.source.start(network.step_hours),
            name=network.source.name,
            warnings=tuple(dict.fromkeys(warnings)),
        )
    except InputError as error:
        raise InputError(*(f"{network.label}: {problem}" for problem in error.problems)) from None


def _read(source: object) -> StoredNetwork:
    if (pypsa := sys.modules.get("pypsa")) and isinstance(source, pypsa.Network):
        return live.read_network(source)
    path = as_path(source, "source")
    return live.open_network(path) if path.suffix.lower() in live.SUFFIXES and not path.is_dir() else read_folder(path)


def _demand(network: Network, wiring: Wiring) -> dict[str, Floats]:
    """By zone, with a row for each scenario. One zone's name is empty."""
    if not network["loads"] and not any(map(exports, network["generators"])):
        network.problems.append(f"{network.label}: has no loads")
    demand: dict[str, Floats] = {zone: np.zeros((1, 1)) for zone in wiring.zones or [""]}
    for load in network["loads"]:
        zone = wiring.zone_of(load) or ""
        demand[zone] = demand[zone] + load.series("p_set")
    for zone in (zone for zone, series in demand.items() if series.min() < 0):
        where = f" at {zone!r}" * bool(zone)
        network.warnings.append(
            f"the loads{where} are below 0 in some snapshots. A case may curtail that surplus and PyPSA may not, so "
            "its optimum can be lower"
        )
    return demand
