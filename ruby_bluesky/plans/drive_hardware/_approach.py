"""Carry out the drive's decisions with a gauge and a membrane."""

import logging
import math
import time
from typing import Any, NoReturn, TypeVar

import bluesky.plan_stubs as bps
import numpy as np
from bluesky.utils import FailedStatus

from ruby_bluesky.errors import HoldError
from ruby_bluesky.flags import Flag, explain
from ruby_bluesky.gauge import Reading
from ruby_bluesky.gauge.record import SpectrumRecord
from ruby_bluesky.plans.common._messages import Plan
from ruby_bluesky.plans.common._progress import Progress
from ruby_bluesky.plans.drive_hardware._gas import GasChecks
from ruby_bluesky.plans.drive_hardware._membranes import Membranes
from ruby_bluesky.plans.drive_hardware._memory import DriveMemory
from ruby_bluesky.plans.drive_hardware._spectral_range import SpectralRange
from ruby_bluesky.plans.drive_logic import (
    Arrived,
    Decision,
    Drive,
    DriveRules,
    Hold,
    Step,
    Stop,
    Wait,
)
from ruby_bluesky.plans.recording import Recorder, RubyFinder

logger = logging.getLogger(__name__)

T = TypeVar("T")

# A pressure with one of these may be far off, so the membrane is not moved on it.
_DISTRUSTED = frozenset(
    {Flag.VOID_REFERENCE, Flag.NEGATIVE_PRESSURE, Flag.JUMPED, Flag.ANOTHER_RUBY}
)
_POLL_S = 0.05


