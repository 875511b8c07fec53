"""The process that reads stored runs for the page, so that no table or report slows a plan.

It takes pickled calls on stdin, and answers each on stdout.
"""

import logging
import os
import pickle
import signal
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ruby_bluesky import runs
from ruby_bluesky._escaping import csv_text
from ruby_bluesky.console._json import encode, flags_of, spectrum_of
from ruby_bluesky.errors import InputError, RubyError
from ruby_bluesky.flags import Flag
from ruby_bluesky.runs.internal import FOLDER as AMENDMENTS

_NUMBERS = ("time", "membrane", "pressure_gpa", "pressure_sigma_gpa", "recorded_pressure_gpa")
_OTHERS = ("scan_id", "seq_num", "direction", "flags", "reason", "sample")
_WITHOUT_POINTS = ("measure_reference", "calibrate_axis")


def points(store: Path, cell: str) -> bytes:
    """Give the cell's points as columns, and the names of all cells."""
    files = [*store.glob("*.msgpack"), *store.glob(f"{AMENDMENTS}/*/[0-9]*")]
    return _points(store, cell, frozenset((path.name, path.stat().st_size) for path in files))


@lru_cache(maxsize=4)
def _points(store: Path, cell: str, files: object) -> bytes:
    """Read them, if these files have changed. Journals only grow, and amendments are only added."""
    found = _cells(store)
    table = pd.DataFrame()
    if any(run.start.get("plan_name") not in _WITHOUT_POINTS for run in found.get(cell, ())):
        table = runs.replay_cell(store, cell, refit=False, workers=1)
        table = table[table["stream"] == "primary"]  # the rest share these points' spectra
    plain: dict[str, Any] = {
        "cell": cell,
        "cells": list(found),
        "count": len(table),
        "columns": None,
    }
    if len(table):
        places, uids = pd.factorize(table["uid"])
        numbers = {key: np.round(table[key].to_numpy(float), 4) for key in _NUMBERS}
        others = {key: table[key].astype(object).where(table[key].notna(), None) for key in _OTHERS}
        names = {name for text in table["flags"].unique() for name in text.split(",")}
        plain |= {
            "uids": list(uids),
            "columns": {"run": places} | numbers | {k: v.tolist() for k, v in others.items()},
            "flags": flags_of(flag for flag in Flag if flag in names),
            "notes": [*table.attrs["notes"], *table.attrs["failed"].values()],
        }
    return encode(plain)


def point(store: Path, uid: str, seq_num: int) -> bytes:
    """Give the spectra behind a point, and the amendments of its run."""
    run = runs.open_run(store, uid)
    spectra = [
        spectrum_of(replace(each.record, counts=each.spectrum.counts), each.reading)
        for each in runs.read_point(run, seq_num)
    ]
    amendments = [
        {"number": each.number, "text": f"{each.what}: {each.why}"}
        for each in runs.list_amendments(run)
        if not each.withdrawn and (seq_num in each.exclude or not each.exclude)
    ]
    plan_name = str(run.start.get("plan_name", ""))
    return encode({"plan_name": plan_name, "spectra": spectra, "amendments": amendments})


def table(store: Path, cell: str) -> bytes:
    """Give the cell's table as CSV."""
    rows = runs.replay_cell(store, cell, workers=1)
    return csv_text([list(rows.columns), *rows.itertuples(index=False)]).encode("utf-8-sig")


def report(store: Path, cell: str) -> bytes:
    """Give the cell's report."""
    from ruby_bluesky.views.report import write_cell_report

    with tempfile.TemporaryDirectory() as folder:
        write_cell_report(store, cell, path := Path(folder) / "report.html")
        return path.read_bytes()


def amend(store: Path, uid: str, changes: dict[str, Any]) -> bytes:
    """Correct a run."""
    return str(runs.amend(runs.open_run(store, uid), **changes)).encode()


def leave_out(store: Path, uid: str, seq_num: int, why: str) -> bytes:
    """Leave a point out once, so that one withdrawal brings it back."""
    amendments = runs.list_amendments(runs.open_run(store, uid))
    if any(seq_num in each.exclude and not each.withdrawn for each in amendments):
        raise InputError("That point is left out already.")
    return amend(store, uid, {"exclude": [seq_num], "why": why})


def cells(store: Path) -> bytes:
    """Give the names of the stored cells."""
    return encode(list(_cells(store)))


def rename(store: Path, cell: str, changes: dict[str, Any]) -> bytes:
    """Correct every run of a cell, and give their number."""
    found = _cells(store).get(cell, [])
    for run in found:
        runs.amend(run, **changes)
    return str(len(found)).encode()


def withdraw(store: Path, uid: str, number: int, why: str) -> bytes:
    """Take an amendment back."""
    runs.withdraw_amendment(runs.open_run(store, uid), number, why=why)
    return b""


def _cells(store: Path) -> dict[str, list[Any]]:
    return runs.find_cells(store) if any(store.glob("*.msgpack")) else {}


_CALLS: dict[str, Callable[..., bytes]] = {
    each.__name__: each
    for each in (points, point, table, report, cells, amend, leave_out, rename, withdraw)
}


def _main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is meant for the RunEngine
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not get among the answers
    logging.getLogger("ruby_bluesky").setLevel(logging.ERROR)  # an open run ends abruptly
    with suppress(EOFError, BrokenPipeError):
        while True:
            name, arguments = pickle.load(sys.stdin.buffer)
            try:
                answer: bytes | str = _CALLS[name](*arguments)
            except RubyError as error:
                answer = str(error)
            except Exception as error:
                logging.exception("The console could not read the stored runs.")
                answer = f"The stored runs can't be read ({error!r})."
            pickle.dump(answer, answers)
            answers.flush()


if __name__ == "__main__":
    _main()
