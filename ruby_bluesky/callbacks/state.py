"""The live state of a gauge and its RunEngine, which the console and the PVs both read."""

import itertools
import math
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from event_model import DocumentRouter

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.devices.internal import on_each_spectrum
from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge import GaugeSettings, Reading
from ruby_bluesky.gauge.history import HISTORY_FLAGS
from ruby_bluesky.gauge.internal import with_flags
from ruby_bluesky.gauge.record import SpectrumRecord, measure_record

Level = Literal["info", "warning", "hold", "error"]
Activity = Literal["idle", "running", "paused", "suspended", "stopping"]

# These spectra are of a lamp, of a ruby at ambient pressure, or of the gasket around the ruby.
_NOT_OF_THE_CELL = ("lamp", "reference", "search")
_UNSTORED = ("monitor", "align")
_TRAIL_LENGTH = 2000
_TRAIL_SPACING_S = 0.5
_NOTES_KEPT = 30
_FRESH_S = 10.0
_ACTIVITIES: dict[str, Activity] = {
    "idle": "idle",
    "paused": "paused",
    **dict.fromkeys(("aborting", "stopping", "halting", "panicked"), "stopping"),
}
_NOTE_TEXTS = {
    "skip": "Skipped {:g} GPa: the cell is already past it.",
    "jump": "The cell jumped past its target, to {:.2f} GPa.",
    "another_ruby": "The ruby that was found again reads {:.2f} GPa, and may be another.",
    "ruby_not_found": "No ruby was found around the last place.",
}


@dataclass(frozen=True)
class Measured:
    """A spectrum, and what these settings made of it. Later ones have higher numbers."""

    number: int
    record: SpectrumRecord
    reading: Reading | None
    settings: GaugeSettings

    @property
    def fresh_s(self) -> float:
        """The age after which it is shown as old."""
        return max(_FRESH_S, 3 * self.record.exposure_s)


class HistoryPoint(NamedTuple):
    """A reading of the cell, whether or not a run stored it."""

    number: int
    time: float
    pressure_gpa: float
    membrane: float
    target_gpa: float


class Note(NamedTuple):
    """Something that happened, in a sentence."""

    number: int
    time: float
    level: Level
    text: str


@dataclass(frozen=True)
class OpenRun:
    """The run that is under way."""

    uid: str
    plan_name: str
    began: float
    num_points: int | None = None
    targets_gpa: tuple[float, ...] = ()
    target_gpa: float = math.nan
    points: int = 0
    has_held: bool = False
    streams: dict[str, str] = field(default_factory=dict, repr=False)


