"""Carry out the drive's decisions with a gauge and a membrane."""

import math
import time
from dataclasses import replace
from typing import Any

import bluesky.plan_stubs as bps
import numpy as np

from ruby_bluesky.errors import MeasurementError
from ruby_bluesky.flags import Flag, explain
from ruby_bluesky.gauge import Reading
from ruby_bluesky.gauge.record import SpectrumRecord
from ruby_bluesky.plans._drive import Arrived, Decision, Drive, DriveRules, Hold, Step, Wait
from ruby_bluesky.plans._messages import Plan, value_of
from ruby_bluesky.plans._progress import Progress
from ruby_bluesky.plans._view import View
from ruby_bluesky.plans.recording import Recorder, Spotter

# A pressure with one of these may be far off, so the membrane is not moved on it.
_DISTRUSTED = frozenset({Flag.VOID_REFERENCE, Flag.NEGATIVE_PRESSURE})
ONLY_READ = -math.inf  # a target at which any cell has arrived


class Approach:
    """Brings the cell to one target after another, storing every spectrum on the way.

    Attributes:
        view: What the detector sees.
        progress: The progress line.
    """

    def __init__(self, recorder: Recorder, membrane: Any, rules: DriveRules, grating: Any) -> None:
        self.view, self.progress = View(recorder, grating), Progress()
        self._recorder, self._gauge, self._spotter = recorder, recorder.gauge, Spotter(recorder)
        self._membrane, self._rules = membrane, rules
        self._drive: Drive | None = None
        self._target_gpa = ONLY_READ
        self._interruptions = self._gauge.interruptions
        self._last: SpectrumRecord | None = None

    def to(self, target_gpa: float, done: float = 0.0, *, lowering: bool = False) -> Plan[float]:
        """Bring the pressure to the target, and give the pressure reached.

        Raises:
            MeasurementError: The drive holds. The membrane stays where it is.
        """
        yield from self.aim(target_gpa, lowering=lowering)
        try:
            # A trip is never replayed, which would send a setpoint with no reading behind it.
            return (yield from self._recorder.visit.around(self._approach(done)))
        finally:
            self.progress.clear()

    def aim(self, target_gpa: float, *, lowering: bool = False) -> Plan[None]:
        """Give the drive its next target. A turn of direction starts it afresh."""
        if self._drive is None or lowering != self._rules.lowering:
            self._rules = replace(self._rules, lowering=lowering)
            self._drive = Drive(self._rules, (yield from value_of(self._membrane)))
        self._target_gpa = target_gpa
        self._drive.aim(target_gpa, time.monotonic())
        if target_gpa != ONLY_READ:
            yield from self._recorder.note("target", target_gpa)

    def start_afresh(self) -> Plan[None]:
        """Tell the drive that something other than the membrane has changed the pressure."""
        if self._drive:
            self._drive.disturbed((yield from value_of(self._membrane)), time.monotonic())

    def decide(self, reading: Reading) -> Plan[Step | Wait | Arrived]:
        """Decide on the recorder's last spectrum. A step must be sent before anything else."""
        decision = yield from self._decide(reading)
        if isinstance(decision, Hold):
            flags = [flag for flag in reading.flags if flag.refuses or flag in _DISTRUSTED]
            yield from self._recorder.note("hold", text=decision.reason)
            goal = "" if self._target_gpa == ONLY_READ else f" short of {self._target_gpa:g} GPa"
            raise MeasurementError(
                f"Holding {self._membrane.name}{goal}: {decision.reason}. Finished points are "
                f"stored. {explain(flags)}".strip()
            )
        return decision

    def stepped(self, step: Step) -> Plan[Wait]:
        """Note that a step has ended."""
        wait = self._drive.stepped(time.monotonic()) if self._drive else Wait(0)
        yield from self._recorder.note("step", step.setpoint)
        return wait

    def _approach(self, done: float) -> Plan[float]:
        while True:
            yield from bps.checkpoint()
            reading = yield from self._spotter.measure("approach")
            decision = yield from self.decide(reading)
            if isinstance(decision, Arrived):
                return decision.pressure_gpa
            if isinstance(decision, Step):
                yield from bps.abs_set(self._membrane, decision.setpoint, wait=True)
                decision = yield from self.stepped(decision)
            if self._target_gpa != ONLY_READ:
                self.progress.show(f"{reading} on the way to {self._target_gpa:g} GPa", done)
            yield from bps.sleep(decision.seconds)

    def _decide(self, reading: Reading) -> Plan[Decision]:
        drive = self._drive
        assert drive, "aim comes first"
        record, last, self._last = self._recorder.record, self._last, self._recorder.record
        # Real counts never repeat: the instrument has served an old spectrum.
        is_stale = record is None or (last and np.array_equal(record.counts, last.counts))
        is_trusted = reading.ok and _DISTRUSTED.isdisjoint(reading.flags) and not is_stale
        has_target = is_trusted and self._target_gpa != ONLY_READ
        if has_target and (reason := (yield from self.view.follow(self._target_gpa, reading))):
            return Hold(reason)
        if self._gauge.interruptions != self._interruptions:
            self._interruptions = self._gauge.interruptions
            return drive.interrupted((yield from value_of(self._membrane)), time.monotonic())
        if not is_trusted:
            return drive.decide(time.monotonic(), math.nan, math.nan)
        # The reference's and the sensor's σ are the same in every reading, so they aren't noise.
        return drive.decide(time.monotonic(), reading.pressure_gpa, reading.noise_gpa)
