"""The page of several runs: a comparison of methods, or plans side by side with their timings after them."""

from collections.abc import Sequence

from vppbench.report.comparison_figures import comparison_drawings
from vppbench.report.comparison_tables import comparison_tables
from vppbench.report.page import Facts, Page, Section, Text, provenance
from vppbench.report.plans_page import plan_sections
from vppbench.report.words import counted
from vppbench.runs.groups import Group
from vppbench.runs.run import Run


def comparison_page(runs: Sequence[Run], groups: Sequence[Group]) -> Page:
    shown, plans = [run for group in groups for run in group.runs], [run for run in runs if not run.cell]
    words = "Seconds are each method's own wall time, without imports or reading files."
    if superseded := len(runs) - len(shown):
        words += f" This leaves out {counted(superseded, 'older run')}, from before a case, setting or version changed."
    is_of_methods = len(plans) < 2 or len({run.label for run in plans} - {"evaluate"}) > 1
    timings = [*comparison_tables(groups), *(comparison_drawings(groups) if is_of_methods else ())]
    made = Section("How this was made", [Facts(provenance([*plans, *shown]))])
    names = [name for group in groups for name in (group.instance, group.label, group.runs[0].case.currency)]
    if len(plans) > 1:
        sections = [*plan_sections(plans), Section("How long they took", [Text(words, "note"), *timings]), made]
        return Page("Plans side by side", f"{counted(len(plans), 'run')}.", sections, names)
    latest = max(shown, key=lambda run: run.created)
    return Page(latest.cell.title if latest.cell else "Stored runs", words, [Section("", timings), made], names, True)
