"""What each site builds, pays and saves: by hand, and on the page and in the workbook."""

import numpy as np
import openpyxl
import pytest

import vppbench
from vppbench import Case, Generator, Line, Market


def test_a_line_is_settled_at_the_price_of_its_hub():
    """The farm's 3 MW meet its own 1 MW and the shop's 2 of 4 MW, and the grid at 100 gives the rest."""
    case = Case(
        demand={"farm": np.ones(2), "<b>shop": np.full(2, 4.0)},
        generators=[Generator("wind", 60, 0, 0, 3, zone="farm")],
        lines=[Line("a", "farm", "hub", 9, forward_cost=5), Line("b", "hub", "<b>shop", 9, forward_cost=10)],
        markets=[Market("grid", 100, zone="hub")],
        value_of_lost_load=999,
        investment_cost_per="horizon",
    )
    sites = vppbench.solve(case).sites
    keys = "investment_cost", "running_cost", "settlement", "cost", "baseline_cost", "import_mwh", "export_mwh"
    expected = {
        "farm": (180, 20, -400, -200, 200, 0, 4),
        "<b>shop": (0, 80, 800, 880, 880, 8, 0),
        "hub": (0, 400, -400, 0, 0, 0, 0),
    }
    for name, figures in expected.items():
        assert [sites[name][key] for key in keys] == pytest.approx(figures, abs=1e-3)
    assert sites["farm"]["new"] == {"generator": {"power": pytest.approx(3)}} and not sites["hub"]["new"]


def test_the_community_example_shows_each_site_in_the_terminal_on_the_page_and_in_the_workbook(cli, tmp_path):
    assert cli("init", "village", "--example", "community").code == 0
    series = (tmp_path / "village/timeseries.csv").read_text().splitlines(keepends=True)
    (tmp_path / "village/timeseries.csv").write_text("".join([series[0], *series[2881:3600]]))
    outcome = cli("solve", "village")
    assert outcome.code == 0 and "What each site pays" in outcome.out and "All demand is served" in outcome.out
    (path,) = (tmp_path / "results/runs").glob("*.parquet")
    result = vppbench.load_run(path).result
    assert sum(site["saving"] for site in result.sites.values()) == pytest.approx(result.appraisal.saving, rel=1e-5)
    assert cli("report", path, "--xlsx").code == 0
    assert "Site by site" in next(tmp_path.rglob("*.html")).read_text()
    book = openpyxl.load_workbook(next(tmp_path.rglob("*.xlsx")))
    header, *rows = next(sheet for sheet in book if sheet.title.startswith("What each site pays")).values
    pays = {row[0]: row[header.index("pays, EUR")] for row in rows[:8]}
    assert pays == pytest.approx(
        {"total": result.upper_bound} | {name: site["cost"] for name, site in result.sites.items()}, abs=0.1
    )
