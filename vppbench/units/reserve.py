"""A reserve: power that storage holds ready, and is paid for. Every offer is taken, and none is called."""

import hashlib
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated

import numpy as np

from vppbench.base.arrays import Bools, Floats
from vppbench.base.errors import InputError, did_you_mean
from vppbench.tables import quantities
from vppbench.tables.header import name_key
from vppbench.tables.times.dates import DAY
from vppbench.tariffs.when import Calendar
from vppbench.units.columns import ColumnType, Hours, Megawatts, Rule, Usual
from vppbench.units.flows import FREE, Flow, Limit, Rate
from vppbench.units.statement import Conditions, Price, Statement
from vppbench.units.storage import Storage
from vppbench.units.unit import Fault, Figures, Ran, Unit, expected_mwh

_SOME_HOURS = Rule(lambda hours: hours > 0, "must be above 0, or blank for a step")
_WAYS = {"both": ("up", "down"), "up": ("up",), "down": ("down",)}
_OFFER, _BLOCK = "offer", "block"
"""A storage's offer is a flow of the first name; or, in blocks, a stock of the second that stays level in each."""


@dataclass(frozen=True)
class Reserve(Unit):
    """`price` is for a MW that is held for an hour, and may name one of the case's `prices`.

    An offer goes `up`, `down` or `both` ways, and is constant through each block of `block_hours` from local midnight.
    Its storage must be able to deliver it for `duration` hours. `limit` is the most MW from all storage together, and
    `units` lists those that may offer, if not all may.
    """

    price: Annotated[Price, ColumnType(quantities.RESERVE_PRICE, Usual(0.1, 2e3), rule=None, series="reserve price")]
    direction: Annotated[str, ColumnType(choices=tuple(_WAYS))] = "both"
    block_hours: Annotated[float | None, ColumnType(quantities.HOURS, rule=_SOME_HOURS)] = None
    duration: Hours = 0.0
    limit: Megawatts = math.inf
    units: str | None = None

    kind = "reserve"
    table = figures_key = "reserves"
    telling = ("direction", "block_hours")
    signs = ("name", "price|direction|block_hours")

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.units, list | tuple) and all(isinstance(name, str) for name in self.units):
            object.__setattr__(self, "units", "; ".join(self.units))
        if not isinstance(self.units, str | None):
            raise InputError(f"unit {self.name!r}, units: {self.units!r:.60}: must be a list of names")

    def state(self, model: Statement) -> None:
        """An offer earns the price itself. If it has blocks or shares the limit, a total that it enters does."""
        price, starts = model.conditions.rate(self.price).times(-1.0), self._block_starts(model.conditions)
        stores = [_Store(model, name) for name in self.offering([flow.unit for flow in _Store.levels(model)])]
        is_shared = self.limit < math.inf and len(stores) > 1
        total = self._add_total(model, "held", Limit(self.limit), price) if is_shared else None
        for store in stores:
            for more, limit in zip(("", "more_"), self._limits(store), strict=False):
                enters = store.rows_for(_WAYS[self.direction], self.duration)
                if starts is None:
                    enters |= {total: 1.0} if total else {}
                    model.add_flow(f"{more}{_OFFER}:{store.name}", enters, limit, FREE if total else price)
                    continue
                enters[total or self._add_total(model, f"{more}held:{store.name}", limit, price)] = 1.0
                row, at_starts = model.add_row(), limit._replace(shape=model.add_shape(starts.astype(float)))
                model.add_stock(
                    f"{more}{_BLOCK}:{store.name}", row, limit.times(model.conditions.step_hours), 1.0, enters
                )
                model.add_slack("raised", row, 1.0, at_starts)
                model.add_slack("lowered", row, -1.0, at_starts)

    @staticmethod
    def _add_total(model: Statement, name: str, limit: Limit, price: Rate) -> int:
        """Returns the row that its offers enter."""
        row = model.add_row()
        model.add_flow(name, {row: -1.0}, limit, price)
        return row

    def _limits(self, store: "_Store") -> list[Limit]:
        """One for each flow of a storage's offer, which can be as large as its two powers together."""
        taking, giving = store.charge.limit, store.discharge.limit
        if self.limit < math.inf:
            return [Limit(self.limit)]
        limits = [giving.times(2.0)] if taking == giving else [taking, giving]
        return [limit._replace(column="limit") for limit in limits]

    def offering(self, storage: list[str]) -> list[str]:
        """Of these. If `units` has others too, they are returned with them."""
        if not self.units:
            return storage
        readings = [[self.units], *(re.split(mark, self.units) for mark in (";", r"[;,|\n]", r"[;,|\s]"))]
        listed = [list(dict.fromkeys(_as_spelt(name, storage) for name in names if name.strip())) for names in readings]
        return next((names for names in listed if names and set(names) <= set(storage)), listed[2] or listed[0])

    def _block_starts(self, conditions: Conditions) -> Bools | None:
        """None if each step is a block. Without time stamps, the series start at midnight."""
        if self.block_hours is None or round(self.block_hours / conditions.step_hours) <= 1:
            return None
        start = conditions.start or datetime(1970, 1, 1, tzinfo=UTC)
        zone = conditions.timezone if conditions.start else None
        clock = Calendar(start, conditions.steps, conditions.step_hours, zone).clock
        length = round(3600 * self.block_hours)
        midnight = (clock if length <= DAY else clock[0]) // DAY * DAY
        block, into = np.divmod(clock - midnight, length or 1)
        return np.asarray((np.diff(midnight + block * length, prepend=-np.inf) > 0) | (into == 0))

    def calendar_fingerprint(self, conditions: Conditions) -> str:
        starts = self._block_starts(conditions)
        return "" if starts is None else hashlib.sha256(starts.tobytes()).hexdigest()[:32]

    def dispatch_columns(self, ran: Ran) -> Mapping[str, Floats]:
        """With several storage units, each one's part too."""
        offers, per_mw = dict[str, Floats](), {_OFFER: 1.0, _BLOCK: ran.conditions.step_hours}
        for name, values in ran.flows.items():
            word, _, storage = name.removeprefix("more_").partition(":")
            if word in per_mw:
                offers[f"{_OFFER}:{storage}"] = offers.get(f"{_OFFER}:{storage}", 0.0) + values / per_mw[word]
        held = sum(offers.values(), np.zeros(ran.conditions.steps))
        columns = {"reserve": held, "reserve_price": ran.conditions.rate(self.price).values + 0.0 * held}
        return columns | (offers if len(offers) > 1 else {})

    def figures(self, runs: Sequence[Ran]) -> Figures:
        columns = [self.dispatch_columns(ran) for ran in runs]
        return {
            "mean_mw": expected_mwh(runs, [one["reserve"] for one in columns]) / runs[0].conditions.cost_hours,
            "revenue": expected_mwh(runs, [one["reserve"] * one["reserve_price"] for one in columns]),
        }

    def faults_among(self, units: Sequence[Unit]) -> Iterator[Fault]:
        storage = [unit.name for unit in units if isinstance(unit, Storage)]
        if not storage and not self.units:
            yield "name", "only storage can offer a reserve, and the case has none"
        for name in (name for name in self.offering(storage) if name not in storage):
            yield "units", f"the case has no storage named {name!r}{did_you_mean(name, storage)}"

    def faults_in_time(self, conditions: Conditions) -> Iterator[Fault]:
        steps = (self.block_hours or conditions.step_hours) / conditions.step_hours
        if abs(steps - round(steps)) > 1e-6 * steps:
            yield "block_hours", f"is no whole number of the case's steps, which are {conditions.step_hours:g} h"

    @property
    def goes_by_the_clock(self) -> bool:
        return self.block_hours is not None


