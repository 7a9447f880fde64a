"""`solve`, `tsa`, `benders`, `interior` and `full-scale`: the methods, behind the same options and output."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

import vppbench
from vppbench.base.settings import Recipe, Settings
from vppbench.base.status import Status
from vppbench.cli.options import (
    AIMING,
    PATH,
    RECIPE_OPTIONS,
    Exit,
    dispatch_option,
    json_option,
    options,
    scheduler_option,
    settings_of,
    store_option,
)

if TYPE_CHECKING:
    from vppbench.case.case import Case


def _method(name: str, summary: str, *own_options: str) -> click.Command:
    @click.command(
        name, help=f"{summary}\n\nCASE is a folder or its case.toml. With none, the paper's instance is built."
    )
    @click.argument("case", type=PATH, required=False)
    @options(
        "gap",
        "gap_abs",
        "time_limit",
        "solver",
        "seed",
        "threads",
        *own_options,
        "proof",
        gap=AIMING if name == "solve" else {},
        clusterer={"type": str, "metavar": "NAME"},
    )
    @(scheduler_option if name == "solve" else options())
    @store_option
    @dispatch_option
    @json_option
    @options(*RECIPE_OPTIONS)
    def command(case: Path | None, out: Path, dispatch: Path | None, as_json: bool, **chosen: Any) -> Exit:
        recipe = Recipe(seed=chosen["seed"], **{key: chosen.pop(key) for key in RECIPE_OPTIONS})
        scheduler = chosen.pop("scheduler", None)
        settings = settings_of(chosen)
        if settings.clusterer == "adaptive" and (settings.features, settings.alpha) != (
            Settings.features,
            Settings.alpha,
        ):
            click.echo("Warning: the adaptive clusterer does not use --features or --alpha", err=True)
        return _run(name, _case(case, recipe), settings, out, dispatch, as_json, scheduler)

    return command


def _case(path: Path | None, recipe: Recipe) -> "Case":
    if path is None:
        return vppbench.generate(recipe)
    for name in RECIPE_OPTIONS:
        if click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT:
            raise click.UsageError(f"--{name.replace('_', '-')} shapes the paper's instance, so it takes no CASE")
    return vppbench.load_case(path)


def _run(
    method: str,
    case: "Case",
    settings: Settings,
    out: Path,
    dispatch: Path | None,
    as_json: bool,
    scheduler: str | None,
) -> Exit:
    from vppbench.cli import terminal
    from vppbench.cli.outcome import hand_over, keep, prepare, show_run
    from vppbench.methods.choice import best_method
    from vppbench.model.fleet import Fleet
    from vppbench.results.case_warnings import case_warnings
    from vppbench.results.solve import run_method

    fleet = Fleet(case)
    prepare(case, out, dispatch, fleet)
    if method == "solve":
        terminal.say("Using {}: {}.".format(*best_method(fleet)), err=True)
    del fleet
    with terminal.progress() as progress, redirect_stdout(sys.stderr):  # a user's clusterer may print
        result = run_method(method, case, settings, progress, scheduler=scheduler)
        run, problems = keep(case, result, out)
    terminal.warn(result.warnings, unless_among=case_warnings(case))
    problems += hand_over(case, run, dispatch, lambda: show_run(run, as_json))
    for problem in problems:
        terminal.say(f"Error: {problem}", err=True)
    if problems:
        return Exit.FAILED
    return Exit.DONE if result.status is Status.CONVERGED else Exit.STOPPED


COMMANDS = (
    _method("solve", "Find a certified plan with the best method for the case.", "max_iterations"),
    _method(
        "tsa",
        "Aggregate the time series, with a bounded error.",
        *("clusterer", "features", "k0", "alpha", "max_iterations", "formulation", "kmedoids_backend"),
    ),
    _method("benders", "Decompose into a plan and its dispatch; suits storage.", "max_iterations"),
    _method("interior", "Solve the whole model by interior points; suits lines and several stores.", "max_iterations"),
    _method("full-scale", "Solve the model over every step at once.", "formulation"),
)
