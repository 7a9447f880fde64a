"""A converter: one size, and one flow that takes from a zone and gives to one or two others."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.tables import quantities
from vppbench.units import technology
from vppbench.units.columns import (
    WEAR,
    ColumnType,
    Depreciation,
    End,
    Grant,
    Lifetime,
    Megawatts,
    Profile,
    Rule,
    UnitSize,
    VaryingEmissions,
    Zone,
    price_column,
)
from vppbench.units.flows import Share
from vppbench.units.line import Link, LinkCost, LinkFixedCost
from vppbench.units.statement import Conditions, Price, Statement
from vppbench.units.unit import Fault, Labels, Ran

_ABOVE_ZERO = Rule(lambda value: value > 0, "must be above 0 (write 90% as 0.9)")
_YIELD = ColumnType(quantities.SHARE, rule=_ABOVE_ZERO, series="efficiency")
# No heat pump gives this many MWh for one.
HIGHEST_LIKELY_EFFICIENCY = 15


@dataclass(frozen=True)
class Converter(Link):
    """A heat pump, boiler, CHP plant, electrolyser, inverter or one-way link.

    For each MWh from `from_zone`, it gives `efficiency` MWh to `to_zone`, and `second_efficiency` MWh to
    `second_zone`. Its size, `operating_cost` and `emissions` refer to that first output, or to the input if `rated` is
    "input". An efficiency, the cost and the emissions may each name one of the case's `prices`, and `profile` is the
    share of its size that can run. With no `investment_cost`, none can be built.
    """

    from_zone: End
    to_zone: End
    efficiency: Annotated[Price, _YIELD] = 1.0
    investment_cost: LinkCost = None
    operating_cost: Annotated[Price, price_column(WEAR)] = 0.0
    min_capacity: Megawatts = 0.0
    max_capacity: Megawatts = math.inf
    existing_capacity: Megawatts = 0.0
    profile: Profile = None
    second_zone: Zone = None
    second_efficiency: Annotated[Price | None, _YIELD] = None
    rated: Annotated[str, ColumnType(choices=("output", "input"))] = "output"
    emissions: VaryingEmissions = 0.0
    lifetime: Lifetime = None
    fixed_cost: LinkFixedCost = 0.0
    grant: Grant = 0.0
    depreciation: Depreciation = None
    unit_size: UnitSize = 0.0

    kind = "converter"
    table = result_key = "converters"
    labels = Labels(
        "Converters",
        "converter",
        "converted",
        "Sizes and energy are of the first output, or of the input for one that is rated so. Energy is for {duration}.",
    )
    telling = ("second_zone", "second_efficiency", "rated")
    is_one_way = True
    signs = ("from_zone|to_zone",)

    def state(self, model: Statement) -> None:
        """Its flow is the one that it is rated by."""
        conditions, shape = model.conditions, model.shape_of(self.profile)
        taken, given, second = self._shares(conditions)
        if not np.all(taken):  # rated by an output that it has none of in some steps
            available = 1.0 if self.profile is None else conditions.profiles[self.profile]
            shape = model.add_shape(available * np.not_equal(taken, 0))
        enters: dict[int, Share] = {model.row_of(self.from_zone): -taken, model.row_of(self.to_zone): given}
        if self.second_zone is not None:
            row = model.row_of(self.second_zone)
            enters[row] = enters.get(row, 0.0) + second
        cost, emissions = conditions.rate(self.operating_cost), conditions.rate(self.emissions)
        model.add_flow("converted", enters, self.add_limit(model, shape), cost, emissions)

    def _shares(self, conditions: Conditions) -> tuple[Share, Share, Share]:
        """The input and the two outputs, for a MW of its flow."""
        first, second = (conditions.rate(efficiency).values for efficiency in (self.efficiency, self.second_efficiency))
        if self.rated == "input":
            return 1.0, first, second
        taken = np.divide(1.0, first, out=np.zeros(np.shape(first)), where=first > 0)[()]
        return taken, 1.0, second * taken

    def dispatch_columns(self, ran: Ran) -> Mapping[str, Floats]:
        words = ["input", "delivered", "second_delivered"][: 2 + (self.second_zone is not None)]
        return {
            word: share * ran.flows["converted"]
            for word, share in zip(words, self._shares(ran.conditions), strict=False)
        }

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.second_zone is not None and self.second_efficiency is None:
            yield "second_zone", "needs a second_efficiency, the MWh that it gets for each MWh in"
        if self.second_zone == self.from_zone:
            yield "second_zone", "is its from_zone too; count what comes back in the efficiency instead"
        if self.second_zone is None and self.second_efficiency is not None:
            yield "second_efficiency", "needs a second_zone to give to"

    def suspect_columns(self) -> Iterator[Fault]:
        yield from super().suspect_columns()
        for key in ("efficiency", "second_efficiency"):
            if isinstance(value := getattr(self, key), float) and value > HIGHEST_LIKELY_EFFICIENCY:
                yield key, f"gives {value:g} MWh for each MWh in; is it in percent? Then write '{value:g}%'"

    def technology(self, conditions: Conditions) -> str:
        return technology.of_converter(self.name)
