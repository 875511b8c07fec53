"""Take spectra one after another, beside the plan: those it asks for, and those its frames need."""

import asyncio
import math
import threading
from collections.abc import Callable
from typing import Any

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.devices.internal import CLOCK
from ruby_bluesky.errors import DeviceError, RubyError
from ruby_bluesky.gauge.join import rate_gpa_per_s
from ruby_bluesky.gauge.record import FRAME_ROLES
from ruby_bluesky.plans.common._messages import Plan
from ruby_bluesky.plans.recording._evaluator import Request, SpectrumReader
from ruby_bluesky.plans.recording._exposures import (
    TOGETHER_S,
    DetectorExposure,
    Taken,
)
from ruby_bluesky.plans.recording._movers import MoveLog
from ruby_bluesky.plans.recording._pauses import mark

_MOST_EMPTY_TRIES = 3


class Sampler:
    """Keeps the exposures, and starts each spectrum when it is due. Any thread may call it.

    Once the gauge is stopped or paused, it lights nothing until the plan calls again.

    Attributes:
        exposures: The latest of each detector, by the detector's id, until an event has used it.
        last: The latest spectrum that shows the cell's pressure.
        evaluator: What fits the spectra, while a run is open.
        on_taken: Called with each spectrum that is taken for a frame.
    """

    def __init__(self, gauge: RubyGauge, moves: MoveLog) -> None:
        self._gauge, self._taker, self._moves = gauge, gauge.taker, moves
        self._interruptions = gauge.interruptions
        self.exposures: dict[int, DetectorExposure] = {}
        self.last: Taken | None = None
        self.evaluator: SpectrumReader | None = None
        self.on_taken: Callable[[Taken], None] = lambda _: None
        self._lock = threading.RLock()
        self._stops: int | None = None
        self._asked: Request | None = None
        self._under_way: Request | None = None
        self._is_dropped = False
        self._timer: threading.Timer | None = None
        self._waiters: list[Callable[[], object]] = []
        self._empty_tries = 0
        self._rate_gpa_per_s: float | None = None  # since the last move
        self._laser_fault: Exception | None = None

    def go_on(self) -> None:
        """Take what is due, also after a stop. Only the plan may call this.

        Raises:
            DeviceError: The laser may still be on.
        """
        with self._lock:
            self._note_any_pause()
            fault, self._laser_fault = self._laser_fault, None
            if fault:
                raise fault
            if self._stops != self._taker.stops:
                self._stops = self._taker.stops
                self.update()

    def stop(self) -> None:
        """Drop the spectrum under way, and take no more until :meth:`go_on`."""
        with self._lock:
            self._stops = self._asked = None
            self.update()

    def ask(self, request: Request | None) -> None:
        """Take this spectrum next, in place of any that was asked for before."""
        with self._lock:
            self._asked = request
            self.go_on()
            self.update()

    def begin(self, exposure: DetectorExposure) -> None:
        """Note that an exposure begins, or begins again."""
        with self._lock:
            self._note_any_pause()
            exposure.begin(CLOCK.now())
            last = exposure.before if exposure.needs_trip else self.last
            last_read = last.record.start_time if last else -math.inf
            exposure.move_start = self._moves.unread_move_start(last_read)
            self.exposures[id(exposure.device)] = exposure
            if self.last and not self.last.is_spent and not exposure.needs_trip:
                self._offer(self.last, exposure)
            self.go_on()
            self.update()

    def delay(self, exposure: DetectorExposure, start: float) -> None:
        """Note that it began later than that."""
        with self._lock:
            if exposure.role == "fly" and exposure.attempt > 1:
                return
            is_much_later, exposure.start = start > exposure.start + TOGETHER_S, start
            if is_much_later:
                spectra, exposure.spectra = exposure.spectra, []
                for taken in spectra:
                    if taken is exposure.before or exposure.can_use(taken, -math.inf):
                        exposure.spectra.append(taken)
                self.update()

    def end(self, exposure: DetectorExposure, attempt: int) -> None:
        """Note that this attempt at it is over."""
        with self._lock:
            if exposure.attempt == attempt and exposure.is_open:
                exposure.end = CLOCK.now()
                self.update()

    def catch_up(self) -> None:
        """End what is done. A status may wake the plan before it has run our callback."""
        self._moves.catch_up()
        for exposure in list(self.exposures.values()):
            if exposure.is_open and exposure.status is not None and exposure.status.done:
                self.end(exposure, exposure.attempt)

    def forget(self, exposures: list[DetectorExposure]) -> None:
        """Take no more spectra for these."""
        with self._lock:
            self.exposures = {k: e for k, e in self.exposures.items() if e not in exposures}
            self.update()

    def share(self, taken: Taken) -> None:
        """Give a spectrum to each exposure that can use it."""
        with self._lock:
            last, self.last = self.last, taken
            self._rate_gpa_per_s = None
            if last and last.asked_time > self._moves.changed_at:
                self._rate_gpa_per_s = rate_gpa_per_s(last.timed, taken.timed)
                self._moves.was_moved_before = False
            for exposure in self.exposures.values():
                self._offer(taken, exposure)
            self.on_taken(taken)
            self.update()

    def wait_until(self, condition: Callable[[], object]) -> Plan[None]:
        """Wait for spectra until this holds."""

        def next_change() -> asyncio.Future[None]:
            loop = asyncio.get_running_loop()
            future: asyncio.Future[None] = loop.create_future()

            def wake() -> None:
                if not future.done():
                    future.set_result(None)

            with self._lock:
                self.go_on()
                if condition():
                    wake()
                else:
                    self._waiters.append(lambda: loop.call_soon_threadsafe(wake))
            return future

        while not condition() and (yield from mark(next_change)):
            pass
        self.go_on()

    def update(self) -> None:
        """Start, put off or drop a spectrum, as the exposures and the moves now call for."""
        with self._lock:
            if self._timer:
                self._timer.cancel()
            due, role = self._next_due()
            is_allowed = self.evaluator is not None and self._stops == self._taker.stops
            if request := self._under_way:
                if not (is_allowed and self._is_wanted(request)):
                    self._is_dropped = True
                    self._taker.attempt.cancel.set()
            elif is_allowed and self._asked:
                self._start(self._asked)
            elif is_allowed and due <= CLOCK.now():
                self._start(Request(role, is_background=True))
            elif is_allowed and due < math.inf:
                self._timer = threading.Timer(due - CLOCK.now(), self.update)
                self._timer.daemon = True
                self._timer.start()
            waiters, self._waiters = self._waiters, []
        for wake in waiters:
            wake()

    def _note_any_pause(self) -> None:
        """No spectrum from before a pause stands for the time after it."""
        if self._interruptions != self._gauge.interruptions:
            self._interruptions = self._gauge.interruptions
            self._moves.disturb()

    def _next_due(self) -> tuple[float, str]:
        """Give the time and the role of the next spectrum, and note which exposures have all."""
        dues = [(math.inf, "")]
        for exposure in self.exposures.values():
            if exposure.is_covered or exposure.error:
                continue
            due = self._due_for(exposure)
            exposure.is_covered = due == math.inf
            if exposure.is_frame and not exposure.needs_trip:
                dues.append((due, exposure.role))
        return min(dues)

    def _due_for(self, exposure: DetectorExposure) -> float:
        if not exposure.spectra:
            return -math.inf
        last, rate = exposure.spectra[-1], self._rate_gpa_per_s
        is_settling = self._moves.is_settling(last.record.start_time)
        steady_s = last.reading.gauge_kind.tolerance_gpa / 2 / rate if rate else math.inf
        is_unknown = self._moves.was_moved_before and exposure.device is not self._gauge
        steady_s = 0.0 if (is_settling or is_unknown) and rate is None else steady_s
        changed_at = self._moves.changed_at
        return exposure.next_spectrum_time(changed_at, steady_s, is_settling=is_settling)

    def _is_wanted(self, request: Request) -> bool:
        if not request.is_background:
            return request is self._asked
        return any(each.start - TOGETHER_S <= request.asked_time for each in self._waiting())

    def _waiting(self) -> list[DetectorExposure]:
        return [
            each
            for each in self.exposures.values()
            if each.is_frame and not (each.is_covered or each.error or each.needs_trip)
        ]

    def _offer(self, taken: Taken, exposure: DetectorExposure) -> None:
        if not exposure.is_covered and exposure.can_use(taken, self._moves.changed_at):
            exposure.spectra.append(taken)

    def _start(self, request: Request) -> None:
        evaluator = self.evaluator
        assert evaluator, "a run is open"
        self._under_way, self._is_dropped = request, False
        request.asked_time, tries = CLOCK.now(), len(request.rejected)
        status = self._taker.trigger(
            lambda attempt: evaluator.read(attempt, request), lit=request.lit, stops=self._stops
        )
        status.add_callback(lambda status: self._ended(request, status, tries))

    def _ended(self, request: Request, status: Any, tries: int) -> None:
        with self._lock:
            self._under_way = None
            if fault := status.exception():
                self._laser_fault = fault
                request.error = fault if isinstance(fault, RubyError) else DeviceError(str(fault))
            is_meant = self._is_dropped or self._stops != self._taker.stops
            is_empty = not (request.done or is_meant or len(request.rejected) > tries)
            self._empty_tries = self._empty_tries + 1 if is_empty else 0
            if self._empty_tries >= _MOST_EMPTY_TRIES:
                request.error = DeviceError(
                    "No spectrum was taken: something else keeps the laser dark, or is using it."
                )
            if request.done and request is self._asked:
                self._asked = None
            if request.is_background:
                self._ended_in_background(request, is_meant)
            self.update()

    def _ended_in_background(self, request: Request, was_dropped: bool) -> None:
        if request.error:
            for exposure in self._waiting():
                exposure.error = request.error
        elif request.result and request.role in FRAME_ROLES:
            self.share(request.result)
        elif not was_dropped and self.evaluator:
            self._start(request)  # at another exposure time
