"""The figures of one plan: where its energy comes from, its months, a week, and its bounds."""

import calendar
import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from vppbench.base.arrays import Floats
from vppbench.report.drawing import (
    ALERT,
    INK,
    SERIES,
    STORAGE,
    TRADE,
    Chart,
    Drawing,
    Key,
    colours_of,
    draw_bounds,
    label,
    money_axis,
    panels,
    shade,
    thousands,
)
from vppbench.report.input_tables import day, local_time
from vppbench.report.money import knowing
from vppbench.report.plan_tables import LONG, from_inflow, supply_of
from vppbench.report.scale import Scale
from vppbench.report.sites import site_savings
from vppbench.report.words import duration, percent, period
from vppbench.runs.digest import Balance, Digest
from vppbench.runs.run import Run
from vppbench.units.flows import ENERGY
from vppbench.units.kinds import built_kinds

_MOST_IN_MIX = 12
# Of the largest: a smaller part cannot be seen, and gets no key.
_UNSEEN = 1e-4
# What is taken is drawn below zero, and this much lighter than what is given.
_PALE = 0.55
_PRICES = (("#7B2150", "-"), ("#B8799B", "--"), ("#6B5415", "-"), ("#B39B5C", "--"))


def carrier_drawings(run: Run, digest: Digest, scale: Scale) -> list[Drawing | None]:
    """Its mix, or None, and then its figures in time. Those of a later carrier have that in their names."""
    mix, drawings = _mix(digest), list[Drawing | None]([None])
    if mix and (len(mix) > 1 or not run.has_several_carriers):
        note = " ".join(_mix_words(run, digest, scale, mix))
        drawings = [Drawing("mix", f"Where the {digest.carrier or 'energy'} comes from", note, partial(_draw_mix, mix))]
    drawings += _in_time(run, digest, scale) if mix or not run.has_several_carriers else ()
    if digest is run.digest:
        return drawings
    return [drawing and drawing._replace(name=f"{drawing.name}, {digest.carrier}") for drawing in drawings]


def bounds_drawing(run: Run) -> Drawing | None:
    if not run.digest or sum(step.lower_bound > -np.inf for step in run.result.history) < 2:
        return None
    note = "The best possible cost lies between the two lines."
    return Drawing("bounds", "How the bounds closed", note, partial(_draw_bounds, run))


def sites_drawing(run: Run) -> Drawing | None:
    """Where they are too many for the tables to show them all."""
    savings = site_savings(run)
    if len(savings) < LONG:
        return None
    note = (
        f"Against nothing built at any site, {period(run.cost_hours)} and after all costs. The tables have this order."
    )
    return Drawing("sites", f"What each site saves{knowing(run)}", note, partial(_draw_sites, run, savings))


def _draw_sites(run: Run, savings: dict[str, float], width: float) -> Chart:
    chart, (axes,) = panels([""], width, 2.4)
    scale, unit = money_axis(max(map(abs, savings.values())), run.case.currency)
    heights, edges = np.array(list(savings.values())) / scale, np.arange(len(savings) + 1) + 0.5
    for colour, part in ((SERIES[2], np.maximum(heights, 0)), (ALERT, np.minimum(heights, 0))):
        axes.stairs(part, edges, fill=True, color=colour)
    axes.set(xlabel="sites, from the largest saving", ylabel=unit, xlim=(edges[0], edges[-1]))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(thousands)
    axes.grid(axis="x", visible=False)
    return chart


def _in_time(run: Run, digest: Digest, scale: Scale) -> Iterator[Drawing]:
    if digest.months:
        notes = ["Each is the mean of the case's years."] * digest.month_names[0].isdigit()
        first, end = local_time(run, 0), local_time(run, run.case.steps)
        notes += ["The series have no dates, so months count from their start."] * (not first)
        is_partial = first and end and (first.day > 1 or 1 < end.day < 28) and not digest.month_names[0].isdigit()
        notes += ["The series cover only a part of the first or the last month."] * bool(is_partial)
        taken = "stored, sold or converted" if digest.months.use else "stored or sold"
        notes += [f"What is {taken} is below zero."] * any(
            (*digest.months.charge, *digest.months.sold, *digest.months.use)
        )
        yield Drawing("months", "Month by month", " ".join(notes), partial(_draw_months, digest, digest.months, scale))
    yield Drawing("week", *_week_words(run, digest), partial(_draw_week, run, digest, scale))
    if digest.demand_mwh and digest.demand_duration != digest.residual_duration:
        note = "Below zero, the weather offers more than is needed."
        yield Drawing("duration", "How often demand is high", note, partial(_draw_duration, digest, scale))


