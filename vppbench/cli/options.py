"""Options that several commands share, and the exit codes."""

from collections.abc import Callable
from dataclasses import fields
from enum import IntEnum
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import click

from vppbench.base.settings import SOLVE_AIM, ClustererName, Recipe, Settings

PATH = click.Path(path_type=Path)

_HELP = {
    "gap": "Stop once (upper - lower) / |upper| is at most this; 0.01 is 1%.",
    "gap_abs": "Also stop once upper - lower is at most this cost.",
    "time_limit": "Stop after this many seconds, keeping the best plan.",
    "solver": "auto is Gurobi where its licence has no size limit, else HiGHS.",
    "seed": "Seed of everything random.",
    "threads": "Threads to use.  [default: all cores]",
    "max_iterations": "Stop after this many iterations.",
    "formulation": "One output for each distinct operating cost, or, as in the paper, for each generator.",
    "clusterer": f"How steps are grouped: {', '.join(get_args(ClustererName))}, or the module:name of your own.",
    "features": "What a classical clusterer sees of each step.",
    "k0": "Clusters to start with; adaptive takes at most this many.",
    "alpha": "A classical clusterer adds max(1, floor(alpha * gap)) clusters in each iteration.",
    "kmedoids_backend": "The library behind kmedoids.",
    "proof": "Store what lets verify prove both bounds, without a solver.",
    "periods": "Hours of the paper's instance.",
    "generators": "Generators of the paper's instance.",
    "normalize": "How its capacity factors are brought into [0, 1].",
    "shared_profile": "One series for all its renewables.",
    "spread": "Each of its units gets its own costs and minimum size, within plus or minus this share.",
}
RECIPE_OPTIONS = ("periods", "generators", "normalize", "shared_profile", "spread")
SOLVE_OPTIONS = ("gap", "gap_abs", "time_limit", "solver", "seed", "threads", "max_iterations")
AIMING = {
    "default": None,
    "show_default": f"aims for {SOLVE_AIM:g}, and settles for {Settings.gap:g} after bounded work",
}


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    STOPPED = 3


def options(*names: str, **instead: dict[str, Any]) -> Callable[[Any], Any]:
    """An option for each of these fields of Settings or Recipe, with the field's type and default.

    `instead` replaces some of an option's attributes.
    """
    known = {field.name: field for field in (*fields(Recipe), *fields(Settings))}

    def decorate(command: Any) -> Any:
        for field in (known[name] for name in reversed(names)):
            kind: Any = (get_args(field.type) or [field.type])[0]
            if get_origin(field.type) is Literal:
                kind = click.Choice(get_args(field.type))
            look: dict[str, Any] = {"is_flag": True} if kind is bool else {"type": kind, "default": field.default}
            look |= {"help": _HELP[field.name]} | instead.get(field.name, {})
            command = click.option("--" + field.name.replace("_", "-"), **look)(command)
        return command

    return decorate


def settings_of(chosen: dict[str, Any]) -> Settings:
    """With no gap, those that aim as `solve` does."""
    aiming: dict[str, Any] = {"gap": Settings.gap, "aim": SOLVE_AIM} if chosen["gap"] is None else {}
    return Settings(**chosen | aiming)


def _note_debug(context: click.Context, _: object, is_set: bool) -> None:
    if is_set:
        context.ensure_object(set).add("debug")


debug_option = click.option(
    "--debug", is_flag=True, expose_value=False, callback=_note_debug, help="Show a traceback on errors."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else, on stdout.")
store_option = click.option("--out", type=PATH, default="results/runs", help="The store that the run is added to.")
dispatch_option = click.option(
    "--dispatch", type=PATH, help="Also write every step's dispatch to this .csv or .parquet file."
)
scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
force_option = click.option("--force", is_flag=True, help="Replace a case that is already in DIR.")