class Approach:
    """Brings the cell to one target after another, storing every spectrum on the way.

    A hold raises :class:`HoldError`, and the membrane stays where it is.

    Attributes:
        drive: The logic, once :meth:`read` has been called.
        spectral_range: What the detector sees.
        progress: The progress line.
        next_reading_s: When the drive wants its next spectrum begun, on the monotonic clock.
    """

    drive: Drive

    def __init__(
        self, recorder: Recorder, membranes: Membranes, rules: DriveRules, grating: Any
    ) -> None:
        self.recorder, self.membranes, self.rules = recorder, membranes, rules
        self.spectral_range, self.progress = SpectralRange(recorder, grating), Progress()
        self.next_reading_s = 0.0
        self._gauge, self._finder = recorder.gauge, RubyFinder(recorder)
        self._gas, self._next_leak_check_s = GasChecks(membranes.devices), 0.0
        self._memory = DriveMemory(self._gauge, membranes, rules)
        self._target_gpa: float | None = None
        self._is_lowering = self._is_by_travel = self._is_step_partial = False
        self._interruptions = self._gauge.interruptions
        self._last: SpectrumRecord | None = None
        self._setpoint = math.nan

    @property
    def frame_flags(self) -> list[Flag]:
        """The flags that a frame needs which is taken now."""
        return [Flag.UNANSWERED_TRAVEL] if self.drive.doubt else []

    def plan_args(self, *, may_lower: bool) -> dict[str, Any]:
        """Give the drive's part of the start document. Each frame has its own direction."""
        return {"lowering": bool(may_lower), **vars(self.rules)}

    def read(self) -> Plan[float]:
        """Give the pressure, from readings that agree. It comes before the first target."""
        if hasattr(self, "drive"):
            return (yield from self.to(None))
        self.drive = Drive(self.rules, (yield from self.membranes.position()), time.monotonic())
        pressure_gpa = yield from self.to(None)
        self.drive = self._memory.recalled(self.drive)
        return pressure_gpa

    def to(
        self,
        target_gpa: float | None,
        done: float = 0.0,
        *,
        lowering: bool = False,
        until: float | None = None,
    ) -> Plan[float]:
        """Go to the target, or to the travel ``until`` if that comes first. Give the pressure."""
        yield from self.aim(target_gpa, lowering=lowering, until=until)
        try:
            # A trip is never replayed, which would send a setpoint with no reading behind it.
            trip = self.recorder.visit.around(self._approach(done))
            return (yield from self.naming_gas_faults(trip))
        finally:
            self.progress.clear()

    def aim(
        self, target_gpa: float | None, *, lowering: bool = False, until: float | None = None
    ) -> Plan[None]:
        """Give the drive its next target."""
        self._target_gpa, self._is_by_travel = target_gpa, until is not None
        if target_gpa is not None:
            self._is_lowering = lowering
            self.recorder.direction = "down" if lowering else "up"
            if until is None:
                yield from self.recorder.note("target", target_gpa)
        self.drive.aim(target_gpa, time.monotonic(), lowering=lowering, until=until)
        self.next_reading_s = 0.0

    def check_step_end(self) -> Plan[None]:
        """If the step under way has ended, tell the drive."""
        if self.membranes.has_arrived and self._gauge.interruptions == self._interruptions:
            yield from self._stand(is_cut_short=self._is_step_partial)

    def decide(self, reading: Reading) -> Plan[float | None]:
        """Act on the recorder's last spectrum. Give the pressure, if the cell has arrived."""
        began_s = middle_s = time.monotonic()
        if record := self.recorder.record:
            middle_s -= self.recorder.now() - record.mid_time
            began_s = middle_s - record.exposure_s / 2
        decision = yield from self._decide(reading, middle_s)
        self._memory.keep(self.drive)  # before the step, which outlives a killed process
        if isinstance(decision, Step):
            yield from self._step(decision)
            decision = Wait(self.drive.reading_period_s)
        if isinstance(decision, Wait):
            self.next_reading_s = began_s + decision.seconds
        elif isinstance(decision, Stop):
            yield from self._stand(is_cut_short=True)
            yield from self.recorder.note("stop", self.drive.position, decision.reason)
        for warnings in (self._gas.warnings, self.drive.warnings):
            while warnings:
                yield from self.warn(warnings.pop(0))
        if isinstance(decision, Hold):
            flags = [flag for flag in reading.flags if flag.refuses or flag in _DISTRUSTED]
            yield from self.hold(decision, explain(flags))
        return decision.pressure_gpa if isinstance(decision, Arrived) else None

    def warn(self, text: str, action: str = "warning", value: float = math.nan) -> Plan[None]:
        """Tell the user, and keep it in the run."""
        self.progress.clear()
        logger.warning("%s", text)
        yield from self.recorder.note(action, value, text)

    def hold(self, hold: Hold, advice: str = "") -> Plan[NoReturn]:
        """Stop the membrane, and fail the plan with the reason."""
        if self.membranes.moving:
            yield from self._stand(is_cut_short=True)
        if hold.kind == "limit":
            yield from self.recorder.note("limit", self.rules.max_pressure_gpa or math.nan)
        logger.info("The drive holds at %g: %s", self.drive.position, hold.reason)
        yield from self.recorder.note("hold", text=hold.reason)
        is_short = self._target_gpa is not None and not self._is_by_travel and hold.kind != "limit"
        goal = f" short of {self._target_gpa:g} GPa" if is_short else ""
        name = self.membranes.devices[0].name
        message = f"Holding {name}{goal}: {hold.reason}. Finished points are stored. {advice}"
        raise HoldError(message.strip(), hold.reason, hold.kind)

    def naming_gas_faults(self, plan: Plan[T]) -> Plan[T]:
        """Run a plan, and hold by name if one of its steps fails for want of gas."""
        try:
            return (yield from plan)
        except FailedStatus:
            if (moving := self.membranes.moving) and moving[1].done and not moving[1].success:
                self.membranes.moving = None
                gas, device = self._gas, moving[0]
                if hold := gas.empty_bottle(device, self._setpoint) or gas.leak(device):
                    yield from self.hold(hold)
            raise

    def _approach(self, done: float) -> Plan[float]:
        while True:
            yield from bps.checkpoint()
            yield from self.check_step_end()
            if (left_s := self.next_reading_s - time.monotonic()) > 0:
                yield from bps.sleep(min(left_s, _POLL_S) if self.membranes.moving else left_s)
                continue
            # A search for the ruby takes long, so a step is stopped first.
            gauge = self.recorder if self.membranes.moving else self._finder
            reading = yield from gauge.measure("approach")
            if (pressure_gpa := (yield from self.decide(reading))) is not None:
                return pressure_gpa
            if self._target_gpa is not None:
                goal = "" if self._is_by_travel else f" on the way to {self._target_gpa:g} GPa"
                self.progress.show(f"{reading}{goal}", done)

    def _decide(self, reading: Reading, time_s: float) -> Plan[Decision]:
        record, last, self._last = self.recorder.record, self._last, self.recorder.record
        # Real counts never repeat: the instrument has served an old spectrum.
        is_stale = record is None or (last and np.array_equal(record.counts, last.counts))
        is_trusted = reading.ok and _DISTRUSTED.isdisjoint(reading.flags) and not is_stale
        if is_trusted and self._target_gpa is not None:
            ahead_gpa = reading.pressure_gpa if self._is_by_travel else self._target_gpa
            if reason := (yield from self.spectral_range.follow(ahead_gpa, reading)):
                return Hold(reason)
        position = yield from self.membranes.position()
        # From here to a step no message is sent, so no pause can come between the two.
        if self._gauge.interruptions != self._interruptions:
            self._interruptions = self._gauge.interruptions
            yield from self.membranes.stand()
            return self.drive.interrupted(time.monotonic(), (yield from self.membranes.position()))
        if decision := self._check_gas(time_s):
            return decision
        if not is_trusted:
            return self.drive.decide(time_s, math.nan, math.nan, position)
        # The reference's and the sensor's σ are the same in every reading, so they aren't noise.
        return self.drive.decide(time_s, reading.pressure_gpa, reading.noise_gpa, position)

    def _check_gas(self, time_s: float) -> Hold | Wait | None:
        is_raising = self._target_gpa is not None and not self._is_lowering
        if self.membranes.moving or not is_raising:
            return None  # a leak must not keep anyone from unloading the cell
        if time_s >= self._next_leak_check_s:
            self._next_leak_check_s = time_s + self.rules.settle_s
            if hold := self._gas.lasting_leak():
                return hold
        return Wait(self.rules.settle_s) if self._gas.suspects_leak else None

    def _step(self, step: Step) -> Plan[None]:
        device, self._setpoint, is_whole = self.membranes.setpoint_for(
            step.setpoint, lowering=self._is_lowering
        )
        self._is_step_partial = not is_whole
        is_filling = self._is_lowering != (device is self.membranes.devices[0])
        if is_filling and (hold := self._gas.empty_bottle(device, self._setpoint)):
            self.drive.stopped(time.monotonic(), (yield from self.membranes.position()))
            yield from self.hold(hold)
        yield from self.membranes.start(device, self._setpoint)
        yield from self.recorder.note("step", self._setpoint, device.name)

    def _stand(self, *, is_cut_short: bool) -> Plan[None]:
        is_cut_short &= self._is_step_partial or not self.membranes.has_arrived
        yield from self.membranes.stand()
        position = (yield from self.membranes.position()) if is_cut_short else None
        now_s = time.monotonic()
        self.next_reading_s = now_s + self.drive.stopped(now_s, position).seconds
        self._next_leak_check_s = self.next_reading_s
