"""The pure function from readings and a frame's interval to the frame's pressure.

Between two readings the pressure is taken to run straight, and the frame gets the mean of that
line. What the readings can't tell about the path between them goes into σ.
"""

import bisect
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self

from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge._convert import useless_sigma_gpa
from ruby_bluesky.gauge._reading import NAN, Reading, with_flags
from ruby_bluesky.gauge.kinds import Kind
from ruby_bluesky.gauge.record import FrameTag, Interval, SpectrumRecord, no_tag

# A reading stands for this long on either side. Beyond, σ grows at the rate of a fast creep.
NEAR_S = 2.0
_CREEP_GPA_PER_S = 0.01
# Refused spectra at a frame's ends are passed over while the rest covers this much of it.
_LEAST_COVER = 0.75
_MOST_SLOWING = 8.0
JOIN_FLAGS = frozenset({Flag.PRESSURE_CHANGED, Flag.UNREAD_MOVE, Flag.UNKNOWN_EXPOSURE})


class TimedReading(NamedTuple):
    """A reading, with the fields of its :class:`SpectrumRecord` that place it among the others."""

    reading: Reading
    spectrum_id: str
    start_time: float
    end_time: float
    move_time: float = NAN
    turn_time: float = NAN
    membrane_readback: float = NAN
    direction: str = ""
    ruby_id: str = ""

    @classmethod
    def of(cls, record: SpectrumRecord, reading: Reading) -> Self:
        """Give the reading the time and the conditions of its spectrum."""
        return cls(reading, *(getattr(record, name) for name in cls._fields[1:]))

    @property
    def time(self) -> float:
        """The middle of the spectrum."""
        return (self.start_time + self.end_time) / 2

    @property
    def last_move_time(self) -> float:
        """The later of ``move_time`` and ``turn_time``; NaN if nothing moved."""
        return self.move_time if math.isnan(self.turn_time) else self.turn_time


def around(times: Sequence[float], interval: Interval) -> range:
    """Give the places of the rising times in the interval, and of the nearest on either side.

    There are none if the times don't span it.
    """
    first = bisect.bisect_right(times, interval.start) - 1
    last = bisect.bisect_left(times, interval.end)
    return range(0) if first < 0 or last >= len(times) else range(first, max(first, last) + 1)


def join(
    readings: Sequence[TimedReading],
    interval: Interval,
    kind: Kind,
    combination: str = "interpolated",
    *,
    spread_gpa: float = 0.0,
) -> FrameTag:
    """Give a frame the mean pressure over its interval.

    Args:
        readings: Those that the frame rests on, in the order of time.
        interval: When the frame was exposed. It has no length if only a moment is known.
        kind: The kind of gauge.
        combination: How the readings relate to the frame.
        spread_gpa: If the interval is only a guess, how far the pressure ranged over the time
            in which the frame must lie.
    """
    if not readings:
        return replace(no_tag(kind, Flag.OUTSIDE_READINGS), interval=interval)
    used = _usable(readings, interval)
    path = _Path(used)
    weights, unseen_gpa = path.weights(interval)
    mean = _mean([each.reading for each in used], weights)
    sigma_gpa = math.hypot(mean.pressure_sigma_gpa, unseen_gpa, spread_gpa / 2)
    mean = replace(mean, pressure_sigma_gpa=sigma_gpa)

    if combination == "bracketed" or not interval.length_s:
        passed_gpa = [each.reading.pressure_gpa for each in used]
    else:
        passed_gpa = path.pressures_gpa(interval)
    if mean.ok:
        range_gpa = max(passed_gpa) - min(passed_gpa) if interval.length_s else 0.0
        if combination == "averaged":  # its spectra may reach a little beyond a short frame
            range_gpa = spread_of(used)
        mean = _judged(mean, readings, interval, max(range_gpa, spread_gpa), combination)
    last = used[-1]
    return FrameTag(
        mean,
        tuple(each.spectrum_id for each in readings),
        combination,
        last.time if len(used) == 1 else interval.middle,
        NAN if len(used) == 1 else passed_gpa[-1] - passed_gpa[0],
        interval,
        sum(w * each.membrane_readback for w, each in zip(weights, used, strict=True)),
        last.direction,
        last.ruby_id,
    )


