"""Random plans, whose detectors note the true mean pressure over each exposure.

A plan is made of triggers, waits, sleeps, moves of the pressure, side streams, fly scans, nested
runs and pauses. A third of the gauges must go to the ruby.

Run: python benchmarks/generated_plans.py [PLANS] [PROCESSES] [FIRST_SEED]
"""

import contextlib
import io
import itertools
import logging
import random
import statistics
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

from ruby_bluesky._loopback import pin_epics_to_loopback

pin_epics_to_loopback()

import bluesky.plan_stubs as bps  # noqa: E402
import bluesky.preprocessors as bpp  # noqa: E402
import numpy as np  # noqa: E402
from bluesky import RunEngine  # noqa: E402
from bluesky.utils import RunEngineInterrupted  # noqa: E402
from event_model import unpack_event_page  # noqa: E402
from ophyd import Signal  # noqa: E402
from ophyd.sim import SynSignal  # noqa: E402
from ophyd.status import Status  # noqa: E402

from ruby_bluesky.plans import measure_reference, with_pressure  # noqa: E402
from ruby_bluesky.runs import replay  # noqa: E402
from ruby_bluesky.sim import CellResponse, SimulatedBeamline  # noqa: E402

TOLERANCE_GPA = 0.05
HARMLESS = {"right", "right, with a warning", "off, with a warning", "refused"}
_LOOK_S = 0.004


def mean_gpa(truth: Signal, seconds: float, cancel: threading.Event) -> float:
    """Look at the truth for that long, and give its mean over time."""
    times, values = [time.monotonic()], [truth.get()]
    while times[-1] < times[0] + seconds and not cancel.wait(_LOOK_S):
        times.append(time.monotonic())
        values.append(truth.get())
    return float(np.average(values[1:], weights=np.diff(times))) if values[1:] else values[0]


class Camera:
    """Its image is filled with the true mean pressure."""

    parent = None

    def __init__(self, name: str, truth: Signal) -> None:
        self.name, self._truth = name, truth
        self.exposure_s = Signal(name=f"{name}_exposure_s", value=0.0)
        self._gpa, self._cancel = 0.0, threading.Event()

    def trigger(self) -> Status:
        """Expose."""
        self._cancel.set()
        status, seconds = Status(), self.exposure_s.get()
        cancel = self._cancel = threading.Event()

        def expose() -> None:
            gpa = mean_gpa(self._truth, seconds, cancel)
            self._gpa = self._gpa if cancel.is_set() else gpa
            status.set_finished()

        threading.Thread(target=expose, daemon=True).start() if seconds else expose()
        return status

    def read(self) -> dict[str, Any]:
        """Give the image."""
        return {f"{self.name}_truth": {"value": np.full(2, self._gpa), "timestamp": time.time()}}

    def describe(self) -> dict[str, Any]:
        """Describe it."""
        return {f"{self.name}_truth": {"source": "truth", "dtype": "array", "shape": [2]}}


class Sweep:
    """A flyer of a few frames, stamped when they are taken or only when they are collected."""

    name, parent = "sweep", None

    def __init__(self, truth: Signal, *, stamps: bool) -> None:
        self._truth, self._stamps = truth, stamps
        self._frames: list[tuple[float, float]] = []
        self._cancel, self._done = threading.Event(), Status()

    def kickoff(self) -> Status:
        """Begin."""
        self._cancel.set()
        cancel, done, frames = self._cancel, self._done, self._frames = (
            threading.Event(),
            Status(),
            [],
        )

        def expose() -> None:
            for _ in range(4):
                frames.append((mean_gpa(self._truth, 0.15, cancel), time.time()))
            done.set_finished()

        threading.Thread(target=expose, daemon=True).start()
        begun = Status()
        begun.set_finished()
        return begun

    def complete(self) -> Status:
        """Say when it is over."""
        return self._done

    def describe_collect(self) -> dict[str, Any]:
        """Describe its stream."""
        return {"swept": {"sweep_truth": {"source": "truth", "dtype": "array", "shape": [2]}}}

    def collect(self) -> Iterator[dict[str, Any]]:
        """Give the frames."""
        while self._frames:
            gpa, then = self._frames.pop(0)
            then = then if self._stamps else time.time()
            data = {"sweep_truth": np.full(2, gpa)}
            yield {"time": then, "data": data, "timestamps": dict.fromkeys(data, then)}


