"""Make the tutorials' pictures again, by following the tutorials: ``python docs/images/make.py``.

It needs Chromium. ``python benchmarks/console.py picture`` makes console.png.
"""

import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from subprocess import PIPE

from PIL import Image
from playwright.sync_api import Page, sync_playwright

HERE = Path(__file__).parent


def save(name: str, png: bytes, width: int = 1200) -> None:
    """Keep a picture in few colours, which makes it a third of the size."""
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.thumbnail((width, width))
    picture.quantize(128, Image.Quantize.FASTOCTREE).save(HERE / name, optimize=True)


@contextmanager
def serving(call: str, folder: Path, last_line: str) -> Iterator[str]:
    """Run a command that serves until it is ended. Give its output up to ``last_line``."""
    env = os.environ | {"PYTHONUNBUFFERED": "1"}
    with subprocess.Popen(call.split(), cwd=folder, env=env, stdout=PIPE, text=True) as server:
        try:
            output = ""
            while last_line not in output and (line := server.stdout.readline()):
                output += line
            yield output
        finally:
            server.terminate()


@contextmanager
def console(page: Page, folder: Path, station: str = "") -> Iterator[None]:
    """Start the console, and open its page."""
    with serving(f"ruby-bluesky console {station} --no-browser --port 0", folder, "#token") as text:
        page.goto(re.search(r"http://\S+", text)[0])
        yield


def first_scan(page: Page, folder: Path) -> None:
    """Follow tutorials/first-scan.md."""
    with console(page, folder):
        page.get_by_role("tab", name="Set up").click()
        form = page.locator("#cell-step")
        form.get_by_label("Sample").fill("Au")
        form.get_by_label("Highest pressure").fill("20")
        form.get_by_label("Medium").fill("Ne")
        save("first-scan-cell.png", page.screenshot())
        page.get_by_role("button", name="Mount the cell").click()
        page.get_by_role("button", name="Measure the reference").click()
        page.wait_for_selector("#missing", state="hidden")
        page.get_by_role("tab", name="Squeeze").click()
        page.fill("[name=targets_gpa]", "2, 4, 6")
        page.get_by_role("button", name="Run the scan").click()
        page.wait_for_selector("#confirm button:enabled:text('Start the scan')")
        save("first-scan-confirm.png", page.locator("#confirm").screenshot())
        page.get_by_role("button", name="Start the scan").click()
        page.wait_for_selector("#by-time[data-points='3']")
        page.wait_for_selector("#activity:text('Idle')")
        page.get_by_role("tab", name="Review").click()
        page.locator("#points tbody tr").first.click()
        page.wait_for_selector("#back-to-live")
        page.wait_for_timeout(1500)
        save("first-scan-review.png", page.screenshot())
        for button in ("Table", "Report"):
            with page.expect_download() as download:
                page.get_by_role("button", name=button).click()
            print("Downloaded", download.value.suggested_filename)


def first_station(page: Page, folder: Path) -> None:
    """Follow tutorials/first-station.md."""
    text = (HERE.parent / "tutorials/first-station.md").read_text("utf-8")
    shutil.copytree(HERE.parents[1] / "profiles/beamline", folder, dirs_exist_ok=True)
    with serving("ruby-bluesky ioc --port 15064", folder, "Ctrl-C") as output:
        os.environ.update(re.findall(r"export (\w+)=(\S+)", output))
        assert os.environ["EPICS_CA_ADDR_LIST"] == "127.0.0.1:15064"
        os.environ["RUBY_BLUESKY_STATION"] = station = str(folder / "rehearsal.toml")
        subprocess.run(["ruby-bluesky", "check", station, "--light"], check=True)
        typed = re.search(r"(?s)```ipython\n(.*?)```", text)[1].encode()
        subprocess.run(["ipython", "--profile-dir", folder], input=typed, check=True)
        with console(page, folder, "rehearsal.toml"):
            page.wait_for_selector("#by-time[data-points='2']")
            page.get_by_role("button", name="Single").click()
            page.wait_for_selector("#spectrum[data-number]")
            page.get_by_role("tab", name="Review").click()
            page.wait_for_timeout(3000)
            save("first-station.png", page.screenshot())


def first_analysis(page: Page, folder: Path) -> None:
    """Follow tutorials/first-analysis.md."""
    text = (HERE.parent / "tutorials/first-analysis.md").read_text("utf-8")
    for line in re.findall(r"(?m)^ruby-bluesky ([^#\n]*)", text.partition("## With your own")[0]):
        subprocess.run(["ruby-bluesky", *line.split()], cwd=folder, check=True)
    save("first-analysis-spectrum.png", (folder / "point.png").read_bytes(), width=640)
    page.set_viewport_size({"width": 900, "height": 700})
    page.goto((folder / "report-Au.html").as_uri())
    save("first-analysis-report.png", page.screenshot())


if __name__ == "__main__":
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for tutorial in (first_scan, first_station, first_analysis):
            if tutorial.__name__ in sys.argv[1:] or not sys.argv[1:]:
                page = browser.new_page(viewport={"width": 1200, "height": 720})
                page.set_default_timeout(180_000)
                with tempfile.TemporaryDirectory() as scratch:
                    tutorial(page, Path(scratch))
