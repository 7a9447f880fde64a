"""What went into a run: its span, settings, series and units."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta

from vppbench.report.plan_tables import LONG, folded
from vppbench.report.scale import Scale
from vppbench.report.table import TextTable
from vppbench.report.words import amount, counted, exact, percent, risk_words
from vppbench.runs.digest import InputRecord
from vppbench.runs.run import Run
from vppbench.tables.times.zones import zone_named
from vppbench.units.kinds import built_kinds
from vppbench.units.load import Load


def local_time(run: Run, step: int) -> datetime | None:
    """When a step starts, counting from 0."""
    if not run.inputs or not run.inputs.start:
        return None
    start = datetime.fromisoformat(run.inputs.start) + timedelta(hours=step * run.case.step_hours)
    return start.astimezone(zone_named(run.inputs.timezone))


def day(time: datetime) -> str:
    return f"{time.day} {time:%B %Y}"


def span_words(run: Run) -> str:
    hours = run.case.step_hours
    steps = f"{counted(run.case.steps, 'step')} of " + (f"{60 * hours:g} minutes" if hours < 1 else f"{hours:g} h")
    first, last = local_time(run, 0), local_time(run, run.case.steps - 1)
    return f"{day(first)} to {day(last)}, in {steps}" if first and last else steps


def input_facts(run: Run, scale: Scale) -> dict[str, str]:
    inputs, currency = run.inputs, run.case.currency
    facts = {"Series": span_words(run) + ", without time stamps" * bool(inputs and not inputs.start)}
    if not inputs:
        return facts
    settings = inputs.settings
    facts |= {"Time zone": inputs.timezone} if inputs.start else {}
    if inputs.zones:
        more = len(inputs.zones) - LONG
        facts["Zones"] = ", ".join(inputs.zones[:LONG]) + f", and {more:,} more" * (more > 0)
    if lost := settings.get("value_of_lost_load"):
        facts["Value of lost load"] = with_unit("value_of_lost_load", lost, scale, currency)
    for key in (key for key in settings if key.startswith("zones.")):
        zone = key.removeprefix("zones.").rpartition(".")[0]
        facts[f"Value of lost load in {zone}"] = with_unit(key, settings[key], scale, currency)
    if (price := settings.get("co2_price")) is not None:
        facts["CO2 price"] = f"the series {price}" if isinstance(price, str) else f"{exact(price)} {currency}/t"
    if (rate := settings.get("discount_rate")) is not None:
        facts["Discount rate"] = f"{exact(100 * rate)}%"
    for key, words in {"finance.escalation": "Escalation, a year", "finance.tax_rate": "Tax rate"}.items():
        facts |= {words: f"{exact(100 * settings[key])}%"} if key in settings else {}
    facts |= {"Budget": f"{exact(settings['budget'])} {currency}"} if "budget" in settings else {}
    for number, limit in enumerate(settings.get("limits", ()), 1):
        facts[f"Limit {number}"] = f"{limit['name']}: at most {exact(limit['max'])}, with sizes in MW and MWh"
    facts |= {"Risk": risk_words(**settings["risk"])} if "risk" in settings else {}
    return facts | {f"Varied: {key}": with_unit(key, value, scale, currency) for key, value in run.values.items()}


def with_unit(key: str, value: float | str | None, scale: Scale, currency: str) -> str:
    return f"{scale.figure(key, value)} {scale.unit(key, currency) * isinstance(value, float)}".strip()


def input_tables(run: Run, scale: Scale) -> Iterator[TextTable]:
    if inputs := run.inputs:
        yield folded(_series(inputs, scale, run.case.currency))
        yield from unit_tables(inputs, scale, run.case.currency)


def unit_tables(inputs: InputRecord, scale: Scale, currency: str) -> Iterator[TextTable]:
    """Each unit's costs and sizes, as they were understood."""
    return (_units(inputs, key, scale, currency) for key in inputs.units)


def _series(inputs: InputRecord, scale: Scale, currency: str) -> TextTable:
    looks = {
        "demand": (f"demand, {scale.power}", scale.size),
        "profile": ("capacity factor", percent),
        "power": (f"power, {scale.power}", scale.size),
        "reserve price": (f"price, {scale.unit('price', currency)}", scale.price),
        "price": (f"price, {currency}/{scale.energy}", scale.price),
        "emissions": (f"emissions, {scale.unit('emissions', currency)}", scale.size),
        "CO2 price": (f"CO2 price, {currency}/t", amount),
        "efficiency": ("efficiency", amount),
    }
    rows = []
    for series in sorted(inputs.series, key=lambda series: list(looks).index(series["role"])):
        what, show = looks[series["role"]]
        rows.append([series["name"], what, *(show(series[key]) for key in ("lowest", "mean", "highest"))])  # type: ignore[operator]
    return TextTable("Series", ["name", "what", "lowest", "mean", "highest"], rows, text_columns=2)


def _units(inputs: InputRecord, key: str, scale: Scale, currency: str) -> TextTable:
    """A few units stand side by side, and more stand one below the other."""
    units, columns = inputs.units[key], dict[str, list[str]]()
    for field in dict.fromkeys(field for unit in units for field in unit if field != "name"):
        words = field.replace("_", " "), scale.unit(field, currency)
        columns[", ".join(filter(None, words))] = [scale.figure(field, one.get(field, "")) for one in units]
    names, title = (
        [unit["name"] for unit in units],
        "Flexible loads" if key == Load.table else f"{key.capitalize()} on offer",
    )
    per = "a year" if inputs.settings["investment_cost_per"] == "year" else "the whole series"
    rules = {True: "With a lifetime, costs of building are paid once, and fixed costs each year."}
    rules[False] = f"Without a lifetime, costs of building are for {per}."
    is_built = any(kind.table == key for kind in built_kinds().values())
    note = " ".join(rules[has] for has in sorted({"lifetime" in unit for unit in units}, reverse=True)) * is_built
    if len(units) <= 4:
        return TextTable(title, ["", *names], [[field, *cells] for field, cells in columns.items()], note)
    table = TextTable.of(title, {"name": names} | columns, note)
    return replace(table, shown=0) if len(units) > LONG else table
