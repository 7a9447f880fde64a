"""A generator: one size, and an output of at most what is available."""

from vppbench.case.case import Case
from vppbench.model.flows import ALWAYS, Flow, Limit, Rate, Size, Statement

OUTPUT, CAPACITY = "output", "capacity"


def state(case: Case, model: Statement) -> None:
    row: dict[str | None, int] = {name: index for index, name in enumerate(case.profiles)}
    for unit in case.generators:
        cost = unit.investment_cost * case.investment_factor
        size = model.add_size(Size(CAPACITY, unit.name, cost, unit.min_capacity, unit.max_capacity))
        limit = Limit(unit.existing_capacity, size, 1.0, row.get(unit.profile, ALWAYS))
        model.flows.append(Flow(OUTPUT, unit.name, Rate(unit.operating_cost), limit))