def _as_spelt(name: str, storage: list[str]) -> str:
    """Case and spacing do not matter, unless they tell two apart."""
    alike = [one for one in storage if name_key(one) == name_key(name)]
    return alike[0] if len(alike) == 1 else name.strip()


class _Store:
    """The rows that keep a storage able to deliver its offers. All reserves share them, and the first adds them."""

    def __init__(self, model: Statement, name: str) -> None:
        self._model, self.name = model, name
        self.charge, self.discharge, self._level = (model.flows[one, name] for one in ("charge", "discharge", "level"))

    @staticmethod
    def levels(model: Statement) -> list[Flow]:
        return [flow for flow in model.flows.values() if flow.kind == Storage.kind and flow.kept is not None]

    def rows_for(self, ways: Sequence[str], duration: float) -> dict[int, float]:
        """What a MW of an offer enters."""
        enters, steps = {}, duration / self._model.conditions.step_hours
        for way in ways:
            flow = self.discharge if way == "up" else self.charge
            energy = float(flow.share(self._level.row)) * steps  # what it would add to the level
            enters[self._power_row(way)] = 1.0
            if duration:
                enters[self._level_row(way, "end")] = energy
                enters[self._level_row(way, "start")] = energy * (self._level.kept or 0.0)
        return enters

    def _power_row(self, way: str) -> int:
        """What flows one way, less what flows back, plus the offers, is at most the power that way."""
        row, is_new = self._model.shared_row(self.name, way)
        if is_new:
            there, back = (self.discharge, self.charge) if way == "up" else (self.charge, self.discharge)
            self._model.enter(there.key, row, 1.0)
            self._model.enter(back.key, row, -1.0)
            self._model.add_slack("power_used", row, -1.0, there.limit)
            self._model.add_slack("power_freed", row, 1.0, back.limit)
        return row

    def _level_row(self, way: str, when: str) -> int:
        """The level that the offers would leave is a flow, and so from empty to full.

        What is left of the level at a step's start is that at its end, less what the step adds.
        """
        model, level = self._model, self._level
        row, is_new = model.shared_row(self.name, way, when)
        if is_new:
            kept = 1.0
            if when == "start":
                kept = max(level.kept or 0.0, 1e-100)
                for flow in [flow for flow in model.flows.values() if flow.kept is None and flow.share(level.row)]:
                    model.enter(flow.key, row, -flow.share(level.row))
            model.enter(level.key, row, 1.0)
            model.add_slack("level_left", row, -1.0, level.limit.times(kept / model.conditions.step_hours))
        return row
