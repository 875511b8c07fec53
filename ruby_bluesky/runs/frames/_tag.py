"""Tag the frames of a run."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ruby_bluesky.errors import FileError, InputError, StoreError, unknown_name
from ruby_bluesky.physics.numbers import finite
from ruby_bluesky.runs.frames._by_time import tag_by_time
from ruby_bluesky.runs.frames._file_check import FileCheck, check_files
from ruby_bluesky.runs.frames._finder import FrameFinder, TriggeredFrames
from ruby_bluesky.runs.frames._formats import hdf5_times
from ruby_bluesky.runs.frames._locate import Locator
from ruby_bluesky.runs.frames._rows import (
    DOUBTED,
    NOT_FOUND,
    Row,
    as_table,
    exposure_rows,
    readings_of,
)
from ruby_bluesky.runs.replaying._replay import replay
from ruby_bluesky.runs.store._documents import documents_of, pick_gauge, start_and_events
from ruby_bluesky.runs.store._run import AnyRun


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
    refuse_rewriting(options)
    clock_offset_s = finite(clock_offset_s, "The clock offset")
    journal = getattr(run, "path", None)
    locator = Locator(frames_dir, journal.absolute().parent if isinstance(journal, Path) else None)
    run = list(run) if isinstance(run, Iterator) else run
    # Frames first, so that in a run that is still going each one's event is in the replay.
    finder = FrameFinder()
    for name, doc in documents_of(run):
        finder.take(name, doc)
    gauge, _ = pick_gauge(start_and_events(run)[0], options.get("gauge_name"))
    exposures = _of_detector(finder.finish(), detector, finder.start)
    points = replay(run, **options)
    files = check_files(exposures, locator, finder.stop.get("exit_status"))

    events = zip(points["stream"], points["seq_num"], strict=True)
    readings = dict(zip(events, readings_of(points), strict=True))
    stamps = _DetectorTimes(files, clock_offset_s)
    rows, by_time = [], []
    for exposure in exposures:
        for row in exposure_rows(exposure):
            rows.append(row)
            if exposure.abandoned:
                continue
            if exposure in files.doubted:
                row["note"] = DOUBTED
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
    return as_table(rows, points.attrs, gauge)


def refuse_rewriting(options: Mapping[str, Any]) -> None:
    """Refuse those options of a replay after which the run's own spectra no longer fit it."""
    for name in ("calibration", "spectrum_key", "save"):
        if options.get(name) is not None:
            raise InputError(
                f"Only a replay takes --{name.replace('_', '-')}. Use it in `ruby-bluesky replay "
                "--save`, then tag or report the saved run."
            )


def _of_detector(
    exposures: Sequence[TriggeredFrames], detector: str | None, start: Mapping[str, Any]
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