class LiveState(DocumentRouter):
    """What a gauge and its RunEngine are doing.

    A plan only ever replaces an attribute here. Readers look when they like, from their own
    threads, so none of them can slow a plan.

    Attributes:
        spectrum: The last spectrum, which may be of a lamp or of a reference ruby.
        run: The open run.
        changes: How often the stored points have changed: it rises with each frame and run.
        notes: What happened lately.
        alert: The hold or failure that nobody has acknowledged, and no plan has followed.
        membrane: The membrane's last known readback.
        question: What a scan by hand is waiting for.
    """

    def __init__(self, gauge: RubyGauge, engine: Any) -> None:
        super().__init__()
        self.gauge, self.engine = gauge, engine
        self.spectrum: Measured | None = None
        self.run: OpenRun | None = None
        self.alert: Note | None = None
        self.notes: deque[Note] = deque(maxlen=_NOTES_KEPT)
        self.changes = 0
        self.membrane = math.nan
        self._numbers = itertools.count(1)
        self._cell = gauge.cell
        self._pressure: Measured | None = None
        self._trail: list[HistoryPoint] = []
        self._unwatch = on_each_spectrum(gauge, self._take)
        self._token = engine.subscribe(self)
        self.question: Note | None = None
        self._question_token = gauge.question.subscribe(self._asked, run=False)

    def close(self) -> None:
        """Follow the gauge and the RunEngine no further."""
        self._unwatch()
        self.engine.unsubscribe(self._token)
        self.gauge.question.unsubscribe(self._question_token)

    @property
    def pressure(self) -> Measured | None:
        """The last spectrum of the cell that is mounted."""
        self._follow_cell()
        return self._pressure

    @property
    def trail(self) -> list[HistoryPoint]:
        """The cell's readings. Older ones are thinned out, so that the memory stays bounded."""
        self._follow_cell()
        return self._trail

    @property
    def activity(self) -> Activity:
        """What the RunEngine is doing."""
        if activity := _ACTIVITIES.get(str(self.engine.state)):
            return activity
        return "suspended" if any(each.tripped for each in self.engine.suspenders) else "running"

    @property
    def target_gpa(self) -> float:
        """The pressure that the plan aims at; NaN if there is none."""
        return run.target_gpa if (run := self.run) else math.nan

    def note(self, level: Level, text: str) -> None:
        """Keep a sentence for whoever is watching. A hold or an error becomes the alert."""
        if self.alert and self.alert.text in (text, f"{text}."):
            return  # the run's stop document has told of it already
        if level == "warning" and self.notes and self.notes[-1].text == text:
            return  # a plan that tries again would fill the log with it
        note = Note(next(self._numbers), time.time(), level, text)
        self.notes.append(note)
        if level in ("hold", "error"):
            self.alert = note

    def refit(self) -> None:
        """Fit the spectrum on the screen with the gauge's present settings. It keeps its age."""
        last, settings = self.pressure, self.gauge.settings
        # Only the run holds the dark frame that a spectrum may need.
        if last and last.reading and last is self.spectrum and not last.record.dark_id:
            kept = [flag for flag in last.reading.flags if flag in HISTORY_FLAGS]
            reading = flag_above_limit(measure_record(last.record, settings), self.gauge)
            reading = with_flags(reading, kept)
            if last is self.spectrum:
                again = Measured(next(self._numbers), last.record, reading, settings)
                self.spectrum = self._pressure = again

    def start(self, doc: Mapping[str, Any]) -> None:
        """Follow a run, unless it is nested in the one that is followed."""
        if self.run is None:
            arguments, points = doc.get("plan_args"), doc.get("num_points")
            targets = arguments.get("targets_gpa") if isinstance(arguments, Mapping) else None
            self.alert = None
            self.run = OpenRun(
                uid=doc["uid"],
                plan_name=str(doc.get("plan_name", "")),
                began=doc["time"],
                num_points=points if isinstance(points, int) else None,
                targets_gpa=_numbers(targets),
            )

    def descriptor(self, doc: Mapping[str, Any]) -> None:
        """Note the name of a stream."""
        if self.run and doc["run_start"] == self.run.uid:
            self.run.streams[doc["uid"]] = doc.get("name", "primary")

    def event(self, doc: Mapping[str, Any]) -> None:  # type: ignore[override]
        """Count a frame, or take a note from the gauge's log."""
        if not (run := self.run):
            return
        stream, data = run.streams.get(doc["descriptor"]), doc["data"]
        if stream == "primary":
            self.run = replace(run, points=doc["seq_num"])
            self.changes += 1
        elif stream == f"{self.gauge.name}_log":
            action, value = data[f"{stream}_action"], data[f"{stream}_value"]
            if action == "target":
                self.run = replace(run, target_gpa=value)
            elif action in ("hold", "limit"):
                self.run = replace(run, has_held=True)
            elif action == "warning":
                self.note("warning", data[f"{stream}_text"])
            elif action in _NOTE_TEXTS:
                self.note("warning", _NOTE_TEXTS[action].format(value))

    def stop(self, doc: Mapping[str, Any]) -> None:
        """Close the run, and raise the alert if it failed."""
        if (run := self.run) and doc["run_start"] == run.uid:
            if doc.get("exit_status") == "fail":
                reason = str(doc.get("reason") or f"{run.plan_name} failed.")
                self.note("hold" if run.has_held else "error", reason)
            self.run = None
        self.changes += 1

    def _asked(self, value: str, **_: object) -> None:
        self.question = Note(next(self._numbers), time.time(), "info", value) if value else None

    def _follow_cell(self) -> None:
        if (cell := self.gauge.cell) != self._cell:
            self._cell, self._trail = cell, []
            self.spectrum = self._pressure = None

    def _take(self, record: SpectrumRecord, reading: Reading | None) -> None:
        if record.role == "dark":
            return
        self._follow_cell()
        if reading and record.role == "align":
            reading = flag_above_limit(reading, self.gauge)
        self.spectrum = Measured(next(self._numbers), record, reading, self.gauge.settings)
        if record.role not in _UNSTORED:  # a plan may have moved it, so the old value is void
            self.membrane = record.membrane_readback
        if reading is None or record.role in _NOT_OF_THE_CELL:
            return
        self._pressure, trail = self.spectrum, self._trail
        is_soon = trail and record.mid_time - trail[-1].time < _TRAIL_SPACING_S
        if not (is_soon and record.role in _UNSTORED):
            if len(trail) >= _TRAIL_LENGTH:
                half = _TRAIL_LENGTH // 2
                trail = self._trail = trail[:half:2] + trail[half:]
            values = (record.mid_time, reading.pressure_gpa, self.membrane, self.target_gpa)
            trail.append(HistoryPoint(self.spectrum.number, *values))


def flag_above_limit(reading: Reading, gauge: RubyGauge) -> Reading:
    """Flag a reading that is above its cell's limit. Within a run, the recorder does this."""
    limit_gpa = gauge.cell.max_pressure_gpa
    if limit_gpa and reading.pressure_gpa > limit_gpa + reading.gauge_kind.tolerance_gpa:
        return with_flags(reading, [Flag.ABOVE_LIMIT], f"The cell's limit is {limit_gpa:g} GPa.")
    return reading


def _numbers(values: Any) -> tuple[float, ...]:
    """Give the targets of a start document, which anyone's plan may have written."""
    try:
        return tuple(map(float, values))
    except (TypeError, ValueError):
        return ()
