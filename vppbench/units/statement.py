"""Where the units state their sizes, rows and flows. What no way of running a plan could honour is refused here."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError
from vppbench.units.backlog import FlexibleDemand
from vppbench.units.finance import Finance
from vppbench.units.flows import ALWAYS, FREE, GRID, NO_SIZE, Flow, Limit, Purpose, Rate, Share, Size, Tie, Total

Price = float | str
"""A number, or the name of a series."""


@dataclass(frozen=True, eq=False)
class Conditions:
    """What a unit may know of one scenario of its case. Each is as the case has it."""

    steps: int
    step_hours: float
    zones: list[str]
    profiles: Mapping[str, Floats]
    factors: Floats
    prices: Mapping[str, Floats]
    co2_price: Price
    discount_rate: float | None
    cost_hours: float
    investment_factor: float
    finance: Finance
    start: datetime | None
    timezone: str | None
    whole_series: tuple[datetime | None, int]
    """The start and the steps of the case's series, of which a scenario may be one year."""

    def row_of(self, zone: str | None) -> int:
        return GRID if zone is None else self._rows[zone]

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {zone: row for row, zone in enumerate(self.zones)}

    def power(self, megawatts: float | str | None) -> Floats:
        """In each step, of a number or of a profile's name."""
        return self.profiles[megawatts] if isinstance(megawatts, str) else np.full(self.steps, megawatts or 0.0)

    def rate(self, price: Price | None) -> Rate:
        if isinstance(price, str):
            return Rate(0.0, 1.0, self.prices[price])
        return Rate(price) if price else FREE

    def with_co2(self, cost: Rate, emissions: Rate) -> Rate:
        if emissions is FREE:
            return cost
        price = self.rate(self.co2_price)
        return cost.plus(emissions.times(price.constant) if price.series is None else price.times(emissions.values))


Owner = tuple[str, str]
"""A kind, and a unit's name."""


class Sizes(list[Size]):
    """Those of all scenarios. What is built is one size for them all, however often it is stated."""

    def __init__(self) -> None:
        self.built: dict[tuple[str, ...], int] = {}
        self.ties: list[Tie] = []
        """Among the peaks. Those that say what a size must be come before those that it is under."""