def join_untimed(readings: Sequence[TimedReading], kind: Kind) -> FrameTag:
    """Give the pressure of a frame that was taken at some time between the first and the last."""
    if len(readings) < 2:
        return no_tag(kind, Flag.OUTSIDE_READINGS)
    ends = [readings[0], readings[-1]]
    tag = join(ends, Interval.at((ends[0].time + ends[1].time) / 2), kind, "bracketed")
    tag = replace(tag, interval=Interval(NAN, NAN))
    if len(readings) > 2 and (range_gpa := spread_of(readings)) > least_change_gpa(tag.reading):
        reason = f"The pressure ranged over {range_gpa:.2f} GPa while this frame could be taken."
        return replace(tag, reading=with_flags(tag.reading, [Flag.UNKNOWN_EXPOSURE], reason))
    return tag


def spread_of(readings: Sequence[TimedReading]) -> float:
    """Give the highest pressure less the lowest, in GPa."""
    good_gpa = [each.reading.pressure_gpa for each in readings if each.reading.ok]
    return max(good_gpa, default=0.0) - min(good_gpa, default=0.0)


def rate_gpa_per_s(before: TimedReading, after: TimedReading) -> float:
    """Give how fast the pressure changed between two readings, beyond their noise."""
    change_gpa = abs(after.reading.pressure_gpa - before.reading.pressure_gpa)
    beyond_gpa = change_gpa - 3 * math.hypot(before.reading.noise_gpa, after.reading.noise_gpa)
    span_s = after.time - before.time
    return beyond_gpa / span_s if beyond_gpa > 0 and span_s > 0 else 0.0


def least_change_gpa(reading: Reading) -> float:
    """Give the smallest change that matters, and that noise can't pass for."""
    noise_gpa = reading.noise_gpa if math.isfinite(reading.noise_gpa) else 0.0
    return max(2 * reading.gauge_kind.tolerance_gpa, 6 * noise_gpa)


@dataclass(frozen=True)
class _Piece:
    """A stretch of time over which the pressure runs from one reading to another, or stays."""

    start: float
    end: float
    first: int
    last: int
    rate_gpa_per_s: float = 0.0  # how fast one that stays may be changing unseen

    def fraction(self, time: float) -> float:
        return (time - self.start) / (self.end - self.start)


class _Path:
    """The pressure against time, as far as some readings tell it."""

    def __init__(self, readings: Sequence[TimedReading]) -> None:
        self._times = [each.time for each in readings]
        self._gpa = [each.reading.pressure_gpa for each in readings]
        # Beyond the first reading and the last, the pressure may go on as it did beside them.
        rates = [rate_gpa_per_s(*pair) for pair in (readings[:2], readings[-2:]) if len(pair) == 2]
        first_rate, last_rate = rates or (0.0, 0.0)
        first_rate *= _faster_before(readings)
        self._pieces = [_Piece(-math.inf, self._times[0], 0, 0, first_rate)]
        for index, (before, after) in enumerate(pairwise(readings)):
            change = before.time
            # A cell that had been left alone stays as it is until the next move.
            if before.time < after.move_time < after.time and math.isnan(before.move_time):
                change = after.move_time
                self._pieces.append(_Piece(before.time, change, index, index))
            self._pieces.append(_Piece(change, after.time, index, index + 1))
        last = len(readings) - 1
        self._pieces.append(_Piece(self._times[-1], math.inf, last, last, last_rate))

    def weights(self, interval: Interval) -> tuple[list[float], float]:
        """Give each reading's share of the mean, and the σ in GPa of what none of them saw."""
        weights, variance = [0.0] * len(self._times), 0.0
        for piece, part, share in self._parts(interval):
            if piece.first == piece.last:
                weights[piece.first] += share
                far_s = abs(part.middle - self._times[piece.first])
                creep_gpa = _CREEP_GPA_PER_S * max(far_s - NEAR_S, 0.0)
                variance += (share * max(creep_gpa, piece.rate_gpa_per_s * far_s)) ** 2
                continue
            middle = piece.fraction(part.middle)
            weights[piece.first] += share * (1 - middle)
            weights[piece.last] += share * middle
            change_gpa = self._gpa[piece.last] - self._gpa[piece.first]
            spread = _jump_spread(piece.fraction(part.start), piece.fraction(part.end))
            variance += (share * change_gpa * spread) ** 2
        return weights, math.sqrt(variance)

    def pressures_gpa(self, interval: Interval) -> list[float]:
        """Give the pressure at the interval's start, at each reading within, and at its end."""
        pairs = zip(self._times, self._gpa, strict=True)
        within = [gpa for time, gpa in pairs if interval.start < time < interval.end]
        return [self._at(interval.start), *within, self._at(interval.end)]

    def _at(self, time: float) -> float:
        weights, _ = self.weights(Interval.at(time))
        return sum(weight * gpa for weight, gpa in zip(weights, self._gpa, strict=True))

    def _parts(self, interval: Interval) -> Iterator[tuple[_Piece, Interval, float]]:
        for piece in self._pieces:
            part = Interval(max(piece.start, interval.start), min(piece.end, interval.end))
            if part.length_s > 0:
                yield piece, part, part.length_s / interval.length_s
            elif not interval.length_s and piece.start <= interval.start < piece.end:
                yield piece, interval, 1.0


