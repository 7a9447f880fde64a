"""A target: a limit on what some flows add up to over all steps."""

from collections.abc import Mapping
from typing import NamedTuple

from vppbench.case.case import Case
from vppbench.tables.times.periods import HOURS_PER_YEAR
from vppbench.units.flows import FREE, Flow, Limit, Purpose, Rate
from vppbench.units.statement import Statement

CO2, UNSERVED_SHARE, IMPORT_SHARE = "co2", "unserved_share", "import_share"


class Target(NamedTuple):
    """`stated` is the case's figure, and `per` the tonnes or MWh that 1 of it comes to in this scenario.

    A unit's own total has the `counts` of its flows instead, which may have either sign, and its `most`.
    """

    name: str
    stated: float
    per: float
    counts: Mapping[tuple[str, str], float] | None = None
    most: Limit = Limit(0.0)

    @property
    def limit(self) -> float:
        """With nothing new built."""
        return self.stated * self.per + self.most.base

    @property
    def is_signed(self) -> bool:
        """Whether some flow makes room in it."""
        return bool(self.counts) and min((self.counts or {}).values()) < 0

    def use(self, flow: Flow) -> Rate:
        """What a MWh of a flow counts for."""
        if self.counts:
            return Rate(self.counts[flow.key]) if flow.key in self.counts else FREE
        if self.name == CO2:
            return flow.emissions
        is_bought = flow.purpose is Purpose.TRADE and flow.enters[0][1] > 0
        return Rate(1.0) if (is_bought if self.name == IMPORT_SHARE else flow.purpose is Purpose.LOST_LOAD) else FREE


def targets_of(case: Case, model: Statement) -> list[Target]:
    """The case's come first."""
    years, demand = case.hours / HOURS_PER_YEAR, float(case.all_consumption.sum()) * case.step_hours
    targets = [Target(name, stated, years if name == CO2 else demand) for name, stated in case.targets_in_force.items()]
    return targets + [Target(name, 0.0, 1.0, *total) for name, total in model.totals.items()]
