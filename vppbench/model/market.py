"""A market: buying and selling within a connection's limits, and a charge on each month's highest import."""

from collections.abc import Mapping

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.case import Case
from vppbench.case.units import Market
from vppbench.model.costs import rate_of, with_co2
from vppbench.tables.times.periods import Period
from vppbench.units.flows import Flow, Limit, Rate, Size, Statement

BUY, SELL, PEAK = "buy", "sell", "peak"
# A month that is covered to more than this share pays its demand charge in full.
_WHOLE_MONTH = 0.99


def state(case: Case, model: Statement) -> None:
    for market in case.markets:
        zone = model.row_of(market.zone)
        if market.buy_price is not None:
            emissions = rate_of(case, market.emissions)
            cost = with_co2(case, Rate.of(buying_price(case, market)), emissions)
            model.flows.append(
                Flow(BUY, market.name, cost, _import_limit(case, market, model), ((zone, 1.0),), emissions)
            )
        if market.sell_price is not None:
            limit = Limit(market.export_limit, column="export_limit")
            model.flows.append(Flow(SELL, market.name, Rate.of(-selling_price(case, market)), limit, ((zone, -1.0),)))


def _import_limit(case: Case, market: Market, model: Statement) -> Limit:
    """Under a demand charge, each month's peak is a size that the search chooses."""
    if not market.demand_charge:
        return Limit(market.import_limit, column="import_limit")
    first = len(model.sizes)
    for month in case.months:
        cost = monthly_charge(market, month)
        model.add_size(Size(PEAK, market.name, cost, 0.0, market.import_limit, "import_limit", month.name))
    return Limit(0.0, first, monthly=True)


def monthly_charge(market: Market, month: Period) -> float:
    return market.demand_charge * (1.0 if month.covered > _WHOLE_MONTH else month.covered)


def buying_price(case: Case, market: Market) -> float | Floats:
    return rate_of(case, market.buy_price).values + rate_of(case, market.buy_fee).values


def offered_price(case: Case, market: Market) -> float | Floats:
    return rate_of(case, market.sell_price).values - rate_of(case, market.sell_fee).values


def selling_price(case: Case, market: Market) -> float | Floats:
    """One meter cannot buy and sell at once. At no more than the buying price, doing so never pays."""
    offered = offered_price(case, market)
    return offered if market.buy_price is None else np.minimum(offered, buying_price(case, market))


def net_prices(case: Case, market: Market) -> dict[str, Floats]:
    """Each step's price of those of BUY and SELL that the market has."""
    sides = (BUY, market.buy_price, buying_price), (SELL, market.sell_price, selling_price)
    return {kind: price(case, market) + np.zeros(case.steps) for kind, given, price in sides if given is not None}


def trade(case: Case, market: Market, flows: Mapping[tuple[str, str], Floats]) -> dict[str, float]:
    """The energy and the money of a dispatch's trade, with fees but without the price of its emissions."""
    bought, sold = (flows.get((kind, market.name), np.zeros(1)) * case.step_hours for kind in (BUY, SELL))
    return {
        "bought_mwh": float(bought.sum()),
        "sold_mwh": float(sold.sum()),
        "purchases": float((bought * buying_price(case, market)).sum()) + 0.0,
        "sales": float((sold * selling_price(case, market)).sum()) + 0.0,
    }