def _faster_before(readings: Sequence[TimedReading]) -> float:
    """Give how much faster a cell changed before the first reading than after it.

    Just after a move it slows down quickly. The rate is taken to fall as 1/t² from the move on.
    """
    first = readings[0]
    if len(readings) < 2 or not first.last_move_time < first.time:
        return 1.0
    slowing = (readings[1].time - first.last_move_time) / (first.time - first.last_move_time)
    return min(2 * slowing, _MOST_SLOWING)  # as seen from half way between the move and it


def _jump_spread(start: float, end: float) -> float:
    """Give the σ in this part of a gap, if a unit jump lies anywhere in the gap."""
    middle = (start + end) / 2
    rms = math.sqrt(middle * (1 - middle))
    # Near a reading the jump is unlikely, but 3σ must still reach it.
    return max(rms, max(middle, 1 - middle) / 3) if end > start else rms


def _usable(readings: Sequence[TimedReading], interval: Interval) -> Sequence[TimedReading]:
    """Pass over refused readings, if the others can do without them."""
    good = [each for each in readings if each.reading.ok]
    if len(good) in (0, len(readings)) or (len(good) == 1 and not interval.length_s):
        return readings
    start = interval.start if good[0] is readings[0] else good[0].start_time
    end = interval.end if good[-1] is readings[-1] else good[-1].end_time
    is_covered = Interval(start, end).share_of(interval) >= _LEAST_COVER
    return good if is_covered else readings


def _mean(readings: Sequence[Reading], weights: Sequence[float]) -> Reading:
    """Average every number. So σ doesn't shrink: most of it, the reference's, is common to all."""
    if len(readings) == 1:
        return readings[0]
    numbers = {
        name: sum(w * getattr(each, name) for w, each in zip(weights, readings, strict=True))
        for name in (*readings[0].gauge.number_fields, "noise_gpa")
    }
    flags = tuple(dict.fromkeys(flag for each in readings for flag in each.flags))
    refused_first = sorted(readings, key=lambda each: each.ok)
    reason = next((each.reason for each in refused_first if each.reason), "")
    return Reading.of(readings[0].kind, numbers, flags, reason)


def _unread_share(readings: Sequence[TimedReading], interval: Interval) -> float:
    """Give the share of the frame that lies between two moves, with no reading between them."""
    spans = [
        Interval(each.move_time, each.turn_time)
        for each in readings
        if each.turn_time > each.move_time
    ]
    first = readings[0]
    if first.time > interval.start and first.last_move_time > interval.start:
        spans.append(Interval(-math.inf, first.last_move_time))
    return min(sum(span.share_of(interval) for span in spans), 1.0)


def _judged(
    mean: Reading,
    readings: Sequence[TimedReading],
    interval: Interval,
    range_gpa: float,
    combination: str,
) -> Reading:
    """Add what must be said about the mean."""
    if unread := _unread_share(readings, interval):
        reason = f"No spectrum shows the pressure between two moves, for {unread:.0%} of the frame."
        mean = with_flags(
            mean, [Flag.UNREAD_MOVE if unread > 0.5 else Flag.PRESSURE_CHANGED], reason
        )
    elif range_gpa > least_change_gpa(mean):
        reason = f"The pressure ranged over {range_gpa:.2f} GPa."
        mean = with_flags(mean, [Flag.PRESSURE_CHANGED], reason)
    useless_gpa = float(useless_sigma_gpa(mean.gauge, mean.pressure_gpa))
    if reason := _why_unseen(readings, interval, combination):
        mean = replace(mean, pressure_sigma_gpa=math.hypot(mean.pressure_sigma_gpa, useless_gpa))
        return with_flags(mean, [Flag.LARGE_SIGMA], reason)
    if mean.pressure_sigma_gpa > useless_gpa:
        return with_flags(mean, [Flag.LARGE_SIGMA])
    return mean


def _why_unseen(readings: Sequence[TimedReading], interval: Interval, combination: str) -> str:
    """Say why readings on one side of a frame can't stand for it, if they can't."""
    if combination == "before" and interval.start > readings[-1].end_time:
        return "The run has no spectrum after this frame."
    if combination == "unsettled":
        return (
            "The frame came just after a move, and its first spectrum "
            f"{readings[0].time - interval.middle:.1f} s later: wait longer after each move."
        )
    return ""