class Statement:
    """Gathers what the units state of one scenario. What is added is the `owner`'s."""

    def __init__(self, conditions: Conditions, sizes: Sizes) -> None:
        self.conditions, self.sizes, self.owner = conditions, sizes, ("", "")
        self._zones = conditions.zones
        self._profiles = {name: row for row, name in enumerate(conditions.profiles)}
        self._shapes: list[Floats] = []
        self._slacks = Counter[Owner]()
        self._stocked: set[int] = set()
        self._entered_by_stocks: set[int] = set()
        self.rows = len(self._zones)
        self.flows: dict[tuple[str, str], Flow] = {}
        self.peaks: list[int] = []
        self._shared: dict[tuple[str, ...], int] = {}
        self.totals: dict[str, Total] = {}
        self.flexible: list[FlexibleDemand] = []
        """Those whose flows have been stated. Their lost load gets the price of their zone's."""
        self.fixed_cost: float | Floats = 0.0
        """In each step, whatever is built and however it is run."""

    @property
    def factors(self) -> Floats:
        """The series that limits follow: the case's capacity factors, and then any that were added."""
        return np.vstack([self.conditions.factors, *self._shapes]) if self._shapes else self.conditions.factors

    def row_of(self, zone: str | None) -> int:
        return self.conditions.row_of(zone)

    def shape_of(self, profile: str | None) -> int:
        return ALWAYS if profile is None else self._profiles[profile]

    def add_shape(self, series: Floats) -> int:
        self._require(series.min() >= 0, "a limit must not be negative")
        self._shapes.append(series)
        return len(self._profiles) + len(self._shapes) - 1

    def at_most(self, series: Floats) -> Limit:
        most = float(series.max())
        return Limit(most, shape=self.add_shape(series / (most or 1.0)))

    def add_size(self, size: Size) -> int:
        number = len(self.sizes)
        if size.window:
            self.peaks.append(number)
        elif (known := self.sizes.built.setdefault(size[:3], number)) < number:
            return known
        self.sizes.append(size)
        return number

    def add_tie(self, tie: Tie) -> None:
        self.sizes.ties.append(tie)

    def add_total(self, name: str, counts: Mapping[str, float], most: Limit = Limit(0.0)) -> None:  # noqa: B008
        """Of its flows, by their names. Only trades may count below 0."""
        by_key = {(flow, self.owner[1]): count for flow, count in counts.items()}
        flows = [self.flows[key] for key in by_key]
        is_scheduled = all(flow.is_linked and flow.kept is None and flow.purpose is Purpose.OTHER for flow in flows)
        if not is_scheduled or min(counts.values()) < 0:
            self._require_trades(counts)
        self._require(0 <= most.base < math.inf and most.shape == ALWAYS, "a total's limit must be a plain one")
        self.totals[f"{name} of {self.owner[1]!r}"] = Total(by_key, most)

    def add_fixed_cost(self, cost: Floats, trade: str) -> None:
        """In each step, for being able to trade."""
        self._require_trades([trade])
        self.fixed_cost = self.fixed_cost + cost

    def add_row(self) -> int:
        """Its flows add up to 0, unless it is given a right side."""
        self.rows += 1
        return self.rows - 1

    def shared_row(self, *key: str) -> tuple[int, bool]:
        """One that several units enter, and whether it is new."""
        if is_new := key not in self._shared:
            self._shared[key] = self.add_row()
        return self._shared[key], is_new

    def enter(self, key: tuple[str, str], row: int, share: Share) -> None:
        """Let any unit's linked flow enter one more row, of those that are neither a zone nor have a stock."""
        flow = self.flows[key]
        self._require(flow.is_linked and self._is_plain_row(row), "only a linked flow may enter a further row")
        self.flows[key] = flow._replace(enters=(*flow.enters[:-1], (row, share), flow.enters[-1]))
        self._entered_by_stocks.update([row] if flow.kept is not None else [])

    def add_slack(self, name: str, row: int, sign: float, limit: Limit) -> None:
        """A row has at most one of each sign, which is 1 or -1. The owner's are numbered, so names may repeat."""
        self._slacks[self.owner] += 1
        self.add_flow(f"{name}_{self._slacks[self.owner]}", {row: sign}, limit, purpose=Purpose.SLACK)

    def add_right_side(
        self, row: int, series: Floats, fallback: str, cost: Rate = FREE, purpose: Purpose = Purpose.FALLBACK
    ) -> None:
        """MW that the row's flows add up to. What the others leave of it goes to the `fallback` flow, at a cost."""
        self._require(row >= len(self._zones), "a zone's right side is its demand")
        is_mixed = series.min() < 0 < series.max()
        sign = np.sign(series) if is_mixed else -1.0 if series.min() < 0 else 1.0
        self.add_flow(fallback, {row: sign}, self.at_most(np.abs(series)), cost, purpose=purpose)

    def add_plant(self, name: str, row: int, limit: Limit, cost: Rate, emissions: float) -> None:
        """A source in a zone, with a size to itself."""
        rate = Rate(emissions) if emissions else FREE
        cost = self.conditions.with_co2(cost, rate)
        self._add(Flow(*self.owner, name, ((row, 1.0),), limit, cost, rate, Purpose.PLANT))

    def add_flow(
        self,
        name: str,
        enters: Mapping[int, Share],
        limit: Limit,
        cost: Rate = FREE,
        emissions: Rate = FREE,
        *,
        purpose: Purpose = Purpose.OTHER,
        undoes: str = "",
    ) -> None:
        """`enters` has its coefficient by row. The price of its emissions is added to its cost."""
        self._require(np.min(emissions.values) >= 0, "emissions must not be negative")
        is_linked = not self._suits_merit_order(enters, limit, emissions)
        self._require_limit(limit, is_linked)
        cost = self.conditions.with_co2(cost, emissions)
        flow = Flow(*self.owner, name, tuple(enters.items()), limit, cost, emissions, purpose, is_linked, None, undoes)
        self._add(flow)

    def add_stock(self, name: str, row: int, limit: Limit, kept: float, enters: Mapping[int, Share] = {}) -> None:
        """MWh that the row hands on from step to step. The first step follows the last. It may enter others too."""
        self._require(self._is_plain_row(row) and row not in self._entered_by_stocks, "a stock needs a row to itself")
        self._require(0 <= kept <= 1, "a stock keeps a share from 0 to 1")
        self._require_limit(limit, is_linked=True)
        self._stocked.add(row)
        self._add(Flow(*self.owner, name, ((row, -1.0),), limit, is_linked=True, kept=kept))
        for other, share in enters.items():
            self.enter((name, self.owner[1]), other, share)

    def _is_plain_row(self, row: int) -> bool:
        return row >= len(self._zones) and row not in self._stocked

    def _suits_merit_order(self, enters: Mapping[int, Share], limit: Limit, emissions: Rate) -> bool:
        (row, share), *others = enters.items()
        if others or row >= len(self._zones) or isinstance(share, np.ndarray):
            return False
        return share == 1 or (share == -1 and limit.size == NO_SIZE and limit.shape == ALWAYS and emissions is FREE)

    def _require_limit(self, limit: Limit, is_linked: bool) -> None:
        is_plain = not is_linked and limit.shape == ALWAYS
        self._require(limit.base >= 0 and limit.per_size > 0, "a limit must not be negative")
        if limit.base == math.inf:
            self._require(is_plain and limit.size == NO_SIZE, "only a plain source or sink may have no limit")
        if limit.peaks:
            self._require(is_plain and (limit.base, limit.per_size) == (0, 1), "only a plain source may have peaks")

    def _require_trades(self, names: Iterable[str]) -> None:
        flows = (self.flows[name, self.owner[1]] for name in names)
        is_trade = all(flow.purpose is Purpose.TRADE and not flow.is_linked for flow in flows)
        self._require(is_trade, "only a plain trade may have such a total, or a fixed cost")

    def _add(self, flow: Flow) -> None:
        if self.flows.setdefault((flow.name, flow.unit), flow) is not flow:
            self._require(False, f"another unit of this name has a flow {flow.name!r} too")

    def _require(self, holds: object, rule: str) -> None:
        if not holds:
            raise InputError(f"{self.owner[0]} {self.owner[1]!r} cannot be modelled: {rule}")
