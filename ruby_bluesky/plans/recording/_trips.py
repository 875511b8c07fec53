"""When to go to the ruby, if something must move for a spectrum."""

import math
from typing import Any

from ruby_bluesky.plans._messages import Plan
from ruby_bluesky.plans.recording._exposures import DetectorExposure
from ruby_bluesky.plans.recording._movers import Effect
from ruby_bluesky.plans.recording._moves import Places, move, published
from ruby_bluesky.plans.recording._recorder import Recorder
from ruby_bluesky.plans.recording._spotter import Spotter

_SAME_FRAME_S = 0.5  # detectors that follow one another this closely share the trip before them


class Trips:
    """Gives frames a reading on either side, as often as ``gauge.trips`` says.

    No trip is made while a detector exposes, or while one of the plan's motors is on its way.
    """

    def __init__(self, recorder: Recorder) -> None:
        self._recorder, self._gauge, self._sampler = recorder, recorder.gauge, recorder.sampler
        self._spotter = Spotter(recorder)
        self._moved: dict[int, Any] = {}

    def note_move(self, motor: Any, effect: Effect) -> None:
        """Note a move of the plan's own."""
        self._recorder.visit.forget([motor])
        is_motor = hasattr(motor, "position") or hasattr(motor, "user_readback")
        if is_motor and effect is not Effect.SQUEEZES:
            self._moved[id(motor)] = motor

    def note_checkpoint(self) -> None:
        """Note that a pause would not repeat the moves so far."""
        self._moved.clear()

    def before(self, exposure: DetectorExposure) -> Plan[None]:
        """Get a reading for a frame that is about to begin, and get ready for X-rays."""
        recorder, visit = self._recorder, self._recorder.visit
        exposure.needs_trip = yield from visit.is_needed()
        if not (exposure.needs_trip or self._gauge.publish):
            return
        places: Places = visit.optics_out
        if self._is_busy():
            exposure.before = self._sampler.last
            if not any(each.is_open for each in self._sampler.exposures.values()):
                yield from visit.go_back(places)
            return
        if self._needs_reading_before(exposure):
            yield from self._read()
            exposure.error = recorder.error
            places = [*visit.back, *(yield from self._places_of_moved_motors())]
        exposure.before = self._sampler.last
        # Sent where a pause replays them. Whatever was moved meanwhile, a frame that is taken
        # again then finds the optics out, and the motors where it began.
        yield from visit.go_back(places)
        known = None if exposure.error else exposure.before
        reading = known.reading if known else self._gauge.no_tag.reading
        yield from move(self._gauge, published(recorder, reading))

    def after(self, exposures: list[DetectorExposure]) -> Plan[None]:
        """Get a reading for frames that have ended, if one is due."""
        if any(map(_awaits_trip, exposures)) and self._is_due() and not self._is_busy():
            yield from self._read()

    def end_block(self, *, is_last: bool = False) -> Plan[None]:
        """Get a reading for every frame that lacks one, as the cell is about to change."""
        recorder = self._recorder
        is_awaited = any(writer.awaits_spectrum for writer in recorder.runs.values())
        is_awaited |= not is_last and any(map(_awaits_trip, self._sampler.exposures.values()))
        if is_awaited and not self._is_busy():
            yield from self._read()

    def _is_busy(self) -> bool:
        is_exposing = any(each.is_open for each in self._sampler.exposures.values())
        return is_exposing or self._recorder.moves.is_moving(Effect.NONE, Effect.UNKNOWN)

    def _is_due(self) -> bool:
        trips, last = self._gauge.trips, self._sampler.last
        period_s = {"frame": 0.0, "block": math.inf}.get(str(trips), trips)
        return last is None or self._recorder.now() - last.record.end_time >= float(period_s)

    def _needs_reading_before(self, exposure: DetectorExposure) -> bool:
        last, recorder = self._sampler.last, self._recorder
        if last is None or recorder.moves.was_squeezed_since(last.asked_time):
            return True
        others = [e for e in self._sampler.exposures.values() if e.device is not exposure.device]
        since = max(recorder.now() - _SAME_FRAME_S, recorder.moves.changed_at)
        if any(each.before is last and each.end > since for each in others):
            return False
        return exposure.is_asked_for or not exposure.needs_trip or self._is_due()

    def _places_of_moved_motors(self) -> Plan[Places]:
        """Give those that plain Bluesky would move again after a pause, but for our trip."""
        places, visit = [], self._recorder.visit
        for motor in self._moved.values():
            if not any(motor is known for known, _ in visit.back):
                places.append((motor, (yield from visit.setpoint_of(motor, math.inf))))
        return places

    def _read(self) -> Plan[None]:
        """Make a trip. An instrument's fault is raised only once the frame is saved."""
        recorder = self._recorder

        def measure() -> Plan[None]:
            try:
                yield from self._spotter.measure("frame")
            except Exception as error:
                if error is not recorder.error:
                    raise

        yield from recorder.visit.around(measure())
        for exposure in self._sampler.exposures.values():
            if _awaits_trip(exposure):
                exposure.error = recorder.error


def _awaits_trip(exposure: DetectorExposure) -> bool:
    is_waiting = not (exposure.is_open or exposure.is_covered or exposure.error)
    return is_waiting and exposure.is_frame and exposure.needs_trip
