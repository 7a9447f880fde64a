"""A market: buying and selling within a connection's limits, and a charge on each month's highest import."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.tables import quantities
from vppbench.tables.times.periods import Period
from vppbench.units.columns import ColumnType, Megawatts, Usual, VaryingEmissions, Zone, price_column
from vppbench.units.flows import Limit, Purpose, Rate, Size
from vppbench.units.statement import Conditions, Price, Statement
from vppbench.units.unit import Fault, Ran, Unit

BUY, SELL = "buy", "sell"
# A month that is covered to more than this share pays its demand charge in full.
_WHOLE_MONTH = 0.99


@dataclass(frozen=True)
class Market(Unit):
    """One connection and contract. Without a `buy_price` it can't buy, and without a `sell_price` it can't sell.

    Prices, fees and `emissions` are per MWh, and each is a number or the name of one of the case's `prices`.
    Limits are in MW, and `demand_charge` is per MW of each calendar month's highest import.
    """

    buy_price: Annotated[Price | None, price_column(Usual(1, 1e4, 100))] = None
    sell_price: Annotated[Price | None, price_column(Usual(0.5, 1e4, 70))] = None
    buy_fee: Annotated[Price, price_column(Usual(0.3, 2e3))] = 0.0
    sell_fee: Annotated[Price, price_column(Usual(0.05, 1e3))] = 0.0
    import_limit: Megawatts = math.inf
    export_limit: Megawatts = math.inf
    demand_charge: Annotated[float, ColumnType(quantities.DEMAND_CHARGE, Usual(100, 1e6, 1e4))] = 0.0
    emissions: VaryingEmissions = 0.0
    zone: Zone = None

    kind = "market"
    table = "markets"
    telling = ("buy_price", "sell_price")
    supplies = trades = True

    def state(self, model: Statement) -> None:
        conditions, zone = model.conditions, model.row_of(self.zone)
        if self.buy_price is not None:
            cost, emissions = Rate.of(self.buying_price(conditions)), conditions.rate(self.emissions)
            model.add_flow(BUY, {zone: 1.0}, self._import_limit(model), cost, emissions, purpose=Purpose.TRADE)
        if self.sell_price is not None:
            limit, cost = Limit(self.export_limit, column="export_limit"), Rate.of(-self.selling_price(conditions))
            model.add_flow(SELL, {zone: -1.0}, limit, cost, purpose=Purpose.TRADE)

    def _import_limit(self, model: Statement) -> Limit:
        """Under a demand charge, each month's peak is a size that the search chooses."""
        if not self.demand_charge:
            return Limit(self.import_limit, column="import_limit")
        first = len(model.sizes)
        for month in model.conditions.months:
            cost = self.monthly_charge(month)
            model.add_size(Size(*model.owner, "peak", cost, 0.0, self.import_limit, "import_limit", month=month.name))
        return Limit(0.0, first, monthly=True)

    def monthly_charge(self, month: Period) -> float:
        return self.demand_charge * (1.0 if month.covered > _WHOLE_MONTH else month.covered)

    def buying_price(self, conditions: Conditions) -> float | Floats:
        return conditions.rate(self.buy_price).values + conditions.rate(self.buy_fee).values

    def offered_price(self, conditions: Conditions) -> float | Floats:
        return conditions.rate(self.sell_price).values - conditions.rate(self.sell_fee).values

    def selling_price(self, conditions: Conditions) -> float | Floats:
        """One meter cannot buy and sell at once. At no more than the buying price, doing so never pays."""
        offered = self.offered_price(conditions)
        return offered if self.buy_price is None else np.minimum(offered, self.buying_price(conditions))

    def prices(self, conditions: Conditions) -> dict[str, Floats]:
        sides = (BUY, self.buy_price, self.buying_price), (SELL, self.sell_price, self.selling_price)
        return {
            side: price(conditions) + np.zeros(conditions.steps) for side, stated, price in sides if stated is not None
        }

    def account(self, conditions: Conditions, flows: Mapping[tuple[str, str], Floats]) -> dict[str, float]:
        """The energy and the money of a dispatch's trade, with fees but without the price of its emissions."""
        bought, sold = (flows.get((side, self.name), np.zeros(1)) * conditions.step_hours for side in (BUY, SELL))
        return {
            "bought_mwh": float(bought.sum()),
            "sold_mwh": float(sold.sum()),
            "purchases": float((bought * self.buying_price(conditions)).sum()) + 0.0,
            "sales": float((sold * self.selling_price(conditions)).sum()) + 0.0,
        }

    def dispatch_columns(self, ran: Ran) -> Mapping[str, Floats]:
        columns: dict[str, Floats] = {}
        for side, price in self.prices(ran.conditions).items():
            columns |= {side: ran.flows[side], f"{side}_price": price}
        return columns

    def faults(self) -> Iterator[Fault]:
        if self.buy_price is None and self.sell_price is None:
            yield "name", "has neither a buy_price nor a sell_price"

    @property
    def is_billed_monthly(self) -> bool:
        return self.demand_charge > 0

    @property
    def serves_any_demand(self) -> bool:
        return self.buy_price is not None and self.import_limit == math.inf
