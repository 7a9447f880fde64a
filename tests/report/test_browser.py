"""Every kind of page in a real browser: Chromium or Chrome on the PATH, or the one in VPPBENCH_BROWSER."""

import base64
import os
import re
import shutil

import pytest
from playwright.sync_api import sync_playwright

import vppbench
from tests.conftest import ROOT
from tests.random_cases import converting_case
from tests.report.awkward import LONG, flexible_site, large_region, named_site
from tests.studies.cases import site

BROWSER = os.environ.get("VPPBENCH_BROWSER") or next(
    filter(shutil.which, ["chromium", "chromium-browser", "google-chrome"]), ""
)
pytestmark = pytest.mark.skipif(not BROWSER, reason="needs Chromium or Chrome")

OVERFLOWS = """() => {
    document.querySelectorAll("details").forEach(folded => folded.open = true);
    const width = document.documentElement.clientWidth, found = [];
    for (const element of document.querySelectorAll("body, body *")) {
        const box = element.getBoundingClientRect();
        const isCut = element.clientWidth && element.scrollWidth > element.clientWidth + 1;
        const isBroken = element.matches(".figure bdi, .tiles strong") && element.getClientRects().length > 1;
        const isMissing = element.matches("img") && !element.naturalWidth;
        if (box.right > width + 0.5 || box.left < -0.5 || isCut || isBroken || isMissing)
            found.push(element.tagName + " " + element.textContent.trim().slice(0, 40));
    }
    return found;
}"""
CUT_LABELS = """() => {
    const frame = document.querySelector("svg").getBoundingClientRect();
    return [...document.querySelectorAll("text")].filter(text => {
        const box = text.getBoundingClientRect();
        return box.left < frame.left - 2 || box.right > frame.right + 2
            || box.top < frame.top - 2 || box.bottom > frame.bottom + 2;
    }).map(text => text.textContent);
}"""


@pytest.fixture
def tab():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which(BROWSER)).new_page()


def stored(folder, *cases, settings=None):
    return [vppbench.save_run(case, vppbench.solve(case, settings), folder) for case in cases]


def a_sweep(_):
    values = {f"{LONG}.demand_charge": [0, 9000], f"{LONG}.investment_cost": [5e5, 1e6, 2e7], "co2_price": [100]}
    return vppbench.sweep(named_site(), values, vppbench.Settings(threads=1))


PAGES = {
    "site": lambda folder: stored(folder, named_site()),
    "region": lambda folder: stored(folder, large_region()),
    "side by side": lambda folder: stored(folder, named_site(), large_region(), *(site(co2_price=n) for n in range(6))),
    "carriers": lambda folder: stored(folder, converting_case(12), settings=vppbench.Settings(proof=True)),
    "flexible": lambda folder: stored(folder, flexible_site()),
    "backtest": lambda folder: vppbench.save_run(named_site(), vppbench.backtest(named_site()), folder),
    "sweep": a_sweep,
    "comparison": lambda _: ROOT / "results" / "regression",
    "format 1": lambda _: ROOT / "tests" / "format1" / "runs" / "storage.parquet",
}


@pytest.mark.parametrize("kind", PAGES)
def test_nothing_overflows_on_a_phone_a_desk_or_paper(kind, tab, tmp_path):
    page, asked = vppbench.write_report(PAGES[kind](tmp_path), tmp_path / "page.html"), []
    tab.on("request", lambda request: asked.append(request.url))
    tab.on("dialog", lambda dialog: asked.append(dialog.message))
    paper = round((267 if kind == "comparison" else 180) / 25.4 * 96)
    for media, width in (*(("screen", width) for width in (320, 375, 690, 900, 1280)), ("print", paper)):
        tab.set_viewport_size({"width": width, "height": 800})
        tab.emulate_media(media=media)
        tab.goto(page.as_uri())
        assert tab.evaluate(OVERFLOWS) == [], (media, width)
        tab.add_style_tag(content="body { font-family: 'DejaVu Sans', Verdana }")  # about the widest that readers have
        assert tab.evaluate(OVERFLOWS) == [], (media, width)
    assert {url for url in asked if not url.startswith("data:")} == {page.as_uri()}
    sheet = re.search(rb"/MediaBox \[0 0 (\d+)\S* (\d+)", tab.pdf(prefer_css_page_size=True)).groups()
    assert sorted(map(int, sheet)) == pytest.approx([595, 842], abs=1)
    for image in re.findall(r'base64,([^"]+)', page.read_text(encoding="utf-8")):
        tab.set_content(base64.b64decode(image).decode())
        assert tab.evaluate(CUT_LABELS) == []


def test_the_check_finds_a_table_that_is_too_wide(tab):
    tab.set_viewport_size({"width": 320, "height": 800})
    tab.set_content(f"<table><tr><td>{LONG}</td></tr></table>")
    assert tab.evaluate(OVERFLOWS)
