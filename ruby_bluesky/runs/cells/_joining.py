"""Put the tables of a cell's runs end to end."""

import json
import math
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import pandas as pd

from ruby_bluesky.runs.replaying._replay import joined
from ruby_bluesky.runs.store._documents import start_and_events
from ruby_bluesky.runs.store._run import AnyRun, Run

Tables = Sequence[tuple[Run, pd.DataFrame]]  # each with its run

RUNS_KEY = "runs"
_FIRST = (
    "uid",
    "scan_id",
    "seq_num",
    "local_time",
    "membrane",
    "direction",
    "pressure_gpa",
    "pressure_sigma_gpa",
    "sigma_total_gpa",
)
# A cell creeps and settles by less than this. A larger fall from the top is a decompression.
_TURN_GPA, _TURN_FRACTION, _TURN_SIGMAS, _TURN_TOTAL_SIGMAS = 0.1, 0.01, 5.0, 2.0
_OF_THE_DIRECTION = ["uid", "direction", "pressure_gpa", "pressure_sigma_gpa", "sigma_total_gpa"]


def one_table(tables: Tables) -> pd.DataFrame:
    """Give the rows in the order of their runs, each with its run, its time and its direction."""
    parts = []
    for run, table in tables:
        scan_id = run.start.get("scan_id")
        names = {"uid": run.start["uid"], "scan_id": scan_id if type(scan_id) is int else None}
        part = with_membrane(run, table).assign(**names, sample=table.attrs["sample"])
        part.attrs = {}  # pandas would copy and compare them
        parts.append(part)
    table = joined(parts).astype({"scan_id": "Int64"})
    table["local_time"] = table["time"].map(local_time)
    table["direction"] = directions(table)
    return table[[*_FIRST, *(name for name in table if name not in _FIRST)]]


def with_membrane(run: AnyRun, table: pd.DataFrame) -> pd.DataFrame:
    """Fill in the membrane of a pressure scan whose spectra don't hold it, from its events."""
    if table["membrane"].notna().any():
        return table
    start, events = start_and_events(run)
    if start.get("plan_name") != "pressure_scan" or not (motors := start.get("motors")):
        return table
    values = {e["seq_num"]: e["data"].get(motors[0]) for name, e in events if name == "primary"}
    membrane = pd.to_numeric(table["seq_num"].map(values), errors="coerce").astype(float)
    return table.assign(membrane=membrane.where(table["stream"] == "primary"))


def packed_attrs(tables: Tables) -> str:
    """Give each run's ``attrs`` by uid, as JSON text: pandas would copy a dict at every step."""
    return json.dumps({run.start["uid"]: table.attrs for run, table in tables})


def by_run(table: pd.DataFrame) -> list[pd.DataFrame]:
    """Split a cell's table into one for each run. The table of a single run stays whole."""
    if RUNS_KEY not in table.attrs:
        return [table]
    attrs, parts = json.loads(table.attrs[RUNS_KEY]), []
    for uid, part in table.groupby("uid", sort=False):
        part.attrs = attrs[uid]
        parts.append(part)
    return parts


def local_time(time: float) -> str:
    """Give a time as ISO 8601, in this computer's zone; nothing if it is unknown."""
    try:
        return datetime.fromtimestamp(time).astimezone().isoformat(timespec="seconds")
    except (ValueError, OverflowError, OSError):
        return ""


def directions(table: pd.DataFrame) -> list[str]:
    """Give the way that the membrane last moved, or where a run doesn't tell, the pressure.

    The membrane's value is not compared between runs: the line may have served another cell.
    """
    direction, furthest, found = "up", None, []
    for point in table.reindex(columns=_OF_THE_DIRECTION).itertuples(index=False):
        sign = 1 if direction == "up" else -1
        back_gpa = sign * (furthest.pressure_gpa - point.pressure_gpa) if furthest else -math.inf
        if point.direction in ("up", "down"):
            has_turned = point.direction != direction
        else:
            has_turned = bool(furthest) and back_gpa > _least_turn_gpa(furthest, point)
        if has_turned:
            direction = "down" if direction == "up" else "up"
        if has_turned or back_gpa < 0:
            furthest = point if math.isfinite(point.pressure_gpa) else None
        found.append(direction)
    return found


def _least_turn_gpa(furthest: Any, point: Any) -> float:
    least_gpa = [_TURN_GPA, _TURN_FRACTION * point.pressure_gpa]
    least_gpa.append(_TURN_SIGMAS * point.pressure_sigma_gpa)
    if point.uid != furthest.uid:  # another reference or temperature moves the pressure too
        least_gpa += [_TURN_TOTAL_SIGMAS * each.sigma_total_gpa for each in (furthest, point)]
    return float(max(filter(math.isfinite, least_gpa)))
