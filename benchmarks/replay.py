"""How a replay scales: with the size of a run, with workers, and without a new fit.

Run: python benchmarks/replay.py size | size-convert | workers | dask | convert [SPECTRA]
     python benchmarks/replay.py search [RUNS]

Each replay is timed in a process of its own, whose peak memory is then that replay's. The runs
are written to the temporary folder, at 23 kB per spectrum.
"""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"  # so that one worker means one core

import json  # noqa: E402
import resource  # noqa: E402
import statistics  # noqa: E402
import subprocess  # noqa: E402
import sys  # noqa: E402
import tempfile  # noqa: E402
import time  # noqa: E402
import uuid  # noqa: E402
from functools import cache, partial  # noqa: E402
from pathlib import Path  # noqa: E402
from typing import Any  # noqa: E402

from ruby_bluesky.runs import find_runs, open_run, replay  # noqa: E402
from ruby_bluesky.runs.store._codec import pack  # noqa: E402
from ruby_bluesky.runs.store._journal import journal_name  # noqa: E402
from ruby_bluesky.runs.store._routers import SummaryCounter  # noqa: E402

POINTS = 50


@cache
def simulated_scan() -> list[tuple[str, dict[str, Any]]]:
    """Record a scan from 1 to 50 GPa."""
    from bluesky import RunEngine
    from bluesky.plans import scan

    from ruby_bluesky.plans import measure_reference, with_pressure
    from ruby_bluesky.sim import SimulatedBeamline

    bl, engine, documents = SimulatedBeamline(), RunEngine(), []
    engine(measure_reference(bl.gauge))
    plan = with_pressure(scan([], bl.true_pressure_gpa, 1, 50, POINTS), bl.gauge)
    engine(plan, lambda *pair: documents.append(pair))
    return documents


def write_run(store: Path, spectra: int) -> Path:
    """Write a run that repeats the scan's points, each time under new ids."""
    documents = simulated_scan()
    start = documents[0][1] | {"uid": str(uuid.uuid4())}
    streams = {doc["uid"]: doc["name"] for name, doc in documents if name == "descriptor"}
    events = {stream: [] for stream in streams.values()}
    for name, doc in documents:
        if name == "event":
            events[streams[doc["descriptor"]]].append(doc)
    tally = SummaryCounter(start)
    store.mkdir(exist_ok=True)
    with (store / journal_name(start)).open("wb") as file:

        def write(name: str, doc: dict[str, Any]) -> None:
            tally.route(name, doc)
            file.write(pack(name, doc))

        write("start", start)
        for name, doc in documents:
            if name == "descriptor":
                write(name, doc | {"run_start": start["uid"]})
        for index in range(spectra):
            for stream, key in (("ruby", "ruby_spectrum_id"), ("primary", "ruby_spectrum_ids")):
                event = events[stream][index % POINTS]
                data = event["data"] | {key: f"{index:016x}"}
                write("event", event | {"seq_num": index + 1, "data": data})
        write("stop", tally.added_to(documents[-1][1] | {"run_start": start["uid"]}))
    return store


def timed(store: Path, **options: Any) -> tuple[float, float]:
    """Give the seconds and the peak MB of a replay in a new process."""
    command = [sys.executable, __file__, "one", str(store), json.dumps(options)]
    seconds, peak_mb = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()
    return float(seconds), float(peak_mb)


def replay_once(store: str, options: str) -> None:
    """Print the seconds and the peak MB of a replay in this process."""
    began_s = time.perf_counter()
    table = replay(open_run(store), "mao1986", **json.loads(options))
    seconds = time.perf_counter() - began_s
    if not table["ok"].all():
        sys.exit("Some spectra were refused.")
    print(seconds, peak_mb())


def peak_mb() -> float:
    """Give this process's peak memory. On Linux, getrusage would count its parent's too."""
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def compare_sizes(folder: Path, spectra: int = 100_000, *, refit: bool = True) -> None:
    """Replay a run, and one a tenth of its size, in one process each."""
    found = []
    for count in (spectra // 10, spectra):
        seconds, megabytes = timed(write_run(folder / str(count), count), refit=refit, workers=1)
        found.append((seconds / count, megabytes))
        print(f"{count} spectra: {1e3 * seconds / count:.2f} ms each, peak {megabytes:.0f} MB")
    time_ratio, memory_ratio = (large / small for small, large in zip(*found, strict=True))
    print(f"Time per spectrum × {time_ratio:.2f}, peak memory × {memory_ratio:.2f}")


def compare_workers(folder: Path, spectra: int = 20_000) -> None:
    """Refit with one process and with two, their start included, in three turns."""
    write_run(folder, spectra)
    ratios = []
    for _ in range(3):
        one_s, two_s = (timed(folder, refit=True, workers=count)[0] for count in (1, 2))
        print(f"One worker {one_s:.1f} s, two {two_s:.1f} s")
        ratios.append(one_s / two_s)
    print(f"Two are {statistics.median(ratios):.2f} times as fast, in the median")


def compare_dask(folder: Path, spectra: int = 2000) -> None:
    """Refit here, and on two dask workers on loopback."""
    from distributed import LocalCluster

    run = open_run(write_run(folder, spectra))
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    no_web = {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False}}
    with LocalCluster(n_workers=2, **options, **no_web) as cluster:
        there = replay(run, scheduler=cluster.scheduler_address)
    is_same = there.equals(replay(run, workers=1))
    print(f"{len(there)} rows from two dask workers are {'identical' if is_same else 'DIFFERENT'}")


def compare_conversion(folder: Path, spectra: int = 10_000) -> None:
    """Change the scale with and without a new fit, in one process each."""
    write_run(folder, spectra)
    refit_s, convert_s = (timed(folder, refit=refit, workers=1)[0] for refit in (True, False))
    print(
        f"Refit {refit_s:.1f} s, convert {convert_s:.2f} s: {refit_s / convert_s:.0f} times as fast"
    )


def search(folder: Path, runs: int = 1000) -> None:
    """Count the bytes that a search by pressure reads (Linux only)."""

    def bytes_read() -> int:
        return int(Path("/proc/self/io").read_text().split()[1])

    for _ in range(runs):
        write_run(folder, 20)
    size = sum(path.stat().st_size for path in folder.iterdir())
    before, began_s = bytes_read(), time.perf_counter()
    found = find_runs(folder, min_pressure_gpa=10)
    seconds, read = time.perf_counter() - began_s, bytes_read() - before
    print(
        f"Found {len(found)} of {runs} runs in {seconds:.2f} s. Read {read / runs / 1e3:.1f} kB of "
        f"each, {read / size:.1%} of the store; one spectrum is {size / runs / 20e3:.0f} kB."
    )


BENCHMARKS = {
    "size": compare_sizes,
    "size-convert": partial(compare_sizes, refit=False),
    "workers": compare_workers,
    "dask": compare_dask,
    "convert": compare_conversion,
    "search": search,
}

if __name__ == "__main__":
    which, *arguments = sys.argv[1:] or [""]
    if which == "one":
        replay_once(*arguments)
    elif which in BENCHMARKS:
        with tempfile.TemporaryDirectory() as scratch:
            BENCHMARKS[which](Path(scratch), *map(int, arguments))
    else:
        sys.exit(__doc__)
