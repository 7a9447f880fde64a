"""`verify` and `report`: the commands that read stored runs."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

import vppbench
from vppbench.cli.options import PATH, Exit, json_option

if TYPE_CHECKING:
    from vppbench.runs.run import Run


@click.command("verify")
@click.argument("run", type=PATH)
@click.option("--case", type=PATH, help="Where the run's case is now, if it has moved.")
@json_option
def verify(run: Path, case: Path | None, as_json: bool) -> Exit:
    """Price a stored plan again, step by step, and check its proof.

    RUN is a run's file, or a store, for its latest run. This proves the upper bound. Of a run that was made with
    --proof it proves the lower bound too, and needs no solver.
    """
    from vppbench.cli.terminal import left_out, say, show_json
    from vppbench.report.words import amount
    from vppbench.search.iteration import CROSSING

    stored = vppbench.load_run(run, left_out)
    found = vppbench.verify(stored, vppbench.load_case(case) if case else None)
    proven = found.proven_lower_bound
    if as_json:
        is_bounded = proven is not None and math.isfinite(proven)
        proves_both = found.verified and stored.result.is_proven_in_full
        cost = found.cost if math.isfinite(found.cost) else None
        outcome: dict[str, object] = {"verified": found.verified, "cost": cost, "upper_bound": found.upper_bound}
        outcome |= {"failures": found.failures, "proves": "both_bounds" if proves_both else "upper_bound"}
        show_json(outcome | {"run": str(stored.path), "proven_lower_bound": proven if is_bounded else None})
    elif found.verified:
        say(f"Verified {stored.path}: the case is unchanged, every size is allowed, and every step balances.")
        if stored.result.backtest:
            say("These are the controller's own moves, from empty storage. Only running it again shows how it chose.")
        if stored.result.targets:
            say(f"Every target is met{' in every scenario' * bool(stored.result.scenarios)}.")
        is_less = found.cost < found.upper_bound - CROSSING * abs(found.upper_bound)
        as_stored = "which is within the stored bounds" if is_less else "as stored"
        verb = "earns" if found.cost < 0 else "costs"
        say(f"The plan {verb} {amount(abs(found.cost))} {stored.case.currency}, {as_stored}.")
        for words in _what_it_proves(stored, proven):
            say(words)
    for failure in found.failures:
        say(f"Not verified: {failure}", err=True)
    return Exit.DONE if found.verified else Exit.FAILED


def _what_it_proves(run: "Run", proven: float | None) -> Iterator[str]:
    from vppbench.report.words import amount, proof_words

    result, currency = run.result, run.case.currency
    has_saving = result.appraisal and result.appraisal.saving is not None
    if proven is None:
        if has_saving:
            yield "The cost with nothing built, the saving and the return were worked out again, and are as stored."
        yield "This proves the upper bound. It does not prove the lower bound: that takes a run with --proof."
        return
    if result.is_proven_in_full:
        better = "earns more" if result.upper_bound < 0 else "costs less"
        least = str(amount(proven, rounding=math.floor)).removeprefix("-" * (result.upper_bound < 0))
        yield f"Its proof covers every allowed plan, and none {better} than {least} {currency}."
    if has_saving:
        yield "The saving and the return follow from the stored cost with nothing built, which the proof is not about."
    yield f"This proves {proof_words(result, currency)}, without a solver."


@click.command("report")
@click.argument("sources", metavar="RUN_OR_STORE...", type=PATH, nargs=-1)
@click.option("--out", type=PATH, help="A folder, or an .html file.  [default: _report in the store]")
@click.option(
    "--xlsx",
    metavar="[FILE.xlsx]",
    is_flag=False,
    flag_value="",
    help="Also write the tables as a workbook, by default beside the page.",
)
@json_option
def report(sources: tuple[Path, ...], out: Path | None, xlsx: str | None, as_json: bool) -> None:
    """Write a run's page for planners.

    Of several runs, it sets their plans side by side. Of a sweep or a comparison, it writes its tables and figures.
    """
    from vppbench.cli.terminal import left_out, say, show_json

    if xlsx and not xlsx.lower().endswith(".xlsx") and (not sources or Path(xlsx).exists()):
        sources, xlsx = (Path(xlsx), *sources), ""  # the flag came before a run
    if not sources:
        raise click.UsageError("Missing argument 'RUN_OR_STORE'.")
    page = vppbench.write_report(sources, out, on_unreadable=left_out, xlsx=xlsx or xlsx is not None)
    written = {"report": str(page)} | ({} if xlsx is None else {"workbook": xlsx or str(page.with_suffix(".xlsx"))})
    if as_json:
        show_json(written)
    else:
        say(f"Wrote {' and '.join(written.values())}")
