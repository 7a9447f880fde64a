"""Writes the README's picture: two parts of the site example's page, as Chromium shows them."""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import vppbench

WIDTH, HEIGHT = 880, 1040

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    case = vppbench.load_case(vppbench.write_example(Path(folder, "my-site")))
    page = vppbench.write_report(vppbench.save_run(case, vppbench.solve(case), Path(folder, "runs")))
    tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
    tab.set_viewport_size({"width": WIDTH, "height": HEIGHT})
    tab.goto(page.as_uri())
    picture = Image.new("RGB", (2 * WIDTH + 20, HEIGHT), "white")
    for place, title in enumerate(("Investment plan", "Month by month")):
        tab.get_by_text(title).evaluate("heading => scrollBy(0, heading.getBoundingClientRect().top - 16)")
        picture.paste(Image.open(io.BytesIO(tab.screenshot())), (place * (WIDTH + 20), 0))
picture.save(Path(__file__).parent.parent / "docs" / "page.png", optimize=True)
