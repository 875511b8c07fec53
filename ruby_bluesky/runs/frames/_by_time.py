"""Find the pressure of a frame by its time, if no reading was stored with it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ruby_bluesky.runs.frames._rows import FLOWN, UNTIMED, Row, readings_of
from ruby_bluesky.runs.replaying._contents import FrameTime
from ruby_bluesky.runs.replaying._options import ReplayOptions
from ruby_bluesky.runs.replaying._replay import replay_each
from ruby_bluesky.runs.store._run import AnyRun


def tag_by_time(rows: Sequence[Row], run: AnyRun, options: Mapping[str, Any]) -> pd.DataFrame:
    """Fill each row with the pressure that a replay gives for its time."""
    asked = [row for row in rows if row.get("stream") or math.isfinite(row.get("time", math.nan))]
    moments = [
        FrameTime(row.get("time", math.nan), row.get("stream", ""), row.get("seq_num") or 0)
        for row in asked
    ]
    (result,) = replay_each([run], ReplayOptions.from_keywords(options), moments)
    if result.error:
        raise result.error
    for row, reading in zip(asked, readings_of(result.table), strict=True):
        row |= reading
    for row in rows:
        if not math.isfinite(row.get("time", math.nan)):
            row.setdefault("note", FLOWN if row.get("spectrum_ids") else UNTIMED)
    return result.table
