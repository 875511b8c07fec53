"""How fast the console answers, and what it costs a scan. It needs chromium on the PATH.

Run: python benchmarks/console.py stop | screen | viewers | memory [READINGS] | open | picture
"""

import gc
import itertools
import logging
import os
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ruby_bluesky._loopback import pin_epics_to_loopback

pin_epics_to_loopback()

import httpx  # noqa: E402
from playwright.sync_api import Page, sync_playwright  # noqa: E402

# When the browser has painted a spectrum, how long ago its exposure ended.
TIME_THE_SPECTRA = """() => {
  const plot = document.querySelector("#spectrum");
  window.delays = [];
  new MutationObserver(() => {
    const { time } = plot.dataset;
    requestAnimationFrame(() => setTimeout(() => delays.push(Date.now() / 1000 - time)));
  }).observe(plot, { attributeFilter: ["data-number"] });
}"""


def simulated_station(folder: Path, sample: str = "Au in Ne") -> tuple[Any, Any]:
    """Give the console's simulator with a cell and a reference, and its station."""
    from bluesky import RunEngine

    from ruby_bluesky.console._options import ConsoleOptions
    from ruby_bluesky.plans import measure_reference, new_cell
    from ruby_bluesky.sim._hutch import SimulatedHutch
    from ruby_bluesky.site import Station

    bl, engine = SimulatedHutch(folder).beamline, RunEngine()
    engine(new_cell(bl.gauge, sample, "Ne", 30))
    engine(measure_reference(bl.gauge, temperature_k=296))
    bl.gauge.change(temperature_k=296)
    station = Station(gauge=bl.gauge, store=folder, membrane=bl.membrane, detectors=(bl.xrd,))
    return bl, replace(station, console=ConsoleOptions(port=0))


