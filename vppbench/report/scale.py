"""A small site reads in kW and kWh, and any other in MW and MWh."""

from collections.abc import Callable
from dataclasses import dataclass

from vppbench.case.case import Case
from vppbench.report.words import Cell, amount, exact
from vppbench.results.result import Result
from vppbench.runs.run import Run
from vppbench.tables import quantities
from vppbench.units.flows import POWER
from vppbench.units.kinds import measure_named

_SMALL_MW = 2.0
# Less is what a solver's tolerance leaves.
_NOTHING = 1e-9
# The power of the scale's factor that a figure is shown times, and its unit then.
_UNITS: dict[quantities.Measure | None, tuple[int, str]] = {
    quantities.POWER: (1, "{power}"),
    quantities.ENERGY: (1, "{energy}"),
    quantities.POWER_COST: (-1, "{currency}/{power}"),
    quantities.ENERGY_COST: (-1, "{currency}/{energy}"),
    quantities.YEARLY_POWER_COST: (-1, "{currency}/{power}/year"),
    quantities.DEMAND_CHARGE: (-1, "{currency}/{power}/month"),
    quantities.PRICE: (-1, "{currency}/{energy}"),
    quantities.RESERVE_PRICE: (-1, "{currency}/{power}/h"),
    quantities.EMISSIONS: (1, "{mass}/{energy}"),
    quantities.CO2_PRICE: (0, "{currency}/t"),
    quantities.MONEY: (0, "{currency}"),
    quantities.YEARS: (0, "years"),
}


@dataclass(frozen=True)
class Scale:
    """Its `factor` turns MW and MWh into its own units."""

    power: str = "MW"
    factor: float = 1.0

    @property
    def energy(self) -> str:
        return f"{self.power}h"

    def size(self, value: float, rounding: Callable[[float], int] | None = None) -> Cell:
        """Of MW or MWh."""
        return amount(0.0 if abs(value) < _NOTHING else value * self.factor, 4 if self.factor == 1 else 3, rounding)

    def price(self, per_mwh: float | None) -> Cell:
        return amount(per_mwh and per_mwh / self.factor)

    def figure(self, column: str, value: float | str | None) -> Cell:
        """One that a case gives, by its column or key."""
        return exact(value * self.factor ** self._unit(column)[0] if isinstance(value, float) else value)

    def unit(self, column: str, currency: str) -> str:
        mass = "t" if self.factor == 1 else "g"
        return self._unit(column)[1].format(power=self.power, energy=self.energy, currency=currency, mass=mass)

    @staticmethod
    def _unit(column: str) -> tuple[int, str]:
        measure = None if column.startswith("scale.") else measure_named(column.rpartition(".")[2])
        return _UNITS.get(measure, (0, ""))

    @classmethod
    def of(cls, *runs: Run | Result | Case) -> "Scale":
        """By the largest power that is in any of them. Of several sites, by the largest one's share of it."""
        powers: list[float] = []
        for run in runs:
            if isinstance(run, Case):
                powers += [run.peak_either_way, *(unit.existing_capacity for unit in run.units)]
                continue
            result, digest = (run.result, run.digest) if isinstance(run, Run) else (run, None)
            powers += [size for key, size in result.plan.items() if key.part == POWER]
            demands = [site["demand_mwh"] for site in result.sites.values()]
            share = max(demands) / sum(demands) if any(demands) else 1.0
            for carrier in digest.carriers if digest else ():
                powers += [share * power for power in (*carrier.demand_duration[:1], *carrier.week_sold)]
                powers += [asset.existing_mw for asset in carrier.assets]
        return cls.at(max(powers, default=0.0))

    @classmethod
    def at(cls, megawatts: float) -> "Scale":
        return cls("kW", 1e3) if 0 < megawatts < _SMALL_MW else cls()
