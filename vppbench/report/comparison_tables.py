"""A comparison's tables: the paper's Table I, and every cell's figures."""

import math
import statistics
from collections.abc import Sequence
from typing import Any, get_args

from vppbench.base.settings import Method
from vppbench.base.status import Status
from vppbench.report.table import TextTable
from vppbench.report.words import Cell, amount, at_most, percent
from vppbench.runs.groups import FINISHED, Group, best_solver
from vppbench.search.iteration import PHASES


def comparison_tables(groups: Sequence[Group]) -> list[TextTable]:
    references: list[str | None] = list(dict.fromkeys(group.label for group in groups if group.is_reference))
    times = [_times(groups, label) for label in references or [None]]
    return [*_best_solvers(groups), *times, _details(groups), *_peers(groups)]


def _seconds(group: Group, reference: Group | None) -> Cell:
    seconds, against = amount(group.median_seconds, 3), _against(group, reference)
    if group.status in FINISHED:
        return Cell(seconds, seconds.value, against)
    return Cell(f"> {seconds}" if group.status is Status.TIME_LIMIT else group.status.replace("_", " "), None, against)


def _against(group: Group, reference: Group | None) -> str:
    """The paper's percent. Past -90% that says little, so the factor follows."""
    if reference is None or reference is group or reference.runs[0].result.solver != group.runs[0].result.solver:
        return ""
    factor = reference.median_seconds / max(group.median_seconds, 1e-9)
    if group.status in FINISHED and reference.status is Status.TIME_LIMIT:
        return f"at least {amount(factor, 3)}x as fast"
    if group.status is Status.TIME_LIMIT and reference.status in FINISHED:
        return f"at least {1 / factor - 1:+,.0%}"
    if group.status not in FINISHED or reference.status not in FINISHED:
        return ""
    if factor < 0.1:
        return f"{amount(1 / factor, 3)}x the time"
    digits = min(4, max(0, math.floor(math.log10(factor))))
    return f"{1 / factor - 1:+.{digits}%}" + f", {amount(factor, 3)}x" * (factor > 10)


def _on_machines(groups: Sequence[Group]) -> str:
    """A warning beside ratios whose two sides may have been timed on different machines."""
    processors = sorted({run.machine.get("processor", "") for group in groups for run in group.runs} - {""})
    if len(processors) < 2:
        return ""
    return f" These runs are from different processors ({'; '.join(processors)}), so some ratios are not side by side."


def _times(groups: Sequence[Group], reference: str | None) -> TextTable:
    cells = {(group.instance, group.label): group for group in groups}
    instances = list(dict.fromkeys(group.instance for group in groups if reference in (None, group.label)))
    shown = [g for g in groups if g.instance in instances and (g.label == reference or not g.is_reference)]
    shown.sort(key=lambda group: (group.label != reference, cell.column if (cell := group.runs[-1].cell) else 0))
    labels = list(dict.fromkeys(group.label for group in shown))
    rows, bold = [], set()
    for row, instance in enumerate(instances):
        in_row = [cells.get((instance, label)) for label in labels]
        base = cells.get((instance, reference or ""))
        rows.append([instance, *(_seconds(group, base) if group else "" for group in in_row)])
        certified = [g for g in in_row if g and g is not base and g.status is Status.CONVERGED]
        if len(certified) > 1:
            bold.add((row, 1 + in_row.index(min(certified, key=lambda group: group.median_seconds))))
    title = "Seconds" + (f", against {reference}" if reference else "")
    note = "Medians" + f", each with its change against {reference}." * bool(reference) + "." * (not reference)
    note += " In bold, the fastest other method that reached its gap." * bool(bold)
    return TextTable(title, ["instance", *labels], rows, note + _on_machines(groups), bold)


def _best_solvers(groups: Sequence[Group]) -> list[TextTable]:
    rows = [
        [group.instance, group.label, best.label, _seconds(best, None), _seconds(group, best)]
        for group in groups
        if group.runs[0].result.method in get_args(Method) and (best := best_solver(groups, group.instance))
    ]
    header = ["instance", "method", "best solver", "its seconds", "seconds"]
    note = "The best is the fastest that was right, on the same model without minimum sizes." + _on_machines(groups)
    return [TextTable("Against the best solver", header, rows, note, text_columns=3, key_columns=2)] * bool(rows)


