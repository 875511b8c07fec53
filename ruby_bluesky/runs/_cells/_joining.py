"""Put the tables of a cell's runs end to end."""

import json
import math
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import pandas as pd

from ruby_bluesky.runs._replay import joined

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
_TURN_GPA, _TURN_FRACTION, _TURN_SIGMAS = 0.1, 0.01, 5.0


def one_table(tables: Sequence[tuple[Any, pd.DataFrame]]) -> pd.DataFrame:
    """Give the rows in the order of their runs, each with its run, its time and its direction."""
    parts = []
    for run, table in tables:
        scan_id = run.start.get("scan_id")
        names = {"uid": run.start["uid"], "scan_id": scan_id if type(scan_id) is int else None}
        part = table.assign(**names, sample=table.attrs["sample"])
        part.attrs = {}  # pandas would copy and compare them
        parts.append(part)
    table = joined(parts).astype({"scan_id": "Int64"})
    table["local_time"] = table["time"].map(local_time)
    if "membrane" not in table:
        table["membrane"] = math.nan
    table["direction"] = directions(table)
    return table[[*_FIRST, *(name for name in table if name not in _FIRST)]]


def packed_attrs(tables: Sequence[tuple[Any, pd.DataFrame]]) -> str:
    """Give each run's own ``attrs``, by uid. As JSON, since pandas copies a dict at every step."""
    return json.dumps({run.start["uid"]: table.attrs for run, table in tables})


def by_run(table: pd.DataFrame) -> list[pd.DataFrame]:
    """Split a cell's table into those of its runs, with their settings. Leave a run's whole."""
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
    direction, furthest_gpa, found = "up", math.nan, []
    columns = table.reindex(columns=["direction", "pressure_gpa", "pressure_sigma_gpa"])
    for moved, pressure_gpa, sigma_gpa in columns.itertuples(index=False):
        sign = 1 if direction == "up" else -1
        least_gpa = max(_TURN_GPA, _TURN_FRACTION * pressure_gpa, _TURN_SIGMAS * sigma_gpa)
        has_turned = sign * (furthest_gpa - pressure_gpa) > least_gpa
        if moved in ("up", "down"):
            has_turned = moved != direction
        if has_turned:
            direction, furthest_gpa = "down" if direction == "up" else "up", pressure_gpa
        elif math.isnan(furthest_gpa) or sign * (pressure_gpa - furthest_gpa) > 0:
            furthest_gpa = pressure_gpa
        found.append(direction)
    return found
