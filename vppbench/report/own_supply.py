"""How much of its demand a site meets itself, and how much of its own energy it uses."""

from typing import NamedTuple

from vppbench.report.scale import Scale
from vppbench.report.table import TextTable
from vppbench.report.words import percent
from vppbench.runs.run import Run


class Supply(NamedTuple):
    """In MWh. `own`, `bought` and `unserved` add up to demand; of what is `made`, all but `sold` stays on the site."""

    own: float
    bought: float
    unserved: float
    made: float
    sold: float


def supply_of(run: Run) -> Supply:
    """What is bought counts first, so the losses of storage are the site's own. Any more than demand is sold again."""
    assert run.digest
    bought, sold = (sum(own[key] for own in run.result.markets.values()) for key in ("bought_mwh", "sold_mwh"))
    made = sum(asset.energy_mwh for asset in run.digest.assets if asset.is_source)
    served = max(run.digest.demand_mwh - run.result.unserved_mwh, 0.0)
    return Supply(max(served - bought, 0.0), min(bought, served), run.result.unserved_mwh, made, min(sold, made))


def own_supply_table(run: Run, scale: Scale) -> TextTable | None:
    """None unless it has demand, trades, and makes energy."""
    if not (run.digest and run.digest.demand_mwh and run.result.markets) or not (supply := supply_of(run)).made:
        return None
    shares = {
        "self-sufficiency: demand that is not bought": (supply.own, run.digest.demand_mwh),
        "self-consumption: own energy that is not sold": (supply.made - supply.sold, supply.made),
    }
    rows = [
        [name, percent(part / whole), scale.size(part), scale.size(whole)] for name, (part, whole) in shares.items()
    ]
    notes = ["What storage buys counts as bought, and what it sells as sold."] * bool(run.result.storage)
    notes += ["Both are as the meter sees them, without what the site's existing plant supplies behind it."] * (
        len(run.digest.units) < len(run.digest.assets)
    )
    return TextTable("Own supply", ["", "share", scale.energy, f"out of, {scale.energy}"], rows, " ".join(notes))
