"""A dispatch's bill from each market, month by month and line by line, in MW and MWh."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.case import known_timezone
from vppbench.case.scenarios import YEARS
from vppbench.dispatch.dispatch import Dispatch, Priced
from vppbench.dispatch.flow_table import peaks_in_force
from vppbench.model.fleet import Fleet
from vppbench.model.system import System
from vppbench.tables.times.periods import months_of
from vppbench.tariffs.contract import Contract
from vppbench.units.market import BUY, SELL, Market

Bills = dict[str, dict[str, Any]]
"""By market: each of SUMS, and its `months` by name. With scenarios all are expected ones, but a year's months."""
PARTS = ("energy", "sales", "demand_charges", "fixed")
SUMS = (*PARTS, "total", "bought_mwh", "sold_mwh")


class BillLine(NamedTuple):
    """It counts to one of the PARTS. Its `price` is None where that varies. A demand charge has its steps' peak."""

    item: str
    part: str
    quantity: float
    unit: str
    price: float | None
    amount: float
    peak_mw: float | None = None


class Month(NamedTuple):
    bought_mwh: float
    sold_mwh: float
    peak_mw: float
    leaves_tier: bool
    lines: list[BillLine]

    @property
    def sums(self) -> dict[str, float]:
        parts = {part: math.fsum(line.amount for line in self.lines if line.part == part) for part in PARTS}
        parts |= {"sales": 0.0 - parts["sales"], "total": math.fsum(parts.values())}
        return parts | {"bought_mwh": self.bought_mwh, "sold_mwh": self.sold_mwh}


def bills_of(fleet: Fleet, priced: Priced) -> Bills:
    bills = {}
    runs = [
        (system, dispatch, peaks_in_force(system, dispatch.plan))
        for system, dispatch in zip(fleet.systems, priced.dispatches, strict=True)
    ]
    for market in fleet.case.markets:
        sums, months = dict.fromkeys(SUMS, 0.0), defaultdict[str, list[tuple[float, Month]]](list)
        for system, dispatch, peaks in runs:
            for name, month in _Account(market, system, dispatch, peaks).months():
                sums = {key: sums[key] + system.weight * value for key, value in month.sums.items()}
                months[name].append((1.0 if fleet.case.scenarios == YEARS else system.probability, month))
        bills[market.name] = sums | {
            "months": {name: _written(_expected(weighted)) for name, weighted in months.items()}
        }
    return bills


def total_of(bills: Bills, key: str = "total") -> float:
    return math.fsum(bill[key] for bill in bills.values())


def tier_warnings(bills: Bills, under: str = "") -> Iterator[str]:
    for name, bill in bills.items():
        if months := [month for month, figures in bill["months"].items() if figures["leaves_tier"]]:
            yield (
                f"market {name!r}: {under}its use leaves the tier that its tariff is written for, so the real bill "
                f"differs, in {', '.join(months)}"
            )


def _expected(weighted: list[tuple[float, Month]]) -> Month:
    """Scenarios have the same lines."""
    shares, months = zip(*weighted, strict=True)

    def mean(figures: Any) -> float:
        return math.fsum(share * figure for share, figure in zip(shares, figures, strict=True))

    def line(alike: tuple[BillLine, ...]) -> BillLine:
        keys = [key for key in ("quantity", "amount", "peak_mw") if getattr(alike[0], key) is not None]
        means: dict = {key: mean(getattr(one, key) for one in alike) for key in keys}
        return alike[0]._replace(**means)

    bought, sold, peaks, leaves, lines = zip(*months, strict=True)
    return Month(mean(bought), mean(sold), mean(peaks), any(leaves), list(map(line, zip(*lines, strict=True))))


def _written(month: Month) -> dict[str, Any]:
    """Without the lines on which there is nothing to pay for. A price that varies is given as its mean."""
    lines = []
    for line in (line for line in month.lines if line.quantity or line.peak_mw is not None):
        sign = -1 if line.part == "sales" else 1
        lines.append(
            line._asdict() | {"price": sign * line.amount / line.quantity if line.price is None else line.price}
        )
    return month.sums | {"peak_mw": month.peak_mw, "leaves_tier": month.leaves_tier, "lines": lines}


class _Account:
    """Of one market in one scenario."""

    def __init__(self, market: Market, system: System, dispatch: Dispatch, peaks: dict[str, Floats]) -> None:
        case = system.case
        self._market, self._conditions, nothing = market, case.conditions, np.zeros(case.steps)
        self._bought, self._sold = (dispatch.flows.get((side, market.name), nothing) for side in (BUY, SELL))
        self._peaks = peaks.get(market.name, nothing)
        self._months = months_of(case.start, case.steps, case.step_hours, known_timezone(case))
        self._starts = [month.first_step for month in self._months]

    def months(self) -> Iterator[tuple[str, Month]]:
        contract, lines = self._market.contract(self._conditions), [list[BillLine]() for _ in self._months]
        for place, line in (*self._trade(), *(self._charges(contract) if contract else ())):
            lines[place].append(line)
        leaves = contract.leaves_its_tier(self._bought) if contract else np.zeros(len(lines), bool)
        peaks = np.maximum.reduceat(self._bought, self._starts).tolist()
        months = map(Month, self._energy(self._bought), self._energy(self._sold), peaks, leaves.tolist(), lines)
        return zip((month.name for month in self._months), months, strict=True)

    def _energy(self, power: Floats) -> list[float]:
        return list((np.add.reduceat(power, self._starts) * self._conditions.step_hours).tolist())

    def _trade(self) -> Iterator[tuple[int, BillLine]]:
        market, conditions = self._market, self._conditions
        trades = [("energy sold", "sales", self._sold, -market.selling_price(conditions))]
        if market.buy_price is not None or market.buy_fee:
            trades.insert(
                0, ("energy, at the market's price", "energy", self._bought, market.price_and_fee(conditions))
            )
        for item, part, power, price in trades:
            for place, (energy, amount) in enumerate(
                zip(self._energy(power), self._energy(power * price), strict=True)
            ):
                yield place, BillLine(item, part, energy, "MWh", None, amount + 0.0)

    def _charges(self, contract: Contract) -> Iterator[tuple[int, BillLine]]:
        rates, months = contract.tariff.energy, contract.months_of_year
        for number, rate in enumerate(rates):
            for place, energy in enumerate(self._energy(self._bought * (contract.rates == number))):
                item = rate.label("energy", months[place], "other times" * (len(rates) > 1))
                yield place, BillLine(item, "energy", energy, "MWh", rate.price, energy * rate.price)
        for charge in contract.charges:
            is_yearly = charge.terms.per == "year"
            billed, peak = charge.billed(self._peaks), float(self._peaks[charge.window.steps].max())
            for place, share in charge.months.items():
                item = charge.terms.label("yearly demand") if is_yearly else charge.terms.label("demand", months[place])
                price = charge.terms.price * share
                yield place, BillLine(item, "demand_charges", billed, "MW", price, billed * price, peak)
        for one, due in contract.fixed:
            for place, periods in enumerate(due.tolist()):
                yield place, BillLine(one.label("fixed"), "fixed", periods, one.per, one.price, periods * one.price)
