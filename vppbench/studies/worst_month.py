"""The month in which a controller lost most against foresight, with what a figure of it needs."""

import math

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.case import known_timezone
from vppbench.dispatch.dispatch import Dispatch, Priced
from vppbench.dispatch.flow_table import demand_charges
from vppbench.model.fleet import Fleet
from vppbench.model.system import System
from vppbench.results.ladder import WorstMonth
from vppbench.tables.times.periods import months_of
from vppbench.units.market import BUY, SELL

_MOST_POINTS = 750


def worst_month(fleet: Fleet, run: Priced, foresight: Priced) -> WorstMonth:
    found = []
    for system, *pair in zip(fleet.systems, run.dispatches, foresight.dispatches, strict=True):
        case = system.case
        months = months_of(case.start, case.steps, case.step_hours, known_timezone(case))
        ends = [*(month.first_step for month in months[1:]), case.steps]
        ran, best = (sum(demand_charges(system, one.plan).values(), one.step_cost) for one in pair)
        for month, end in zip(months, ends, strict=True):
            steps = slice(month.first_step, end)
            found.append((float((ran - best)[steps].sum()), month.name, steps, system, pair))
    loss, name, steps, system, pair = max(found, key=lambda month: month[0])
    width = math.ceil((steps.stop - steps.start) / _MOST_POINTS)

    def highest(series: Floats) -> list[float]:
        return list(np.maximum.reduceat(series[steps], np.arange(0, steps.stop - steps.start, width)).tolist())

    market = _market_that_differs(system, pair, steps)
    stores = [stock for stock in system.stores if np.any(system.limit(stock, run.plan))]
    stock = max(stores, key=lambda stock: sum(one.flows[stock.key][steps].max() for one in pair), default=None)
    return WorstMonth(
        name=name,
        scenario=system.name,
        loss=loss,
        point_hours=width * system.case.step_hours,
        market=market,
        storage=stock.unit if stock else "",
        drawn=[highest(_net_import(one, market) if market else one.unserved) for one in pair],
        stored=[highest(one.flows[stock.key]) for one in pair] if stock else [],
    )


def _net_import(dispatch: Dispatch, market: str) -> Floats:
    return np.asarray(dispatch.flows.get((BUY, market), 0.0) - dispatch.flows.get((SELL, market), 0.0))


def _market_that_differs(system: System, pair: list[Dispatch], steps: slice) -> str:
    """In what it is paid. Empty if there is none."""

    def difference(market: str) -> float:
        trades = [flow for flow in system.stack.flows if flow.key in ((BUY, market), (SELL, market))]
        paid = [
            sum(flow.cost.values * one.flows[flow.key] for flow in trades) * system.case.step_hours
            + demand_charges(system, one.plan).get(market, 0.0)
            for one in pair
        ]
        return abs(float(np.asarray(paid[0] - paid[1])[steps].sum()))

    return max((market.name for market in system.case.markets), key=difference, default="")
