"""A console on the simulator, as its tests and its benchmark use it."""

import shutil
import time
from contextlib import contextmanager
from dataclasses import replace

import httpx

from ruby_bluesky.console._options import ConsoleOptions
from ruby_bluesky.devices import Cell, RubyStage
from ruby_bluesky.sim import SimulatedBeamline
from ruby_bluesky.sim._optics import AXIS_ERROR_NM
from ruby_bluesky.site import Station
from ruby_bluesky.site._services import run_alone

PATIENCE_S = 120
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
LAMBDA0_NM = 694.25 + AXIS_ERROR_NM  # what the simulator's spectrometer shows at ambient pressure


def wait_for(condition, period_s=0.02):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(period_s)
    return result


class Script(httpx.Client):
    """A client of the JSON API."""

    def __init__(self, url, name="script"):
        address, _, token = url.partition("#token=")
        headers = {"x-client": name} | ({"authorization": f"Bearer {token}"} if token else {})
        super().__init__(
            base_url=f"{address}api/",
            headers=headers,
            timeout=PATIENCE_S,
            trust_env=False,
            verify=False,  # plain HTTP: loading the certificates would take longer than the test
        )

    def state(self):
        return self.get("state").json()["state"]

    def ask(self, action, /, **values):
        return self.post(f"actions/{action}", json=values)

    def start(self, action, /, **values):
        answer = self.ask(action, **values)
        if ticket := answer.json().get("ticket"):
            answer = self.post("confirm", json={"ticket": ticket})
        assert answer.status_code == 200, answer.text

    def idle(self):
        return wait_for(lambda: (s := self.state())["activity"] == "idle" and s, 0.05)

    def do(self, action, /, **values):
        self.start(action, **values)
        state = self.idle()
        assert state["alert"] is None
        return state


def simulated_station(folder, beamline=None, **options):
    """Give a beamline with a cell and a reference, and its station."""
    bl = beamline or SimulatedBeamline(frames_dir=folder / "frames")
    bl.gauge.keep_cell(Cell(sample="Au", max_pressure_gpa=20))
    bl.gauge.change(lambda0_nm=LAMBDA0_NM)
    console = ConsoleOptions(port=0, **options)
    station = Station(gauge=bl.gauge, store=folder, membrane=bl.membrane, console=console)
    return bl, replace(station, detectors=(bl.xrd,))


@contextmanager
def simulated_console(folder, beamline=None, *, has_stage=False, **options):
    bl, station = simulated_station(folder, beamline, **options)
    if has_stage:
        bl.gauge.stage_xy = RubyStage(bl.stage.x, bl.stage.y)
    with run_alone(station) as console, Script(console.url) as script:
        script.bl, script.url, script.store = bl, console.url, folder
        script.engine = console._context.state.engine
        yield script
