"""When each frame of a fly scan was exposed."""

import bisect
import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

from ruby_bluesky.gauge.record import Interval
from ruby_bluesky.runs._series import Series

ABSENT = -1  # in place of a spectrum that a frame names, and the run doesn't hold
_LEAST_SPREAD = 0.1  # of an even spacing


@dataclass
class Flight:
    """The frames that one stream got from a kickoff until its flyer was done.

    Attributes:
        spectrum_ids: Those taken for it; empty if the run didn't have them all by then.
    """

    stream: str
    seq_nums: range
    interval: Interval
    spectrum_ids: str
    series: Series

    @cached_property
    def rows(self) -> tuple[int, ...]:
        """Its spectra."""
        if self.spectrum_ids:
            return tuple(
                self.series.rows.get(each, ABSENT) for each in self.spectrum_ids.split(",")
            )
        return self.series.around(self.interval) or self.series.until(self.interval)

    def interval_of(self, seq_num: int, time: float) -> tuple[Interval, bool]:
        """Give a frame's interval about its own time, or else its even share; and which it is."""
        start, end = self.interval
        period_s = (end - start) / len(self.seq_nums)
        if is_timed := start - period_s / 2 <= time <= end + period_s / 2:
            middle = min(max(time, start + period_s / 2), end - period_s / 2)
        else:
            middle = start + (seq_num - self.seq_nums.start + 0.5) * period_s
        return Interval(middle - period_s / 2, middle + period_s / 2), is_timed

    def rows_around(self, interval: Interval) -> tuple[int, ...]:
        """Give those of its spectra that a frame rests on."""
        if ABSENT in self.rows:
            return (ABSENT,)
        time_of = self.series.mid_time.__getitem__
        first = max(bisect.bisect_right(self.rows, interval.start, key=time_of) - 1, 0)
        return self.rows[first : bisect.bisect_left(self.rows, interval.end, key=time_of) + 1]

    def are_spread_out(self, times: Sequence[float]) -> bool:
        """Tell whether these can be its frames' times. Some flyers stamp them when collected."""
        known = sorted(time for time in times if math.isfinite(time))
        if len(known) < 2:
            return False
        usual_gap_s = statistics.median(later - time for time, later in pairwise(known))
        return usual_gap_s > _LEAST_SPREAD * self.interval.length_s / len(known)


class Flights:
    """The flights of a run."""

    def __init__(self, stream: str, series: Series) -> None:
        self._prefix, self._series = f"{stream}_", series
        self._by_stream: dict[str, list[Flight]] = {}

    def __iter__(self) -> Iterator[Flight]:
        for flights in self._by_stream.values():
            yield from flights

    def add(self, data: Mapping[str, Any]) -> None:
        """Take an event of the gauge's stream of flights."""
        fields = {key.removeprefix(self._prefix): value for key, value in data.items()}
        stream, end = str(fields["stream"]), fields["end_time"]
        seq_nums = range(int(fields["first_seq_num"]), int(fields["last_seq_num"]) + 1)
        interval = Interval(fields["start_time"], max(end, math.nextafter(end, math.inf)))
        flights = self._by_stream.setdefault(stream, [])
        if flights and flights[-1].interval == interval:  # it was collected once more
            seq_nums = range(flights.pop().seq_nums.start, seq_nums.stop)
        flight = Flight(stream, seq_nums, interval, str(fields["spectrum_ids"]), self._series)
        bisect.insort(flights, flight, key=lambda each: each.seq_nums.start)

    def of(self, stream: str, seq_num: int) -> Flight | None:
        """Give the flight of a frame, if it was flown."""
        flights = self._by_stream.get(stream, ())
        place = bisect.bisect(flights, seq_num, key=lambda each: each.seq_nums.start) - 1
        return flights[place] if place >= 0 and seq_num in flights[place].seq_nums else None
