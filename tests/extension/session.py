"""What a user of the package does. It prints its results as JSON."""

import json
from pathlib import Path

from bluesky import RunEngine

from ruby_bluesky.plans import measure_reference, pressure_scan
from ruby_bluesky.runs import Journal, open_run, replay
from ruby_bluesky.sim import SimulatedBeamline
from ruby_bluesky.site import load_station

Path("station.toml").write_text("""
[gauge]
kind = "acme"
[spectrometer]
driver = "acme"
cooled = true
[laser]
driver = "cobolt"
port = "never opened"
""")
bl = SimulatedBeamline(frames_dir="frames")
built = load_station("station.toml").gauge
built.spectrometer.pressure_gpa = bl.true_pressure_gpa.get
gauge = type(built)(built.spectrometer, bl.laser, kind=built.settings.kind)
engine = RunEngine()
engine.subscribe(Journal("runs"))
engine(measure_reference(gauge, 2))
engine(pressure_scan([bl.true_pressure_gpa], gauge, bl.membrane, [1, 2]))
run = open_run("runs")
events = [doc["data"] for name, doc in run.documents() if name == "event"]
frames = [data for data in events if "true_pressure_gpa" in data]
results = {
    "true": [data["true_pressure_gpa"] for data in frames],
    "live": [data["acme_pressure_gpa"] for data in frames],
    "replayed": list(replay(run)["pressure_gpa"]),
    "other scale": list(replay(run, scale="acme2")["pressure_gpa"]),
}
print(json.dumps(results))
