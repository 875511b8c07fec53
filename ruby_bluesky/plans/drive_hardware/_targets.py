"""Go through a list of targets, and remember how far, for a restart or a linked run."""

import logging
from collections.abc import Sequence

from bluesky.utils import FailedPause, RunEngineControlException

from ruby_bluesky.callbacks.alerts import GOES_ON
from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.devices.internal import keep_scan
from ruby_bluesky.errors import FileError, MeasurementError, RubyError
from ruby_bluesky.flags import Flag
from ruby_bluesky.plans.common._messages import Plan
from ruby_bluesky.plans.drive_hardware._approach import Approach
from ruby_bluesky.plans.drive_hardware._by_hand import OperatorPrompt
from ruby_bluesky.plans.drive_hardware._points import PointPlan
from ruby_bluesky.plans.drive_logic import TargetList, target_list_from
from ruby_bluesky.plans.recording import Recorder

logger = logging.getLogger(__name__)


class FrameLostError(MeasurementError):
    """A detector could not take up its frame after a pause. Only a new run can use it again."""


class TargetScan:
    """One list of targets, through as many runs as it takes.

    Attributes:
        first: The index of the first target that is not finished.
    """

    def __init__(
        self,
        gauge: RubyGauge,
        points: PointPlan,
        targets_gpa: Sequence[float],
        *,
        decompress: bool,
        resume: bool,
    ) -> None:
        self.first = 0
        self._gauge, self._points, self._targets_gpa = gauge, points, targets_gpa
        self._decompress, self._may_resume = decompress, resume
        self._route: TargetList | None = None

    def driven(self, approach: Approach) -> Plan[None]:
        """Drive to each target that is left, and measure there."""
        recorder, targets_gpa = approach.recorder, self._targets_gpa
        now_gpa = yield from approach.read()
        is_linked = self._route is not None
        route = self._route = self._route or (yield from self._begin(approach, now_gpa))
        approach.spectral_range.warn_of(targets_gpa[self.first :], self._gauge.reading)
        for index in range(first := self.first, len(targets_gpa)):
            target_gpa = targets_gpa[index]
            # A frame that was lost is taken again, however far the cell has crept meanwhile.
            if route.is_skipped(index, now_gpa) and not (is_linked and index == first):
                print(f"Skipping {target_gpa:g} GPa: the cell is at {now_gpa:.2f} GPa.")
                yield from recorder.note("skip", target_gpa)
            else:
                done = (index - first) / (len(targets_gpa) - first)
                now_gpa = yield from approach.to(target_gpa, done, lowering=route.lowering[index])
                if warning := route.past_warning(index, now_gpa):
                    yield from approach.warn(warning, "jump", now_gpa)
                flags = approach.frame_flags + ([Flag.PAST_TARGET] if warning else [])
                yield from self._measure(recorder, index, flags)
            self._keep(index + 1)

    def by_hand(self, recorder: Recorder, prompt: OperatorPrompt) -> Plan[None]:
        """Ask for each target that is left, and measure when the user says so."""
        for index in range(self.first, len(self._targets_gpa)):
            place = f"{index + 1} of {len(self._targets_gpa)}"
            word = yield from prompt.to(self._targets_gpa[index], place)
            if word == "stop":
                return
            if index and self._targets_gpa[index] != self._targets_gpa[index - 1]:
                is_down = self._targets_gpa[index] < self._targets_gpa[index - 1]
                recorder.direction = "down" if is_down else "up"
            if word == "go":
                yield from self._measure(recorder, index, [])
            self.first = index + 1

    def _begin(self, approach: Approach, now_gpa: float) -> Plan[TargetList]:
        def route(first: int) -> TargetList:
            tolerance_gpa = approach.rules.tolerance_gpa
            return target_list_from(
                now_gpa, self._targets_gpa, tolerance_gpa, decompress=self._decompress, first=first
            )

        kept_gpa, finished = self._gauge.memory.scan or ((), 0)
        is_same = self._may_resume and list(kept_gpa) == list(self._targets_gpa)
        is_cut_short = is_same and 0 < finished < len(kept_gpa)
        if is_cut_short and route(finished).is_on_the_way_to(finished, now_gpa):
            self.first = finished
            text = (
                f"{finished} of these {len(kept_gpa)} targets were finished before, so the "
                f"scan goes on with {kept_gpa[finished]:g} GPa. To start again, pass "
                "resume=False."
            )
            yield from approach.warn(text, "resume", kept_gpa[finished])
            return route(finished)
        if refusal := route(0).refusal(now_gpa):
            raise MeasurementError(f"{refusal[0].upper()}{refusal[1:]}.")
        return route(0)

    def _measure(self, recorder: Recorder, index: int, flags: Sequence[Flag]) -> Plan[None]:
        target_gpa, interruptions = self._targets_gpa[index], self._gauge.interruptions
        try:
            yield from self._points.measure(recorder, target_gpa, flags)
        except (RubyError, RunEngineControlException, FailedPause):
            raise
        except Exception as error:
            if self._gauge.interruptions == interruptions:
                raise
            raise FrameLostError(
                f"A pause cost the frame at {target_gpa:g} GPa ({error!r}). {GOES_ON}"
            ) from error

    def _keep(self, finished: int) -> None:
        self.first = finished
        if len(self._targets_gpa) == 1:
            return  # a single move between two parts of a scan must not erase its place
        try:
            is_over = finished == len(self._targets_gpa)
            keep_scan(self._gauge, None if is_over else self._targets_gpa, finished)
        except FileError as error:
            logger.warning("The scan's place won't survive a restart. %s", error)
