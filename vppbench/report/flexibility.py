"""What managing a plan's flexible loads is worth, and what its reserves earn."""

import math
from collections.abc import Iterator

from vppbench.report.plan_tables import folded
from vppbench.report.scale import Scale
from vppbench.report.table import TextTable, cells
from vppbench.report.words import alike, amount, duration, percent, period
from vppbench.runs.run import Run

# Of the cost: a smaller difference is within the gap that `solve` aims for.
_SAME = 1e-4
# Of what the loads are served: less is unserved only to rounding.
_ROUNDING = 1e-9


def load_tables(run: Run, scale: Scale) -> Iterator[TextTable]:
    """None for a run without flexible loads."""
    result, unmanaged = run.result, run.result.unmanaged
    if not result.loads:
        return
    figures = {key: [load[key] for load in result.loads.values()] for key in next(iter(result.loads.values()))}
    rounding = _ROUNDING * sum(figures["served_mwh"])
    unserved = [mwh * (mwh > rounding) for mwh in figures["unserved_mwh"]]
    columns = {
        "name": list(result.loads),
        f"served, {scale.energy}": cells(scale.size, figures["served_mwh"]),
        f"unserved, {scale.energy}": cells(scale.size, unserved, unless_zero=True),
        f"peak, {scale.power}": cells(scale.size, figures["peak_mw"]),
        f"peak if unmanaged, {scale.power}": cells(scale.size, figures["unmanaged_peak_mw"]),
    }
    note = f"Energy is for {duration(run.cost_hours)}. Elsewhere these loads count as demand, when they are served."
    yield folded(TextTable.of("Flexible loads", columns, note))
    if not unmanaged or unmanaged.cost == math.inf:
        return
    money = alike([result.upper_bound])
    pairs = {f"cost, {run.case.currency}": (money, result.upper_bound, unmanaged.cost)}
    if max(result.unserved_mwh, unmanaged.unserved_mwh) > rounding and len(run.carriers_in_demand) < 2:
        pairs[f"of which lost load, {run.case.currency}"] = money, result.lost_load_cost, unmanaged.lost_load_cost
        pairs[f"unserved, {scale.energy}"] = scale.size, result.unserved_mwh, unmanaged.unserved_mwh
    if _has_a_connection(run):
        pairs[f"connection needed, {scale.power}"] = (
            scale.size,
            unmanaged.managed_connection_mw,
            unmanaged.connection_mw,
        )
    rows = [[name, show(one), show(other), show(other - one)] for name, (show, one, other) in pairs.items()]
    notes = ["Unmanaged, the same plan serves each load as early as it asks, and runs all else as well as it can."]
    notes += ["With nothing built, they count as managed."] * (result.baseline_cost is not None)
    notes += ["The connection is the highest import in a step, with what goes unserved in it."] * _has_a_connection(run)
    yield TextTable("Managed and unmanaged", ["", "managed", "unmanaged", "spared"], rows, " ".join(notes))


def _has_a_connection(run: Run) -> bool:
    unmanaged = run.result.unmanaged
    return bool(run.result.markets and unmanaged and math.isfinite(unmanaged.connection_mw))


def managing_words(run: Run, scale: Scale) -> Iterator[str]:
    result, unmanaged, currency = run.result, run.result.unmanaged, run.case.currency
    if not unmanaged:
        return
    if unmanaged.cost == math.inf:
        yield "With its flexible loads unmanaged, it would miss a target, or leave load unserved that may not be."
        return
    worth, lost = unmanaged.cost - result.upper_bound, unmanaged.lost_load_cost - result.lost_load_cost
    words = f"Managing its flexible loads is worth {amount(worth)} {currency} {period(run.cost_hours)}"
    if worth <= _SAME * abs(result.upper_bound):
        words = "Managing its flexible loads saves nothing"
    elif lost > _SAME * worth:
        words += f", of which {amount(lost)} is lost load avoided, at the value that the case puts on it"
    yield f"{words}."
    if _has_a_connection(run):
        needed, spared = unmanaged.connection_mw, unmanaged.connection_mw - unmanaged.managed_connection_mw
        before = f"the {scale.size(needed)} {scale.power} of connection that it would need unmanaged"
        if spared > _SAME * needed:
            yield f"That spares {scale.size(spared)} of {before}."
        else:
            yield f"That spares none of {before}: it draws up to {scale.size(needed - spared)} {scale.power}."


def reserve_tables(run: Run, scale: Scale) -> Iterator[TextTable]:
    """None for a run without reserves."""
    result, currency = run.result, run.case.currency
    if not result.reserves:
        return
    held, revenue = ([reserve[key] for reserve in result.reserves.values()] for key in ("mean_mw", "revenue"))
    prices = [
        earned / mw / run.cost_hours if mw > 1e-6 * max(held) else None
        for mw, earned in zip(held, revenue, strict=True)
    ]
    columns: dict[str, list[str]] = {
        "name": list(result.reserves),
        f"mean offer, {scale.power}": cells(scale.size, held),
        f"mean price, {scale.unit('price', currency)}": [scale.price(price) for price in prices],
        f"earned, {currency}": cells(alike(revenue), revenue),
    }
    whole, notes = result.reserve_revenue + sum(market["sales"] for market in result.markets.values()), []
    if result.reserve_revenue > 0 and whole >= result.reserve_revenue:
        notes.append(f"Reserves are {percent(result.reserve_revenue / whole)} of all that it earns.")
    notes.append(
        "Assumes that every offer is taken at these prices and that none is called, so a reserve moves no energy, "
        "wears nothing and counts for no cycles. Prices are known ahead, the plant does not move them, and no "
        "connection's limit holds for an offer."
    )
    yield folded(TextTable.of("Reserves", columns, " ".join(notes)))