def _colours(digest: Digest, of_stores: bool = False) -> dict[str, str]:
    """By group of plants or by other unit; or by each unit that holds energy."""
    stores = {name for name, kind in built_kinds().items() if ENERGY in kind.parts}
    technologies = {one.group or one.name: one.technology for one in digest.assets if (one.kind in stores) == of_stores}
    return dict(zip(technologies, colours_of(technologies.values()), strict=True))


def _unit(largest: float, scale: Scale, ending: str = "") -> tuple[float, str]:
    """What to multiply MW by so that an axis has short numbers, and their unit then."""
    units = ((scale.factor, scale.power), *(((1.0, "MW"),) * (scale.factor > 1)), (1e-3, "GW"), (1e-6, "TW"))
    factor, name = next(
        (choice for choice in units if largest * choice[0] < 1e4 * (10 if choice[1] == "kW" else 1)), units[-1]
    )
    return factor, name + ending


def _mix(digest: Digest) -> list[tuple[Key, float]]:
    """Of demand, which what is sold is no part of. Without demand, of all that is made and bought."""
    colours, supply = _colours(digest), supply_of(digest)
    share, bought = (
        (supply.own / (supply.made or 1.0), supply.bought) if digest.demand_mwh else (1.0, digest.totals.bought[0])
    )
    sources = sorted(digest.totals.supply, key=lambda curve: -curve.values[0])
    parts = [(Key(curve.name, colours.get(curve.name, INK)), share * curve.values[0]) for curve in sources]
    if len(parts) > _MOST_IN_MIX + 1:
        rest = parts[_MOST_IN_MIX:]
        parts[_MOST_IN_MIX:] = [(Key(f"{len(rest)} others", shade(INK, 0.5)), sum(energy for _, energy in rest))]
    parts.append((Key("inflow", STORAGE), share * from_inflow(digest)))
    parts.append((Key("bought", TRADE), bought))
    parts.append((Key("unserved", ALERT), supply.unserved))
    least = _UNSEEN * max(energy for _, energy in parts)
    return [part for part in parts if part[1] > least]


def _mix_words(run: Run, digest: Digest, scale: Scale, mix: list[tuple[Key, float]]) -> Iterator[str]:
    total, sold = supply_of(digest).needed, supply_of(digest).sold
    what = "that demand and converters take" if digest.totals.use else "of demand"
    if not digest.demand_mwh:
        total, what = sum(energy for _, energy in mix), "that are made or bought"
    yield f"Of the {scale.size(total)} {scale.energy} {what} in {duration(run.cost_hours)}."
    if digest.demand_mwh and sold > _UNSEEN * total:
        has_several = len([curve for curve in digest.totals.supply if curve.values[0]]) > 1
        yield (
            f"The {scale.size(sold)} {scale.energy} that are sold are no part of it"
            + ", and are taken from each source in proportion to its output" * has_several
            + "."
        )
    if digest.curtailed_mwh > 1e-6 * total:
        yield f"A further {scale.size(digest.curtailed_mwh)} {scale.energy} that the weather offers go unused."


def _draw_mix(mix: list[tuple[Key, float]], width: float) -> Chart:
    chart, left, total = Chart(width, 0.5), 0.0, sum(energy for _, energy in mix)
    axes = chart.add_subplot()
    for key, energy in mix:
        axes.barh(0, energy / total, left=left, height=1, color=key.colour, edgecolor="white", linewidth=0.8)
        chart.keys.append(key._replace(name=f"{key.name}: {percent(energy / total)}"))
        left += energy / total
    axes.set(xlim=(0, 1), ylim=(-0.5, 0.5))
    axes.set_axis_off()
    return chart


