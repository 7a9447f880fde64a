"""As much of a case and its dispatch as a report shows, so that a report needs no case.

Energies and costs are expected ones, for the time that costs are for.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from vppbench.model.demand import SURPLUS


@dataclass(frozen=True)
class Curve:
    name: str
    values: list[float]


@dataclass(frozen=True)
class Asset:
    """A unit that a plan builds, or that exists. `energy_mwh` is what it makes, discharges or is sent.

    `investment_cost` is its part of the result's, and `purchase_cost` what it is bought for if it has a lifetime.
    What negative demand gives is one too, of the kind `surplus`.
    A plant is drawn as part of its `group`. Its `technology` is a guess, and only decides on colours and groups.
    """

    kind: str
    name: str
    technology: str = ""
    group: str = ""
    zone: str = ""
    to_zone: str = ""
    existing_mw: float = 0.0
    existing_mwh: float = 0.0
    energy_mwh: float = math.nan
    investment_cost: float = math.nan
    running_cost: float = math.nan
    emissions: float = math.nan
    purchase_cost: float = 0.0
    lifetime: float | None = None


@dataclass(frozen=True)
class FlowTotal:
    """What one flow of a unit did in all: its MWh, their cost, and their tonnes."""

    kind: str
    unit: str
    flow: str
    energy_mwh: float
    cost: float
    emissions: float


@dataclass(frozen=True)
class Balance:
    """What meets demand in each of some periods. `supply` has the groups of plants, cheapest first, and then any
    other unit that gives energy; `use` has those that take it.
    """

    demand: list[float]
    supply: list[Curve]
    discharge: list[float]
    charge: list[float]
    unserved: list[float]
    bought: list[float]
    sold: list[float]
    line_losses: list[float]
    use: list[Curve] = field(default_factory=list)


@dataclass(frozen=True)
class Digest:
    """`existing_mw` and `energy_mwh` follow the result's generators, and `discharged_mwh` its storage units.

    The week is of one scenario, in MW, with `week_levels` as shares of full. The months are in MWh. Those named 1 to 12
    are the means of several years. The fields that have a default are empty in a run of format 1.
    """

    demand_mwh: float
    curtailed_mwh: float
    existing_mw: list[float]
    energy_mwh: list[float]
    discharged_mwh: list[float]
    demand_duration: list[float]
    residual_duration: list[float]
    week_first_step: int
    week_start: str | None
    week_demand: list[float]
    week_supply: list[Curve]
    week_discharge: list[float]
    week_charge: list[float]
    week_unserved: list[float]
    week_bought: list[float] = field(default_factory=list)
    week_sold: list[float] = field(default_factory=list)
    week_line_losses: list[float] = field(default_factory=list)
    week_prices: list[Curve] = field(default_factory=list)
    week_levels: list[Curve] = field(default_factory=list)
    week_scenario: str | None = None
    month_names: list[str] = field(default_factory=list)
    months: Balance | None = None
    assets: list[Asset] = field(default_factory=list)
    cost_hours: float | None = None
    week_use: list[Curve] = field(default_factory=list)
    totals: Balance = field(default_factory=lambda: Balance([], [], [], [], [], [], [], []))
    """In MWh, with all the time as one period."""
    flows: list[FlowTotal] = field(default_factory=list)
    """Of the flows that ran. It is empty in a run of format 1 or 2."""
    carrier: str = ""
    """Its demand, durations and balances are of this carrier alone. It is empty where all is electricity."""
    zones: list[str] = field(default_factory=list)
    """That carrier's."""
    other_carriers: list["Digest"] = field(default_factory=list)
    """The same figures of each other carrier, without assets and flows."""

    @property
    def carriers(self) -> list["Digest"]:
        return [self, *(replace(other, assets=self.assets) for other in self.other_carriers)]

    @property
    def units(self) -> list[Asset]:
        """The assets that a plan has sizes for."""
        return [asset for asset in self.assets if asset.kind != SURPLUS]

    @property
    def week(self) -> Balance:
        return Balance(*(getattr(self, f"week_{name}") for name in Balance.__dataclass_fields__))


@dataclass(frozen=True)
class InputRecord:
    """What went into a run. `start` is in UTC, and `timezone` is one that is known.

    `settings` has the keys of case.toml that are set, and `units` each table's rows without their blanks. Each of
    `series` has its `name`, `role`, `lowest`, `mean` and `highest`.
    """

    start: str | None
    timezone: str
    zones: list[str]
    settings: dict[str, Any]
    units: dict[str, list[dict[str, Any]]]
    series: list[dict[str, Any]]
    notes: list[str]
    warnings: list[str]
