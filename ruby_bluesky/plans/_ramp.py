"""Frames and spectra at their own rates, while the pressure rises or falls."""

import time
from collections.abc import Callable, Sequence
from typing import Any, Unpack

import bluesky.plan_stubs as bps
from bluesky.protocols import Movable, Readable, Triggerable
from bluesky.utils import separate_devices

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.errors import InputError, MeasurementError
from ruby_bluesky.gauge import Reading
from ruby_bluesky.physics.numbers import positive
from ruby_bluesky.plans.common import _checks
from ruby_bluesky.plans.common._messages import GaugeMsg, Plan, is_dry_run, require_gauge
from ruby_bluesky.plans.common._remote import remote_plan
from ruby_bluesky.plans.drive_hardware import (
    Approach,
    DriveOptions,
    PointPlan,
    dry_run_of,
    prepared_approach,
)
from ruby_bluesky.plans.recording import Interval, move, must_move, once, published

_POLL_S = 0.005


@remote_plan
def pressure_ramp(
    detectors: Sequence[Readable],  # type: ignore[type-arg]
    gauge: RubyGauge,
    membrane: Movable,  # type: ignore[type-arg]
    target_gpa: float,
    rate_gpa_per_min: float,
    tolerance_gpa: float | None = None,
    *,
    frame_period_s: float = 0.0,
    decompress: bool = False,
    allow_assumed_lambda0: bool = False,
    md: dict[str, Any] | None = None,
    **options: Unpack[DriveOptions],
) -> Plan[str]:
    """Change the pressure steadily while frames and spectra are taken, each at its own rate.

    The membrane moves in bounded steps that each follow a good reading. A frame gets the mean
    pressure over its exposure. One that ends long before the next spectrum is flagged
    ``pending``, and gets its pressure from ``replay`` or ``tag``.

    Args:
        detectors: What to trigger and read, again and again.
        gauge: The gauge.
        membrane: Any positioner with limits.
        target_gpa: Where the ramp ends.
        rate_gpa_per_min: The rate to keep. The ramp is slower at its start and its end.
        tolerance_gpa: How close to the target is close enough: 0.05, or 1 with diamond.
        frame_period_s: The least time from one frame's start to the next.
        decompress: Allow a target below the pressure, and ramp down to it.
        allow_assumed_lambda0: Drive without a reference, on the textbook λ0.
        md: Metadata for the run.
        **options: The drive's limits, as in :func:`pressure_scan`.
    """
    require_gauge(gauge)
    points = PointPlan(gauge, detectors, [membrane, options.get("release")], None)
    (target_gpa,) = _checks.checked_targets([target_gpa], gauge)
    rate_gpa_per_min = positive(rate_gpa_per_min, "rate_gpa_per_min")
    if (most := options.get("max_rate_gpa_per_min")) is not None:
        rate_gpa_per_min = min(rate_gpa_per_min, positive(most, "max_rate_gpa_per_min"))
    options["max_rate_gpa_per_min"] = rate_gpa_per_min
    frame_period_s = positive(frame_period_s, "frame_period_s", or_zero=True)
    if must_move(gauge):
        raise InputError(
            "A ramp needs ruby and X-rays at once, and this gauge moves between them: use "
            "pressure_scan."
        )
    tolerance_gpa = _checks.checked_tolerance(tolerance_gpa, gauge)
    if (yield from is_dry_run()):
        return (yield from dry_run_of(points.plan()))
    approach = yield from prepared_approach(
        gauge, membrane, tolerance_gpa, options, allow_assumed=allow_assumed_lambda0
    )
    arguments = {"target_gpa": target_gpa, "frame_period_s": frame_period_s}
    metadata = {
        "plan_name": "pressure_ramp",
        "plan_args": arguments | approach.plan_args(may_lower=decompress),
        "hints": {"dimensions": [(["time"], "primary")]},
    }
    body = _Ramp(approach, points.readables).run(target_gpa, frame_period_s, decompress=decompress)
    body = approach.naming_gas_faults(body)
    return (yield from points.run(approach.recorder, body, metadata | (md or {})))


class _Frame:
    """An exposure under way. Its end is noted as it happens, which a pause can't delay."""

    def __init__(self, now: Callable[[], float]) -> None:
        self._now = now
        self.start = self.end = now()
        self._open: list[Any] = []

    def add(self, status: Any) -> None:
        self._open.append(status)
        status.add_callback(self._on_done)

    def _on_done(self, status: Any) -> None:
        self.end = self._now()
        self._open.remove(status)

    @property
    def done(self) -> bool:
        return not self._open


