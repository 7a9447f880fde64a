"""What a notebook shows of results, and the pages' figures as matplotlib's own objects."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from vppbench.base.errors import InputError, wrong_type
from vppbench.report.bills import bill_tables, bill_words
from vppbench.report.ladder_tables import ladder_tables, ladder_words
from vppbench.report.money import cost_table, returns_table, saving_words
from vppbench.report.page import Text, fragment_html, warned
from vppbench.report.plan_tables import balance_tables, running_tables, size_tables
from vppbench.report.scale import Scale
from vppbench.report.sites import site_tables
from vppbench.report.study_tables import (
    costs_side_by_side,
    evaluation_tables,
    evaluation_words,
    ranges_table,
    sizes_side_by_side,
    sweep_table,
    sweep_warnings,
)
from vppbench.report.words import OUTCOMES, certificate, foresight_words
from vppbench.results.result import Result, seal_of
from vppbench.runs.run import Run
from vppbench.runs.save import make_run
from vppbench.studies.bill import Bill
from vppbench.studies.evaluate import Evaluation
from vppbench.studies.ranges import Ranges
from vppbench.studies.sweep import Sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def figures(of: Result | Run | Evaluation | Sweep) -> "dict[str, Figure]":
    """The figures of its page by name, and that of its bounds. Of a result that was stored, give its Run."""
    from vppbench.report.drawing import WIDE, Drawing, style
    from vppbench.report.plan import plan_page
    from vppbench.report.plan_figures import bounds_drawing
    from vppbench.report.sweep_page import sweep_page

    of = of.result if isinstance(of, Evaluation) else of
    if not isinstance(source := _run_of(of) if isinstance(of, Result) else of, Run | Sweep):
        stored = "of: this result no longer has its case; give its Run, which load_run returns"
        raise InputError(stored if isinstance(of, Result) else wrong_type("of", of, "a Result, a Run or a Sweep"))
    page = plan_page(source) if isinstance(source, Run) else sweep_page(source.runs)
    drawings = [*page.of_kind(Drawing), bounds_drawing(source) if isinstance(source, Run) else None]
    with style(page.names):
        return {name: one.draw(WIDE).with_legend() for name, one in {one.name: one for one in drawings if one}.items()}


def html_of(shown: Result | Run | Evaluation | Sweep | Ranges | Bill) -> str:
    if isinstance(shown, Bill):
        peak = max(month["peak_mw"] for bill in shown.markets.values() for month in bill["months"].values())
        return fragment_html([*warned(shown.warnings), *bill_tables(shown, Scale.at(peak)), Text(bill_words(shown))])
    if isinstance(shown, Result):
        return _result_html(shown)
    if isinstance(shown, Run):
        return _run_html(shown)
    if isinstance(shown, Evaluation):
        return _evaluation_html(shown)
    if isinstance(shown, Sweep):
        return _sweep_html(shown.runs)
    return _ranges_html(shown)


def _result_html(result: Result) -> str:
    if run := _run_of(result):
        return _run_html(run)
    tables = sizes_side_by_side([result], [""], Scale.of(result)), costs_side_by_side([result], [""], "Cost")
    return fragment_html([*_verdict(result, ""), *tables * math.isfinite(result.investment_cost), *_foresight(result)])


def _run_html(run: Run) -> str:
    scale, blocks = Scale.of(run), list[object](_verdict(run.result, run.case.currency))
    if run.digest:
        blocks += [Text(" ".join([*saving_words(run, scale), *ladder_words(run)])), *ladder_tables(run)]
        blocks += [*size_tables(run, scale), *site_tables(run, scale), cost_table(run, scale)]
        blocks += [returns_table(run), *balance_tables(run, scale), *running_tables(run, scale)]
    return fragment_html(blocks)


def _evaluation_html(found: Evaluation) -> str:
    currency, scale = _currency(found.best), Scale.of(found.result, found.best)
    words, tables = Text(evaluation_words(found, currency)), evaluation_tables(found, scale, currency)
    return fragment_html([words, *warned(found.result.warnings), *tables, *_foresight(found.result, found.best)])


def _sweep_html(runs: Sequence[Run]) -> str:
    return fragment_html([sweep_table(runs, Scale.of(*runs)), *warned(sweep_warnings(runs))])


def _ranges_html(found: Ranges) -> str:
    return fragment_html([ranges_table(found, Scale.of(found.best), _currency(found.best)), *warned(found.warnings)])


def _foresight(*results: Result) -> list[Text]:
    words = foresight_words(result for result in results if result.builds_storage)
    return [Text(words, "note")] * bool(words)


def _run_of(result: Result) -> Run | None:
    """None if it has lost its case, or is no longer the one that was proven."""
    try:
        return make_run(seal.case, result) if (seal := seal_of(result)) and seal.case else None
    except InputError:
        return None


def _currency(result: Result) -> str:
    return seal.case.currency if (seal := seal_of(result)) and seal.case else ""


def _verdict(result: Result, currency: str) -> Iterator[Text]:
    outcome = f"{result.method} {OUTCOMES.get(result.status, f'ended as {result.status}')}."
    yield Text(f"{outcome} {certificate(result, currency)}" if math.isfinite(result.lower_bound) else outcome)
    yield from warned(result.warnings)
