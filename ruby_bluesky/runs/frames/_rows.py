"""The table of tags: a row per frame."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from ruby_bluesky.errors import FileError
from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge import GaugeSettings
from ruby_bluesky.gauge.record import no_tag
from ruby_bluesky.runs.frames._finder import TriggeredFrames

Row = dict[str, Any]  # holds what is known of a frame so far

ABANDONED = "The plan abandoned this exposure, as after a pause."
EVENT_LOST = "No point has this exposure. Its event may be lost, as the journal is damaged."
UNMATCHED = "The file can't be matched to the run, so this frame may be of another point."
UNTIMED = "Nothing tells when this frame was taken."
FLOWN = "This frame has no time of its own, so its σ covers any change during its fly scan."
NOT_FOUND = "The frame was not found on the disk."
UNREADABLE = "The file can't be read."


def blank_row(settings: GaugeSettings, sample: str) -> Row:
    """Give every column, with the value that it has while nothing is known."""
    return {
        "file": "",
        "frame_index": None,
        "dataset": "",
        "detector": "",
        "stream": "",
        "seq_num": None,
        "time": math.nan,
        "time_source": "",
        **no_tag(settings.gauge_kind, Flag.UNMATCHED_FRAME).as_row(),
        "scale": settings.scale.name,
        "sample": sample,
        "found": False,
        "note": "",
    }


def exposure_rows(exposure: TriggeredFrames) -> Iterator[Row]:
    """Give a row for each frame, as yet with no pressure."""
    known: Row = {
        "dataset": exposure.source.dataset,
        "detector": exposure.detector,
        "stream": exposure.stream,
    }
    if exposure.abandoned:
        known["note"] = ABANDONED
    elif exposure.time is not None:
        known |= {"seq_num": exposure.seq_num, "time": exposure.time, "time_source": "event"}
    else:
        known["seq_num"] = exposure.seq_num
    for file, index in exposure.places():
        yield {**known, "file": file, "frame_index": index}


def readings_of(replayed: pd.DataFrame) -> list[Row]:
    """Give the reading in each row of a replay."""
    of_the_point = ["stream", "seq_num", "time", "scale", "recorded_pressure_gpa", "difference_gpa"]
    return list(replayed.drop(columns=of_the_point).to_dict("records"))


def as_table(rows: Iterable[Row], replayed: Mapping[str, Any]) -> pd.DataFrame:
    """Give the rows as a table with the ``attrs`` of their replay."""
    attrs = {"uid": "", "sample": "", "gauge": "", **replayed}
    blank = blank_row(GaugeSettings.from_dict(attrs["settings"]), attrs["sample"])
    if amendments := attrs.get("amendments"):
        blank["amended"] = "; ".join(amendments)
    try:
        table = pd.DataFrame([blank | row for row in rows], columns=list(blank))
    except UnicodeEncodeError as error:
        raise FileError(f"The name {error.object!r} is not valid UTF-8: rename it.") from None
    table = table.astype({"frame_index": "Int64", "seq_num": "Int64"})
    table.attrs = attrs
    return table
