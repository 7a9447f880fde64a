"""A target: a limit on what some flows add up to over all steps."""

from typing import NamedTuple

from vppbench.case.case import Case
from vppbench.model.demand import UNSERVED
from vppbench.model.market import BUY
from vppbench.tables.times.periods import HOURS_PER_YEAR
from vppbench.units.flows import FREE, Flow, Rate

CO2, UNSERVED_SHARE, IMPORT_SHARE = "co2", "unserved_share", "import_share"
_COUNTED = {UNSERVED_SHARE: UNSERVED, IMPORT_SHARE: BUY}


class Target(NamedTuple):
    """`stated` is the case's figure, and `per` the tonnes or MWh that 1 of it comes to in this scenario."""

    name: str
    stated: float
    per: float

    @property
    def limit(self) -> float:
        return self.stated * self.per

    def use(self, flow: Flow) -> Rate:
        """What a MWh of a flow counts for."""
        return flow.emissions if self.name == CO2 else Rate(1.0) if flow.kind == _COUNTED[self.name] else FREE


def targets_of(case: Case) -> list[Target]:
    years, demand = case.hours / HOURS_PER_YEAR, float(case.consumption.sum()) * case.step_hours
    return [Target(name, stated, years if name == CO2 else demand) for name, stated in case.targets_in_force.items()]
