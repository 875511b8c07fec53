"""When to go to the ruby, if something must move for a spectrum."""

import math

from ruby_bluesky.plans.common._messages import GaugeMsg, Plan
from ruby_bluesky.plans.recording._exposures import DetectorExposure
from ruby_bluesky.plans.recording._finder import RubyFinder
from ruby_bluesky.plans.recording._movers import Effect
from ruby_bluesky.plans.recording._moves import Places, move, published
from ruby_bluesky.plans.recording._recorder import Recorder
from ruby_bluesky.plans.recording._visit import ruby_places

_POLL_S = 0.05
_SAME_FRAME_S = 0.5  # detectors that follow one another this closely share the trip before them


class Trips:
    """Gives frames a reading on either side, as often as ``gauge.trips`` says.

    No trip is made while a detector exposes, or while the plan moves a motor that the trip needs.
    """

    def __init__(self, recorder: Recorder) -> None:
        self._recorder, self._gauge, self._sampler = recorder, recorder.gauge, recorder.sampler
        self._finder = RubyFinder(recorder)
        self._plan_triggers = False

    def before(self, exposure: DetectorExposure) -> Plan[None]:
        """Get a reading for a frame that is about to begin, and get ready for X-rays."""
        recorder, visit = self._recorder, self._recorder.visit
        self._plan_triggers |= exposure.role == "frame" and exposure.device is not self._gauge
        exposure.needs_trip = yield from visit.is_needed()
        if not (exposure.needs_trip or self._gauge.publish):
            return
        places: Places = visit.optics_out
        if self._is_busy() or self._has_just_begun_a_move():
            last = self._sampler.last
            is_valid = last and not recorder.moves.was_squeezed_since(last.asked_time)
            exposure.before = last if is_valid else None
            if not self._is_exposing():
                yield from visit.go_back(places)
            return
        if self._needs_reading_before(exposure):
            yield from self._read()
            exposure.error = recorder.error
            places = visit.back
        exposure.before = self._sampler.last
        # Sent where a pause replays them. Whatever was moved meanwhile, a frame that is taken
        # again then finds the optics out, and the sample in the beam.
        yield from visit.go_back(places)
        known = None if exposure.error else exposure.before
        reading = known.reading if known else self._gauge.no_tag.reading
        yield from move(self._gauge, published(recorder, reading))

    def after(self, exposures: list[DetectorExposure]) -> Plan[None]:
        """Get a reading for frames that have ended, if one is due."""
        for exposure in exposures:
            self._follow_ruby(exposure)
        waiting = [each for each in exposures if _awaits_trip(each)]
        is_due = self._is_due() or any(each.before is None for each in waiting)
        if waiting and is_due and not self._is_busy():
            yield from self._read()

    def end_block(self, *, is_last: bool = False) -> Plan[None]:
        """Get a reading for every frame that lacks one, as the cell is about to change."""
        recorder = self._recorder
        is_awaited = any(writer.awaits_spectrum for writer in recorder.runs.values())
        is_awaited |= not is_last and any(map(_awaits_trip, self._sampler.exposures.values()))
        while is_awaited and is_last and self._needed_motor_is_moving():
            yield GaugeMsg("sleep", None, _POLL_S)
        if is_awaited and not self._is_busy():
            yield from self._read()

    def _follow_ruby(self, exposure: DetectorExposure) -> None:
        """A ruby at the sample needs no trip, until it drifts away."""
        if exposure.needs_trip or not (exposure.spectra and self._gauge.ruby_at):
            return
        last = exposure.spectra[-1]
        if self._finder.has_dimmed(last.reading, last.record):
            exposure.spectra = [each for each in exposure.spectra if each.reading.ok]
            exposure.needs_trip, exposure.is_covered = True, False
            exposure.trip_due_at = self._recorder.now()

    def _is_busy(self) -> bool:
        return self._is_exposing() or self._needed_motor_is_moving()

    def _is_exposing(self) -> bool:
        """A flyer that is no detector may trigger one, unless the plan does that itself."""
        return any(
            each.is_open and (each.is_frame or each.role != "fly" or not self._plan_triggers)
            for each in self._sampler.exposures.values()
        )

    def _needed_motor_is_moving(self) -> bool:
        gauge = self._gauge
        needed = [*gauge.optics, *gauge.park, *(motor for motor, _ in ruby_places(gauge))]
        return any(m.device is each for m in self._recorder.moves.under_way() for each in needed)

    def _has_just_begun_a_move(self) -> bool:
        """The plan may be timing the frame to it, as to a rotation."""
        moves = (m for m in self._recorder.moves.under_way() if m.effect is not Effect.SQUEEZES)
        return any(self._recorder.now() - each.start < _SAME_FRAME_S for each in moves)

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

    def _read(self) -> Plan[None]:
        """Make a trip. An instrument's fault is raised only once the frame is saved."""
        recorder = self._recorder

        def measure() -> Plan[None]:
            try:
                yield from self._finder.measure("frame")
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
