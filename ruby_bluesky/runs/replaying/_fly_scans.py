"""When each frame of a fly scan was exposed."""

import bisect
import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from ruby_bluesky.gauge.record import Interval
from ruby_bluesky.runs.replaying._series import SpectrumSeries
from ruby_bluesky.runs.store._run import AnyDocument

ABSENT = -1  # in place of a spectrum that a frame names, and the run doesn't hold
_LEAST_FRAME_S = 1e-5
_LEAST_SPREAD = 0.1  # of an even spacing


@dataclass
class FlyScan:
    """The frames that one stream got from a flyer, in one ``collect`` or in several.

    Attributes:
        parts: Each interval from a kickoff until the flyer was done. Most have only one.
        spectrum_ids: Its spectra; empty if some were still to come when it was recorded.
    """

    stream: str
    seq_nums: range
    parts: list[Interval]
    spectrum_ids: str
    series: SpectrumSeries
    _about_stamp: Interval | None = None  # where a frame lies, from its own time stamp

    @cached_property
    def rows(self) -> tuple[int, ...]:
        """The rows of its spectra in the series."""
        if self.spectrum_ids:
            ids = self.spectrum_ids.split(",")
            return tuple(self.series.rows.get(each, ABSENT) for each in ids)
        whole = Interval(self.parts[0].start, self.parts[-1].end)
        return self.series.around(whole) or self.series.until(whole)

    def note_times(self, times: Sequence[float]) -> None:
        """Take its frames' time stamps. Bunched ones are those of ``collect``, and ignored."""
        known = sorted(filter(math.isfinite, map(self.series.on_our_clock, times)))
        gaps_s = [later - time for time, later in pairwise(known)]
        if not gaps_s or statistics.median(gaps_s) <= _LEAST_SPREAD * self._share_s:
            return
        # A stamp may mark a frame's start, its end or anything between, but all lie in the flight.
        period_s = min(statistics.median(gaps_s), self._share_s)
        earliest_s, latest_s = self.parts[0].start - known[0], self.parts[-1].end - known[-1]
        if earliest_s <= period_s / 2 and latest_s >= -period_s / 2:
            self._about_stamp = Interval(max(-period_s, earliest_s), min(period_s, latest_s))

    def interval_of(self, seq_num: int, time: float) -> tuple[Interval, bool]:
        """Give a frame's interval, and whether that is from its stamp or only an even share."""
        if (about := self._about_stamp) is not None:
            part = self._part_near(time)
            own = Interval(max(time + about.start, part.start), min(time + about.end, part.end))
            if own.length_s > 0:
                return own, True
        half_s = self._share_s / 2
        into_s = (seq_num - self.seq_nums.start + 0.5) * self._share_s
        for part in self.parts:
            middle, into_s = part.start + into_s, into_s - part.length_s
            if into_s <= 0:
                break
        return Interval(middle - half_s, middle + half_s), False

    def rows_around(self, interval: Interval) -> tuple[int, ...]:
        """Give the rows of the spectra that one frame is based on."""
        if ABSENT in self.rows:
            return (ABSENT,)
        rows, time_of = self.rows, self.series.mid_time.__getitem__
        first = max(bisect.bisect_right(rows, interval.start, key=time_of) - 1, 0)
        last = min(bisect.bisect_left(rows, interval.end, key=time_of), len(rows) - 1)
        # Between two of its parts, each has a spectrum of its own at its edge.
        part, found = self._part_near(interval.middle), rows[first : last + 1]
        own = tuple(row for row in found if self._part_near(time_of(row)) is part)
        return own if own and self.series.texts[own[0]].role == "fly" else found

    def _part_near(self, time: float) -> Interval:
        return min(self.parts, key=lambda each: max(each.start - time, time - each.end))

    @cached_property
    def _share_s(self) -> float:
        return max(sum(part.length_s for part in self.parts) / len(self.seq_nums), _LEAST_FRAME_S)


class FlyScans:
    """The fly scans of a run."""

    def __init__(self, stream: str, series: SpectrumSeries) -> None:
        self._prefix, self._series = f"{stream}_", series
        self._by_stream: dict[str, list[FlyScan]] = {}

    def __iter__(self) -> Iterator[FlyScan]:
        for flights in self._by_stream.values():
            yield from flights

    def add(self, data: AnyDocument) -> None:
        """Take an event of the gauge's stream of flights."""
        fields = {key.removeprefix(self._prefix): value for key, value in data.items()}
        stream, part = str(fields["stream"]), Interval(fields["start_time"], fields["end_time"])
        seq_nums = range(int(fields["first_seq_num"]), int(fields["last_seq_num"]) + 1)
        flights = self._by_stream.setdefault(stream, [])
        if flights and part in flights[-1].parts:  # it was collected once more
            flights[-1].seq_nums = range(flights[-1].seq_nums.start, seq_nums.stop)
        elif flights and flights[-1].seq_nums == seq_nums:
            flights[-1].parts.append(part)
        else:
            flight = FlyScan(stream, seq_nums, [part], str(fields["spectrum_ids"]), self._series)
            bisect.insort(flights, flight, key=lambda each: each.seq_nums.start)

    def of(self, stream: str, seq_num: int) -> FlyScan | None:
        """Give the fly scan that a frame belongs to, if any."""
        flights = self._by_stream.get(stream, ())
        place = bisect.bisect(flights, seq_num, key=lambda each: each.seq_nums.start) - 1
        return flights[place] if place >= 0 and seq_num in flights[place].seq_nums else None

    def note_times(self, frames: Iterable[tuple[float, str, int]]) -> None:
        """Tell each flight its frames' own times, each with its stream and ``seq_num``."""
        times: dict[int, list[float]] = defaultdict(list)
        for time, stream, seq_num in frames if self._by_stream else ():
            times[id(self.of(stream, seq_num))].append(time)
        for flight in self:
            flight.note_times(times[id(flight)])
