"""What the gauge, the journal and the live view cost a scan, in time and in memory.

Run: python benchmarks/scan.py time [POINTS] [FRAME_MS] | memory [POINTS]
"""

import gc
import os
import resource
import statistics
import sys
import tempfile
import time
from pathlib import Path

from ruby_bluesky._loopback import pin_epics_to_loopback

pin_epics_to_loopback()

from bluesky import RunEngine  # noqa: E402
from bluesky.plans import count, scan  # noqa: E402

from ruby_bluesky.callbacks.live import LiveView  # noqa: E402
from ruby_bluesky.plans import measure_reference, with_pressure  # noqa: E402
from ruby_bluesky.runs import Journal  # noqa: E402
from ruby_bluesky.sim import SimulatedBeamline  # noqa: E402


def compare_times(folder: Path, points: int = 40, frame_ms: int = 200, repeats: int = 3) -> None:
    """Time a scan with and without them, in turns."""
    bl, engine = SimulatedBeamline(frames_dir=folder), RunEngine()
    bl.xrd.exposure_s.put(frame_ms / 1000)
    callbacks = [Journal(folder), view := LiveView(folder / "live.png")]
    engine(measure_reference(bl.gauge))
    while not (folder / "live.png").exists():  # the view starts once, with the profile
        time.sleep(0.1)
    bare_s, full_s = [], []
    for _ in range(repeats):
        for times_s in (bare_s, full_s):
            plan = scan([bl.xrd], bl.stage.x, -0.001, 0.001, points)
            began_s = time.perf_counter()
            if times_s is bare_s:
                engine(plan)
            else:
                engine(with_pressure(plan, bl.gauge), callbacks)
            times_s.append((time.perf_counter() - began_s) / points)
    view.close()
    bare, full = statistics.median(bare_s), statistics.median(full_s)
    print(f"per point: {1e3 * bare:.0f} ms bare, {1e3 * full:.0f} ms with all three")
    print(f"ratio {full / bare:.3f}, at a load of {os.getloadavg()[0]:.1f}")


def watch_memory(folder: Path, points: int = 10_000) -> None:
    """Print this process's peak memory and its number of objects as a long scan goes."""
    bl, engine = SimulatedBeamline(), RunEngine()
    bl.spectrometer.exposure_s.put(0.002)
    engine(measure_reference(bl.gauge))
    peaks = []

    def note(name: str, doc: dict) -> None:
        if "ruby_ok" in doc["data"] and doc["seq_num"] % (points // 10) == 0:
            gc.collect()
            peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
            print(
                f"{doc['seq_num']:6d} points: peak {peaks[-1]} kB, {len(gc.get_objects())} objects"
            )

    engine.subscribe(note, "event")
    view = LiveView(folder / "live.png")
    engine(with_pressure(count([bl.true_pressure_gpa], points), bl.gauge), [Journal(folder), view])
    view.close()
    print(f"ratio of the last peak to the first: {peaks[-1] / peaks[0]:.3f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        part = {"time": compare_times, "memory": watch_memory}[sys.argv[1]]
        part(Path(scratch), *map(int, sys.argv[2:]))
