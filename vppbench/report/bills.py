"""Bills as tables: one by its lines and its months, and a run's two side by side."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from vppbench.report.plan_tables import folded
from vppbench.report.scale import Scale
from vppbench.report.table import TextTable, cells
from vppbench.report.words import Cell, amount, period
from vppbench.results.bills import PARTS, Bills, total_of
from vppbench.runs.run import Run
from vppbench.studies.bill import Bill

_WORDS = {"energy": "energy", "sales": "sales", "demand_charges": "demand", "fixed": "fixed", "total": "total"}
_WHEN = {"nothing built": "before", "this plan": "after"}
# The bills of more markets are shown only in all.
_MOST_MARKETS = 4
_LONGEST_ITEM = 80


def cents(value: float) -> Cell:
    return Cell(f"{round(value, 2) + 0.0:,.2f}", value)


def bill_tables(bill: Bill, scale: Scale) -> Iterator[TextTable]:
    for name, account in bill.markets.items():
        yield _lines(name, account, scale, bill.currency)
        yield _months(name, account, scale, bill.currency)


def bill_words(bill: Bill) -> str:
    return " ".join([*bill.assumptions, f"The bill comes to {cents(bill.total)} {bill.currency}."])


def side_by_side(run: Run, scale: Scale) -> Iterator[TextTable]:
    """With nothing built and under the plan: in all, by month, and folded away by line."""
    after, currency = run.result.bills, run.case.currency
    before = run.result.baseline.bills if run.result.baseline else {}
    bills = {title: bill for title, bill in {"nothing built": before, "this plan": after}.items() if bill}
    if not after:
        return
    yield _in_all(run, bills)
    for name in after if len(after) <= _MOST_MARKETS else ():
        accounts = {title: bill[name] for title, bill in bills.items()}
        yield folded(_months_side_by_side(name, accounts, scale, currency))
        yield replace(_lines_side_by_side(name, accounts, scale, currency), shown=0)


def _signed(figures: dict[str, Any], key: str) -> float:
    return float(0.0 - figures[key] if key == "sales" else figures[key])


def _in_all(run: Run, bills: dict[str, Bills]) -> TextTable:
    names = {"energy": "energy bought", "demand_charges": "demand charges", "fixed": "fixed charges"}
    names |= {"sales": "energy sold", "total": "total"}
    sums = {title: {key: total_of(bill, key) for key in names} for title, bill in bills.items()}
    keys = [key for key in names if key == "total" or any(one[key] for one in sums.values())]
    figures = {title: [_signed(one, key) for key in keys] for title, one in sums.items()}
    if len(figures) > 1:
        figures["change"] = [after - before for before, after in zip(*figures.values(), strict=True)]
    columns: dict[str, list[str]] = {"": [names[key] for key in keys]}
    columns |= {f"{title}, {run.case.currency}": cells(cents, column) for title, column in figures.items()}
    note = "It leaves out what the units cost to build and to run. "
    note += "The plan's is as the controller ran it." if run.result.backtest else "Both are with foresight."
    return TextTable.of(f"The bill {period(run.cost_hours)}", columns, note, bold=_last_row(columns))


def _last_row(columns: dict[str, list[str]]) -> set[tuple[int, int]]:
    kept = [column for column in columns.values() if column]
    return {(len(kept[0]) - 1, column) for column in range(len(kept))}


def _months(name: str, account: dict[str, Any], scale: Scale, currency: str) -> TextTable:
    rows = [*account["months"].values(), account]
    columns: dict[str, list[str]] = {"month": [*account["months"], "in all"]}
    columns[f"bought, {scale.energy}"] = cells(scale.size, [row["bought_mwh"] for row in rows], unless_zero=True)
    columns[f"peak, {scale.power}"] = [scale.size(row["peak_mw"]) if "peak_mw" in row else "" for row in rows]
    for key in (*PARTS, "total"):
        columns[f"{_WORDS[key]}, {currency}"] = cells(cents, [_signed(row, key) for row in rows], key != "total")
    return TextTable.of(f"Months: {name}", columns, bold=_last_row(columns))


def _months_side_by_side(name: str, accounts: dict[str, dict[str, Any]], scale: Scale, currency: str) -> TextTable:
    columns: dict[str, list[str]] = {"month": list(accounts["this plan"]["months"])}
    looks = ("bought_mwh", scale.size, scale.energy), ("peak_mw", scale.size, f"peak {scale.power}")
    for key, show, words in (*looks, ("total", cents, currency)):
        for title, account in accounts.items():
            columns[f"{words} {_WHEN[title]}"] = [show(month[key]) for month in account["months"].values()]
    return TextTable.of(
        f"Bill by month: {name}",
        columns,
        "What is bought, the highest import and the total: before is with nothing built, and after under this plan.",
    )


def _lines(name: str, account: dict[str, Any], scale: Scale, currency: str) -> TextTable:
    rows, bold = list[list[str]](), set[tuple[int, int]]()
    for month, figures in account["months"].items():
        for line in figures["lines"]:
            item, (quantity, unit) = _item(line), _quantity(line, scale)
            if line["peak_mw"] is not None and abs(line["peak_mw"] - line["quantity"]) > 1e-9 * line["peak_mw"]:
                item += f" (peak {scale.size(line['peak_mw'])} {unit})"
            price = line["price"] / (scale.factor if line["unit"] in ("MW", "MWh") else 1)
            rows.append([month, item, quantity, unit, Cell(f"{price:,.7g}", price), cents(line["amount"])])
        bold |= {(len(rows), 1), (len(rows), 5)}
        rows.append([month, "total", "", "", "", cents(figures["total"])])
    header = ["month", "item", "quantity", "unit", f"price, {currency}", f"amount, {currency}"]
    return TextTable(f"Bill: {name}", header, rows, bold=bold, text_columns=2, key_columns=2)


def _lines_side_by_side(name: str, accounts: dict[str, dict[str, Any]], scale: Scale, currency: str) -> TextTable:
    rows = []
    for month in accounts["this plan"]["months"]:
        by_item = [_by_item(account["months"][month]["lines"]) for account in accounts.values()]
        for key, line in sorted((by_item[0] | by_item[-1]).items(), key=lambda pair: PARTS.index(pair[1]["part"])):
            sides = [lines.get(key, line | {"quantity": 0.0, "amount": 0.0}) for lines in by_item]
            quantities, amounts = [_quantity(one, scale)[0] for one in sides], [cents(one["amount"]) for one in sides]
            rows.append([month, f"{_item(line)} ({_quantity(line, scale)[1]})", *quantities, *amounts])
    header = [f"{words} {_WHEN[title]}" for words in ("quantity", currency) for title in accounts]
    return TextTable(f"Bill by line: {name}", ["month", "item", *header], rows, text_columns=2, key_columns=2)


def _by_item(lines: list[dict[str, Any]]) -> dict[tuple[str, int], dict[str, Any]]:
    """Two may have one name."""
    items = [line["item"] for line in lines]
    return {(item, items[:place].count(item)): lines[place] for place, item in enumerate(items)}


def _item(line: dict[str, Any]) -> str:
    item: str = line["item"]
    return item if len(item) <= _LONGEST_ITEM else f"{item[: _LONGEST_ITEM - 3]}..."


def _quantity(line: dict[str, Any], scale: Scale) -> tuple[Cell, str]:
    unit = {"MW": scale.power, "MWh": scale.energy}.get(line["unit"])
    quantity = line["quantity"] * (scale.factor if unit else 1)
    return amount(quantity, 5) if unit else Cell(f"{quantity:.3g}", quantity), unit or line["unit"]