class Generator:
    """Draws one plan."""

    def __init__(self, bl: SimulatedBeamline, rng: random.Random) -> None:
        self._bl, self._rng, truth = bl, rng, bl.true_pressure_gpa
        self._cameras = {"primary": Camera("still", truth), "wide": Camera("wide", truth)}
        self._sweep = Sweep(truth, stamps=rng.random() < 0.5)
        self._diode = SynSignal(lambda: 1.0, name="diode")
        self._has_lag = rng.random() < 0.3
        self._keys = itertools.count()

    def run(self, depth: int = 0) -> Any:
        """Give a run of a few steps."""

        def steps() -> Any:
            kinds: list[Callable[[], Any]] = [
                *[self._frame] * 5,
                *[self._move] * 3,
                *(self._sleep, self._side_stream, self._test_shot, self._two_frames, self._fly),
                *([self._nested_run] if depth == 0 else []),
            ]
            for _ in range(self._rng.randint(2, 5 - 2 * depth)):
                yield from bps.checkpoint()
                yield from self._rng.choice(kinds)()

        return bpp.run_wrapper(steps())

    def _nested_run(self) -> Any:
        return bpp.set_run_key_wrapper(self.run(1), f"inner {next(self._keys)}")

    def _move(self) -> Any:
        if self._has_lag:
            to_bar = max(self._bl.membrane.position + self._rng.uniform(-1, 3), 0)
            return bps.mv(self._bl.membrane, to_bar)
        return bps.mv(self._bl.true_pressure_gpa, self._rng.uniform(1, 9))

    def _sleep(self) -> Any:
        return bps.sleep(self._rng.choice([0.01, 0.1, 0.3]))

    def _side_stream(self) -> Any:
        return bps.trigger_and_read([self._diode], name="i0")

    def _meanwhile(self) -> Any:
        for _ in range(self._rng.choice([0, 0, 0, 1, 2])):
            yield from self._rng.choice([self._sleep, self._side_stream, self._move])()

    def _trigger(self, stream: str) -> Any:
        camera = self._cameras[stream]
        camera.exposure_s.put(self._rng.choice([0, 0.05, 0.05, 0.3, 0.8]))
        return bps.trigger(camera, group=stream)

    def _save(self, stream: str) -> Any:
        yield from bps.create(stream)
        yield from bps.read(self._cameras[stream])
        yield from bps.save()

    def _test_shot(self) -> Any:
        yield from self._trigger("primary")
        yield from bps.wait("primary")

    def _frame(self) -> Any:
        stream = self._rng.choice(["primary", "primary", "wide"])
        yield from self._trigger(stream)
        yield from self._meanwhile()
        yield from bps.wait(stream)
        yield from self._meanwhile()
        yield from self._save(stream)

    def _two_frames(self) -> Any:
        for stream in self._cameras:
            yield from self._trigger(stream)
        for stream in self._cameras:
            yield from bps.wait(stream)
        for stream in self._cameras:
            yield from self._save(stream)

    def _fly(self) -> Any:
        yield from bps.kickoff(self._sweep, wait=True)
        yield from self._meanwhile()
        yield from bps.complete(self._sweep, wait=True)
        yield from self._meanwhile()
        yield from bps.collect(self._sweep)


