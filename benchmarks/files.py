"""Time reading a 2,048-point text spectrum against fitting it, and opening a store's latest run.

Run from the project's folder: python -m benchmarks.files
"""

import statistics
import tempfile
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ruby_bluesky.spectra.files import read_spectra
from ruby_bluesky.spectra.fit import fit_ruby

_OCEAN = "Integration Time (sec): 0.1\nNumber of Pixels in Spectrum: 2048\n>>>>>Begin<<<<<\n"
_FORMS = {
    "tabs": ("", "{:.3f}\t{:.0f}\n", "."),
    "commas, with titles": ("Wavelength (nm),Counts\n", "{:.4f},{:.1f}\n", "."),
    "spaces, 18 digits": ("", "{:.18e} {:.18e}\n", "."),
    "semicolons, decimal commas": ("", "{:.3f};{:.2f};\r\n", ","),
    "Ocean's header": (_OCEAN, "{:.2f}\t{:.2f}\r\n", "."),
}
_LINKS = ("uid", "run_start", "descriptor")


def _cpu_s(work: Callable[[], object]) -> float:
    started_s = time.process_time()
    work()
    return time.process_time() - started_s


def reading(folder: Path, repeats: int = 200) -> None:
    """Print a table in Markdown. Reading and fitting take turns, so load affects both alike."""
    axis_nm = np.linspace(680, 720, 2048)
    lines = sum(h / (1 + ((axis_nm - at) / 0.3) ** 2) for h, at in ((9e3, 698), (5e3, 696.6)))
    counts = np.random.default_rng(0).poisson(600 + lines).astype(float)
    print("| Text | Read, ms | Fit, ms | Ratio |\n| --- | --- | --- | --- |")
    path = folder / "ruby.txt"
    for name, (header, row, mark) in _FORMS.items():
        path.write_text(header + "".join(map(row.format, axis_nm, counts)).replace(".", mark))
        pairs = [
            (_cpu_s(lambda: read_spectra(path)), _cpu_s(lambda: fit_ruby(axis_nm, counts)))
            for _ in range(repeats)
        ]
        read_s, fit_s = np.median(pairs, axis=0)
        print(f"| {name} | {1e3 * read_s:.2f} | {1e3 * fit_s:.2f} | {read_s / fit_s:.2f} |")


def _fill(store: Path, run: list[tuple[str, Any]], count: int) -> Path:
    from ruby_bluesky.runs import Journal

    journal = Journal(store)
    for number in range(count):
        uids = {doc["uid"]: str(uuid.uuid4()) for _, doc in run}
        for name, doc in run:
            new = {key: uids[doc[key]] for key in _LINKS if key in doc}
            later = {"scan_id": number + 1, "time": doc["time"] + number} if name == "start" else {}
            journal(name, doc | new | later)
    return store


def opening(folder: Path, repeats: int = 3) -> None:
    """Print how long the latest run of a store with no index takes to open and read."""
    from bluesky import RunEngine
    from bluesky.plans import count

    from ruby_bluesky.plans import with_pressure
    from ruby_bluesky.runs import open_catalog
    from ruby_bluesky.sim import SimulatedBeamline

    run: list[tuple[str, Any]] = []
    plan = with_pressure(count([], 5), SimulatedBeamline().gauge)
    RunEngine({})(plan, lambda *pair: run.append(pair))

    def latest_s(name: str, runs: int) -> float:
        store = _fill(folder / name, run, runs)
        return _cpu_s(lambda: open_catalog(store)[-1].primary.read())

    latest_s("imports", 1)
    pairs = [(latest_s(f"few{n}", 10), latest_s(f"many{n}", 300)) for n in range(repeats)]
    few_s, many_s = map(statistics.median, zip(*pairs, strict=True))
    print(f"\nThe latest of 10 runs: {few_s:.2f} s; of 300: {many_s:.2f} s; × {many_s / few_s:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        reading(Path(scratch))
        opening(Path(scratch))
