"""Every kind of unit. All else goes over this list."""

from vppbench.tables import quantities
from vppbench.tables.quantities import Measure
from vppbench.units.converter import Converter
from vppbench.units.generator import Generator
from vppbench.units.line import Line
from vppbench.units.load import Load
from vppbench.units.market import Market
from vppbench.units.reserve import Reserve
from vppbench.units.storage import Storage
from vppbench.units.unit import Built, Unit

KINDS: list[type[Unit]] = [Generator, Storage, Market, Line, Converter, Load, Reserve]

SETTING_MEASURES = {
    "value_of_lost_load": quantities.PRICE,
    "co2_price": quantities.CO2_PRICE,
    "discount_rate": quantities.YEARLY_SHARE,
    "budget": quantities.MONEY,
    "escalation": quantities.YEARLY_SHARE,
    "co2": quantities.YEARLY_TONNES,
    **dict.fromkeys(("unserved_share", "import_share", "alpha", "weight", "tax_rate"), quantities.SHARE),
}
"""Of the keys of a case that belong to no unit."""


def built_kinds() -> dict[str, type[Built]]:
    """By their `kind`."""
    return {kind.kind: kind for kind in KINDS if issubclass(kind, Built)}


def measure_named(name: str) -> Measure | None:
    """Of a setting or a column. Columns of one name measure the same in every table."""
    columns = (kind.columns()[name].measure for kind in KINDS if name in kind.columns())
    return SETTING_MEASURES.get(name) or next(columns, None)
