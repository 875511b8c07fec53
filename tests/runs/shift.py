"""A shift with two cells: a swap, a mistyped temperature, a decompression, and a last reference.

On a busy computer an exposure lasts longer, so a point may have more than one spectrum.
"""

import shutil
import tempfile
from functools import cache
from pathlib import Path

from bluesky import RunEngine
from bluesky.plans import list_scan

from ruby_bluesky.plans import measure_reference, new_cell, switch_cell, with_pressure
from ruby_bluesky.runs import Journal
from ruby_bluesky.sim import SimulatedBeamline

FIRST_GPA, MISTYPED_GPA, DOWN_GPA = [1.0, 4.0, 7.0], [10.0, 12.0], [8.0, 3.0]
FE_GPA = FIRST_GPA + MISTYPED_GPA + DOWN_GPA
AU_GPA = [2.0, 5.0]
MISTYPED = 4  # its scan number
_FOLDER = tempfile.TemporaryDirectory()


@cache
def _recorded():
    store = Path(_FOLDER.name) / "runs"
    bl, engine = SimulatedBeamline(frames_dir=store / "frames"), RunEngine(context_managers=[])
    engine.subscribe(Journal(store))

    def scan(pressures_gpa):
        plan = list_scan([bl.xrd], bl.true_pressure_gpa, pressures_gpa)
        engine(with_pressure(plan, bl.gauge))

    def reference():
        bl.true_pressure_gpa.put(0)
        engine(measure_reference(bl.gauge, 2))

    bl.gauge.change(temperature_k=296)
    engine(new_cell(bl.gauge, "Fe", "He", culet_um=300, gasket="rhenium", notes="It was a foil."))
    reference()
    scan(FIRST_GPA)
    engine(new_cell(bl.gauge, "Au", "He", name="gold 2", keep_reference=True))
    scan(AU_GPA)
    engine(switch_cell(bl.gauge, "Fe"))
    bl.gauge.change(temperature_k=396)
    scan(MISTYPED_GPA)
    bl.gauge.change(temperature_k=296, scale="mao1986")
    scan(DOWN_GPA)
    reference()
    return store


def shift_store(folder):
    """Give a copy of the shift's store, which a test may amend."""
    return shutil.copytree(_recorded(), folder / "runs")


def journal_bytes(store):
    return {path.name: path.read_bytes() for path in store.glob("*.msgpack")}
