"""What a backtest adds to a plan's words and tables: the ladder, and where foresight gains."""

from collections.abc import Iterator
from typing import NamedTuple

from vppbench.report.table import TextTable
from vppbench.report.words import CONTROLLERS, alike, amount, duration, percent, period
from vppbench.results.ladder import Backtest, Rung
from vppbench.runs.run import Run

# Of the cost: a smaller difference is rounding, or within the gap that `solve` aims for.
_SAME = 1e-4


class Way(NamedTuple):
    """A rung as it is shown. `key` is the ladder's, or else `nothing` or `best`."""

    key: str
    name: str
    cost: float


def ways(run: Run, record: Backtest) -> list[Way]:
    """From nothing built, if a saving counts from that, to the best plan with foresight."""
    found, ladder = run.result.appraisal, record.ladder
    names = {"no_storage": "best plan with no new storage", "before_resizing": "the plan before resizing"}
    names |= {key: f"this plan, {CONTROLLERS[key]}" for key in ("self-consumption", "forecast")}
    names |= {"foresight": "this plan, with foresight"}
    shown = [Way(key, name, ladder[key].cost) for key, name in names.items() if key in ladder]
    if found and found.saving is not None:
        shown.insert(0, Way("nothing", "nothing built", run.result.upper_bound + found.saving))
    if ladder["foresight"].cost - record.best_cost > _SAME * abs(record.best_cost):
        shown.append(Way("best", "best plan, with foresight", record.best_cost))
    return shown


def share_kept(run: Run, record: Backtest, cost: float) -> float | None:
    """Of what the best plan saves with foresight. None if that is nothing, or not known."""
    first, *_, last = ways(run, record)
    if first.key != "nothing" or first.cost - last.cost <= _SAME * abs(last.cost):
        return None
    return (first.cost - cost) / (first.cost - last.cost)


def ladder_tables(run: Run) -> list[TextTable]:
    """None for a run that is no backtest."""
    if not (record := run.result.backtest):
        return []
    return [_ladder(run, record), *filter(None, [_differences(run, record)])]


def _ladder(run: Run, record: Backtest) -> TextTable:
    shown, currency = ways(run, record), run.case.currency
    show, shares = alike(way.cost for way in shown), [share_kept(run, record, way.cost) for way in shown]
    columns: dict[str, list[str]] = {
        "": [way.name for way in shown],
        f"cost, {currency}": [show(way.cost) for way in shown],
        f"saving, {currency}": [show(shown[0].cost - way.cost) for way in shown if shown[0].key == "nothing"],
        "share": [percent(share, 3) for share in shares if share is not None],
    }
    notes = [f"Costs are for {duration(run.cost_hours)}, with the charge for what is built."]
    if {"no_storage", "before_resizing"} & set(record.ladder):
        notes.append(f"Where a row does not say, the {CONTROLLERS[record.controller]} runs it.")
    notes += ["The rule serves flexible loads as early as it can."] * bool(run.result.loads)
    notes += ["A negative cost is a profit."] * any(way.cost < 0 for way in shown)
    row = [way.key for way in shown].index(record.controller)
    bold = {(row, column) for column in range(sum(map(bool, columns.values())))}
    return TextTable.of("From nothing built to foresight", columns, " ".join(notes), bold=bold)


def _parts(rung: Rung) -> dict[str, float]:
    others = {"lost load": rung.lost_load_cost, "risk premium": rung.risk_premium}
    energy = rung.cost - rung.demand_charges - sum(others.values())
    return {"peaks": rung.demand_charges, "energy": energy, **others, "total": rung.cost}


def _differences(run: Run, record: Backtest) -> TextTable | None:
    best, rounding = _parts(record.ladder["foresight"]), 1e-9 * abs(run.result.upper_bound)
    more = {
        name: {part: cost - best[part] for part, cost in _parts(record.ladder[key]).items()}
        for key, name in CONTROLLERS.items()
        if key in record.ladder
    }
    parts = [part for part in best if part == "total" or any(abs(one[part]) > rounding for one in more.values())]
    if len(parts) == 1:
        return None
    show = alike(cost for one in more.values() for cost in one.values())
    columns: dict[str, list[str]] = {"": parts}
    columns |= {f"{name}, {run.case.currency}": [show(one[part]) for part in parts] for name, one in more.items()}
    note = "What this plan costs more than with foresight. Peaks are demand charges; energy is trade and running costs."
    bold = {(len(parts) - 1, column) for column in range(len(columns))}
    return TextTable.of("Where the difference arises", columns, note, bold=bold)


def ladder_words(run: Run) -> Iterator[str]:
    """What its storage is worth, and how it was resized. Nothing for a run that is no backtest."""
    if not (record := run.result.backtest):
        return
    gain = record.ladder["no_storage"].cost - run.result.upper_bound if "no_storage" in record.ladder else 0.0
    money = f"{amount(abs(gain))} {run.case.currency} {period(run.cost_hours)}"
    if run.result.builds_storage and gain > 0:
        yield f"The new storage pays: against the best plan without it, this one saves {money}."
    elif run.result.builds_storage:
        yield f"The new storage does not pay: against this plan, the best one without it saves {money}."
    if record.plans_tried:
        yield (
            f"These sizes did best of {record.plans_tried} that were tried. They were chosen on the same series that "
            "they are scored on, so expect less in another year."
        )
    elif run.result.builds_storage:
        yield "Other sizes may do better without foresight; --resize looks for them."


def controller_words(run: Run, record: Backtest) -> str:
    """What it knows, and what else the run assumes."""
    words = [f"The {CONTROLLERS[record.controller]} makes each step's moves in that step."]
    if record.controller == "forecast":
        words.append("It knows that step and those before, the calendar and the tariff, and forecasts from the past.")
        if run.result.markets and record.prices_known == "day-ahead":
            words.append("It knows any price series to the end of the day, and from 13:00 to the end of the next.")
    else:
        words.append("It stores what the site has over, and gives that back when the site lacks energy.")
    if run.result.loads and record.controller == "forecast":
        words.append("It knows a flexible load's energy and deadline once that has arrived, and serves none before.")
    elif run.result.loads:
        words.append("It serves each flexible load as early as it can.")
    words += ["Storage starts empty, and what is left at the end counts for nothing."] * run.has_storage
    words += ["Each scenario is run afresh."] * bool(run.result.scenarios)
    return " ".join(words)
