"""Tag the frames of a run."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ruby_bluesky.errors import FileError, StoreError, unknown_name
from ruby_bluesky.physics.numbers import finite
from ruby_bluesky.runs.frames._file_check import FileCheck, check_files
from ruby_bluesky.runs.frames._finder import FrameFinder, TriggeredFrames
from ruby_bluesky.runs.frames._formats import hdf5_times
from ruby_bluesky.runs.frames._locate import FileLocator
from ruby_bluesky.runs.frames._rows import (
    EVENT_LOST,
    FLOWN,
    NOT_FOUND,
    UNMATCHED,
    UNTIMED,
    Row,
    as_table,
    exposure_rows,
    readings_of,
)
from ruby_bluesky.runs.replaying._contents import FrameTime
from ruby_bluesky.runs.replaying._options import ReplayOptions
from ruby_bluesky.runs.replaying._pipeline import replay_run
from ruby_bluesky.runs.store._documents import (
    documents_of,
    pick_gauge,
    rereadable,
    start_of,
)
from ruby_bluesky.runs.store._folder import journal_folder
from ruby_bluesky.runs.store._run import AnyDocument, AnyRun


@dataclass(frozen=True)
class FrameSelection:
    """The arguments of :func:`tag_frames` that say which frames are meant, and where they are."""

    detector: str | None = None
    frames_dir: str | os.PathLike[str] | None = None
    clock_offset_s: float = 0.0


def tag_frames(
    run: AnyRun,
    *,
    detector: str | None = None,
    frames_dir: str | os.PathLike[str] | None = None,
    clock_offset_s: float = 0.0,
    **options: Any,
) -> pd.DataFrame:
    """Give each detector frame of a run its pressure. The detector's files are only read.

    Args:
        run: Anything that :func:`replay` takes.
        detector: The data key of one detector, to leave out the others.
        frames_dir: A folder that the files have moved to, at any depth. They are also looked for
            in the run's store and beside it.
        clock_offset_s: Added to the detector's own time stamps, which a fly scan is tagged by.
        **options: Those of :func:`replay`, such as ``scale``.

    Returns:
        A row per frame: ``file``, ``frame_index``, ``dataset``, ``detector``, its event's
        ``stream``, ``seq_num`` and ``time``, the fields of the reading, ``scale``, ``sample``,
        whether the frame was ``found`` on the disk, and a ``note``.
    """
    selection = FrameSelection(detector, frames_dir, clock_offset_s)
    return tag_run(run, ReplayOptions.from_keywords(options), selection)


def tag_run(run: AnyRun, options: ReplayOptions, selection: FrameSelection) -> pd.DataFrame:
    """Give the table of :func:`tag_frames`."""
    options.refuse_rewriting()
    clock_offset_s = finite(selection.clock_offset_s, "The clock offset")
    locator, run = FileLocator(selection.frames_dir, journal_folder(run)), rereadable(run)
    # Frames first, so that in a run that is still going each one's event is in the replay.
    finder = FrameFinder()
    for name, doc in documents_of(run):
        finder.route(name, doc)
    pick_gauge(start := start_of(run), options.gauge_name)  # a missing gauge is named first
    exposures = _of_detector(finder.finish(), selection.detector, start)
    points = replay_run(run, options)
    files = check_files(exposures, locator, finder.exit_status)

    events = zip(points["stream"], points["seq_num"], strict=True)
    readings = dict(zip(events, readings_of(points), strict=True))
    stamps = _DetectorTimes(files, clock_offset_s)
    rows, by_time = [], []
    for exposure in exposures:
        for row in exposure_rows(exposure):
            rows.append(row)
            if exposure.abandoned:
                row["note"] = EVENT_LOST if "damage" in points.attrs else row["note"]
            elif exposure in files.unmatched:
                row["note"] = UNMATCHED
            elif exposure.time and (exposure.stream, exposure.seq_num) in readings:
                row |= readings[exposure.stream, exposure.seq_num]
            else:
                row |= stamps.of(row) if exposure.time is None else {}
                by_time.append(row)
    if by_time:
        tag_by_time(by_time, run, options)
    for row in rows:
        row["found"] = files.holds(row["file"], row["dataset"], row["frame_index"])
        row["file"] = str(files.paths.get(row["file"], row["file"]))
        row["note"] = row.get("note") or ("" if row["found"] else NOT_FOUND)
    return as_table(rows, points.attrs)


def has_frames(run: AnyRun, detector: str | None) -> bool:
    """Tell whether a run describes data that lie in a detector's files."""
    return any(
        "external" in entry and detector in (None, key)
        for name, doc in documents_of(run)
        if name == "descriptor"
        for key, entry in doc.get("data_keys", {}).items()
    )


def tag_by_time(rows: Sequence[Row], run: AnyRun, options: ReplayOptions) -> pd.DataFrame:
    """Fill each row with the pressure that a replay gives for its time, and give that replay."""
    asked = [row for row in rows if row.get("stream") or math.isfinite(row.get("time", math.nan))]
    moments = [
        FrameTime(row.get("time", math.nan), row.get("stream", ""), row.get("seq_num") or 0)
        for row in asked
    ]
    table = replay_run(run, options, moments)
    for row, reading in zip(asked, readings_of(table), strict=True):
        row |= reading
    for row in rows:
        if not math.isfinite(row.get("time", math.nan)):
            row.setdefault("note", FLOWN if row.get("spectrum_ids") else UNTIMED)
    return table


def _of_detector(
    exposures: Sequence[TriggeredFrames], detector: str | None, start: AnyDocument
) -> Sequence[TriggeredFrames]:
    if not exposures:
        raise StoreError(
            f"Run {start['uid'][:8]} refers to no detector files. `ruby-bluesky replay` gives the "
            "pressure of each point, and `tag --frames` tags files by their time."
        )
    chosen = [each for each in exposures if detector in (None, each.detector)]
    if not chosen:
        raise unknown_name("detector", detector, dict.fromkeys(e.detector for e in exposures))
    return chosen


class _DetectorTimes:
    """The times that a detector wrote into its HDF5 files."""

    def __init__(self, files: FileCheck, clock_offset_s: float) -> None:
        self._files, self._offset_s = files, clock_offset_s
        self._times: dict[tuple[str, str], list[float]] = {}

    def of(self, row: Row) -> Row:
        key, index = (row["file"], row["dataset"]), row["frame_index"]
        if key not in self._times:
            self._times[key] = []
            with suppress(KeyError, FileError):
                self._times[key] = hdf5_times(self._files.paths[key[0]], self._files.lengths[key])
        times = self._times[key]
        if index is None or index >= len(times) or pd.isna(times[index]):
            return {}
        return {"time": times[index] + self._offset_s, "time_source": "header"}
