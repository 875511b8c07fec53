"""From exposures to the tag of their frame."""

from dataclasses import replace
from typing import Any

from bluesky.utils import Msg

from ruby_bluesky.gauge.join import join
from ruby_bluesky.gauge.record import FrameTag, no_tag
from ruby_bluesky.plans.common._messages import Plan
from ruby_bluesky.plans.recording._detectors import Detectors, are_related
from ruby_bluesky.plans.recording._exposures import (
    DetectorExposure,
    Taken,
    combination_of,
    error_of,
    interval_of,
    spectra_of,
)
from ruby_bluesky.plans.recording._pauses import mark
from ruby_bluesky.plans.recording._plan_moves import PlanMoves
from ruby_bluesky.plans.recording._recorder import Recorder
from ruby_bluesky.plans.recording._timing import ExposureTimer
from ruby_bluesky.plans.recording._trips import Trips


class Frames:
    """Begins exposures, sees that they get their spectra, and joins the two."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder, self._gauge, self._sampler = recorder, recorder.gauge, recorder.sampler
        self.detectors, self.trips = Detectors(recorder.gauge), Trips(recorder)
        self.plan_moves = PlanMoves(recorder)
        self.timer = ExposureTimer(recorder.sampler)
        self._saved: dict[int, DetectorExposure] = {}  # the last of each detector

    def begin(self, msg: Msg, role: str = "frame") -> Plan[tuple[DetectorExposure, Any, int]]:
        """Send a trigger or a kickoff. Give the exposure, the status, and its attempt."""
        device = msg.obj
        is_frame = bool(self._recorder.runs) and self.detectors.may_make_frames(device)
        exposure = DetectorExposure(device, role, is_frame)
        if last := self._saved.pop(id(device), None):
            exposure.usual_s = last.interval.length_s
        if is_frame:
            yield from self.trips.before(exposure)
        yield from self.plan_moves.send_for_replay()
        status, attempt = yield from self.timer.begin(exposure, msg)
        return exposure, status, attempt

    def begin_moment(self, *, is_asked_for: bool) -> Plan[DetectorExposure]:
        """Begin a reading for which no detector is exposed."""
        exposure = DetectorExposure(self._gauge, is_asked_for=is_asked_for)
        last = self._sampler.last
        yield from self.trips.before(exposure)

        def begin() -> None:
            self._sampler.begin(exposure)
            exposure.is_covered = exposure.before is not None and exposure.before is not last
            self._sampler.end(exposure, exposure.attempt)

        yield from mark(begin)
        return exposure

    def exposures_of(self, devices: list[Any]) -> list[DetectorExposure]:
        """Give the exposures that an event of these devices holds."""
        unsaved = [each for each in self._sampler.exposures.values() if each.role == "frame"]
        read = [e for e in unsaved if any(are_related(e.device, each) for each in devices)]
        cameras = [each for each in devices if self.detectors.makes_images(each)]
        if images := [each for each in read if self.detectors.makes_images(each.device)]:
            return images
        exposed = [each for each in read if each.device is not self._gauge]
        if cameras and not exposed:
            # The last frame is read once more, or something else has triggered the camera.
            again = [self._saved[id(each)] for each in cameras if id(each) in self._saved]
            return again or [each for each in unsaved if each.is_frame]
        return exposed or read

    def unsaved(self) -> list[DetectorExposure]:
        """Give the frames that have ended, and that no event holds yet."""
        exposures = self._sampler.exposures.values()
        return [e for e in exposures if e.role == "frame" and e.is_frame and not e.is_open]

    def cover(self, exposures: list[DetectorExposure]) -> Plan[None]:
        """Wait for the last spectra of these. Until then, a pause has them exposed again."""
        for exposure in exposures:
            if not exposure.is_frame:  # it had looked like a diode
                exposure.needs_trip = yield from self._recorder.visit.is_needed()
                exposure.is_frame = True
        yield from self.wait_for_spectra(exposures)
        yield from self.trips.after(exposures)

    def wait_for_spectra(self, exposures: list[DetectorExposure]) -> Plan[None]:
        """Wait for those of their spectra that need no trip. One that is open counts as ended."""

        def are_covered() -> bool:
            for each in exposures:
                if each.status is None or not each.needs_trip:
                    self._sampler.end(each, each.attempt)
            return all(each.is_covered or each.error or each.needs_trip for each in exposures)

        self._sampler.update()
        yield from self._sampler.wait_until(are_covered)

    def tag(self, exposures: list[DetectorExposure]) -> tuple[FrameTag, list[Taken]]:
        """Give the tag of a frame made of these, and the spectra that it rests on."""
        recorder, kind = self._recorder, self._recorder.settings.gauge_kind
        interval, spectra = interval_of(exposures, recorder.now()), spectra_of(exposures)
        if error := error_of(exposures):
            return replace(no_tag(kind, reason=str(error)), interval=interval), spectra
        if not (spectra and all(each.is_covered for each in exposures)):
            return recorder.pending_tag(interval), spectra
        if all(each.device is self._gauge for each in exposures):
            return recorder.tag_of_moment(spectra[-1]), spectra[-1:]
        combination = combination_of(exposures, interval)
        return join([each.timed for each in spectra], interval, kind, combination), spectra

    def spend(self, exposures: list[DetectorExposure], devices: list[Any]) -> None:
        """Note that an event holds these exposures, and any others of these devices."""
        others = [
            exposure
            for exposure in self._sampler.exposures.values()
            if exposure.role == "frame"
            and (exposure.status is None or not exposure.is_open)
            and any(are_related(exposure.device, each) for each in devices)
        ]
        ended = [each for each in exposures if not each.is_open]
        for taken in spectra_of(ended):
            taken.is_spent = True
        self._saved |= {id(each.device): each for each in ended}
        self._sampler.forget([*ended, *others])
