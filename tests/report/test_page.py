"""What the pages, the workbook and a notebook say."""

import html
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from matplotlib.colors import rgb_to_hsv, to_rgb
from matplotlib.figure import Figure

import vppbench
from tests.conftest import ROOT
from tests.random_cases import tolerance
from tests.report.awkward import NAMES, large_region, named_site
from tests.studies.cases import site, solvable
from vppbench import Case, Generator, Market, Settings
from vppbench.units.technology import of_generator


def run_of(case, store):
    return vppbench.load_run(vppbench.save_run(case, vppbench.solve(case), store))


def text_of(page):
    body = Path(page).read_text(encoding="utf-8").partition("</head>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())


def test_the_page_answers_in_order_and_a_small_site_reads_in_kw(tmp_path):
    run = run_of(site(warnings=("meter.csv: a gap was filled",)), tmp_path)
    text, found = text_of(vppbench.write_report(run)), run.result.appraisal
    titles = "What to build", "What it costs and saves", "How sure that is", "How it runs", "What went in"
    assert sorted(titles, key=text.index) == list(titles)
    for words in (
        f"roof ({1000 * run.result.capacities['roof']:.0f} kW)",
        f"net present value, EUR {found.net_present_value:,.0f}",
        "discount rate of 5% over 25 years",
        "96 hours are scaled up to a year",
        "Investment is a yearly charge",
        "28 March 2025 to 1 April 2025",
        "meter.csv: a gap was filled",
        "investment cost, EUR/kW 1,100",
    ):
        assert words in text
    assert not re.search(r"\d MWh?\b", text)


def test_the_assets_and_the_months_add_up_to_the_result(tmp_path):
    for case in (named_site(), large_region(), *(case for case, _ in solvable(range(24)))):
        run = run_of(case, tmp_path)
        result, assets, slack = run.result, run.digest.assets, 10 * tolerance(case)
        assert sum(one.investment_cost for one in assets) == pytest.approx(result.investment_cost)
        assert sum(one.purchase_cost for one in assets) == pytest.approx(result.appraisal.purchase_cost or 0)
        if not any(market.emissions for market in case.markets):
            trade = sum(own["purchases"] + own["demand_charges"] - own["sales"] for own in result.markets.values())
            running = sum(one.running_cost for one in assets) + trade + result.risk_premium
            assert running == pytest.approx(result.operating_cost, abs=slack, rel=1e-7)
            assert sum(one.emissions for one in assets) == pytest.approx(result.emissions)
        for own in filter(None, (run.digest.week, run.digest.months)):
            given = np.sum([*(curve.values for curve in own.supply), own.discharge, own.bought, own.unserved], axis=0)
            taken = np.sum([own.demand, own.charge, own.sold, own.line_losses], axis=0)
            assert given == pytest.approx(taken, abs=1e-6 * taken.max() + 1e-9)
        assert vppbench.load_run(run.path) == run
        assert "nan" not in run._repr_html_()


def test_months_and_the_week_follow_the_local_clock(tmp_path):
    case = site(35, markets=[replace(site().markets[0], demand_charge=0)])
    demand = case.demand * (1 + 3 * (np.abs(np.arange(case.steps) - 80) < 70))  # hardest as the clocks go forward
    run = run_of(case := replace(case, demand=demand), tmp_path)
    assert run.digest.month_names == ["2025-03", "2025-04"]
    assert run.digest.months.demand == pytest.approx([demand[:95].sum(), demand[95:815].sum()])
    power, prices, level = vppbench.figures(run)["week"].axes
    assert level.get_xticks().tolist()[:6] == [0, 24, 48, 71, 95, 119]
    assert [label.get_text() for label in level.get_xticklabels(minor=True)][:2] == ["Fri\n28 Mar", "Sat\n29 Mar"]
    assert prices.patches[0].get_data().values == pytest.approx(case.prices["spot"][:168] / 1000)
    held = vppbench.dispatch_frame(case, run.result)
    full = run.result.storage["battery"]["energy"]
    assert level.lines[0].get_ydata()[1:] == pytest.approx(100 * held["level:battery"].to_numpy()[:168] / full)
    assert (str(held.index[0]), len(held), power.get_ylabel()) == ("2025-03-28 00:00:00+01:00", case.steps, "kW")


def test_many_years_are_drawn_as_their_mean(tmp_path):
    case = vppbench.Case(
        demand=np.repeat([1.0, 2, 6], 730), step_hours=12, generators=[Generator("a", 1, 1)], value_of_lost_load=99
    )
    for own in (case, replace(case, scenarios="years")):
        assert run_of(own, tmp_path).digest.months.demand == pytest.approx([3 * 730] * 12, rel=0.02)


def test_sun_wind_and_storage_keep_their_colours(tmp_path):
    case, gusts = site(70), np.random.default_rng(0).random(70 * 24)
    units = [replace(case.generators[0], name="屋根", profile="a"), Generator("Hill", 1e5, 0, 0, 0.03, profile="wind")]
    run = run_of(replace(case, generators=units, profiles={"a": case.profiles["sun"], "wind": gusts}), tmp_path)
    colours = [
        {key.name.partition(":")[0]: key.colour for key in vppbench.figures(run)[name].keys}
        for name in ("week", "months", "mix")
    ]
    for name, (least, most) in {"屋根": (40, 60), "Hill": (195, 230), "from storage": (110, 165)}.items():
        (colour,) = {own[name] for own in colours if name in own}
        assert least <= 360 * rgb_to_hsv(to_rgb(colour))[0] <= most


@pytest.mark.parametrize(
    ("name", "profile", "technology"),
    [
        ("RooftopPV", "a", "solar"),
        ("Sunderland", "offwind", "wind"),
        ("Windsor CCGT", None, "gas"),
        ("Sun Valley", None, ""),
        ("biogas engine", None, "biomass"),
        ("hydrogen turbine", None, "hydrogen"),
        ("Contract", None, ""),
    ],
)
def test_a_technology_is_guessed_from_whole_words(name, profile, technology):
    assert of_generator(name, profile) == technology


def test_a_long_fleet_is_folded(tmp_path):
    page = vppbench.write_report(run_of(large_region(), tmp_path)).read_text(encoding="utf-8")
    open_part = re.sub(r"<details>.*?</details>", "", page, flags=re.DOTALL).partition("What it costs")[0]
    assert open_part.count("<tr>") < 30
    assert "20 coal units" in open_part
    assert all(f"unit {number}<" in page for number in range(1, 40, 2))


def test_several_runs_stand_side_by_side(cli):
    runs = [run_of(site(co2_price=price), "store") for price in (0, 900)]
    for sources in (["store"], [run.path for run in runs]):
        text = text_of(cli("report", *sources, "--json").json["report"])
        assert "roof, kW " + " ".join(f"{1000 * run.result.capacities['roof']:.0f}" for run in runs) in text
        assert "total " + " ".join(f"{run.result.upper_bound:,.0f}" for run in runs) in text
    assert {"table.md", "figure1.png"} <= {path.name for path in Path("store/_report").iterdir()}


def test_in_the_workbook_figures_are_numbers_and_names_are_text(cli):
    run = run_of(named_site(), "store")
    assert cli("report", "--xlsx", "store", "--json").json["workbook"] == str(Path("store/_report/index.xlsx"))
    assert cli("report", "store", "--xlsx", "mine.xlsx").code == 0
    book = openpyxl.load_workbook("mine.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.value is not None]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {row[0]: row[2] for row in book["Plan"].values}.keys() == {"name", *NAMES}
    total = next(row for sheet in book for row in sheet.values if row[0] == "total")
    assert total[1:] == pytest.approx((run.result.upper_bound, run.result.baseline_cost), rel=1e-14)
    assert cli("report", "store", "--xlsx", "mine.csv").code == 2
    assert cli("report", ROOT / "results" / "regression", "--out", "grid", "--xlsx").code == 0
    assert "All figures" in openpyxl.load_workbook("grid/index.xlsx").sheetnames


def test_a_notebook_gets_frames_html_and_figures(tmp_path):
    case, one = replace(site(), generators=[replace(site().generators[0], name="<b>")]), Settings(threads=1)
    result, swept = vppbench.solve(case), vppbench.sweep(case, {"co2_price": [0, 99]}, one)
    run, found = vppbench.load_run(vppbench.save_run(case, result, tmp_path)), vppbench.ranges(case, settings=one)
    for shown in (result, run, run.result, swept, found, vppbench.evaluate(case, {"<b>": 0.1})):
        assert "&lt;b&gt;" in shown._repr_html_()
        assert "<b>" not in shown._repr_html_()
    assert result.to_frame().loc["battery", "energy"] == result.storage["battery"]["energy"]
    assert run.to_frame().investment_cost.sum() == pytest.approx(result.investment_cost)
    assert swept.to_frame()["capacity:<b>"].tolist() == [own.result.capacities["<b>"] for own in swept.runs]
    assert tuple(found.to_frame().loc["<b>", "power"][["low", "high"]]) == found.capacities["<b>"]
    assert vppbench.dispatch_frame(case, result).cost.sum() == pytest.approx(result.upper_bound)
    drawn = vppbench.figures(result) | vppbench.figures(swept)
    assert drawn.keys() == {"mix", "week", "duration", "bounds", "cash_flow", "cost", "sizes"}
    assert all(isinstance(figure, Figure) and figure._repr_png_().startswith(b"\x89PNG") for figure in drawn.values())


def test_pandas_stays_optional(tmp_path):
    program = """
import sys
class Without:
    def find_spec(self, name, *_):
        if name == "pandas":
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, Without())
import vppbench
case = vppbench.generate(vppbench.Recipe(periods=48, generators=4))
result = vppbench.evaluate(case, vppbench.solve(case)).result
vppbench.write_report(vppbench.save_run(case, result, "store"), xlsx=True)
result._repr_html_()
result.to_frame()
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=tmp_path, check=False)
    assert done.stderr.splitlines()[-1].startswith("ImportError: a DataFrame needs pandas")


def tiles_of(page):
    tiles = re.findall(r"<div>(<strong>.*?)</div>", Path(page).read_text(encoding="utf-8"), re.DOTALL)
    return [" ".join(html.unescape(re.sub(r"<[^>]+>", " ", tile)).split()) for tile in tiles]


def test_the_tiles_show_the_gain_that_payback_uses(tmp_path):
    tiles = tiles_of(vppbench.write_report(run_of(site(), tmp_path)))
    bought, gained, years = (
        float(next(tile for tile in tiles if words in tile).split()[0].replace(",", ""))
        for words in ("to buy", "gained a year", "to pay back")
    )
    assert bought / gained == pytest.approx(years, abs=0.051)


@pytest.mark.parametrize(("price", "payback"), [(1.5e6, "17.1"), (2e6, "never")])
def test_a_payback_beyond_the_lifetime_is_never(price, payback, tmp_path):
    engine = Generator("engine", price, 80, lifetime=20)
    case = Case(demand=[1.0], step_hours=8760, generators=[engine], markets=[Market("grid", 90)], discount_rate=0.05)
    result = vppbench.evaluate(case, {"engine": 1.0}).result
    assert result.appraisal.payback_years == pytest.approx(price / 87_600)
    text = text_of(vppbench.write_report(vppbench.load_run(vppbench.save_run(case, result, tmp_path))))
    assert f"payback, years {payback}" in text


@pytest.mark.parametrize(
    ("demand", "roof", "sufficiency", "consumption"),
    [([4.0, 4.0], 10, "50% 4.000 8.000", "40% 4.000 10.00"), ([8.0, -6.0], 0, "0% 0 8.000", "0% 0 6.000")],
)
def test_what_is_sold_is_no_part_of_the_sites_supply(demand, roof, sufficiency, consumption, tmp_path):
    case = Case(
        demand=demand,
        profiles={"sun": [0.0, 1.0]},
        generators=[Generator("roof", 0, 0, max_capacity=0, existing_capacity=roof, profile="sun")],
        markets=[Market("grid", 200, 50)],
    )
    text = text_of(vppbench.write_report(run_of(case, tmp_path)))
    assert (
        f"demand that is not bought {sufficiency} self-consumption: own energy that is not sold {consumption}" in text
    )
    assert "Of the 8.000 MWh of demand in 2 hours. The 6.000 MWh that are sold are no part of it." in text
    assert ("bought: 50%" if roof else "bought: 100%") in text


def test_a_sweeps_table_gives_npv_and_irr_against_values_in_the_pages_units(cli):
    vppbench.write_case(site(), "site")
    outcome = cli(
        "sweep", "site", "--vary", "battery.energy_cost=100 EUR/kWh,150 EUR/kWh", "--threads", 1, "--out", "store"
    )
    found = vppbench.load_run("store").result.appraisal
    for text in (" ".join(outcome.out.split()), text_of("store/_report/index.html")):
        assert re.search(r"battery.energy_cost, EUR/kWh .* NPV, EUR IRR .* 150 ", text)
        assert f"{found.net_present_value:,.0f} {found.internal_rate_of_return:.1%}" in text
