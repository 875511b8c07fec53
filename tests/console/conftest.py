import os
from pathlib import Path

import pytest

from ruby_bluesky.console import _access, _review, _review_worker
from tests.console.consoles import CHROMIUM, PATIENCE_S, simulated_console
from tests.site.stations import ioc  # noqa: F401

SCREENSHOTS = os.environ.get("RUBY_BLUESKY_SCREENSHOTS")


@pytest.fixture(autouse=True)
def _long_leases(monkeypatch):
    """On a busy computer, a client that is only slow must keep its control and its light."""
    monkeypatch.setattr(_access, "LIGHT_LEASE_S", 3600)
    monkeypatch.setattr(_access, "_CONTROL_LEASE_S", 3600)


@pytest.fixture(autouse=True)
def _reader_in_this_process(request, monkeypatch):
    """Starting its process would cost more than most tests do."""
    if "reader_process" not in request.fixturenames:
        monkeypatch.setattr(_review._Worker, "call", staticmethod(_review_worker.answer))


@pytest.fixture
def reader_process(monkeypatch):
    """Read stored runs in the real process, at the test's own priority."""
    monkeypatch.setattr(_review, "_NICENESS", 0)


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
        if SCREENSHOTS:
            self.page.wait_for_timeout(1500)
            self.page.screenshot(path=Path(SCREENSHOTS) / f"{name}.png")


@pytest.fixture
def window(browser):
    """Open a window. Any error of its scripts, or request to elsewhere, fails the test.

    Loading plotly is most of a window's cost, so it has plots only if they are asked for.
    """
    contexts, faults = [], []

    def open_window(url, *, plots=False, **options):
        options.setdefault("viewport", {"width": 1366, "height": 768})
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        if not (plots or SCREENSHOTS):
            session = contexts[-1].new_cdp_session(page)
            session.send("Network.enable")
            session.send("Network.setBlockedURLs", {"urls": ["*/plotly.js"]})
        page.set_default_timeout(1000 * PATIENCE_S)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda said: "Security Policy" in said.text and faults.append(said.text))
        page.goto(url, wait_until="domcontentloaded")
        page.wait_for_selector("#mode[data-mode]")
        return Screen(page)

    yield open_window
    for context in contexts:
        context.close()
    assert faults == []
