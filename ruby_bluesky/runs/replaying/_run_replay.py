"""The replay of one run: which spectra to fit, and the table that their lines give."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from functools import cache, partial

import numpy as np
import pandas as pd

from ruby_bluesky.flags import Flag, split_flags
from ruby_bluesky.gauge import GaugeSettings
from ruby_bluesky.gauge.history import HISTORY_FLAGS
from ruby_bluesky.gauge.internal import Flags, Lines, Readings, flags_of_fit
from ruby_bluesky.gauge.join import JOIN_FLAGS
from ruby_bluesky.gauge.record import convert_records, fit_record
from ruby_bluesky.runs.amendments._amended import Amended
from ruby_bluesky.runs.replaying._buffer import EventBuffer, decoded
from ruby_bluesky.runs.replaying._changes import Changes
from ruby_bluesky.runs.replaying._contents import FrameTime, ReplayFrame, RunContents
from ruby_bluesky.runs.replaying._recalibration import Recalibration
from ruby_bluesky.runs.replaying._references import SettingsWithReference
from ruby_bluesky.runs.replaying._table import rows_behind, tabulate
from ruby_bluesky.runs.replaying._workers import Task
from ruby_bluesky.runs.store._documents import Placed, pick_gauge

_SPECTRA_PER_TASK = 50
# With one of these, a frame's recorded flags and reason are no longer those of its fit.
_NOT_OF_THE_FIT = HISTORY_FLAGS | JOIN_FLAGS | {Flag.LEFT_OUT, Flag.DAMAGED, Flag.PENDING}


class RunReplay:
    """The replay of one run. Run its :meth:`tasks`, :meth:`take` each result, then :meth:`table`.

    Attributes:
        start: The run's start document, with its amended names.
        name: The gauge's name.
        recorded: Its settings in the run.
        outcome: The settings to replay with, and the spectra of their reference.
        recalibration: What puts the spectra on a new axis, if anything.
        to_fit: The rows of the spectra that need a fit.
    """

    def __init__(
        self,
        view: Amended,
        events: Iterator[Placed],
        changes: Changes,
        buffer: EventBuffer,
        frames: Sequence[FrameTime] | None = None,
    ) -> None:
        self.start, self._view = view.start(), view
        self.name, recorded = pick_gauge(view.recorded, changes.gauge_name)
        changes, self.recorded = changes.after(view.settings(self.name), recorded), recorded
        self._buffer, self.recalibration = buffer, changes.recalibration
        line_fields = recorded.gauge_kind.line_fields
        contents = self._contents = RunContents(events, self.name, line_fields, buffer, frames)
        self.outcome = changes.applied_to(
            SettingsWithReference(recorded, tuple(contents.reference.values()))
        )
        self._settings, self._spectra = self.outcome.settings, contents.spectra

        count = len(self._spectra.ids)
        self._numbers = np.full((count, len(self._settings.gauge_kind.line_fields)), np.nan)
        self._flags: list[Flags] = [()] * count
        self._distinct_flags: dict[Flags, Flags] = {}
        self._reasons: dict[int, str] = {}
        needs_fit = np.zeros(count, dtype=bool)
        needs_fit[list(rows_behind(contents.frames()))] = True
        for frame in () if changes.needs_fit(recorded, self._settings) else contents.frames():
            if self._take_recorded(frame):
                needs_fit[frame.spectra[0]] = False
        self.to_fit = np.flatnonzero(needs_fit)

    def tasks(self) -> Iterator[tuple[list[int], Task]]:
        """Give the fits in small batches, each with its spectra's rows. A task can be pickled."""
        spectra, darks = self._spectra, self._contents.darks
        for first in range(0, self.to_fit.size, _SPECTRA_PER_TASK):
            rows = self.to_fit[first : first + _SPECTRA_PER_TASK].tolist()
            dark_ids = {spectra.texts[row].dark_id for row in rows} & darks.keys()
            events = [self._buffer.get(spectra.place(row)) for row in rows]
            its_darks = {each: self._buffer.get(darks[each]) for each in dark_ids}
            arguments = (self.name, self._settings, self.recalibration)
            yield rows, partial(_fit, events, its_darks, *arguments)

    def take(self, rows: list[int], future: Future[Lines]) -> None:
        """Wait for a task, and keep its result."""
        lines = future.result()
        self._numbers[rows] = lines.numbers
        for row, flags in zip(rows, lines.flags, strict=True):
            self._flags[row] = self._distinct_flags.setdefault(flags, flags)
        self._reasons |= {row: each for row, each in zip(rows, lines.reasons, strict=True) if each}

    def table(self) -> pd.DataFrame:
        """Convert the lines, and give a row for each frame."""
        table = tabulate(self._contents, self._settings, self._convert)
        table.attrs = {
            "uid": self.start["uid"],
            "gauge": self.name,
            "settings": self._settings.to_dict(),
            "spectra_fitted": self.to_fit.size,
        }
        self._view.mark(table)
        return table

    def _take_recorded(self, frame: ReplayFrame) -> bool:
        """Take a spectrum's lines from its frame's event, unless that holds a mean of several."""
        if len(frame.spectra) != 1 or frame.refusal or frame.arrival < 0:
            return False
        numbers, text, reason = self._contents.recorded_lines(frame)
        row, flags = frame.spectra[0], _of_fit(text)
        if flags is None or (math.isnan(numbers[0]) and not flags):
            return False
        self._numbers[row], self._flags[row] = numbers, flags
        if reason and flags:
            self._reasons[row] = reason
        return True

    def _convert(self, rows: list[int], setting: str) -> Readings:
        reasons = [self._reasons.get(row, "") for row in rows]
        return convert_records(
            Lines(self._numbers[rows], [self._flags[row] for row in rows], reasons),
            self._settings,
            self.recalibration.setting(setting) if self.recalibration else setting,
            np.asarray(self._spectra.numbers["start_time"])[rows],
            np.asarray(self._spectra.numbers["sensor_temperature_k"])[rows],
        )


@cache
def _of_fit(text: str) -> Flags | None:
    try:
        flags = flags_of_fit(split_flags(text))
    except ValueError:  # a flag of a later version, which might be a refusal
        return None
    return flags if _NOT_OF_THE_FIT.isdisjoint(flags) else None


def _fit(
    events: Sequence[bytes],
    darks: dict[str, bytes],
    name: str,
    settings: GaugeSettings,
    recalibration: Recalibration | None,
) -> Lines:
    dark_records = {dark_id: decoded(event, name) for dark_id, event in darks.items()}
    fits = []
    for event in events:
        record = decoded(event, name)
        record = recalibration.applied_to(record) if recalibration else record
        fits.append(fit_record(record, settings, dark_records.get(record.dark_id)))
    return Lines.of(fits, settings.gauge_kind)
