"""A generator: one size, and an output of at most what is available."""

from vppbench.case.case import Case
from vppbench.model.costs import rate_of, size_to_build, with_co2
from vppbench.units.flows import ALWAYS, Flow, Limit, Rate, Statement

OUTPUT, CAPACITY = "output", "capacity"


def state(case: Case, model: Statement) -> None:
    row: dict[str | None, int] = {name: index for index, name in enumerate(case.profiles)}
    for unit in case.generators:
        built = size_to_build(case, unit, CAPACITY, unit.investment_cost, unit.fixed_cost)
        size = model.add_size(built._replace(minimum=unit.min_capacity, maximum=unit.max_capacity))
        cost, emissions = Rate(unit.operating_cost), rate_of(case, unit.emissions)
        if unit.fuel is not None:
            cost = cost.plus(rate_of(case, unit.fuel).times(1 / unit.efficiency))
        limit = Limit(unit.existing_capacity, size, 1.0, row.get(unit.profile, ALWAYS))
        enters = ((model.row_of(unit.zone), 1.0),)
        model.flows.append(Flow(OUTPUT, unit.name, with_co2(case, cost, emissions), limit, enters, emissions))
