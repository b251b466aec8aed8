import os
import shutil
from pathlib import Path

import pytest
from axe_playwright_python.async_playwright import Axe
from playwright.async_api import async_playwright, expect

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-proxy-server",
]
WCAG_AA = {"runOnly": ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa"], "resultTypes": ["violations"]}


class Browser:
    """Opens pages, and keeps every error that they log and every address that they ask for."""

    def __init__(self, chromium):
        self._chromium = chromium
        self.errors, self.requested = [], []

    async def __aenter__(self):
        return self

    async def __aexit__(self, *error):
        """Close the pages while their server is still there."""
        for context in self._chromium.contexts:
            await context.close()

    async def open(self, link, width, height, **options):
        context = await self._chromium.new_context(viewport={"width": width, "height": height}, **options)
        page = await context.new_page()
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        page.on("request", lambda request: self.requested.append(request.url))
        await page.goto(link)
        return page

    async def check(self, page, name):
        """This state meets WCAG AA and fits its screen. TRACKSIDE_SCREENSHOTS names a folder for its picture."""
        if folder := os.environ.get("TRACKSIDE_SCREENSHOTS"):
            await page.screenshot(path=Path(folder, f"{name}.png"))
        results = await Axe().run(page, options=WCAG_AA)
        assert results.violations_count == 0, results.generate_report()
        assert await page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    def forgive_the_outage(self):
        """Chromium itself logs each connection that fails."""
        self.errors[:] = [e for e in self.errors if not ("net::ERR_" in e or e.startswith("WebSocket connection"))]


@pytest.fixture
async def browser():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if path is None:
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=40_000)
    async with async_playwright() as playwright:
        chromium = await playwright.chromium.launch(executable_path=path, args=QUIET)
        watched = Browser(chromium)
        yield watched
        await chromium.close()
    assert watched.errors == []
    assert [url for url in watched.requested if not url.startswith(("http://127.0.0.1:", "blob:", "data:"))] == []