def all_figures(groups: Sequence[Group]) -> list[dict[str, Any]]:
    """One row for each group, for CSV and JSON, with Table I's percent against each reference."""
    references = {(group.instance, group.label): group for group in groups if group.is_reference}
    rows = [_figures(group) for group in groups]
    for label in dict.fromkeys(label for _, label in references):
        for row, group in zip(rows, groups, strict=True):
            base = references.get((group.instance, label))
            change = None
            if base and base.status in FINISHED and group.status in FINISHED:
                change = 100 * (group.median_seconds / base.median_seconds - 1)
            row[f"percent against {label}"] = change
    return rows


def _figures(group: Group) -> dict[str, Any]:
    """Medians over seeds and repeats, except for the worst gap and the largest memory."""
    results = [run.result for run in group.runs]
    cells = [run.cell for run in group.runs if run.cell]
    figures = {
        "instance": group.instance,
        "method": group.label,
        "solver": results[0].solver,
        "status": group.status.value,
        "runs": len(results),
        "seconds": group.median_seconds,
        "seconds_min": min(group.seconds),
        "seconds_max": max(group.seconds),
        "cpu_seconds": group.median(lambda run: run.cell.cpu_seconds if run.cell else None),
        **{
            f"{phase}_seconds": statistics.median(sum(i.phases[phase] for i in r.history) for r in results)
            for phase in PHASES
        },
        "lower_bound": group.median(lambda run: run.result.lower_bound),
        "upper_bound": group.median(lambda run: run.result.upper_bound),
        "gap": max(result.gap for result in results),
        "iterations": group.median(lambda run: run.result.iterations or None),
        "clusters": group.median(lambda run: run.result.clusters or None),
        "peak_memory": max((cell.peak_memory or 0 for cell in cells), default=0) or None,
        "plan_cost": group.median(lambda run: run.cell.plan_cost if run.cell else None),
        "message": next((cell.message for cell in cells if cell.message), ""),
    }
    return {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in figures.items()}


def _details(groups: Sequence[Group]) -> TextTable:
    rows, notes = [], []
    for group in groups:
        values = _figures(group)
        has_time = group.status not in (Status.OUT_OF_MEMORY, Status.LICENCE_REFUSED, Status.CRASHED)
        seconds = amount(values["seconds"], 3)
        spread = f"{amount(values['seconds_min'], 3)} to {amount(values['seconds_max'], 3)}"
        rows.append(
            [
                *(group.instance, group.label, group.status.replace("_", " "), amount(values["runs"], 1)),
                Cell(seconds, seconds.value, spread * (values["runs"] > 1)) if has_time else "-",
                "-" if values["gap"] is None else at_most(values["gap"]),
                *(amount(values[name], 1) for name in ("iterations", "clusters")),
                amount(values["peak_memory"] and values["peak_memory"] / 1e6, 1),
            ]
        )
        notes += [f"{group.instance}, {group.label}: {values['message']}."] * bool(values["message"])
    header = ["instance", "method", "status", "runs", "seconds", "gap", "iterations", "clusters", "MB"]
    note = "Medians, with the spread of the seconds, the worst gap, and the largest peak memory of the whole process."
    return TextTable("Every cell", header, rows, " ".join([note, *notes]), text_columns=3, key_columns=2)


def _peers(groups: Sequence[Group]) -> list[TextTable]:
    """Each plan's cost on the full series, and how far that is above the least of those at full resolution."""
    costs = [(group, cost) for group in groups if (cost := _figures(group)["plan_cost"]) is not None]
    exact = [
        (other, cost) for other, cost in costs if other.runs[0].result.method != "tsam" and other.status in FINISHED
    ]
    rows = []
    for group, cost in costs:
        case, own = group.runs[0].case.fingerprint, _figures(group)
        least = min((figure for other, figure in exact if other.runs[0].case.fingerprint == case), default=0.0)
        broken = group.median(lambda run: run.cell.broken_rules if run.cell else None)
        figures = amount(own["seconds"], 3), amount(own["peak_memory"] / 1e6, 1), amount(cost)
        error = percent((cost - least) / abs(least) if least else None)
        rows.append([group.instance, group.label, *figures, error, amount(broken, 1)])
    header = ["instance", "peer", "seconds", "MB", "plan's cost", "true error", "sizes below minimum"]
    note = (
        "The peers have no zero-or-minimum size, so they solve the easier problem without them. The true error "
        "is against the best plan for that problem that one of them found at full resolution."
    )
    return [
        TextTable("The peers' plans, priced on the full series", header, rows, note, text_columns=2, key_columns=2)
    ] * bool(rows)
