"""How `tag --cell` scales with the number of a cell's runs.

Run: python benchmarks/cell.py [RUNS]

It compares RUNS (300) with a tenth of them, in CPU time. Each run has five frames, a tenth of the
runs are amended, and each store holds as many runs of another cell.
"""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"

import contextlib  # noqa: E402
import io  # noqa: E402
import json  # noqa: E402
import sys  # noqa: E402
import tempfile  # noqa: E402
import time  # noqa: E402
import uuid  # noqa: E402
from functools import partial  # noqa: E402
from pathlib import Path  # noqa: E402
from typing import Any  # noqa: E402

from bluesky import RunEngine  # noqa: E402
from bluesky.plans import scan  # noqa: E402

from ruby_bluesky.cli import main  # noqa: E402
from ruby_bluesky.plans import measure_reference, with_pressure  # noqa: E402
from ruby_bluesky.runs import Journal, amend, find_cells  # noqa: E402
from ruby_bluesky.sim import SimulatedBeamline  # noqa: E402

FRAMES = 5

Documents = list[tuple[str, dict[str, Any]]]


def simulated_scan(folder: Path) -> Documents:
    """Record one scan, with its frames."""
    bl, engine, documents = SimulatedBeamline(frames_dir=folder), RunEngine(), []
    engine(measure_reference(bl.gauge))
    plan = with_pressure(scan([bl.xrd], bl.true_pressure_gpa, 1, 10, FRAMES), bl.gauge)
    engine(plan, lambda *pair: documents.append(pair))
    return documents


def write_store(store: Path, documents: Documents, runs: int) -> None:
    """Write the scan again and again, for two cells in turn."""
    journal = Journal(store)
    for number in range(2 * runs):
        uid, start = str(uuid.uuid4()), documents[0][1]
        own = {"uid": uid, "time": start["time"] + number, "scan_id": number + 1}
        journal("start", start | own | {"sample": "AB"[number % 2]})
        for name, doc in documents[1:]:
            journal(name, doc | {"run_start": uid} if "run_start" in doc else doc)
    for run in find_cells(store)["A"][::10]:
        amend(run, exclude=1, why="a benchmark")


def tag_s(store: Path, runs: int) -> float:
    """Time the command, without the start of Python."""
    sys.argv = ["ruby-bluesky", "tag", "--cell", "A", "--store", str(store), "--json"]
    out, began = io.StringIO(), time.process_time()
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(io.StringIO()),
        contextlib.suppress(SystemExit),
    ):
        main()
    elapsed_s = time.process_time() - began
    assert len(json.loads(out.getvalue())) == FRAMES * runs
    return elapsed_s


def compare(most: int) -> None:
    """Time the large store between ten turns of the small, so both meet the machine's moods."""
    with tempfile.TemporaryDirectory() as folder:
        documents = simulated_scan(Path(folder) / "frames")
        stores = {runs: Path(folder) / str(runs) for runs in (most // 10, most)}
        for runs, store in stores.items():
            write_store(store, documents, runs)
        few, many = (partial(tag_s, store, runs) for runs, store in stores.items())
        few()  # which loads the libraries
        before_s, many_s, after_s = [few() for _ in range(5)], many(), [few() for _ in range(5)]
    few_s = sum(before_s + after_s) / 10
    print(f"{most // 10} runs: {few_s:.2f} s. {most} runs: {many_s:.2f} s.")
    print(f"Ratio {many_s / few_s:.1f}.")


if __name__ == "__main__":
    compare(int(sys.argv[1]) if sys.argv[1:] else 300)
