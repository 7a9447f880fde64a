"""What each site builds, pays and saves."""

from collections.abc import Iterator
from typing import Any

from vppbench.report.money import knowing
from vppbench.report.plan_tables import folded
from vppbench.report.scale import Scale
from vppbench.report.table import TextTable, cells
from vppbench.report.words import alike, amount, counted, percent, period
from vppbench.runs.run import Run
from vppbench.units.flows import ENERGY, POWER
from vppbench.units.kinds import built_kinds

Sites = dict[str, dict[str, Any]]
# Of the largest site's figure: a smaller one is only rounding.
_NOTHING = 1e-6


def ranked_sites(run: Run) -> Sites:
    """Those that save most come first, or without savings those that pay most."""
    return dict(sorted(run.result.sites.items(), key=lambda named: -named[1].get("saving", named[1]["cost"])))


def site_savings(run: Run) -> dict[str, float]:
    """The largest first. Empty where the run has none."""
    return {name: site["saving"] for name, site in ranked_sites(run).items() if "saving" in site}


def site_words(run: Run) -> str:
    """Empty without savings."""
    sites, savings = run.result.sites, site_savings(run)
    if not savings:
        return ""
    least = _NOTHING * max(abs(site["cost"]) for site in sites.values())
    saving = [name for name, saved in savings.items() if saved > least]
    losing = [name for name, saved in savings.items() if saved < -least]

    def at(name: str) -> str:
        return f"{amount(abs(savings[name]))} {run.case.currency} {period(run.cost_hours)}, at {name}"

    building = sum(bool(site["new"]) for site in sites.values())
    words = f"It builds at {building:,} of {counted(len(sites), 'site')}, and saves at {len(saving):,}{knowing(run)}."
    if saving:
        words += f" The largest saving is {at(saving[0])}."
    if losing:
        words += f" {counted(len(losing), 'site')} would pay more than with nothing built: up to {at(losing[-1])}."
    return words


def site_tables(run: Run, scale: Scale) -> Iterator[TextTable]:
    """None for a case of one site."""
    if sites := ranked_sites(run):
        yield _table("What each site builds", sites, *_builds(run, sites, scale))
        yield _table(f"What each site pays {period(run.cost_hours)}", sites, *_pays(run, sites))


def _table(title: str, sites: Sites, columns: dict[str, list[str]], notes: list[str]) -> TextTable:
    bold = {(0, column) for column in range(1 + sum(map(bool, columns.values())))}
    return folded(TextTable.of(title, {"site": ["total", *sites]} | columns, " ".join(notes), bold=bold))


def _after_their_sum(values: list[float]) -> list[float]:
    least = _NOTHING * max(map(abs, values))
    return [value if abs(value) > least else 0.0 for value in (sum(values), *values)]


def _figures(sites: Sites, key: str) -> list[float]:
    return _after_their_sum([site[key] for site in sites.values()])


def _builds(run: Run, sites: Sites, scale: Scale) -> tuple[dict[str, list[str]], list[str]]:
    columns = {}
    for name, kind in built_kinds().items():
        for part, unit in ((POWER, scale.power), (ENERGY, scale.energy)):
            new = _after_their_sum([site["new"].get(name, {}).get(part, 0.0) for site in sites.values()])
            columns[f"{kind.labels.title.lower()}, {unit}"] = cells(scale.size, new, unless_zero=True)
    columns[f"purchase, {run.case.currency}"] = cells(amount, _figures(sites, "purchase_cost"), unless_zero=True)
    for word in () if run.has_several_carriers else ("demand", "import", "export"):
        columns[f"{word}, {scale.energy}"] = cells(scale.size, _figures(sites, f"{word}_mwh"), unless_zero=True)
    notes = ["Sizes are what is new."]
    notes += ["Import and export are net in each step, through a site's lines and markets together."] * (
        not run.has_several_carriers
    )
    return columns, notes


def _pays(run: Run, sites: Sites) -> tuple[dict[str, list[str]], list[str]]:
    currency, money = run.case.currency, alike(site["cost"] for site in sites.values())
    parts = {"investment": "investment_cost", "running": "running_cost", "to other sites": "settlement"}
    columns = {
        f"{word}, {currency}": cells(money, _figures(sites, key), unless_zero=True) for word, key in parts.items()
    }
    columns[f"pays, {currency}"] = cells(money, _figures(sites, "cost"))
    notes = ["Running costs include its markets' bills, its lines' costs and any lost load."]
    if any(_figures(sites, "settlement")):
        notes.append(
            "What a line carries is settled at the marginal price of the end with more lines, such as a hub. That is "
            "one way to share the cost, and only the total is proven."
        )
    if all("saving" in site for site in sites.values()):
        before, saved = _figures(sites, "baseline_cost"), _figures(sites, "saving")
        columns[f"nothing built, {currency}"] = cells(money, before)
        columns[f"saves{knowing(run)}, {currency}"] = cells(money, saved)
        columns["share saved"] = [
            percent(part / whole) if whole > abs(part) / 10 else "-" for part, whole in zip(saved, before, strict=True)
        ]
    notes += ["These are expected costs, without the risk premium."] * bool(run.result.risk_premium)
    return columns, notes