class _Ramp:
    """One loop that serves the spectra, the membrane and the frames in turn."""

    def __init__(self, approach: Approach, readables: Sequence[Any]) -> None:
        self._approach, self._recorder = approach, approach.recorder
        self._gauge = approach.recorder.gauge
        self._readables = [each for each in separate_devices(readables) if each is not self._gauge]
        self._last: Reading | None = None
        self._frame: _Frame | None = None
        self._spectrum_began_s = self._next_frame = self._last_end = 0.0
        self._is_over = False
        self._failure: Exception | None = None

    def run(self, target_gpa: float, frame_period_s: float, *, decompress: bool) -> Plan[None]:
        start_gpa = yield from self._approach.read()
        if start_gpa == target_gpa or (start_gpa > target_gpa and not decompress):
            raise MeasurementError(
                f"The cell is at {start_gpa:.2f} GPa already: aim higher, or pass decompress=True."
            )
        if must_move(self._gauge):
            raise MeasurementError("The ruby has left the sample's position: use pressure_scan.")
        self._approach.spectral_range.warn_of([target_gpa], self._gauge.reading)
        yield from self._approach.aim(target_gpa, lowering=target_gpa < start_gpa)
        with self._gauge.unrepeatable():
            spectrum = yield from self._begin_spectrum()
            # The last frame needs a spectrum after it.
            has_read_past = self._recorder.has_read_past
            while not self._is_over or self._frame or not has_read_past(self._last_end):
                if spectrum.done:
                    reading = yield from self._serve_spectrum()
                    if self._recorder.error:
                        break
                    done = (reading.pressure_gpa - start_gpa) / (target_gpa - start_gpa)
                    self._approach.progress.show(str(reading), done if reading.ok else 0)
                    spectrum = yield from self._begin_spectrum()
                yield from self._approach.check_step_end()
                yield from self._serve_frames(frame_period_s)
                yield from bps.sleep(_POLL_S)
            yield from self._recorder.discard()
            yield from self._approach.membranes.stand()
            if self._frame:
                yield from self._save_frame(self._frame)
            yield from once(self._gauge, bps.null())
        self._approach.progress.clear()
        if failure := self._failure or self._recorder.error:
            raise failure

    def _begin_spectrum(self) -> Plan[Any]:
        self._spectrum_began_s = time.monotonic()
        return (yield from self._recorder.begin())

    def _serve_spectrum(self) -> Plan[Reading]:
        yield from self._recorder.wait()
        reading = yield from self._recorder.finish("ramp")
        if self._recorder.record is None:
            return reading
        self._last = reading
        if self._is_over or self._spectrum_began_s < self._approach.next_reading_s:
            return reading
        try:
            self._is_over = (yield from self._approach.decide(reading)) is not None
        except MeasurementError as error:
            self._is_over, self._failure = True, error  # raised once the last frame is saved
        self._recorder.frame_flags = self._approach.frame_flags
        return reading

    def _serve_frames(self, period_s: float) -> Plan[None]:
        if (frame := self._frame) and frame.done:
            # Waiting for the next spectrum is worth it if that costs less than a frame.
            frame_s = max(frame.end - frame.start, period_s)
            is_quick = self._gauge.spectrometer.exposure_s.get() <= frame_s
            if self._recorder.has_read_past(frame.end) or not is_quick:
                yield from self._save_frame(frame)
        is_due = not self._is_over and self._recorder.now() >= self._next_frame
        if self._frame is None and is_due and self._last:
            yield from bps.checkpoint()
            yield from move(self._gauge, published(self._recorder, self._last))
            frame = self._frame = _Frame(self._recorder.now)
            self._next_frame = frame.start + max(period_s, _POLL_S)
            for device in self._readables:
                if isinstance(device, Triggerable):
                    frame.add((yield GaugeMsg("trigger", device, group="ramp-frame")))

    def _save_frame(self, frame: _Frame) -> Plan[None]:
        yield GaugeMsg("wait", None, group="ramp-frame")
        while not frame.done:  # a pause cut the wait short
            yield from bps.sleep(_POLL_S)
        self._frame, self._last_end = None, frame.end
        self._approach.progress.clear()
        yield from self._recorder.save_frame(self._readables, Interval(frame.start, frame.end))
