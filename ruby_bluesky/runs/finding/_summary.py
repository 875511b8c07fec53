"""One row about a stored run."""

import math
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

from event_model import unpack_event_page

from ruby_bluesky.errors import StoreError
from ruby_bluesky.gauge.record import check_format, entry_of
from ruby_bluesky.runs.catalog._tiled import TiledRun
from ruby_bluesky.runs.store._documents import documents_of
from ruby_bluesky.runs.store._run import AnyDocument, Run

SUMMARY_KEY = "ruby_summary"


class SummaryCounter:
    """Counts a run's frames and follows their pressures. Its stop document keeps the result."""

    def __init__(self, start: AnyDocument) -> None:
        self._keys = [f"{name}_pressure_gpa" for name in gauge_names(start)]
        self._primary: set[str] = set()
        self._pressures_gpa: dict[int, list[Any]] = {}  # a repeated point counts once

    def add(self, name: str, doc: AnyDocument) -> None:
        """Take a document."""
        if name == "descriptor" and doc.get("name", "primary") == "primary":
            self._primary.add(doc["uid"])
        elif name in ("event", "event_page") and doc["descriptor"] in self._primary:
            for event in unpack_event_page(doc) if name == "event_page" else [doc]:  # type: ignore[arg-type]
                self._pressures_gpa[event["seq_num"]] = list(map(event["data"].get, self._keys))

    def noted_in(self, stop: AnyDocument) -> dict[str, Any]:
        """Give the stop document with the summary in it."""
        return _noted(stop, len(self._pressures_gpa), self._pressures_gpa.values())


def gauge_names(start: AnyDocument) -> list[str]:
    """Give the names of a run's gauges, whatever its format."""
    gauges = entry_of(start).get("gauges")
    return list(gauges) if isinstance(gauges, Mapping) else []


def summarize(run: Run) -> dict[str, Any]:
    """Give what a run was, how it ended, and the pressures that it recorded.

    Only a journal whose stop document has no summary is read through.
    """
    start, stop = run.start, run.stop or {}
    status = stop.get("exit_status", "unfinished")
    try:
        check_format(start)
    except StoreError:
        stop, status = _noted({}, 0, []), f"format {entry_of(start)['format']}: upgrade"
    if SUMMARY_KEY not in stop:
        stop = _counted(run, stop)
        status = stop.get("exit_status", status)
    summary, origin = stop[SUMMARY_KEY], start.get("replay_of")
    pressures_gpa = {key: summary[key] for key in ("min_pressure_gpa", "max_pressure_gpa")}
    return {
        "uid": start["uid"],
        "scan_id": start.get("scan_id"),
        "time": datetime.fromtimestamp(start["time"]).astimezone().isoformat(timespec="seconds"),
        "plan_name": str(start.get("plan_name", "")),
        "sample": str(start.get("sample", "")),
        "frames": summary["frames"],
        **{key: math.nan if value is None else value for key, value in pressures_gpa.items()},
        "status": status,
        "replay_of": str(origin.get("uid", "")) if isinstance(origin, Mapping) else "",
    }


def _counted(run: Run, stop: AnyDocument) -> dict[str, Any]:
    names = gauge_names(run.start)
    if not names and isinstance(stop.get("num_events"), Mapping):
        return _noted(stop, stop["num_events"].get("primary", 0), [])
    if isinstance(run, TiledRun):
        columns = [run.column(key) for key in ("time", *(f"{n}_pressure_gpa" for n in names))]
        return _noted(stop, len(columns[0]), columns[1:])
    counter = SummaryCounter(run.start)
    for name, doc in documents_of(run):
        counter.add(name, doc)
        stop = doc if name == "stop" else stop
    return counter.noted_in(stop)


def _noted(
    stop: AnyDocument, frames: int, pressures_gpa: Iterable[Iterable[Any]]
) -> dict[str, Any]:
    known_gpa = [
        float(each)
        for group in pressures_gpa
        for each in group
        if isinstance(each, float) and math.isfinite(each)
    ]
    summary = {
        "frames": frames,
        "min_pressure_gpa": min(known_gpa, default=None),
        "max_pressure_gpa": max(known_gpa, default=None),
    }
    return {**stop, SUMMARY_KEY: summary}
