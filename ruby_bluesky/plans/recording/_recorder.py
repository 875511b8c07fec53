"""The owner of a gauge's state while runs are open."""

import asyncio
import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import bluesky.plan_stubs as bps
from bluesky.utils import Msg

from ruby_bluesky.devices import AutoExposure, RubyGauge
from ruby_bluesky.devices.internal import CLOCK, set_result
from ruby_bluesky.errors import InputError, RubyError
from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge import GaugeSettings, Reading
from ruby_bluesky.gauge.join import TimedReading, around, join
from ruby_bluesky.gauge.record import (
    FRAME_ROLES,
    UNKNOWN_INTERVAL,
    FrameTag,
    Interval,
    SpectrumRecord,
    entry_key,
    entry_of,
    is_entry,
    no_tag,
    reference_stream,
    start_entry,
)
from ruby_bluesky.plans.common._messages import GaugeMsg, Plan, is_dry_run
from ruby_bluesky.plans.recording._engine import engine_metadata
from ruby_bluesky.plans.recording._evaluator import Request, SpectrumReader
from ruby_bluesky.plans.recording._exposures import Taken
from ruby_bluesky.plans.recording._movers import MoveLog
from ruby_bluesky.plans.recording._pauses import mark, once
from ruby_bluesky.plans.recording._sampler import Sampler
from ruby_bluesky.plans.recording._visit import Visit
from ruby_bluesky.plans.recording._writer import RunWriter
from ruby_bluesky.spectra import Spectrum

# How far a plan that wants a precision may take the user's exposure, down and up.
_OWN_EXPOSURE_RANGE = (1 / 16, 200)
_READINGS_KEPT = 10_000


