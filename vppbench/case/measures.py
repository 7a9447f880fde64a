"""What each figure of a case measures, by its column or key. That decides the units that it may be given in."""

from vppbench.tables import quantities
from vppbench.tables.quantities import Measure

_FIGURES = {
    quantities.POWER: "min_capacity max_capacity existing_capacity import_limit export_limit",
    quantities.ENERGY: "existing_energy max_energy",
    quantities.POWER_COST: "investment_cost power_cost charge_cost",
    quantities.ENERGY_COST: "energy_cost",
    quantities.YEARLY_POWER_COST: "fixed_cost",
    quantities.DEMAND_CHARGE: "demand_charge",
    quantities.PRICE: "operating_cost fuel buy_price sell_price buy_fee sell_fee value_of_lost_load",
    quantities.CO2_PRICE: "co2_price",
    quantities.EMISSIONS: "emissions",
    quantities.YEARLY_TONNES: "co2",
    quantities.SHARE: "efficiency charge_efficiency discharge_efficiency min_level "
    "unserved_share import_share alpha weight",
    quantities.YEARLY_SHARE: "discount_rate",
    quantities.HOURLY_LOSS: "standing_loss",
    quantities.HOURS: "hours",
    quantities.YEARS: "lifetime",
}
MEASURES = {name: measure for measure, names in _FIGURES.items() for name in names.split()}
_YEARLY = {quantities.POWER_COST: quantities.YEARLY_POWER_COST, quantities.ENERGY_COST: quantities.YEARLY_ENERGY_COST}


def measure_of(column: str, has_lifetime: bool, investment_cost_per: str) -> Measure:
    """An investment is a purchase where its unit has a lifetime, and else is for a year or for the whole series."""
    measure = MEASURES[column]
    if measure not in _YEARLY:
        return measure
    if has_lifetime:
        return measure._replace(noun=f"{measure.noun} as there is a lifetime")
    if investment_cost_per == "horizon":
        return measure._replace(noun=f"{measure.noun} for the whole series, by investment_cost_per")
    return _YEARLY[measure]