def _layers(digest: Digest, balance: Balance) -> Iterator[tuple[Key, Floats, Floats]]:
    """Each with its lower and upper edge: what is given stacked upwards, and what is taken downwards."""
    colours = _colours(digest)
    spare = iter(colours_of([""] * len(balance.supply)))  # format 1 did not record its groups
    giving = [(Key(curve.name, colours.get(curve.name) or next(spare)), curve.values) for curve in balance.supply]
    stores = _colours(digest, of_stores=True)
    stored = next(iter(stores.values())) if len(stores) == 1 else STORAGE
    giving += [(Key("from storage", stored), balance.discharge), (Key("bought", TRADE), balance.bought)]
    giving += [(Key("unserved", ALERT), balance.unserved)]
    taking = [
        (Key("into storage", shade(stored, _PALE)), balance.charge),
        (Key("sold", shade(TRADE, _PALE)), balance.sold),
    ]
    taking += [(Key(f"into {use.name}", shade(colours.get(use.name, INK), _PALE)), use.values) for use in balance.use]
    taking += [(Key("losses in links" if digest.carrier else "line losses", shade(INK, 0.3)), balance.line_losses)]
    least = _UNSEEN * max(np.max(values, initial=0.0) for _, values in giving)
    for sign, layers in ((1, giving), (-1, taking)):
        edge = np.zeros(len(balance.demand))
        for key, values in (layer for layer in layers if max(layer[1], default=0.0) > least):
            base, edge = edge, edge + sign * np.array(values)
            yield key, base, edge


def _draw_balance(
    chart: Chart, axes: Axes, digest: Digest, balance: Balance, scale: Scale, edges: Floats | None
) -> None:
    """As steps between these edges; with none, as bars of energy."""
    layers, places = list(_layers(digest, balance)), np.arange(len(balance.demand))
    factor, unit = _unit(max((np.abs(top).max() for *_, top in layers), default=0.0), scale, "h" * (edges is None))
    axes.use_sticky_edges = False
    for key, base, top in layers:
        if edges is None:
            axes.bar(places, factor * (top - base), 0.8, factor * base, color=key.colour)
        else:
            axes.stairs(factor * top, edges, baseline=factor * base, fill=True, color=key.colour)
        chart.keys.append(key)
    if any(balance.demand):
        steps = np.arange(places.size + 1) - 0.5 if edges is None else edges
        axes.stairs(factor * np.array(balance.demand), steps, baseline=None, color=INK, linewidth=1)
        chart.keys.append(Key("demand", INK, "-"))
    axes.axhline(0, color=INK, linewidth=0.6)
    axes.set(ylabel=unit)
    axes.yaxis.set_major_formatter(thousands)


def _draw_months(digest: Digest, months: Balance, scale: Scale, width: float) -> Chart:
    chart, (axes,) = panels([""], width)
    _draw_balance(chart, axes, digest, months, scale, None)
    names = digest.month_names
    every = math.ceil(len(names) / (7 if chart.is_narrow else 13))
    labels, year = [], ""
    for name in names[::every]:
        if "-" in name:
            labels.append(calendar.month_abbr[int(name[-2:])] + f"\n{name[:-3]}" * (name[:-3] != year))
            year = name[:-3]
        else:
            labels.append(name.removeprefix("month "))
    axes.set_xticks(range(0, len(names), every), labels)
    axes.set(xlim=(-0.5, len(names) - 0.5), xlabel="" if year else "month")
    axes.grid(axis="x", visible=False)
    return chart


def _week_words(run: Run, digest: Digest) -> tuple[str, str]:
    first, steps = digest.week_first_step - 1, len(digest.week_demand)
    start, end = local_time(run, first), local_time(run, first + steps - 1)
    if start and end and run.inputs:
        when = f"{day(start)} to {day(end)}, in {run.inputs.timezone} time"
    else:
        when = f"From {digest.week_start or f'step {first + 1:,}'}"
    when += f", in the scenario {digest.week_scenario}" * bool(digest.week_scenario)
    when += ", all zones together" * (len(digest.zones or (run.inputs.zones if run.inputs else ())) > 1)
    if steps == run.case.steps:
        return "Step by step", f"{when}."
    first_carrier = run.digest or digest
    title = (
        "The most valuable week"
        if sum(first_carrier.week_sold) > sum(first_carrier.week_demand)
        else "The hardest week"
    )
    return title, f"{when}. In this week, what is delivered is worth most at marginal prices."


