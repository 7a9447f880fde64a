"""The manual's examples, run as they are written."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest

import vppbench
from tests.conftest import ROOT


def followed(name, cli):
    """Write a page's files and run its commands. Returns the page, and what the last command printed."""
    page = (ROOT / "docs" / name).read_text(encoding="utf-8")
    for adds, file, language, text in re.findall(
        r"(?:(Add to\s)?`([\w/.]+)`:\n\n)?```(\w+)\n(.*?)```", page, re.DOTALL
    ):
        if language != "sh":
            Path(file).write_text(Path(file).read_text() + text if adds else text, encoding="utf-8")
            continue
        for program, *arguments in map(shlex.split, text.splitlines()):
            if program == "vppbench":
                outcome = cli(*arguments)
                assert (outcome.code, "Warning" in outcome.err) == (0, False), outcome
            else:
                subprocess.run([program, *arguments], check=True)
    return page, outcome.out


def test_a_researchers_clusterer_gets_its_row_and_its_curve(cli):
    _, table = followed("clusterers.md", cli)
    figure = Path("results/compare/mine/_report/figure1.svg").read_text(encoding="utf-8")
    for name in ("bands", "typical days"):
        assert re.search(f"{name} +converged", table) and f"{name}, K =" in figure
    assert vppbench.load_run("results/runs").result.history[0].clusters == 12 * 24


def test_the_tutorial_ends_with_the_roof_and_the_battery_that_it_names(cli):
    page, _ = followed("tutorial.md", cli)
    assert f"{vppbench.bill(vppbench.load_case('workshop')).total:,.2f} EUR" in page
    result = vppbench.load_run("with-battery").result
    sizes = result.capacities["roof"], result.storage["battery"]["power"], result.storage["battery"]["energy"]
    named = re.search(r"about (\d+) kW of roof and a battery of (\d+) kW and (\d+) kWh", page).groups()
    assert [1000 * size for size in sizes] == pytest.approx(list(map(int, named)), rel=0.05)
    assert "battery" in Path("plan.html").read_text(encoding="utf-8")


def test_the_python_page_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for code in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(encoding="utf-8"), re.DOTALL
    ):
        exec(code, {})
    assert "bought_mwh" in capsys.readouterr().out
