"""`solve`, `tsa`, `benders`, `interior` and `full-scale`: the methods, behind the same options and output."""

import signal
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

import vppbench
from vppbench.base.settings import SOLVE_AIM, Recipe, Settings
from vppbench.base.status import Status
from vppbench.cli.options import PATH, RECIPE_OPTIONS, Exit, json_option, options

if TYPE_CHECKING:
    from vppbench.case.case import Case

_AIMING = {
    "default": None,
    "show_default": f"aims for {SOLVE_AIM:g}, and settles for {Settings.gap:g} after bounded work",
}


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
        gap=_AIMING if name == "solve" else {},
    )
    @click.option("--out", type=PATH, default="results/runs", help="The store that the run is added to.")
    @click.option("--dispatch", type=PATH, help="Also write every step's dispatch to this .csv or .parquet file.")
    @json_option
    @options(*RECIPE_OPTIONS)
    def command(case: Path | None, out: Path, dispatch: Path | None, as_json: bool, **chosen: Any) -> Exit:
        recipe = Recipe(seed=chosen["seed"], **{key: chosen.pop(key) for key in RECIPE_OPTIONS})
        if chosen["gap"] is None:
            chosen |= {"gap": Settings.gap, "aim": SOLVE_AIM}
        settings = Settings(**chosen)
        if settings.clusterer == "adaptive" and (settings.features, settings.alpha) != (
            Settings.features,
            Settings.alpha,
        ):
            click.echo("Warning: the adaptive clusterer does not use --features or --alpha", err=True)
        return _run(name, _case(case, recipe), settings, out, dispatch, as_json)

    return command


def _case(path: Path | None, recipe: Recipe) -> "Case":
    if path is None:
        return vppbench.generate(recipe)
    for name in RECIPE_OPTIONS:
        if click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT:
            raise click.UsageError(f"--{name.replace('_', '-')} shapes the paper's instance, so it takes no CASE")
    return vppbench.load_case(path)


def _run(method: str, case: "Case", settings: Settings, out: Path, dispatch: Path | None, as_json: bool) -> Exit:
    from vppbench.cli import terminal
    from vppbench.cli.outcome import hand_over, keep
    from vppbench.methods.run import best_method, run_method
    from vppbench.outputs.check import case_warnings
    from vppbench.outputs.dispatch_table import prepare_dispatch_file
    from vppbench.runs.save import prepare_store

    terminal.warn(case_warnings(case))
    if dispatch:
        prepare_dispatch_file(case, dispatch)
    prepare_store(case, out)
    if method == "solve":
        terminal.say("Using {}: {}.".format(*best_method(case)), err=True)
    with terminal.progress() as progress:
        result = run_method(method, case, settings, progress)
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # a second Ctrl-C must not lose the plan
    try:
        run, problems = keep(case, result, out)
    finally:
        signal.signal(signal.SIGINT, handler)
    terminal.warn(result.warnings)
    problems += hand_over(case, run, dispatch, as_json)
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