class Recorder:
    """One gauge in a run, and in the runs that open inside it.

    Args:
        gauge: The gauge.
        wanted_sigma_gpa: The precision to expose for, if the gauge has no auto-exposure itself.
        membrane: What squeezes the cell, if not the gauge's own.

    Attributes:
        settings: Frozen when the first run opens.
        runs: The open ones, by their key.
        run_uid: That of the outermost run.
        is_dry_run: Whether the plan is only being listed.
        visit: Its trips to the ruby.
        record: The spectrum that was last asked for, if it was taken.
        error: Why it was not.
        darks: The dark frames of the outermost run, by id.
    """

    def __init__(
        self, gauge: RubyGauge, *, wanted_sigma_gpa: float | None = None, membrane: Any = None
    ) -> None:
        self.gauge, self.settings = gauge, gauge.settings
        self.runs: dict[Any, RunWriter] = {}
        self.run_uid, self.is_dry_run = "", False
        self.visit = Visit(gauge)
        self.moves = MoveLog(gauge, membrane)
        self.sampler = Sampler(gauge, self.moves)
        self.sampler.on_taken = self._serve_waiting_frames
        self.record: SpectrumRecord | None = None
        self.error: RubyError | None = None
        self.darks: dict[str, SpectrumRecord] = {}
        self._entry: Mapping[str, Any] = {}
        self._held = ExitStack()
        self._request = Request("")
        self._readings: deque[TimedReading] = deque(maxlen=_READINGS_KEPT)  # of a ramp
        self._usual_s: float | None = None
        self._auto = gauge.auto_exposure
        if self._auto is None and wanted_sigma_gpa:
            self._usual_s = usual_s = gauge.spectrometer.exposure_s.get()
            low_s, high_s = (usual_s * factor for factor in _OWN_EXPOSURE_RANGE)
            self._auto = AutoExposure(
                sigma_gpa=max(wanted_sigma_gpa, gauge.settings.gauge_kind.finest_sigma_gpa),
                min_s=low_s,
                max_s=min(high_s, max(usual_s, AutoExposure.max_s)),
                usual_s=usual_s,
            )
        self._evaluator = SpectrumReader(gauge, self.settings, self.moves, self._auto)

    @property
    def direction(self) -> str:
        """Whether the cell is on the way ``up`` or ``down``. A plan that knows sets it."""
        return self._evaluator.direction or self.moves.direction

    @direction.setter
    def direction(self, direction: str) -> None:
        self._evaluator.direction = direction

    @property
    def frame_flags(self) -> tuple[Flag, ...]:
        """What the next frames get beside their own flags."""
        return self._evaluator.frame_flags

    @frame_flags.setter
    def frame_flags(self, flags: Iterable[Flag]) -> None:
        self._evaluator.frame_flags = tuple(flags)

    def prepare(self) -> Plan[None]:
        """Freeze the settings, and get ready for spectra. A run inside another shares both."""
        if self.runs:
            return
        gauge, last = self.gauge, self._evaluator
        self._entry = gauge.metadata()
        self.settings = GaugeSettings.from_dict(self._entry)  # just what a replay will get
        self._held.enter_context(CLOCK.held())
        self.sampler.evaluator = self._evaluator = SpectrumReader(
            gauge, self.settings, self.moves, self._auto
        )
        self.direction, self.frame_flags = last.direction, last.frame_flags
        self.sampler.last = None
        if gauge.membrane is None:  # the cell may be one that is tightened by hand
            gauge.history.last = None
        set_result(gauge, gauge.no_tag)
        yield GaugeMsg("stage", gauge)
        self.is_dry_run = yield from is_dry_run()

    def open(self, msg: Msg) -> Plan[Any]:
        """Open a run, with the settings in its start document beside the user's metadata."""
        gauge, (persistent, of_call) = self.gauge, engine_metadata()
        md = dict(msg.kwargs)
        users = {**persistent, **md, **of_call}
        others = entry_of(md).get("gauges", {}) if entry_key(md) in md else {}
        if (key := entry_key(users)) in users and (key in of_call or not is_entry(users[key])):
            raise InputError(
                f"The metadata key {key!r} is where the gauge's settings go: rename yours."
            )
        md[key] = start_entry({**others, gauge.name: self._entry})
        if gauge.cell.sample and "sample" not in users:
            md["sample"] = gauge.cell.sample
        writer = RunWriter(gauge, msg.run)
        writer.uid = yield msg._replace(kwargs=md)
        if not self.runs:
            self.run_uid, self.darks = writer.uid, writer.darks
        self.runs[msg.run] = writer
        return writer.uid

    def release(self) -> None:
        """Take no more spectra."""
        self.sampler.evaluator = None
        self.sampler.stop()
        self._held.close()

    def restore_exposure(self) -> None:
        """Give the user's exposure back, if only this plan had changed it."""
        if self._usual_s is not None:
            self.gauge.spectrometer.exposure_s.put(self._usual_s)

    def now(self) -> float:
        """Give the time on the clock of the spectra."""
        return CLOCK.now()

    def moved(self) -> None:
        """Note that something other than a ``set`` may have changed the pressure."""
        self.moves.disturb()

    def flush(self) -> Plan[None]:
        """Save what waits to be saved."""
        for writer in list(self.runs.values()):
            yield from writer.flush()

    def store_reference(self, spectra: Iterable[SpectrumRecord], key: Any = None) -> Plan[None]:
        """Copy the spectra behind λ0 into a run."""
        self.runs.get(key, self._outermost).add_records(reference_stream(self.gauge.name), spectra)
        yield from self.flush()

    def note(self, action: str, value: float = math.nan, text: str = "") -> Plan[None]:
        """Record what a plan did or found, in the gauge's log stream."""
        if self.runs:
            self._outermost.add_note(action, value, text)
        yield from self.flush()

    def begin(
        self, role: str = "ramp", *, lit: bool = True, flags: Sequence[Flag] = ()
    ) -> Plan[Request]:
        """Start a spectrum, in place of any that was begun. What it gives knows if it is done."""
        request = self._request = Request(role, lit, flags=tuple(flags))
        unsent = [request]  # a replay must not light the laser unasked
        yield from mark(lambda: self.sampler.ask(unsent.pop()) if unsent else None)
        return request

    def wait(self) -> Plan[None]:
        """Wait for the spectrum that was begun."""
        request = self._request
        yield from self.sampler.wait_until(lambda: request.done or request is not self._request)
        self.error = request.error
        self.record = request.result.record if request.result else None

    def discard(self) -> Plan[None]:
        """Go dark, and drop the spectrum that was begun."""
        self._request = Request("")
        self.sampler.ask(None)
        yield GaugeMsg("stop", self.gauge.taker)

    def finish(self, role: str | None = None) -> Plan[Reading]:
        """Store the spectrum that was waited for, under another role if one is given."""
        if (taken := self._request.result) is None:
            set_result(self.gauge, no_tag(self.settings.gauge_kind, reason=str(self.error or "")))
            return self.gauge.reading
        self.record = taken.record = replace(taken.record, role=role or taken.record.role)
        taken.is_spent = True
        if taken.record.role in FRAME_ROLES:
            self.sampler.share(taken)
        if taken.record.role == "ramp":
            self._readings.append(taken.timed._replace(reading=replace(taken.reading, fit=None)))
        for writer in self.runs.values():
            writer.add_spectra([taken])
        set_result(self.gauge, self.tag_of_moment(taken))
        yield from self.flush()
        return taken.reading

    def look(self, role: str, *, lit: bool = True, flags: Sequence[Flag] = ()) -> Plan[Reading]:
        """Take and fit a spectrum, which :meth:`finish` then stores."""
        request = yield from self.begin(role, lit=lit, flags=flags)
        yield from self.wait()
        return request.result.reading if request.result else self.gauge.no_tag.reading

    def measure(self, role: str, *, lit: bool = True, flags: Sequence[Flag] = ()) -> Plan[Reading]:
        """Take, fit and store a spectrum by itself. Raise an instrument's fault."""

        def steps() -> Plan[Reading]:
            yield from self.look(role, lit=lit, flags=flags)
            return (yield from self.finish())

        reading = yield from once(self.gauge, steps())
        if self.error:
            raise self.error
        return reading

    def measure_several(self, role: str, num: int) -> Plan[list[SpectrumRecord]]:
        """Measure that many times, and give the spectra."""
        records = []
        for _ in range(num):
            yield from bps.checkpoint()
            yield from self.measure(role)
            records += [self.record] if self.record else []
        return records

    def spectra_of(self, records: Iterable[SpectrumRecord]) -> list[Spectrum]:
        """Give these as the fit takes them, each less its dark frame."""
        return [record.spectrum(self.darks.get(record.dark_id)) for record in records]

    def measure_as_frame(self, devices: Sequence[Any]) -> Plan[Reading]:
        """Measure right here, and store the reading with these devices as a primary event."""
        self.moved()  # the plan has gone to another ruby, or another laser power
        reading = yield from self.measure("frame")
        yield from once(self.gauge, self._outermost.save_event("primary", [*devices, self.gauge]))
        return reading

    def has_read_past(self, time: float) -> bool:
        """Tell whether a frame of a ramp that ended then has a spectrum after it."""
        return bool(self._readings) and self._readings[-1].time >= time

    def save_frame(self, devices: Sequence[Any], interval: Interval) -> Plan[None]:
        """Store a frame of a ramp, with the pressure from the ramp's own spectra."""
        readings = self._readings
        while len(readings) > 1 and readings[1].time <= interval.start:
            readings.popleft()
        places = around([each.time for each in readings], interval)
        tag = join([readings[place] for place in places], interval, self.settings.gauge_kind)
        set_result(self.gauge, tag if places else self.pending_tag(interval))
        if places:
            self._outermost.explain(tag.reading)
        yield from once(self.gauge, self._outermost.save_event("primary", [*devices, self.gauge]))

    def tag_of_moment(self, taken: Taken) -> FrameTag:
        """Give the tag of an event for which nothing was exposed."""
        moment = Interval.at(taken.record.mid_time)
        tag = join([taken.timed], moment, self.settings.gauge_kind, "before")
        return replace(tag, interval=UNKNOWN_INTERVAL)

    def pending_tag(self, interval: Interval) -> FrameTag:
        """Give the tag of a frame whose pressure needs a spectrum that is not taken yet."""
        tag = no_tag(self.settings.gauge_kind, Flag.PENDING)
        return replace(tag, combination="pending", time=interval.middle, interval=interval)

    @property
    def _outermost(self) -> RunWriter:
        return next(iter(self.runs.values()))

    def _serve_waiting_frames(self, taken: Taken) -> None:
        for writer in list(self.runs.values()):
            if writer.awaits_spectrum:
                writer.awaits_spectrum = False
                writer.add_spectra([taken])


def sensor_temperature_k(gauge: RubyGauge) -> Plan[float]:
    """Give what the gauge's sensor reads; NaN if it has none, or that has failed."""
    values_k = [math.nan]
    if sensor := gauge.thermometer:
        yield from mark(lambda: asyncio.to_thread(lambda: values_k.append(sensor.temperature_k())))
    return values_k[-1]
