"""One row about a stored run."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from ruby_bluesky.errors import StoreError
from ruby_bluesky.gauge.record import check_format, entry_of
from ruby_bluesky.runs.catalog._tiled import TiledRun
from ruby_bluesky.runs.finding._copies import source_uid
from ruby_bluesky.runs.store._documents import documents_of
from ruby_bluesky.runs.store._routers import SUMMARY_KEY, SummaryCounter, with_summary
from ruby_bluesky.runs.store._run import AnyDocument, Run, gauge_entries, recorded_sample


def summarize(run: Run) -> dict[str, Any]:
    """Give what a run was, how it ended, and the pressures that it recorded.

    Only a journal whose stop document has no summary is read through.
    """
    start, stop = run.start, run.stop or {}
    status = stop.get("exit_status", "unfinished")
    try:
        check_format(start)
    except StoreError:
        stop, status = with_summary({}, 0), f"format {entry_of(start)['format']}: upgrade"
    if SUMMARY_KEY not in stop:
        stop = _counted(run, stop)
        status = stop.get("exit_status", status)
    summary = stop[SUMMARY_KEY]
    pressures_gpa = {key: summary[key] for key in ("min_pressure_gpa", "max_pressure_gpa")}
    return {
        "uid": start["uid"],
        "scan_id": start.get("scan_id"),
        "time": datetime.fromtimestamp(start["time"]).astimezone().isoformat(timespec="seconds"),
        "plan_name": str(start.get("plan_name", "")),
        "sample": recorded_sample(start),
        "frames": summary["frames"],
        **{key: math.nan if value is None else value for key, value in pressures_gpa.items()},
        "status": status,
        "replay_of": source_uid(start) or "",
    }


def _counted(run: Run, stop: AnyDocument) -> dict[str, Any]:
    names = gauge_entries(run.start)
    if not names and isinstance(stop.get("num_events"), Mapping):
        return with_summary(stop, stop["num_events"].get("primary", 0))
    if isinstance(run, TiledRun):
        columns = [run.column(key) for key in ("time", *(f"{n}_pressure_gpa" for n in names))]
        return with_summary(stop, len(columns[0]), columns[1:])
    counter = SummaryCounter(run.start)
    for name, doc in documents_of(run):
        counter.route(name, doc)
        stop = doc if name == "stop" else stop
    return counter.added_to(stop)
