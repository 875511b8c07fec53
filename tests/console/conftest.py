import os
from pathlib import Path

import pytest

from tests.console.consoles import CHROMIUM, PATIENCE_S, simulated_console
from tests.site.stations import ioc  # noqa: F401


@pytest.fixture
def api(tmp_path):
    """A script with the token, on a console of its own."""
    with simulated_console(tmp_path / "runs") as script:
        yield script


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on the PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        arguments = ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=arguments)


class Screen:
    """A window on the console, worked by the names that a person sees."""

    def __init__(self, page):
        self.page = page

    def __getitem__(self, selector):
        return self.page.locator(selector)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def press(self, *names):
        for name in names:
            self.button(name).click()

    def tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def type(self, label, text):
        self.page.get_by_role("textbox", name=label).first.fill(text)

    def shows(self, selector, text):
        from playwright.sync_api import expect

        expect(self[selector]).to_be_visible()
        expect(self[selector]).to_contain_text(text)

    def pressure_gpa(self):
        return float(self["#pressure"].inner_text().replace("\N{MINUS SIGN}", "-"))

    def look(self, name):
        """Keep a picture, if RUBY_BLUESKY_SCREENSHOTS names a folder."""
        if folder := os.environ.get("RUBY_BLUESKY_SCREENSHOTS"):
            self.page.wait_for_timeout(1000)
            self.page.screenshot(path=Path(folder) / f"{name}.png")


@pytest.fixture
def window(browser):
    """Open a window. Any error of its scripts, or request to elsewhere, fails the test."""
    contexts, faults = [], []

    def open_window(url, **options):
        options.setdefault("viewport", {"width": 1366, "height": 768})
        contexts.append(browser.new_context(**options))
        page, own = contexts[-1].new_page(), url.partition("#")[0]
        page.set_default_timeout(1000 * PATIENCE_S)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda sent: own in sent.url or faults.append(sent.url))
        page.on("console", lambda said: "Security Policy" in said.text and faults.append(said.text))
        page.goto(url, wait_until="domcontentloaded")
        page.wait_for_selector("#mode[data-mode]")
        return Screen(page)

    yield open_window
    for context in contexts:
        context.close()
    assert faults == []
