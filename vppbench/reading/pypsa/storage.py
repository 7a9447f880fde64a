"""PyPSA's storage units, stores, and link-store-link chains, as storage."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from vppbench.case.rules import Context, unit_faults
from vppbench.reading.pypsa.network import Component, Network, SeriesBook, is_constant
from vppbench.units.storage import Storage


class StoreChain(NamedTuple):
    """A store that has a bus to itself, with one link in and one link out."""

    charger: Component
    store: Component
    discharger: Component


def is_one_unit(chain: StoreChain) -> bool:
    """Whether it keeps the rules of a storage. It may refuse its components too."""
    return not any(unit_faults([_chain(chain)], Context(None, None, True, True)))


def read_storage(
    network: Network, chains: list[StoreChain], zone_of: Callable[..., str | None], book: SeriesBook
) -> list[Storage]:
    chained = {chain.store for chain in chains}
    units = [replace(_unit(unit), zone=zone_of(unit), inflow=_inflow(unit, book)) for unit in network["storage_units"]]
    stores = [replace(_chain(chain), zone=zone_of(chain.charger, "bus0")) for chain in chains]
    stores += [replace(_store(store), zone=zone_of(store)) for store in network["stores"] if store not in chained]
    taken = {unit.name for unit in units}
    units += [replace(store, name=store.name + " (store)" * (store.name in taken)) for store in stores]
    return [replace(unit, operating_cost=unit.operating_cost * network.cost_scale) for unit in units]


def _unit(unit: Component) -> Storage:
    unit.require("cyclic_state_of_charge", 1.0)
    sizing, hours = unit.sizing, unit.number("max_hours")
    return Storage(
        unit.name,
        power_cost=sizing.cost,
        energy_cost=0.0,
        hours=hours if 0 != hours < math.inf else None,
        max_energy=math.inf if hours else 0.0,
        charge_efficiency=unit.number("efficiency_store"),
        discharge_efficiency=unit.number("efficiency_dispatch"),
        max_capacity=sizing.room,
        existing_capacity=sizing.existing,
        operating_cost=unit.number("marginal_cost"),
        standing_loss=unit.number("standing_loss"),
        unit_size=sizing.module,
    )


def _inflow(unit: Component, book: SeriesBook) -> float | str | None:
    if not (inflow := unit.series("inflow")).any():
        return None
    unit.require("spill_cost", 0.0)
    if inflow.min() < 0:
        unit.refuse("its inflow is below 0 in some snapshots, which a case cannot represent")
    return float(inflow[0, 0]) if is_constant(inflow) else book.add("profiles", f"{unit.name} inflow", inflow)


def _store(store: Component) -> Storage:
    """Straight on a bus, its power is unlimited and free."""
    store.require("e_cyclic", 1.0)
    low, high, loss = (store.number(key) for key in ("e_min_pu", "e_max_pu", "standing_loss"))
    # Without a loss, as much goes out as comes in, so a constant cost on the difference comes to nothing.
    for attribute in (key for key in ("e_min_pu", "marginal_cost") if store.number(key) and loss):
        store.refuse(f"has {attribute} and a standing_loss, which a case cannot represent together")
    if not 0 <= low < high:
        store.refuse(f"e_min_pu is {low:g} and e_max_pu {high:g}; a case needs 0 <= e_min_pu < e_max_pu")
    sizing = store.sizing.times(high)
    return Storage(
        store.name,
        power_cost=0.0,
        energy_cost=sizing.cost,
        existing_energy=sizing.existing,
        max_energy=sizing.room,
        min_level=low / (high or 1.0),
        standing_loss=loss,
        unit_energy=sizing.module,
    )


def _chain(chain: StoreChain) -> Storage:
    """PyPSA sizes and prices a link by what goes in; a case counts discharging at the grid, by what comes out."""
    charger, store, discharger = chain
    storage, gain, efficiency = _store(store), charger.number("efficiency"), discharger.number("efficiency")
    charge = charger.sizing.times(charger.number("p_max_pu"))
    power = discharger.sizing.times(discharger.number("p_max_pu") * efficiency)
    if charger.number("marginal_cost") and storage.standing_loss:
        charger.refuse("has a marginal_cost and its store a standing_loss, which a case cannot represent together")
    wear = (charger.number("marginal_cost") / (gain or 1.0) + discharger.number("marginal_cost")) / (efficiency or 1.0)
    storage = replace(storage, charge_efficiency=gain, discharge_efficiency=efficiency, operating_cost=wear)

    is_alike = math.isclose(charge.existing, power.existing, rel_tol=1e-12)
    if is_alike and not (charge.room or power.room):
        return replace(storage, existing_capacity=power.existing, max_capacity=0.0)
    if charge.module:
        charger.refuse("has a p_nom_mod, and a storage's charging power cannot come in modules")
    elif charge.room < math.inf:
        charger.refuse("charging power can be fixed only at the discharging power, and can have no p_nom_max")
    elif not is_alike and (charge.existing or power.room):
        charger.refuse(f"its p_nom_min differs from what {discharger.name!r} gives; a case has one existing power")
    if not is_alike:  # a power that is fixed is free up to its size, which gives the same optimum
        return replace(storage, charge_cost=charge.cost, max_capacity=power.existing)
    storage = replace(storage, existing_capacity=power.existing, max_capacity=power.room, unit_size=power.module)
    return replace(storage, power_cost=power.cost, charge_cost=charge.cost)
