"""Spectra one after another, while no plan needs the instruments."""

import logging
import math
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from bluesky.utils import Msg
from ophyd.utils import RedundantStaging

from ruby_bluesky.callbacks.state import flag_above_limit
from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.devices.internal import CLOCK, announce, turn
from ruby_bluesky.errors import DeviceError, InputError, RubyError
from ruby_bluesky.gauge import Reading
from ruby_bluesky.gauge.record import SpectrumRecord, measure_record
from ruby_bluesky.physics.numbers import positive
from ruby_bluesky.plans.internal import ruby_places

logger = logging.getLogger(__name__)

_POLL_S = 0.05


@dataclass
class _StartRequest:
    """One call of ``start``."""

    until_s: float
    spectra_left: float
    cell: object
    is_for_a_pause: bool
    ended: threading.Event = field(default_factory=threading.Event)


@dataclass
class _ActivePeriod:
    """A time for which the monitor has the instruments."""

    cancel: threading.Event = field(default_factory=threading.Event)
    is_dark: threading.Event = field(default_factory=threading.Event)
    has_yielded: bool = False


class Monitor:
    """Reads the ruby between plans. It moves nothing and stores nothing.

    It goes dark before a plan's first message, and comes back after the plan or while a suspender
    holds it. It ends when its time is up, on a fault, and whenever hands may be on the cell: at a
    pause, a change of cell, or a plan's asking for the laser to be dark. Its readings go to
    ``gauge.watch``.

    Args:
        gauge: The gauge.
        engine: The RunEngine whose plans come first.
        period_s: The shortest time from one spectrum to the next.

    Attributes:
        reading: Its last reading.
        error: The fault that ended it, if one did.
    """

    def __init__(self, gauge: RubyGauge, engine: Any, *, period_s: float = 0.15) -> None:
        self._gauge, self._engine = gauge, engine
        self._period_s = positive(period_s, "period_s", or_zero=True)
        self.reading: Reading | None = None
        self.error: RubyError | None = None
        self._lock = threading.RLock()
        self._request: _StartRequest | None = None
        self._period: _ActivePeriod | None = None
        self._thread: threading.Thread | None = None
        self._hook: Callable[[Msg], None] | None = None
        self._is_suspended = False
        self._watch_messages()

    @property
    def is_on(self) -> bool:
        """Whether it takes spectra, or will once the plan lets it."""
        return self._request is not None and not self._request.ended.is_set()

    @property
    def left_s(self) -> float:
        """The time until it ends by itself."""
        request = self._request
        return max(request.until_s - time.monotonic(), 0.0) if request and self.is_on else 0.0

    def start(self, timeout_s: float = 300.0, *, num: int | None = None) -> None:
        """Take spectra in the background, until ``stop``.

        Args:
            timeout_s: When it ends in any case.
            num: How many spectra to take, if not as many as there is time for.
        """
        until_s = time.monotonic() + positive(timeout_s, "timeout_s")
        left = math.inf if num is None else positive(num, "num")
        check_in_place(self._gauge)
        self.stop()
        with self._lock:
            self.error = None
            request = _StartRequest(until_s, left, self._gauge.cell, self._engine.state == "paused")
            self._request = request
            self._thread = threading.Thread(
                target=self._serve, args=[request], name="monitor", daemon=True
            )
            self._thread.start()

    def stop(self, *, wait: bool = True) -> None:
        """End it. A plan that is running keeps its light."""
        with self._lock:
            if self._request:
                self._end(self._request)
        if wait:
            self.wait()

    def wait(self) -> None:
        """Wait until it has ended, and its light is off."""
        if self._thread and self._thread is not threading.current_thread():
            self._thread.join()

    def __repr__(self) -> str:
        doing = "reading" if self._period else "waiting for the plan"
        state = f"{doing}, {self.left_s:.0f} s left" if self.is_on else "off"
        return f"Monitor of {self._gauge.name}: {state}. {self.error or self.reading or ''}".strip()

    def _end(self, request: _StartRequest) -> None:
        with self._lock:
            request.ended.set()
            if self._period and request is self._request:
                self._period.cancel.set()

    def _watch_messages(self) -> None:
        """Be called before each message of each plan, beside whatever hook the user has set."""
        others = self._engine.msg_hook
        if others is None or others is not self._hook:

            def hook(msg: Msg) -> None:
                self._before(msg)
                if others:
                    others(msg)

            self._engine.msg_hook = self._hook = hook

    def _before(self, msg: Msg) -> None:
        with self._lock:
            self._is_suspended = msg.command == "wait_for" and any(
                each.tripped for each in self._engine.suspenders
            )
            asks_for_dark = msg.command == "set" and msg.obj is self._gauge.laser
            if self._request and asks_for_dark and not any(msg.args):
                self._end(self._request)
            if self._request:
                self._request.is_for_a_pause = False
            period = None if self._is_suspended else self._period
            if period:
                period.has_yielded = True
                period.cancel.set()
        if period:
            logger.debug("The monitor yields to a plan.")
            period.is_dark.wait()

    def _may_light(self, request: _StartRequest) -> bool:
        state = self._engine.state
        if self._gauge.cell != request.cell or (state == "paused" and not request.is_for_a_pause):
            request.ended.set()
        is_free = state in ("idle", "paused") or (state == "running" and self._is_suspended)
        return is_free and not request.ended.is_set()

    def _serve(self, request: _StartRequest) -> None:
        timer = threading.Timer(request.until_s - time.monotonic(), self._end, [request])
        timer.daemon = True
        timer.start()
        try:
            while not request.ended.is_set():
                with self._lock:
                    self._watch_messages()
                    period = self._period = _ActivePeriod() if self._may_light(request) else None
                if period:
                    self._use(period, request)
                request.ended.wait(_POLL_S)
        except Exception as error:
            failure = DeviceError(f"The monitor failed: {error}")
            self.error = error if isinstance(error, RubyError) else failure
            logger.warning("%s", self.error)
        finally:
            timer.cancel()
            request.ended.set()

    def _use(self, period: _ActivePeriod, request: _StartRequest) -> None:
        """Keep the light on, which spares a shutter, and read until something takes it away."""
        laser, spectrometer = self._gauge.laser, self._gauge.spectrometer
        with ExitStack() as undo:
            undo.callback(period.is_dark.set)
            undo.callback(setattr, self, "_period", None)
            check_in_place(self._gauge)
            undo.enter_context(turn(spectrometer, laser))
            with suppress(RedundantStaging):  # a plan that waits for beam has staged it
                spectrometer.stage()
                undo.callback(spectrometer.unstage)
            undo.callback(laser.darken, period.cancel)
            while self._may_light(request) and laser.light(period.cancel):
                next_s = time.monotonic() + self._period_s
                if record := self._expose(period.cancel):
                    self._announce(record)
                    request.spectra_left -= 1
                if request.spectra_left <= 0:
                    request.ended.set()
                    break
                period.cancel.wait(max(next_s - time.monotonic(), 0))
        if period.cancel.is_set() and not period.has_yielded:
            request.ended.set()  # someone has darkened the laser

    def _expose(self, cancel: threading.Event) -> SpectrumRecord | None:
        gauge = self._gauge
        start_time = CLOCK.now()
        exposure = gauge.spectrometer.take(cancel)
        end_time = CLOCK.now()
        if exposure is None:
            return None
        if not gauge.laser.is_lit() and not cancel.is_set():
            raise DeviceError(f"{gauge.laser.name} went dark by itself: check its interlock.")
        record = SpectrumRecord(
            spectrum_id=uuid.uuid4().hex[:16],
            role="monitor",
            start_time=start_time,
            end_time=end_time,
            wavelength_nm=np.asarray(exposure.wavelength_nm),
            counts=exposure.counts,
            exposure_s=exposure.exposure_s,
            full_scale=exposure.full_scale,
            laser_power_mw=gauge.laser.power_mw.get(),
            sensor_temperature_k=(
                gauge.thermometer.temperature_k() if gauge.thermometer else math.nan
            ),
            setting=gauge.spectrometer.setting_text(),
            calibration_id=exposure.calibration_id,
        )
        return None if cancel.is_set() else record

    def _announce(self, record: SpectrumRecord) -> None:
        gauge = self._gauge
        self.reading = reading = flag_above_limit(measure_record(record, gauge.settings), gauge)
        announce(gauge, record, reading)
        # The exposure of a plan that waits is the plan's own.
        if gauge.auto_exposure and self._engine.state == "idle":
            gauge.spectrometer.exposure_s.put(gauge.auto_exposure.next_s(record, reading))


def last_request(monitor: Monitor) -> object:
    """Give an object that identifies the last call of ``start``."""
    return monitor._request


def check_in_place(gauge: RubyGauge) -> None:
    """Refuse while the optics or the stage are not at the ruby, since a monitor moves neither."""
    places = [*((motor, to) for motor, (to, _) in gauge.optics.items()), *ruby_places(gauge)]
    for motor, place in places:
        if not _is_at(motor, place):
            raise InputError(
                f"The monitor moves nothing, and {motor.name} is not at the ruby ({place}). "
                "Move it there, or run align, which does."
            )


def _is_at(motor: Any, place: object) -> bool:
    position = getattr(motor, "position", None)
    if isinstance(position, int | float) and isinstance(place, int | float):
        return math.isclose(position, place, rel_tol=1e-4, abs_tol=1e-3)
    return bool(position == place)