@contextmanager
def blank_page(**options: Any) -> Iterator[Page]:
    """Open headless Chromium."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1440, "height": 860}, **options)
        page.set_default_timeout(600_000)
        yield page


@contextmanager
def console_page(folder: Path, **options: Any) -> Iterator[tuple[Any, Page]]:
    """Give the simulator, and a page on its console."""
    from ruby_bluesky.site._services import run_alone

    bl, station = simulated_station(folder)
    with run_alone(station) as console, blank_page(**options) as page:
        page.goto(console.url)
        page.wait_for_selector("#review-note:has-text('no stored')", state="attached")
        yield bl, page


def report(what: str, times_s: list[float]) -> None:
    """Print the median and the worst."""
    median_s, worst_s = statistics.median(times_s), max(times_s)
    print(f"{what}: median {median_s:.3f} s, worst {worst_s:.3f} s of {len(times_s)}")


def stop(folder: Path, repeats: int = 15) -> None:
    """Time a click on Stop until the laser is dark, in the middle of a 2 s exposure."""
    with console_page(folder) as (bl, page):
        bl.spectrometer.exposure_s.put(2)
        dark_at: list[float] = []
        bl.emitting.subscribe(lambda value, **_: value or dark_at.append(time.time()), run=False)
        page.evaluate("addEventListener('click', (e) => (window.clicked = e.timeStamp), true)")
        for name in ("Continuous spectra", "A plan"):
            times_s = []
            for _ in range(repeats):
                page.wait_for_selector("#activity:text('Idle')")
                page.wait_for_timeout(500)
                page.click("#single" if name == "A plan" else "#continuous")
                while not bl.emitting.get():
                    page.wait_for_timeout(20)
                dark_at.clear()
                page.click("#stop")
                page.wait_for_selector("#laser[data-laser=dark]")
                times_s.append(dark_at[0] - page.evaluate("performance.timeOrigin + clicked") / 1e3)
            report(f"{name}, Stop to dark", times_s)


def screen(folder: Path, seconds: int = 20) -> None:
    """Time continuous spectra, from the end of the exposure to the screen."""
    with console_page(folder) as (_, page):
        page.click("#continuous")
        page.wait_for_selector("#by-time[data-points]")
        page.evaluate(TIME_THE_SPECTRA)
        page.wait_for_timeout(1000 * seconds)
        report("Exposure to screen", page.evaluate("delays"))


def view(address: str, count: int) -> None:
    """Ask as that many pages do, beside one that asks and never reads, until stdin closes."""

    def follow() -> None:
        seen: dict[str, int] = {}
        points, points_s = None, 0.0
        with suppress(httpx.HTTPError), httpx.Client(base_url=address, timeout=60) as client:
            while True:
                answer = client.get("api/state", params=seen).json()
                state, trail = answer["state"], answer["trail"]
                seen |= {"after": answer["version"], "spectrum": state["spectrum"] or 0}
                seen |= {"trail": trail[-1][0]} if trail else {}
                if state["points"] != points and time.monotonic() > points_s + 1:
                    table, points_s = client.get(f"api/points?after={points}"), time.monotonic()
                    points = table.json()["changes"] if table.content else points

    os.nice(10)  # real viewers have computers of their own
    stalled = socket.create_connection(("127.0.0.1", httpx.URL(address).port or 0))
    for path in ("plotly.js", "api/state") * 10:
        stalled.sendall(f"GET /{path} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".encode())
    httpx.get(f"{address}api/points", timeout=600)
    for _ in range(count):
        threading.Thread(target=follow, daemon=True).start()
    time.sleep(2)
    print("ready", flush=True)
    sys.stdin.read()


@contextmanager
def viewing(address: str, count: int) -> Iterator[None]:
    """Have viewers in a process of their own, as they would be on other computers."""
    command = [sys.executable, __file__, "view", address, str(count)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout and process.stdout.readline()
        yield


def viewers(folder: Path, points: int = 30, repeats: int = 3) -> None:
    """Time a scan of 0.2 s exposures with no viewer and with five, in turns."""
    from bluesky import RunEngine
    from bluesky.plans import scan

    from ruby_bluesky.plans import with_pressure
    from ruby_bluesky.runs import Journal
    from ruby_bluesky.site import start_services

    (bl, station), engine = simulated_station(folder), RunEngine()
    engine.subscribe(Journal(folder))
    console = start_services(station, engine).console
    bl.xrd.exposure_s.put(0.2)

    def timed() -> float:
        began_s = time.perf_counter()
        engine(with_pressure(scan([bl.xrd], bl.stage.x, -0.001, 0.001, points), bl.gauge))
        return time.perf_counter() - began_s

    ratios, server_clock = [], time.pthread_getcpuclockid(console._serving.ident)
    for _ in range(repeats):
        time.sleep(6)  # the server works on for 5 s after its last viewer
        alone_s = timed()
        with viewing(console.address, 4):
            served_s = time.clock_gettime(server_clock)
            ratios.append((watched_s := timed()) / alone_s)
            share = (time.clock_gettime(server_clock) - served_s) / watched_s
        print(
            f"No viewer {alone_s:.2f} s, five {watched_s:.2f} s; serving took {share:.1%} of a core"
        )
    print(f"Five viewers, one of them stalled: × {statistics.median(ratios):.3f} in the median")


def memory(folder: Path, readings: int = 50_000) -> None:
    """Watch the server's memory through monitor readings, with a viewer and a stalled one."""
    from bluesky import RunEngine

    from ruby_bluesky.console import Monitor
    from ruby_bluesky.devices.internal import on_each_spectrum
    from ruby_bluesky.site import start_services

    (bl, station), engine = simulated_station(folder), RunEngine()
    console = start_services(station, engine).console
    bl.spectrometer.exposure_s.put(0.002)
    monitor, sizes_mb, counter = Monitor(bl.gauge, engine, period_s=0), [], itertools.count()
    on_each_spectrum(bl.gauge, lambda *_: next(counter))
    with viewing(console.address, 1):
        for _ in range(10):
            monitor.start(3600, num=readings // 10)
            monitor.wait()
            gc.collect()
            status = Path("/proc/self/status").read_text()
            sizes_mb.append(int(status.partition("VmRSS:")[2].split()[0]) / 1024)
    print(f"{next(counter)} readings. MB after each tenth:", *(f"{mb:.1f}" for mb in sizes_mb))


def open_cell(folder: Path, runs: int = 20, points: int = 10_000) -> None:
    """Time a large cell, from asking for the page until its table and its plot are drawn."""
    from replay import simulated_scan, write_run

    from ruby_bluesky.site._services import run_alone

    simulated_scan()[0][1]["sample"] = "Large"
    for _ in range(runs):
        write_run(folder, points // runs)
    _, station = simulated_station(folder, "Large")
    with run_alone(station) as console, blank_page() as page:
        began_s = time.perf_counter()
        httpx.get(f"{console.address}api/points?cell=none", timeout=600)
        print(
            f"The reader's process starts with the console: {time.perf_counter() - began_s:.2f} s"
        )
        for what in ("Never read before, in a new browser", *["Again"] * 3):
            began_s = time.perf_counter()
            page.goto(console.url, wait_until="commit")
            page.wait_for_selector(f"#by-time.drawn[data-points='{points}']")
            print(f"{points} points in {runs} runs. {what}: {time.perf_counter() - began_s:.2f} s")
            page.goto("about:blank")
            time.sleep(3)


def picture(folder: Path) -> None:
    """Write docs/images/console.png, in the middle of a scan."""
    with console_page(folder, color_scheme="dark") as (_, page):
        page.get_by_role("tab", name="Squeeze").click()
        page.fill("[name=targets_gpa]", "1.5, 3, 4.5, 6, 7.5, 9, 12, 15")
        page.click("text=Run the scan")
        page.click("#confirm-yes")
        page.wait_for_selector("#by-time[data-points='6']")
        page.wait_for_function("() => parseFloat(pressure.textContent) > 9.6")
        page.screenshot(path=Path(__file__).parents[1] / "docs/images/console.png")


if __name__ == "__main__":
    logging.getLogger("bluesky").addHandler(logging.NullHandler())  # it logs each Stop
    name, *arguments = sys.argv[1:] or [""]
    parts = {each.__name__: each for each in (stop, screen, viewers, memory, picture)}
    if name == "view":
        view(arguments[0], int(arguments[1]))
    elif part := (parts | {"open": open_cell}).get(name):
        with tempfile.TemporaryDirectory() as scratch:
            part(Path(scratch), *map(int, arguments))
    else:
        sys.exit(__doc__)
