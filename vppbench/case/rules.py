"""The rules that a case's settings, units and series obey."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from vppbench.base.arrays import Bools, Floats, as_floats
from vppbench.base.errors import InputError, did_you_mean, first_few
from vppbench.base.limits import MAX_NUMBER
from vppbench.case.data import CaseData
from vppbench.case.zones import DEMAND, demand_name, is_zone_name, zone_faults
from vppbench.tables.header import name_key
from vppbench.tables.quantities import DEMAND_CHARGE
from vppbench.units.columns import PROFILE_ROLES, Role
from vppbench.units.kinds import KINDS
from vppbench.units.unit import Fault, Unit

MAX_CAPACITY_FACTOR = 2.0
_LONGEST_LIFE = 200
DISCOUNT_RULE = "must be at least 0 and below 1 (write 5% as 0.05)"


@dataclass(frozen=True)
class Context:
    """What the units need of the rest of the case. The names of series are None where they are unknown."""

    profiles: Collection[str] | None
    prices: Collection[str] | None
    has_discount_rate: bool
    has_times: bool
    units: Sequence[Unit] | None = None


def case_faults(case: CaseData) -> Iterator[str]:
    yield from _setting_faults(case)
    yield from _faults_of_units(case)
    yield from _faults_of_zones(case)
    yield from _faults_of_series(case)
    yield from _faults_of_limits(case)


def _setting_faults(case: CaseData) -> Iterator[str]:
    is_left_out = _is_within(case.value_of_lost_load, 0, 0)
    demand, priced = case.zone_demand or {"": case.demand}, case.zone_value_of_lost_load
    if is_left_out and (reason := why_load_may_be_lost(demand, case.all_units, priced, bool(case.targets.given))):
        yield f"value_of_lost_load: {case.value_of_lost_load!r}: must be a finite number above 0, as {reason}"
    for key in ["step_hours"] if is_left_out else ["value_of_lost_load", "step_hours"]:
        if not _is_within(getattr(case, key), 0, MAX_NUMBER) or getattr(case, key) == 0:
            yield f"{key}: {getattr(case, key)!r}: must be a finite number above 0"
    if case.investment_cost_per not in ("year", "horizon"):
        yield f"investment_cost_per: {case.investment_cost_per!r}: must be 'year' or 'horizon'"
    if case.discount_rate is not None and (not _is_within(case.discount_rate, 0, 1) or case.discount_rate == 1):
        yield f"discount_rate: {case.discount_rate!r}: {DISCOUNT_RULE}"
    if isinstance(case.co2_price, str):
        if rule := missing_series(case.co2_price, case.prices, "CO2 price"):
            yield f"co2_price: {case.co2_price!r}: {rule}"
    elif not _is_within(case.co2_price, 0, MAX_NUMBER):
        yield f"co2_price: {case.co2_price!r}: must be a finite number of at least 0, or the name of a series"
    if case.finance.escalation and any((unit.lifetime or 0.0) > _LONGEST_LIFE for unit in case.units):
        yield f"finance.escalation: cannot be carried over a lifetime of more than {_LONGEST_LIFE} years"
    if case.risk and not case.scenarios:
        yield "risk: weighs the worst scenarios, and the case has none"


def _is_within(value: object, low: float, high: float) -> bool:
    return isinstance(value, Real) and low <= float(value) <= high


def _faults_of_units(case: CaseData) -> Iterator[str]:
    if not any(unit.supplies for unit in case.all_units):
        yield "generators: a case needs at least one, or a market"
    context = Context(
        case.profiles, case.prices, case.discount_rate is not None, case.start is not None, case.all_units
    )
    for units in map(case.units_of, KINDS):
        for position, key, rule in unit_faults(units, context):
            yield f"unit {units[position].name!r}, {key}: {getattr(units[position], key)!r:.60}: {rule}"
    if len(case.zones) > 1 and not case.zone_demand and case.demand.any():
        yield f"demand: the case has the zones {first_few(case.zones, 8)}, so it must be a dict by zone"
        return
    for unit, key, rule in zone_faults(case.zone_demand, case.all_units):
        yield f"unit {unit.name!r}, {key}: {getattr(unit, key)!r:.60}: {rule}"


def _faults_of_zones(case: CaseData) -> Iterator[str]:
    for key, by_zone in (("carriers", case.carriers), ("zone_value_of_lost_load", case.zone_value_of_lost_load)):
        for zone, value in by_zone.items():
            if not zone or zone not in case.zones:
                yield f"{key}: the case has no zone {zone!r}{did_you_mean(str(zone), filter(None, case.zones))}"
            elif key == "carriers" and not is_zone_name(value):
                yield f"{key}, {zone!r}: {value!r:.60}: must be a name, with no space around it"
            elif key != "carriers" and not (_is_within(value, 0, MAX_NUMBER) and value):
                yield f"{key}, {zone!r}: {value!r:.60}: must be a finite number above 0"


def _faults_of_limits(case: CaseData) -> Iterator[str]:
    if case.budget is not None and not any(unit.lifetime for unit in case.units):
        yield "budget: is on purchases, and no unit is one: give each a lifetime, and its investment as paid once"
    for number, limit in enumerate(case.limits, 1):
        try:
            limit.weights(case.units)
        except InputError as error:
            yield from (f"[[limits]] {number}: {problem}" for problem in error.problems)


def faults_in_time(case: CaseData) -> Iterator[str]:
    """Of a case that keeps all other rules."""
    for unit in case.all_units:
        for key, rule in unit.faults_in_time(case.conditions):
            yield f"unit {unit.name!r}, {key}: {getattr(unit, key)!r:.60}: {rule}"


def _faults_of_series(case: CaseData) -> Iterator[str]:
    yield from (f"series {name!r}: is both a profile and a price" for name in case.prices if name in case.profiles)
    demand = case.zone_demand or {"": case.demand}
    listed: list[tuple[str, Floats, Role]] = [(demand_name(zone), series, "demand") for zone, series in demand.items()]
    listed += [(name, series, case.roles.get(name, "power")) for name, series in case.profiles.items()]
    listed += [(name, series, case.roles.get(name, "price")) for name, series in case.prices.items()]
    uses = {(name, role) for unit in case.all_units for _, name, role in unit.series_used()}
    both = (name for name, role in sorted(uses) if role == "power" and (name, "profile") in uses)
    yield from (f"series {name!r}: is named both as capacity factors and as MW" for name in both)
    for name, series, role in listed:
        values = as_floats(f"{role} {name!r}", series)
        if values.shape != case.demand.shape:
            yield f"{role} {name!r}: has shape {values.shape}, but demand has {case.steps} steps"
            continue
        for broken, rule in series_faults(values, role):
            step = int(broken.argmax())
            yield f"series {name!r}, step {step + 1}: {values[step]:g}: {rule}"


def unit_faults(units: Sequence[Unit], context: Context) -> Iterator[tuple[int, str, str]]:
    """Of one table's. Yield (position, column, rule) for each broken rule."""
    seen: set[str] = set()
    for position, unit in enumerate(units):
        if not isinstance(unit.name, str) or not unit.name.strip():
            yield position, "name", "every unit needs a name"
        elif unit.name in seen:
            yield position, "name", "duplicate name: each unit needs its own"
        seen.add(str(unit.name))
        among = () if context.units is None else unit.faults_among(context.units)
        for key, rule in (*_column_faults(unit, context), *unit.faults(), *among):
            yield position, key, rule