def _draw_week(run: Run, digest: Digest, scale: Scale, width: float) -> Chart:
    heights = [2.8, *[1.1] * bool(digest.week_prices), *[1.1] * bool(digest.week_levels)]
    chart, hours = Chart(width, sum(heights) + 0.3), np.arange(len(digest.week_demand) + 1) * run.case.step_hours
    rows = list(chart.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0])
    _draw_balance(chart, rows[0], digest, digest.week, scale, hours)
    for curve, (colour, dashes) in zip(digest.week_prices, _PRICES, strict=False):
        rows[1].stairs(np.array(curve.values) / scale.factor, hours, baseline=None, color=colour, linestyle=dashes)
        rows[1].set(ylabel=f"price,\n{label(run.case.currency, 8)}/{scale.energy}")
        rows[1].yaxis.set_major_formatter(thousands)
        chart.keys.append(Key(curve.name if "price" in curve.name else f"{curve.name} price", colour, dashes))
    stores = _colours(digest, of_stores=True)
    for curve in digest.week_levels:
        rows[-1].plot(hours, 100 * np.array(curve.values), color=stores[curve.name], linewidth=1.3)
        rows[-1].set(ylabel="storage,\n% full", ylim=(-5, 105), yticks=[0, 50, 100])
        chart.keys.append(Key(f"{curve.name}, level", stores[curve.name], "-"))
    _mark_days(chart, rows[-1], run, digest, float(hours[-1]))
    chart.align_ylabels()
    return chart


def _mark_days(chart: Chart, axes: Axes, run: Run, digest: Digest, hours: float) -> None:
    """A line at each local midnight, and the day's name between two."""
    axes.set(xlim=(0, hours))
    first, step = digest.week_first_step - 1, run.case.step_hours
    times = [time for number in range(len(digest.week_demand)) if (time := local_time(run, first + number))]
    if not times or hours < 48 or step > 24:
        unit = 24 if hours >= 48 else 1
        axes.xaxis.set_major_formatter(lambda value, _: f"{value / unit:,.4g}")
        if 48 <= hours <= 240:
            axes.set_xticks(np.arange(0, hours + 1, 24))
        axes.set(
            xlabel=f"{'days' if unit > 1 else 'hours'} from {f'{times[0]:%Y-%m-%d %H:%M}' if times else 'its start'}"
        )
        return
    days = {time.date(): number for number, time in reversed(list(enumerate(times)))}
    starts = sorted(days.values())
    edges = np.append(starts, len(times)) * step
    names = [f"{times[n]:%a}\n{times[n].day}" + f" {times[n]:%b}" * (not chart.is_narrow) for n in starts]
    axes.set_xticks(edges, [""] * edges.size)
    axes.set_xticks((edges[1:] + edges[:-1]) / 2, names, minor=True)
    for panel in chart.axes:
        panel.tick_params(axis="x", which="minor", length=0)


def _draw_duration(digest: Digest, scale: Scale, width: float) -> Chart:
    chart, (axes,) = panels([""], width, 2.4)
    factor, unit = _unit(max(digest.demand_duration[0], -digest.residual_duration[-1]), scale)
    keys = Key("demand", INK, "-"), Key("demand, less what the weather offers", SERIES[8], "--")
    for key, values in zip(keys, (digest.demand_duration, digest.residual_duration), strict=True):
        axes.plot(np.linspace(0, 100, len(values)), factor * np.array(values), color=key.colour, linestyle=key.dashes)
    chart.keys += keys
    axes.axhline(0, color=INK, linewidth=0.6)
    axes.set(xlabel="share of the time above this level, %", ylabel=unit, xlim=(0, 100))
    axes.yaxis.set_major_formatter(thousands)
    return chart


def _draw_bounds(run: Run, width: float) -> Chart:
    chart, (axes,) = panels([""], width, 2.1)
    draw_bounds(chart, axes, run.result, run.case.currency)
    return chart
