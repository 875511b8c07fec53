"""An exposure of a detector, and the spectra that it needs."""

import math
from dataclasses import dataclass, field
from typing import Any

from ruby_bluesky.errors import RubyError
from ruby_bluesky.gauge import Reading
from ruby_bluesky.gauge.join import TimedReading
from ruby_bluesky.gauge.record import Interval, SpectrumRecord

# Detectors that start this close together share the spectrum at their start.
TOGETHER_S = 0.15
# The dark between an exposure's spectra: while the cell changes, when it is quiet, and at most.
_SHORTEST_GAP_S, _QUIET_GAP_S, _LONGEST_GAP_S = 0.1, 0.5, 5.0
_GAP_SHARE = 0.25  # of the time since a move or a frame began: a cell changes most at first


@dataclass(eq=False)
class Taken:
    """A spectrum with its reading.

    Attributes:
        asked_time: When it was asked for. The light takes a while.
        with_it: What is stored before it: tries at other exposure times, and dark frames.
        is_spent: Whether a frame has used it. No later frame counts it as its own.
        runs: The writers that have it.
    """

    record: SpectrumRecord
    reading: Reading
    asked_time: float
    with_it: list[SpectrumRecord] = field(default_factory=list)
    is_spent: bool = False
    runs: set[int] = field(default_factory=set)

    @property
    def timed(self) -> TimedReading:
        """What the join takes."""
        return TimedReading.of(self.record, self.reading)


@dataclass(eq=False)
class DetectorExposure:
    """From a trigger or a kickoff until its status is done.

    Attributes:
        role: That of its spectra.
        is_frame: Whether spectra are taken for it. If not, it only notes those that happen.
        is_asked_for: Whether the plan itself wants a reading now.
        needs_trip: Whether its spectra can only be taken on a trip.
        trip_due_at: When it turned out to need one after all, as its ruby had drifted.
        before: The reading before it, if it is to have one on either side.
        usual_s: How long this detector's last exposure took.
        move_start: If it began while the cell followed a move that no spectrum had shown yet,
            when that move began.
        attempt: How often it was begun: a pause has it taken again.
        status: What will tell the end of this attempt, if we have it.
        is_covered: Whether it has ended and has all its spectra, or the ``error`` instead.
    """

    device: Any
    role: str = "frame"
    is_frame: bool = True
    is_asked_for: bool = False
    needs_trip: bool = False
    trip_due_at: float = -math.inf
    before: Taken | None = None
    usual_s: float = math.inf
    start: float = math.inf
    end: float = math.inf
    move_start: float = math.nan
    attempt: int = 0
    status: Any = None
    spectra: list[Taken] = field(default_factory=list)
    is_covered: bool = False
    error: RubyError | None = None

    @property
    def is_open(self) -> bool:
        """Whether it is still exposing."""
        return self.end == math.inf

    @property
    def interval(self) -> Interval:
        """When it was exposed."""
        return Interval(self.start, self.end)

    @property
    def is_unsettled(self) -> bool:
        """Whether its first spectrum came too late to show a cell that had only just been moved.

        A cell changes fastest just after a move, so the later spectra can't tell by how much.
        """
        if not self.spectra:
            return False
        middle = self.interval.middle
        late_s = self.spectra[0].record.mid_time - middle
        allowed_s = 0.0 if self.needs_trip else _SHORTEST_GAP_S  # a trip gives no second spectrum
        return late_s > allowed_s and late_s > _GAP_SHARE * (middle - self.move_start)

    def begin(self, now: float) -> None:
        """Begin an attempt."""
        self.error = None if self.attempt else self.error
        if not (self.role == "fly" and self.attempt):  # a flyer may keep its frames over a pause
            self.start, self.spectra = now, [self.before] if self.before else []
        self.end, self.attempt = math.inf, self.attempt + 1
        self.status, self.is_covered = None, False

    def can_use(self, taken: Taken, changed_at: float) -> bool:
        """Tell whether a spectrum is late enough, given the time of the last move."""
        if taken in self.spectra:
            return False
        is_together = taken.asked_time >= max(self.start - TOGETHER_S, changed_at)
        # Only this spectrum tells of the moves that were made while it was taken.
        times = taken.record.mid_time, taken.record.move_time, taken.record.turn_time
        return is_together or any(time >= self.start for time in times)

    def next_spectrum_time(self, changed_at: float, steady_s: float, *, is_settling: bool) -> float:
        """Give when the spectrum after its first ones is due; infinity if it needs no more.

        Args:
            changed_at: When a move that may change the pressure last began or ended.
            steady_s: How far from a reading the pressure can be trusted to be the same.
            is_settling: Whether the cell may still be following a move.
        """
        last = self.spectra[-1]
        if last.asked_time < min(changed_at, self.end) and last is not self.before:
            return -math.inf
        unseen_s = (
            _SHORTEST_GAP_S if is_settling else min(max(steady_s, _SHORTEST_GAP_S), _QUIET_GAP_S)
        )
        if self.is_open:
            return self._time_within(last, unseen_s)
        if self.before or self.needs_trip:
            return math.inf if last.asked_time >= max(self.end, self.trip_due_at) else -math.inf
        if len(self.spectra) == 1:
            # A second shows how fast a cell that is still changing does so.
            is_off_centre = abs(last.record.mid_time - self.interval.middle) > steady_s
            needs_more = is_off_centre or self.end - last.record.end_time > unseen_s
        else:
            # One refused spectrum at its end should not cost a long frame its pressure.
            is_mishap = self.spectra[-2].reading.ok and not last.reading.ok
            needs_more = is_mishap or self.end - last.record.end_time > _SHORTEST_GAP_S
        return -math.inf if needs_more else math.inf

    def _time_within(self, last: Taken, unseen_s: float) -> float:
        seen_until = last.record.end_time
        spectrum_s = seen_until - last.asked_time
        gap_s = max(spectrum_s, _GAP_SHARE * (seen_until - self.start))
        due = seen_until + max(unseen_s, min(gap_s, _LONGEST_GAP_S))
        # If it lasts as long as the last one did, its last spectrum ends with it, at no cost.
        usual_end = self.start + self.usual_s
        tail_s = unseen_s if len(self.spectra) == 1 else _SHORTEST_GAP_S
        return min(due, usual_end - spectrum_s) if usual_end - seen_until > tail_s else due


def interval_of(exposures: list[DetectorExposure], now: float) -> Interval:
    """Give the time from the first one's start to the last one's end."""
    start = min(min(each.start, now) for each in exposures)
    return Interval(start, max(min(each.end, now) for each in exposures))


def spectra_of(exposures: list[DetectorExposure]) -> list[Taken]:
    """Give their spectra, each once, in the order of time."""
    spectra = {taken for each in exposures for taken in each.spectra}
    return sorted(spectra, key=lambda taken: taken.record.start_time)


def error_of(exposures: list[DetectorExposure]) -> RubyError | None:
    """Give the first fault that kept one of them from its spectra."""
    return next((each.error for each in exposures if each.error), None)


def combination_of(exposures: list[DetectorExposure], interval: Interval) -> str:
    """Name how their spectra relate to the frame."""
    first, *others = spectra_of(exposures)
    if any(each.is_unsettled for each in exposures):
        return "unsettled"
    if others:
        is_between = len(others) == 1 and any(each.before for each in exposures)
        return "bracketed" if is_between else "averaged"
    is_after = max(first.asked_time, first.record.start_time - _QUIET_GAP_S) > interval.end
    return "after" if is_after else "simultaneous"