def missing_series(name: str, known: Collection[str] | None, role: Role) -> str | None:
    if known is None or name in known:
        return None
    return f"{'is not a number, and ' * (role != 'profile')}no series has this name{did_you_mean(name, known)}"


def _column_faults(unit: Unit, context: Context) -> Iterator[Fault]:
    for key, column in unit.columns().items():
        value = getattr(unit, key)
        if value is column.default:
            continue
        if column.series and isinstance(value, str):
            known = context.profiles if column.series in PROFILE_ROLES else context.prices
            if column.series == "power" and name_key(value) == DEMAND:
                yield key, "is the case's own demand, which is served as it stands; give this a series of its own"
            elif missing := missing_series(value, known, column.series):
                yield key, missing
        elif column.series == "profile" and not (isinstance(value, Hashable) and value in (context.profiles or ())):
            yield key, "must be the name of a profile, or None"
        elif column.choices and value not in column.choices:
            yield key, f"must be {' or '.join(map(repr, column.choices))}"
        elif column.is_file and not context.has_times:
            yield key, "goes by the calendar, and the case's series have no time stamps"
        elif not column.measure or value == column.default:
            continue
        elif not abs(value) <= MAX_NUMBER:
            yield key, f"must be a finite number, at most {MAX_NUMBER:g} in size"
        elif column.rule and not column.rule.holds(value):
            yield key, column.rule.words
        elif key == "lifetime" and not context.has_discount_rate:
            yield key, "needs a discount_rate for the case, such as 0.05, to turn a purchase into a yearly cost"
        elif column.needs_lifetime and getattr(unit, "lifetime", None) is None:
            yield key, "is for a unit that is bought: give it a lifetime, and its investment as paid once"
        elif column.measure is DEMAND_CHARGE and not context.has_times:
            yield key, "is paid by calendar month, and the case's series have no time stamps"


def why_load_may_be_lost(
    demand: Mapping[str, Floats], units: Sequence[Unit], priced: Collection[str] = (), has_targets: bool = False
) -> str | None:
    """None if each zone with demand is `priced` itself, or has a market that can serve any amount.

    A case without zones has the zone "".
    """
    if not priced and not any(unit.trades for unit in units):
        return "the case has no market"
    served = {zone for unit in units if unit.serves_any_demand for zone in unit.zones.values()}
    flexible = [zone or "" for unit in units if unit.consumes for zone in unit.zones.values()]
    for zone in (*(zone for zone, series in demand.items() if np.any(np.asarray(series, float) > 0)), *flexible):
        if zone in priced or (not zone and priced):
            continue
        if not (served & {zone, None} if zone else served):
            return f"no market{f' in the zone {zone!r}' if zone else ''} can serve all demand, without an import_limit"
        if priced and has_targets:
            return f"the case has targets, and {zone!r} has no such value while other zones do"
        if priced and zone in flexible:
            return f"{zone!r} has a flexible load, and no such value while other zones do"
    return None


def series_faults(values: Floats, role: Role) -> Iterator[tuple[Bools, str]]:
    """Yield (which steps, rule) for each rule that a series breaks."""
    lowest = -MAX_NUMBER if role in ("price", "reserve price", "demand") else 0.0
    ceiling = MAX_CAPACITY_FACTOR if role == "profile" else MAX_NUMBER
    if values.min() >= lowest and values.max() <= ceiling:
        return
    usable = np.abs(values) <= MAX_NUMBER
    hint = "percent" if values[usable].max(initial=0) <= 110 else "MW"
    rules = [
        (~usable, f"must be a finite number, at most {MAX_NUMBER:g} in size"),
        (usable & (values < lowest), f"{'a capacity factor' if role == 'profile' else role} must not be negative"),
        (
            usable & (values > ceiling),
            f"is too large for a capacity factor (0 to about 1); the column looks like {hint}: divide it "
            f"by {'100' if hint == 'percent' else 'the rated power'}, or set `rated` in a [series] table",
        ),
    ]
    yield from ((broken, rule) for broken, rule in rules if broken.any())
