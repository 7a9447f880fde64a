"""The paper's synthetic instance (its Section III)."""

import numpy as np

from vppbench.base.errors import TooLargeError, require_type
from vppbench.base.limits import MAX_UNITS, require_series_fit
from vppbench.base.settings import Recipe
from vppbench.case.case import Case
from vppbench.case.data import NamedRows
from vppbench.units.generator import Generator

THERMAL_SHARE = 0.2
THERMAL_COSTS = (40_000.0, 50.0)  # per MW, per MWh
RENEWABLE_COSTS = (30_000.0, 3.0)
MIN_CAPACITY, MAX_CAPACITY = 0.1, 1.0
VALUE_OF_LOST_LOAD = 5000.0
LOG_MEAN, LOG_DEVIATION = -1.0, 0.5


def generate(recipe: Recipe | None = None) -> Case:
    """Build the paper's instance in memory. The same recipe always gives the same case."""
    recipe = recipe or Recipe()
    require_type(recipe, Recipe, "recipe")
    if recipe.generators > MAX_UNITS:
        raise TooLargeError(f"{recipe.generators:,} generators; the limit is {MAX_UNITS:,}")
    thermal = round(THERMAL_SHARE * recipe.generators)
    renewables = [f"renewable_{i + 1}" for i in range(recipe.generators - thermal)]
    names = ["renewable"] if recipe.shared_profile else renewables
    require_series_fit("the synthetic case", recipe.periods, len(names) + 1)
    # Separate streams, so that one option does not change what the others draw.
    for_demand, for_factors, for_units = np.random.default_rng(recipe.seed).spawn(3)

    factors = np.empty((len(names), recipe.periods))
    for row in factors:
        row[:] = for_factors.lognormal(LOG_MEAN, LOG_DEVIATION, recipe.periods)
        if recipe.normalize == "minmax" and recipe.periods > 1:
            row -= row.min()
            row /= row.max()
        else:
            np.minimum(row, 1.0, out=row)

    def unit(name: str, costs: tuple[float, float], profile: str | None) -> Generator:
        spread = 1 + recipe.spread * for_units.uniform(-1, 1, 3)
        investment, operating, smallest = (spread * (*costs, MIN_CAPACITY)).tolist()
        return Generator(name, investment, operating, smallest, MAX_CAPACITY, profile=profile)

    generators = [unit(f"thermal_{i + 1}", THERMAL_COSTS, None) for i in range(thermal)]
    generators += [unit(name, RENEWABLE_COSTS, names[i % len(names)]) for i, name in enumerate(renewables)]
    return Case(
        demand=for_demand.uniform(0, recipe.generators / 3, recipe.periods),
        generators=generators,
        profiles=NamedRows(names, factors),
        value_of_lost_load=VALUE_OF_LOST_LOAD,
        investment_cost_per="horizon",
        name=recipe.label,
    ).with_origin(recipe)
