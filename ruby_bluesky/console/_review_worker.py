"""The process that reads stored runs for the page, so that no table or report slows a plan.

It takes pickled calls on stdin, and answers each on stdout.
"""

import gc
import logging
import os
import pickle
import signal
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ruby_bluesky import runs
from ruby_bluesky._escaping import csv_text
from ruby_bluesky.console._json import Json, encode, flags_of, spectrum_of
from ruby_bluesky.errors import InputError, RubyError
from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge.record import entry_of
from ruby_bluesky.runs.internal import (
    ReplayOptions,
    open_cell,
    replayed,
    stored_runs,
    with_membrane,
)

logger = logging.getLogger(__name__)

_NUMBERS = ["time", "membrane", "pressure_gpa", "pressure_sigma_gpa", "recorded_pressure_gpa"]
_OTHERS = ["seq_num", "flags", "reason"]


class _RunPoints(NamedTuple):
    """A run's rows or its fault, and the size, amendments and scale that they were read with."""

    read_with: object
    rows: pd.DataFrame | None = None
    fault: str = ""


_known: dict[tuple[Path, str], _RunPoints] = {}  # by store and uid


def points(store: Path, cell: str) -> bytes:
    """Give the cell's points as columns, and the names of all cells."""
    found = _cells(store)
    has_spectra = any(entry_of(run.start).get("gauges") for run in found.get(cell, ()))
    parts, notes = _points_by_run(store, cell) if has_spectra else ([], [])
    result: Json = {"cell": cell, "cells": list(found), "count": 0, "columns": None, "notes": notes}
    if tables := [each.rows for each in parts if each.rows is not None]:
        table = pd.concat(tables, ignore_index=True)
        places, uids = pd.factorize(table["uid"])
        columns = {key: table[key].to_numpy(float).round(4) for key in _NUMBERS}
        columns |= {key: table[key].to_numpy() for key in (*_OTHERS, "scan_id", "sample")}
        names = {name for text in table["flags"].unique() for name in text.split(",")}
        result |= {
            "count": len(table),
            "scales": list(table["scale"].unique()),
            "uids": list(uids),
            "columns": {"run": places, **columns},
            "flags": flags_of(flag for flag in Flag if flag in names),
        }
    return encode(result)


def _points_by_run(store: Path, name: str) -> tuple[list[_RunPoints], list[str]]:
    """Give the points and the notes. A run is read again only if it has grown or been amended."""
    sizes = {run.start["uid"]: run.path.stat().st_size for run in stored_runs(store)}
    cell = open_cell(store, name, ReplayOptions(refit=False, workers=1))
    parts = []
    for run in list(cell.runs):
        uid, scan_id = run.start["uid"], run.start.get("scan_id")
        read_with = sizes.get(uid), repr(cell.views[uid].amendments), cell.options_for(run)
        part = _known.get((store, uid))
        if part is None or part.read_with != read_with:
            cell.runs, rows = [run], None
            for _, table in replayed(cell):
                is_point = table["stream"] == "primary"  # other streams share these points' spectra
                rows = with_membrane(run, table).loc[is_point, _NUMBERS + _OTHERS]
                rows.attrs = {}  # pandas would copy and compare them
                rows = rows.assign(
                    uid=uid,
                    scan_id=str(scan_id) if isinstance(scan_id, int) else uid[:6],
                    sample=table.attrs["sample"],
                    scale=table.attrs["settings"]["scale"]["name"],
                )
            part = _known[store, uid] = _RunPoints(read_with, rows, str(cell.failed.get(uid, "")))
        parts.append(part)
    return parts, [*cell.notes, *(each.fault for each in parts if each.fault)]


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


def answer(name: str, arguments: tuple[object, ...]) -> bytes | str:
    """Give the content that a call returns, or the text of its refusal."""
    try:
        return _CALLS[name](*arguments)
    except RubyError as error:
        return str(error)
    except Exception as error:
        logger.exception("The console could not read the stored runs.")
        return f"The stored runs can't be read ({error!r})."


def _main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is meant for the RunEngine
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not get among the answers
    logging.getLogger("ruby_bluesky").setLevel(logging.ERROR)  # an open run ends abruptly
    gc.freeze()  # or each collection during a long read would walk through all that is imported
    with suppress(EOFError, BrokenPipeError):
        while True:
            pickle.dump(answer(*pickle.load(sys.stdin.buffer)), answers)
            answers.flush()


if __name__ == "__main__":
    _main()
