"""The manual's recipes for apsbits and happi, on the simulated IOC."""

import json
import math
import subprocess
import sys
from importlib.util import find_spec

import pytest

from tests.site.stations import ioc  # noqa: F401
from tests.stacks.recipes import recipe, write_recipes

pytestmark = pytest.mark.skipif(
    not find_spec("apsbits"), reason="it needs an environment of its own: make test-stacks"
)

# What an instrument's startup.py has, in the order of apsbits' own demonstration.
BEFORE = """
from pathlib import Path
from apsbits.core.best_effort_init import init_bec_peaks
from apsbits.core.catalog_init import init_catalog
from apsbits.core.instrument_init import init_instrument, make_devices
from apsbits.core.run_engine_init import init_RE
from apsbits.utils.baseline_setup import setup_baseline_stream
from apsbits.utils.config_loaders import load_config

iconfig = load_config(Path("configs/iconfig.yml").absolute())
instrument, oregistry = init_instrument("guarneri")
bec, peaks = init_bec_peaks(iconfig)
cat = init_catalog(iconfig)
RE, sd = init_RE(iconfig, subscribers=[bec, cat])
from apsbits.demo_instrument.callbacks.demo_spec_callback import init_specwriter_with_RE
specwriter = init_specwriter_with_RE(RE, iconfig)
"""
SESSION = """
import json, epics
from bluesky.plans import list_scan
from ophyd import EpicsSignalRO, EpicsSignal
from ruby_bluesky.runs import replay

setup_baseline_stream(sd, oregistry, connect=False)
truth = EpicsSignalRO("SIM:Truth:Pressure", name="truth")
mirror = EpicsSignal("SIM:m4.VAL", name="objective", put_complete=True)
assert oregistry.find(label="gauges") is ruby
RE(measure_reference(ruby))
(uid,) = RE(pressure_scan([truth], ruby, membrane, [1, 2]))
RE(with_pressure(list_scan([truth], mirror, [0, 30, 0]), ruby))  # at 30 no light comes back
run = cat.v2[uid]
print(json.dumps({"replayed": list(replay(run)["pressure_gpa"]), "streams": list(run)}))
"""


def python(folder, script):
    (folder / "session.py").write_text(script)
    done = subprocess.run(
        [sys.executable, "session.py"], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
    return json.loads(done.stdout.splitlines()[-1])


def test_a_scan_runs_and_the_spec_file_has_its_pressures(ioc, tmp_path):  # noqa: F811
    from importlib.resources import files

    from spec2nexus.spec import SpecDataFile

    write_recipes(tmp_path, "configs/sensors.yml", "configs/ruby.yml")
    iconfig = files("apsbits") / "demo_instrument/configs/iconfig.yml"
    (tmp_path / "configs/iconfig.yml").write_text(iconfig.read_text())
    results = python(tmp_path, BEFORE + recipe("startup.py") + SESSION)

    spec = SpecDataFile(str(*tmp_path.glob("*.dat")))
    scan, refused = (spec.getScan(number).data for number in spec.getScanNumbers()[-2:])
    assert scan["truth"] == pytest.approx([1, 2], abs=0.07)
    assert scan["ruby_pressure_gpa"] == pytest.approx(scan["truth"], abs=0.05)
    assert results["replayed"] == pytest.approx(scan["ruby_pressure_gpa"], abs=1e-4)
    assert "baseline" in results["streams"]
    assert refused["ruby_ok"] == [1, 0, 1]
    assert refused["ruby_pressure_gpa"] == pytest.approx([2, math.nan, 2], abs=0.1, nan_ok=True)
    assert ioc.get("SIM:Truth:Light") == 0


def test_happi_builds_the_gauge_and_its_devices(ioc, tmp_path, monkeypatch):  # noqa: F811
    import happi
    import yaml

    (tmp_path / "db.json").write_text("{}")
    (tmp_path / "happi.cfg").write_text(f"[DEFAULT]\npath = {tmp_path / 'db.json'}\n")
    monkeypatch.setenv("HAPPI_CFG", str(tmp_path / "happi.cfg"))
    client = happi.Client.from_config()
    for cls, (kwargs,) in list(yaml.safe_load(recipe("configs/ruby.yml")).items())[:2]:
        item = {"name": kwargs["name"], "device_class": cls, "kwargs": kwargs}
        client.create_item(happi.HappiItem, **item).save()
    ioc.put("SIM:Truth:Pressure", 7.0)
    reading = "\nruby.trigger().wait()\nprint(ruby.reading.pressure_gpa)"
    pressure_gpa = python(tmp_path, recipe("add_gauge.py") + reading)
    assert pressure_gpa == pytest.approx(7, abs=0.3)  # it has no reference
