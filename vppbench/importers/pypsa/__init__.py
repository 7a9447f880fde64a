"""Converts a PyPSA CSV folder to a case, without PyPSA. What a case cannot represent is refused by name."""

import math
import os
import re

import numpy as np

from vppbench.base.arguments import as_path
from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError
from vppbench.case.case import Case
from vppbench.case.units import Generator
from vppbench.importers.pypsa.folder import Component, Folder
from vppbench.importers.pypsa.storage import find_chains, read_storage

_SHEDDING = re.compile(r"shed|lost.?load|unserved|voll|slack|^load$| load$", re.IGNORECASE)


def import_pypsa(
    source: str | os.PathLike[str], *, merge_buses: bool = False, value_of_lost_load: float | None = None
) -> Case:
    """`merge_buses` treats all buses as one. The value of lost load is else that of the shedding generator."""
    folder = Folder(as_path(source, "source"))
    chains = find_chains(folder)
    _require_one_bus(folder, {chain.store.text("bus") for chain in chains}, merge_buses)
    storage = read_storage(folder, chains, merge_buses)
    if not folder.components["loads"]:
        folder.problems.append(f"{folder.path}: has no loads")
    demand = sum((load.series("p_set", 0.0) for load in folder.components["loads"]), np.zeros(folder.steps))

    # A case has one step length. Where PyPSA weights costs and stored energy differently, costs make it up.
    hours = folder.weights["stores" if storage else "objective"]
    scale = folder.weights["objective"] / hours
    if scale != 1:
        folder.warnings.append(f"costs per MWh were multiplied by {scale:g}, the objective weight over the stores'")
    shedding = [unit for unit in folder.components["generators"] if _sheds_load(unit, demand)]
    profiles: dict[str, Floats] = {}
    generators = [_generator(u, profiles, scale) for u in folder.components["generators"] if u not in shedding]
    folder.problems.raise_any()

    if value_of_lost_load is None and shedding:
        value_of_lost_load = scale * min(u.number("marginal_cost", 0.0) / u.number("sign", 1.0) for u in shedding)
    elif value_of_lost_load is None:
        dearest = max((abs(u.investment_cost) / hours + abs(u.operating_cost) for u in generators), default=0.0)
        value_of_lost_load = 10.0 ** math.ceil(math.log10(max(100 * dearest, 1e4)))
        folder.warnings.append(
            f"the network has no load shedding, but a case needs a value of lost load: {value_of_lost_load:g} was "
            "set, far above any cost. The optimum is PyPSA's as long as no energy goes unserved"
        )
    try:
        return Case(
            demand=demand,
            generators=generators,
            profiles=profiles,
            storage=storage,
            value_of_lost_load=value_of_lost_load,
            step_hours=hours,
            investment_cost_per="horizon",
            start=folder.start(hours),
            name=folder.path.resolve().name,
            warnings=tuple(folder.warnings),
        )
    except InputError as error:
        raise InputError(*(f"{folder.path}: {problem}" for problem in error.problems)) from None


def _require_one_bus(folder: Folder, chain_buses: set[str], merge_buses: bool) -> None:
    units = [unit for kind in ("loads", "generators", "storage_units", "stores") for unit in folder.components[kind]]
    buses = {unit.text("bus") for unit in units}
    buses |= {link.text(end) for link in folder.components["links"] for end in ("bus0", "bus1")}
    grid = sorted(buses - chain_buses)
    if len(grid) < 2:
        return
    listed = ", ".join(map(repr, grid[:8])) + ", ..." * (len(grid) > 8)
    carriers = {bus.text("carrier") or "AC" for bus in folder.components["buses"] if bus.name in grid}
    if not merge_buses:
        folder.problems.append(
            f"{folder.path}: has {len(grid)} buses ({listed}), and a case has one; --merge-buses treats them as "
            "one, with no limits or losses between them"
        )
    elif len({re.sub("(?i)^(DC|electricity)$", "AC", carrier) for carrier in carriers}) > 1:
        folder.problems.append(f"{folder.path}: buses of different carriers cannot be merged: {sorted(carriers)}")
    else:
        folder.warnings.append(
            f"merged the buses {listed}; lines and links between them, and their costs, are left out"
        )


def _sheds_load(unit: Component, demand: Floats) -> bool:
    """A generator named for it, always available, that can cover all demand at no investment."""
    size = unit.number("p_nom_max", math.inf) if unit.extendable() else unit.number("p_nom", 0.0)
    return (
        any(_SHEDDING.search(text) for text in (unit.name, unit.text("carrier")))
        and unit.number("marginal_cost", 0.0) > 0
        and not (unit.extendable() and unit.investment_cost())
        and bool((unit.series("p_max_pu", 1.0) * min(size, 1e300) * unit.number("sign", 1.0) >= demand).all())
    )


def _generator(unit: Component, profiles: dict[str, Floats], scale: float) -> Generator:
    unit.require("sign", 1.0)
    factors = unit.series("p_max_pu", 1.0)
    if (factors != 1).any():
        profiles[unit.name] = factors
    profile = unit.name if unit.name in profiles else None
    operating_cost = unit.number("marginal_cost", 0.0) * scale
    if not unit.extendable():
        return Generator(unit.name, 0.0, operating_cost, 0.0, 0.0, unit.number("p_nom", 0.0), profile)
    # PyPSA must build p_nom_min, and pays for whatever differs from p_nom. Here it exists, at no cost.
    existing, cost = unit.number("p_nom_min", 0.0), unit.investment_cost()
    unit.note_constant(cost * (existing - unit.number("p_nom", 0.0)))
    room = unit.number("p_nom_max", math.inf) - existing
    return Generator(unit.name, cost, operating_cost, 0.0, room, existing, profile)
