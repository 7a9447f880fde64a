"""PyPSA's storage units, stores, and link-store-link chains, as storage."""

import math
from dataclasses import dataclass

from vppbench.case.units import Storage
from vppbench.importers.pypsa.folder import Component, Folder


@dataclass(frozen=True)
class Chain:
    charger: Component
    store: Component
    discharger: Component


def find_chains(folder: Folder) -> list[Chain]:
    """The stores that have a bus to themselves, with one link in and one link out."""
    parts, chains = folder.components, []
    attached = [unit.text("bus") for kind in ("loads", "generators", "storage_units", "stores") for unit in parts[kind]]
    for store in parts["stores"]:
        bus = store.text("bus")
        into, out_of = ([link for link in parts["links"] if link.text(end) == bus] for end in ("bus1", "bus0"))
        if attached.count(bus) == len(into) == len(out_of) == 1:
            chains.append(Chain(into[0], store, out_of[0]))
    return chains


def read_storage(folder: Folder, chains: list[Chain], merge_buses: bool) -> list[Storage]:
    chained = {part for chain in chains for part in (chain.charger, chain.store, chain.discharger)}
    for link in folder.components["links"]:
        if any(link.text(f"bus{port}") for port in range(2, 10)):
            link.refuse("has more than two buses, which a case cannot represent")
        elif link not in chained and not (merge_buses and link.number("efficiency", 1.0) == 1):
            link.refuse("a link must be part of a link-store-link chain, or lossless between merged buses")
    storage = [_unit(unit) for unit in folder.components["storage_units"]] + [_chain(chain) for chain in chains]
    for store in folder.components["stores"]:
        if store not in chained:  # straight on the grid, so its power is unlimited and free
            storage.append(Storage(store.name, 0.0, _store_cost(store)))
    return storage


def _sized(part: Component) -> tuple[float, float]:
    """Cost and limit of a power. One that is fixed is free up to its size, which gives the same optimum."""
    if not part.extendable():
        return 0.0, part.number("p_nom", 0.0)
    part.require("p_nom_min", 0.0)
    part.note_constant(-part.investment_cost() * part.number("p_nom", 0.0))
    return part.investment_cost(), part.number("p_nom_max", math.inf)


def _store_cost(store: Component) -> float:
    for attribute in ("e_cyclic", "e_nom_extendable"):
        store.require(attribute, 1.0, default=0.0)
    store.require("e_nom_min", 0.0)
    store.require("e_nom_max", math.inf)
    store.note_constant(-store.investment_cost() * store.number("e_nom", 0.0))
    return store.investment_cost()


def _unit(unit: Component) -> Storage:
    unit.require("cyclic_state_of_charge", 1.0, default=0.0)
    cost, limit = _sized(unit)
    return Storage(
        unit.name,
        power_cost=cost,
        energy_cost=0.0,
        hours=unit.number("max_hours", 1.0),
        charge_efficiency=unit.number("efficiency_store", 1.0),
        discharge_efficiency=unit.number("efficiency_dispatch", 1.0),
        max_capacity=limit,
    )


def _chain(chain: Chain) -> Storage:
    for link in (chain.charger, chain.discharger):
        link.require("p_min_pu", 0.0)
        link.require("p_max_pu", 1.0)
    charge_cost, charge_limit = _sized(chain.charger)
    if charge_limit < math.inf:
        chain.charger.refuse("charging power with a fixed size or a p_nom_max cannot be represented")
    # PyPSA sizes a link by what goes in; a case sizes discharging power at the grid, by what comes out.
    efficiency = chain.discharger.number("efficiency", 1.0)
    cost, limit = _sized(chain.discharger)
    return Storage(
        chain.store.name,
        power_cost=cost / (efficiency or 1.0),
        energy_cost=_store_cost(chain.store),
        charge_cost=charge_cost,
        charge_efficiency=chain.charger.number("efficiency", 1.0),
        discharge_efficiency=efficiency,
        max_capacity=limit * (efficiency or 1.0),
    )
