"""Demand: what is not served is lost load, and that is never more than was demanded."""

from vppbench.case.case import Case
from vppbench.model.flows import DEMAND, Flow, Limit, Rate, Statement

UNSERVED = "unserved"


def state(case: Case, model: Statement) -> None:
    for zone in case.zones:
        enters = ((model.row_of(zone), 1.0),)
        model.flows.append(Flow(UNSERVED, zone, Rate(case.value_of_lost_load), Limit(1.0, shape=DEMAND), enters))
