"""A line: one size, and a flow each way, of which a share is lost."""

from vppbench.case.case import Case
from vppbench.model.costs import size_to_build
from vppbench.units.flows import FREE, Flow, Limit, Statement

LINE, FORWARD, BACKWARD = "line", "forward", "backward"


def state(case: Case, model: Statement) -> None:
    for line in case.lines:
        built = size_to_build(case, line, LINE, line.investment_cost or 0.0, line.fixed_cost)
        most = 0.0 if line.investment_cost is None else line.max_capacity
        limit = Limit(line.existing_capacity, model.add_size(built._replace(minimum=line.min_capacity, maximum=most)))
        ends = model.row_of(line.from_zone), model.row_of(line.to_zone)
        for kind, (start, end) in ((FORWARD, ends), (BACKWARD, ends[::-1])):
            model.flows.append(Flow(kind, line.name, FREE, limit, ((start, -1.0), (end, line.efficiency))))
