"""The callback that checks the gauge against the marker in each frame, while a run goes on."""

import logging
import os
from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd

from ruby_bluesky._escaping import csv_text, file_stem
from ruby_bluesky._saving import saving
from ruby_bluesky.diffraction import Integrator
from ruby_bluesky.diffraction.internal import Comparer
from ruby_bluesky.errors import FileError
from ruby_bluesky.flags import Flag, split_flags
from ruby_bluesky.gauge.record import recorded_gauges
from ruby_bluesky.physics.standards import Standard
from ruby_bluesky.runs.internal import (
    FrameFinder,
    Row,
    documents_of,
    exposure_rows,
    pick_gauge,
    read_frame,
    recorded_sample,
)

logger = logging.getLogger(__name__)

Doc = Mapping[str, Any]

_PLACE = ("file", "dataset", "frame_index", "detector", "seq_num", "time")
_GAUGE_FIELDS = ("pressure_gpa", "pressure_sigma_gpa", "temperature_k", "ok", "flags")
_IN_MEMORY = 4  # images that wait for the thread
_BACKLOG = 64  # frames that wait on the disk. This bounds the wait at the end of a fast run.


class MarkerCheck:
    """Checks each frame by its marker: ``RE.subscribe(MarkerCheck("Au", "xrd.poni"))``.

    The work is done in a thread, and a disagreement is logged as a warning at once. A frame that
    can't be read yet is tried again at each event and when the run stops. A fault here is logged,
    and never ends a plan.

    Args:
        material: The marker.
        poni: pyFAI's calibration file, or an integrator with a mask.
        folder: Where to write each run's table as CSV, when it stops.
        eos: The marker's equation of state.
        tolerance_gpa: As for :func:`cross_check`.
        detector: The data key of the detector that the calibration is for; the first by default.
        gauge_name: Which gauge, in runs with several.

    Attributes:
        path: The latest file; None until one is written.
    """

    def __init__(
        self,
        material: str | Standard,
        poni: str | os.PathLike[str] | Integrator,
        folder: str | os.PathLike[str] | None = None,
        *,
        eos: str | None = None,
        tolerance_gpa: float | None = None,
        detector: str | None = None,
        gauge_name: str | None = None,
    ) -> None:
        self.path: Path | None = None
        self._comparer = Comparer(material, poni, eos, tolerance_gpa)
        self._folder = None if folder is None else Path(folder).expanduser().absolute()
        self._detector, self._gauge_name = detector, gauge_name
        self._runs: dict[str, _CheckedRun] = {}  # a per_step may open a run inside another
        self._rows: list[Row] = []

    @property
    def table(self) -> pd.DataFrame:
        """The frames checked so far in the latest run that had any, with ``marker_`` columns."""
        return _table(self._rows)

    def __call__(self, name: str, doc: Doc) -> None:
        """Take a document."""
        try:
            if name == "start" and recorded_gauges(doc):
                run = _CheckedRun(doc, self._comparer, self._detector, self._gauge_name)
                self._runs[doc["uid"]] = run
            for uid, run in list(self._runs.items()):
                if doc.get("run_start", uid) in (uid, ""):
                    frames = run.frames
                    run.take(name, doc)
                    self._rows = run.rows if run.frames > frames else self._rows
                    if name == "stop":
                        self._finish(self._runs.pop(uid))
        except Exception as error:  # the RunEngine would end the plan
            self._runs.clear()
            logger.warning("The marker check stops here; replay the run for it. %s", error)

    def _finish(self, run: "_CheckedRun") -> None:
        run.finish()
        if self._folder and run.rows:
            path = self._folder / f"{run.stem}.csv"
            rows = _table(run.rows).to_dict("records")
            with saving(path, overwrite=False) as scratch:
                text = csv_text([rows[0], *(row.values() for row in rows)])
                scratch.write_bytes(text.encode(errors="replace"))
            self.path = path


def _table(rows: list[Row]) -> pd.DataFrame:
    return pd.DataFrame(sorted(rows, key=lambda row: row["time"]))


class _CheckedRun:
    """The check of one run, while it goes on."""

    def __init__(
        self, start: Doc, comparer: Comparer, detector: str | None, gauge_name: str | None
    ) -> None:
        self._gauge, settings = pick_gauge(start, gauge_name)
        self._is_room = settings.temperature_source == "none"
        self._comparer, self._detector = comparer, detector
        self.stem = file_stem(recorded_sample(start), start["uid"][:8], "marker")
        self.rows: list[Row] = []
        self.frames = 0
        self._finder = FrameFinder()
        self._unread: deque[Row] = deque(maxlen=_BACKLOG)
        self._jobs: deque[Future[None]] = deque()
        self._thread = ThreadPoolExecutor(1, "marker")
        self._explained: set[Flag] = set()

    def take(self, name: str, doc: Doc) -> None:
        for kind, each in documents_of([(name, doc)]):
            for exposure in self._finder.take(kind, each):
                if f"{self._gauge}_flags" not in each["data"]:
                    continue
                self._detector = self._detector or exposure.detector
                if exposure.detector == self._detector:
                    gauge = {key: each["data"][f"{self._gauge}_{key}"] for key in _GAUGE_FIELDS}
                    for row in exposure_rows(exposure):
                        self._unread.append({key: row[key] for key in _PLACE} | gauge)
                        self.frames += 1
            if kind == "event":
                self._hand_over()

    def finish(self) -> None:
        self._thread.shutdown()
        for job in self._jobs:
            job.result()
        for row in self._unread:
            self._check(row)
        if skipped := self.frames - len(self.rows):
            logger.warning("%d frames came too fast for the marker check: replay the run.", skipped)

    def _hand_over(self) -> None:
        while self._jobs and self._jobs[0].done():
            self._jobs.popleft().result()
        for row in list(self._unread):
            if len(self._jobs) == _IN_MEMORY:
                return
            # Read here, not in the thread: HDF5 won't let this process write a file that it reads.
            try:
                image = _read(row)
            except FileError:
                continue
            self._unread.remove(row)
            self._jobs.append(self._thread.submit(self._check, row, image))

    def _check(self, row: Row, image: Any = None) -> None:
        row = row | self._comparer.compare(
            lambda: _read(row) if image is None else image, row["file"], row, is_room=self._is_room
        )
        self.rows.append(row)
        if row["marker_disagrees"]:
            logger.warning(
                "Point %s: %s gives %.2f GPa, but %s %.2f GPa.",
                *(row["seq_num"], row["marker_material"], row["marker_pressure_gpa"]),
                *(self._gauge, row["pressure_gpa"]),
            )
        for flag in split_flags(row["marker_flags"]):
            if flag not in self._explained:
                self._explained.add(flag)
                logger.warning("%s: %s %s", flag, flag.advice, row["marker_note"])


def _read(row: Row) -> Any:
    return read_frame(row | {"found": True})
