"""A line: one size, and a flow each way, of which a share is lost."""

from vppbench.case.case import Case
from vppbench.model.costs import building_cost
from vppbench.model.flows import FREE, Flow, Limit, Size, Statement

LINE, FORWARD, BACKWARD = "line", "forward", "backward"


def state(case: Case, model: Statement) -> None:
    for line in case.lines:
        cost = building_cost(case, line, line.investment_cost or 0.0, line.fixed_cost)
        most = 0.0 if line.investment_cost is None else line.max_capacity
        limit = Limit(line.existing_capacity, model.add_size(Size(LINE, line.name, cost, line.min_capacity, most)))
        ends = model.row_of(line.from_zone), model.row_of(line.to_zone)
        for kind, (start, end) in ((FORWARD, ends), (BACKWARD, ends[::-1])):
            model.flows.append(Flow(kind, line.name, FREE, limit, ((start, -1.0), (end, line.efficiency))))
