"""A market: buying and selling within a connection's limits, under any tariff and demand charge."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.tables import quantities
from vppbench.tariffs.contract import Contract, contract_of
from vppbench.tariffs.tariff import DemandCharge, Tariff
from vppbench.tariffs.when import Calendar
from vppbench.units.columns import ColumnType, Megawatts, Usual, VaryingEmissions, Zone, price_column
from vppbench.units.flows import Limit, Purpose, Rate
from vppbench.units.peaks import add_peaks
from vppbench.units.statement import Conditions, Price, Statement
from vppbench.units.unit import Fault, Ran, Unit

BUY, SELL = "buy", "sell"
_NO_TARIFF = Tariff.model_construct()


@dataclass(frozen=True)
class Market(Unit):
    """One connection and contract. Without a `buy_price` it can't buy, and without a `sell_price` it can't sell.

    Prices, fees and `emissions` are per MWh, and each is a number or the name of one of the case's `prices`.
    Limits are in MW, and `demand_charge` is per MW of each calendar month's highest import.
    `tariff` is the path of a tariff's file, or a dict of its keys. Its prices and charges add to these, and a
    price that is None then counts as 0.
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
    tariff: Annotated[Tariff | None, ColumnType(is_tariff=True, is_late=True)] = None

    kind = "market"
    table = "markets"
    telling = ("buy_price", "sell_price")
    supplies = trades = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tariff is not None:
            object.__setattr__(self, "tariff", Tariff.of(self.tariff))

    def state(self, model: Statement) -> None:
        conditions, zone, contract = model.conditions, model.row_of(self.zone), self.contract(model.conditions)
        if self.buys:
            cost, emissions = Rate.of(self.buying_price(conditions)), conditions.rate(self.emissions)
            limit = add_peaks(model, contract.charges if contract else (), self.import_limit, "import_limit")
            model.add_flow(BUY, {zone: 1.0}, limit, cost, emissions, purpose=Purpose.TRADE)
        if self.sells:
            limit, cost = Limit(self.export_limit, column="export_limit"), Rate.of(-self.selling_price(conditions))
            model.add_flow(SELL, {zone: -1.0}, limit, cost, purpose=Purpose.TRADE)
        if contract and contract.tariff.fixed:
            model.add_fixed_cost(contract.fixed_by_step, BUY)
        if contract and contract.tariff.net_metering:
            model.add_total("net metering", {SELL: 1.0, BUY: -1.0})

    def contract(self, conditions: Conditions) -> Contract | None:
        """Its tariff, with its own demand charge as the last. None if it is not billed by the month."""
        if not self.is_billed_monthly or conditions.start is None:
            return None
        tariff = self.tariff or _NO_TARIFF
        if self.demand_charge and self.buys:
            tariff = tariff.model_copy(update={"demand": (*tariff.demand, DemandCharge(price=self.demand_charge))})
        span = conditions.start, conditions.steps, conditions.step_hours, conditions.timezone
        return contract_of(tariff, Calendar(*span, tariff.holidays))

    @property
    def buys(self) -> bool:
        return self.buy_price is not None or self.tariff is not None

    @property
    def sells(self) -> bool:
        return self.sell_price is not None or bool(self.tariff and self.tariff.sells)

    def buying_price(self, conditions: Conditions) -> float | Floats:
        contract = self.contract(conditions)
        return self.price_and_fee(conditions) + (contract.buying if contract else 0.0)

    def price_and_fee(self, conditions: Conditions) -> float | Floats:
        """Of buying, without its tariff."""
        return conditions.rate(self.buy_price).values + conditions.rate(self.buy_fee).values

    def offered_price(self, conditions: Conditions) -> float | Floats:
        price, contract = conditions.rate(self.sell_price).values, self.contract(conditions)
        return price - conditions.rate(self.sell_fee).values + (contract.selling if contract else 0.0)

    def selling_price(self, conditions: Conditions) -> float | Floats:
        """One meter cannot buy and sell at once. At no more than the buying price, doing so never pays."""
        offered = self.offered_price(conditions)
        return np.minimum(offered, self.buying_price(conditions)) if self.buys else offered

    def prices(self, conditions: Conditions) -> dict[str, Floats]:
        sides = (BUY, self.buys, self.buying_price), (SELL, self.sells, self.selling_price)
        return {side: price(conditions) + np.zeros(conditions.steps) for side, stated, price in sides if stated}

    def account(self, conditions: Conditions, flows: Mapping[tuple[str, str], Floats]) -> dict[str, float]:
        """The energy and the money of a dispatch's trade, with fees but without the price of its emissions."""
        bought, sold = (flows.get((side, self.name), np.zeros(1)) * conditions.step_hours for side in (BUY, SELL))
        account = {
            "bought_mwh": float(bought.sum()),
            "sold_mwh": float(sold.sum()),
            "purchases": float((bought * self.buying_price(conditions)).sum()) + 0.0,
            "sales": float((sold * self.selling_price(conditions)).sum()) + 0.0,
        }
        if self.tariff and (contract := self.contract(conditions)):
            account["fixed"] = float(contract.fixed_by_step.sum())
        return account

    def dispatch_columns(self, ran: Ran) -> Mapping[str, Floats]:
        columns: dict[str, Floats] = {}
        for side, price in self.prices(ran.conditions).items():
            columns |= {side: ran.flows[side], f"{side}_price": price}
        return columns

    def faults(self) -> Iterator[Fault]:
        if not self.buys and not self.sells:
            yield "name", "has neither a buy_price nor a sell_price, and no tariff"
        if self.tariff and not self.tariff.energy and self.buy_price is None:
            yield "tariff", "has no [[energy]] rate, and the market has no buy_price"

    def faults_in_time(self, conditions: Conditions) -> Iterator[Fault]:
        if contract := self.contract(conditions):
            yield from (("tariff", fault) for fault in contract.faults())

    @property
    def is_billed_monthly(self) -> bool:
        return self.demand_charge > 0 or self.tariff is not None

    @property
    def serves_any_demand(self) -> bool:
        return self.buys and self.import_limit == math.inf
