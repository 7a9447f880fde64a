"""Money after tax, against a ledger that is kept year by year, and how a run shows and stores it."""

import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import openpyxl
import pytest

import vppbench
from vppbench import Case, Finance, Generator, InputError, Market
from vppbench.results.result import sealed
from vppbench.runs.save import make_run

RATE = 0.06
TARIFF = {"fixed": "50 EUR/month", "energy": [{"price": 200, "name": "<b>=1+1"}], "demand": [{"price": 5000}]}


def site(finance, *generators):
    """2 MW all year, of which each unit can give 1."""
    market, start = Market("grid", tariff=TARIFF), datetime(2023, 1, 1, tzinfo=UTC)
    fields = {"discount_rate": RATE, "finance": finance, "step_hours": 24, "start": start}
    return Case(demand=np.full(365, 2.0), generators=generators, markets=[market], **fields)


def ledger(finance, gain, years, *purchases):
    """Each purchase is a price, a lifetime that fits into the years, and the years over which it is written off."""
    cash = [0.0] + [gain * (1 + finance.escalation) ** year * (1 - finance.tax_rate) for year in range(1, years + 1)]
    for price, lifetime, written_off in purchases:
        for year in range(0, years, lifetime):
            cash[year] -= price * (1 + finance.escalation) ** year
            for later in range(year + 1, year + 1 + written_off):
                cash[later] += finance.tax_rate * price * (1 + finance.escalation) ** year / written_off
    return np.array(cash)


def worth(cash, rate):
    return sum(amount / (1 + rate) ** year for year, amount in enumerate(cash))


@pytest.mark.parametrize(
    "finance",
    [
        Finance(),
        Finance(escalation=0.02, tax_rate=0.3),
        Finance(escalation=0.08),
        Finance(escalation=-0.02, tax_rate=0.5),
    ],
)
def test_the_return_and_the_cash_flow_are_those_of_a_ledger(finance):
    dam = Generator("dam", 9e6, 10, max_capacity=1, lifetime=20, depreciation=15, grant=0.25)
    result = vppbench.solve(
        site(finance, dam, Generator("engine", 2e6, 90, max_capacity=1, lifetime=10, fixed_cost=1e4))
    )
    gain = 8760 * (190 + 110) + 2 * 12 * 5000 - 1e4
    cash, found = ledger(finance, gain, 20, (6.75e6, 20, 15), (2e6, 10, 10)), result.appraisal
    assert (found.purchase_cost, found.yearly_gain) == pytest.approx((8.75e6, gain))
    assert [year["net"] for year in result.cash_flow] == pytest.approx(cash)
    assert found.net_present_value == pytest.approx(worth(cash, RATE))
    assert worth(cash, found.internal_rate_of_return) == pytest.approx(0, abs=1)
    assert np.interp(found.payback_years, range(21), np.cumsum(cash)) == pytest.approx(0, abs=1)


def test_a_unit_that_outlasts_the_years_keeps_the_value_of_those_left():
    units = [Generator(f"{years}", 2e6, 0, max_capacity=1, lifetime=years) for years in (15, 25)]
    *_, last = vppbench.solve(site(Finance(), *units)).cash_flow
    assert last["remaining_value"] == pytest.approx(2e6 * worth([0] + [1] * 5, RATE) / worth([0] + [1] * 15, RATE))


@pytest.mark.parametrize("column", ["grant", "depreciation", "degradation"])
def test_these_are_for_units_with_a_lifetime(column):
    with pytest.raises(InputError, match=f"{column}: .*give it a lifetime"):
        site(Finance(), Generator("dam", 1e5, 0, **{column: 5 if column == "depreciation" else 0.1}))


def test_the_page_and_the_workbook_have_the_bill_and_the_cash_flow(tmp_path):
    case = site(Finance(escalation=0.02, tax_rate=0.3), Generator("dam", 9e6, 10, max_capacity=1, lifetime=20))
    result = vppbench.solve(case)
    path = vppbench.save_run(case, result, tmp_path)
    stored = vppbench.load_run(path).result
    assert (stored.summary(), stored.baseline) == (result.summary(), result.baseline)
    page = vppbench.write_report(path, tmp_path / "plan.html", xlsx=tmp_path / "plan.xlsx").read_text()
    assert re.search(
        r"Cash flow, year by year.*The bill, before and after.*3,624,600\.00.*1,812,600\.00", page, re.DOTALL
    )
    assert ("How the bounds closed" in page, "<b>=1" in page, "a tax of 30%" in page) == (False, False, True)
    assert {"cash_flow", "bounds"} <= vppbench.figures(result).keys()
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert list(book["Bill by month  grid"].values)[1][-2:] == pytest.approx((744 * 400 + 10_050, 744 * 200 + 5050))
    assert [row[0] for row in book["Cash flow"].values][1:22] == list(range(21))


def test_verify_catches_a_bill_or_a_cash_flow_that_was_changed():
    case = site(Finance(tax_rate=0.3), Generator("dam", 9e6, 10, max_capacity=1, lifetime=20))
    run = make_run(case, vppbench.solve(case))
    bills = {"grid": run.result.bills["grid"] | {"fixed": 0.0}}
    for changes, words in (
        ({"bills": bills}, "bill from 'grid'"),
        ({"cash_flow": run.result.cash_flow[::-1]}, "cash flow"),
    ):
        (failure,) = vppbench.verify(replace(run, result=sealed(replace(run.result, **changes), case)), case).failures
        assert words in failure


def test_prices_cannot_rise_for_ever():
    with pytest.raises(InputError, match="a lifetime of more than 200 years"):
        site(Finance(escalation=0.1), Generator("dam", 1e5, 0, lifetime=1e6))