def record(seed: int, engine: RunEngine) -> list[list[tuple[str, Any]]]:
    """Run one plan, and give the documents of each of its runs."""
    rng = random.Random(seed)
    takes_turns = rng.random() < 1 / 3
    bl = SimulatedBeamline(seed, response=CellResponse(lag_s=0.1), moving_optics=takes_turns)
    bl.gauge.trips = rng.choice(["frame", "frame", "block", 0.5])
    bl.spectrometer.exposure_s.put(0.02)
    engine(measure_reference(bl.gauge, 1))
    runs: dict[str, list[tuple[str, Any]]] = {}

    def keep(name: str, doc: Any) -> None:
        parent = doc.get("run_start") or doc.get("descriptor")
        runs[doc["uid"] if name in ("start", "descriptor") else parent] = run = runs.get(parent, [])
        run.append((name, doc))

    pauses, count = {rng.randrange(150) for _ in range(rng.choice([0, 1, 3]))}, itertools.count()
    with ThreadPoolExecutor(1) as user:  # whose error says only that the plan is over, or paused
        engine.msg_hook = lambda _: next(count) in pauses and user.submit(engine.request_pause)
        with contextlib.suppress(RunEngineInterrupted):
            engine(with_pressure(Generator(bl, rng).run(), bl.gauge), keep)
        while engine.state == "paused":
            assert not bl.emitting.get(), "the laser is lit in a pause"
            with contextlib.suppress(RunEngineInterrupted):
                engine.resume()
    engine.msg_hook = None
    assert not bl.emitting.get(), "the laser is lit after the plan"
    return [run for uid, run in runs.items() if run[0][1]["uid"] == uid]


def judge(run: list[tuple[str, Any]]) -> Iterator[str]:
    """Give the verdict on each frame of a run."""
    streams = {doc["uid"]: doc["name"] for name, doc in run if name == "descriptor"}
    pages = ([d] if n == "event" else unpack_event_page(d) for n, d in run if "event" in n)
    events = {(streams[e["descriptor"]], e["seq_num"]): e["data"] for page in pages for e in page}
    rows = {(row["stream"], row["seq_num"]): row for row in replay(run).to_dict("records")}
    for key, data in events.items():
        truth = next((value[0] for name, value in data.items() if name.endswith("_truth")), None)
        if truth is None:
            continue
        if (row := rows.get(key)) is None:
            yield "lost"
        elif data.get("ruby_combination", "pending") != "pending" and not _is_same(data, row):
            yield "replayed differently"
        elif not row["ok"]:
            yield "refused"
        elif abs(row["pressure_gpa"] - truth) <= max(TOLERANCE_GPA, 3 * row["pressure_sigma_gpa"]):
            yield "right, with a warning" if row["flags"] else "right"
        else:
            yield "off, with a warning" if row["flags"] else "silently wrong"


def _is_same(data: dict[str, Any], row: dict[str, Any]) -> bool:
    live = {key.removeprefix("ruby_"): value for key, value in data.items() if "ruby_" in key}
    fields = ("pressure_gpa", "pressure_sigma_gpa", "drift_gpa", "flags", "reason", "membrane")
    return all(str(live[name]) == str(row[name]) for name in fields)


def verdicts(seeds: range) -> Counter[tuple[str, int]]:
    """Count the verdicts of these plans, each with its seed."""
    logging.disable(logging.CRITICAL)
    engine, found = RunEngine({}, context_managers=[]), Counter()
    try:
        for seed in seeds:
            try:
                with contextlib.redirect_stdout(io.StringIO()):
                    runs = record(seed, engine)
            except Exception as error:
                found[f"failed: {error!r:.90}", seed] += 1
                continue
            found.update((verdict, seed) for run in runs for verdict in judge(run))
    finally:
        logging.disable(logging.NOTSET)
    return found


def main(plans: int = 2000, processes: int = 6, first: int = 0) -> int:
    """Print the counts. The plans mostly wait, so several run on each core."""
    shares = [range(first + each, first + plans, processes) for each in range(processes)]
    with ProcessPoolExecutor(processes) as pool:
        found = sum(pool.map(verdicts, shares), Counter())
    totals: Counter[str] = Counter()
    for (verdict, _), count in found.items():
        totals[verdict] += count
    for verdict, count in totals.most_common():
        seeds = sorted(seed for each, seed in found if each == verdict)
        print(f"{count:6d} {verdict}", "" if verdict.startswith("right") else seeds[:12])
    answered = statistics.fmean(each not in ("refused", "lost") for each in totals.elements())
    print(f"{answered:.1%} of {totals.total()} frames in {plans} plans have a pressure")
    return int(not totals.keys() <= HARMLESS or answered < 0.95)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
