"""Headless Chromium. As a program, it takes the manual's pictures."""

import shutil
from contextlib import contextmanager

from indep_spark import discover, find_gaps
from indep_spark.report.html import page
from tests.support.running import EXAMPLE, ROOT

CHROMIUM = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=_OFFLINE)


if __name__ == "__main__":
    with chromium() as browser:
        tab = browser.new_page(viewport={"width": 900, "height": 935})
        tab.set_content(page(discover(EXAMPLE)))
        tab.screenshot(path=ROOT / "docs" / "report.png")
        tab.set_viewport_size({"width": 900, "height": 100})
        tab.set_content(page(find_gaps(EXAMPLE.with_name("visits.csv"))))
        tab.screenshot(path=ROOT / "docs" / "gaps.png", full_page=True)
        tab.set_content(page(find_gaps(EXAMPLE.with_name("inventory.csv"))))
        tab.add_style_tag(content=".indep .picture { padding: 8px 12px }")
        tab.locator(".picture").screenshot(path=ROOT / "docs" / "inventory.png")
