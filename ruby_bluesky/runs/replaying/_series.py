"""A run's spectra as a time series, in a few numbers each. Their counts stay on the disk."""

import bisect
import math
from array import array
from collections.abc import Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from ruby_bluesky.gauge import Reading
from ruby_bluesky.gauge.join import TimedReading, around
from ruby_bluesky.gauge.record import Interval
from ruby_bluesky.runs.store._codec import Place
from ruby_bluesky.runs.store._run import AnyDocument

_NUMBERS = (
    "start_time",
    "end_time",
    "sensor_temperature_k",
    "move_time",
    "turn_time",
    "membrane_readback",
    "clock_offset_s",
)
_CLOCK_STEP_S = 0.05


class TextFields(NamedTuple):
    """Those fields of a ``SpectrumRecord`` that are text. Most spectra of a run share them."""

    role: str
    setting: str
    dark_id: str
    direction: str
    ruby_id: str
    history_flags: str
    history_reason: str


class SpectrumSeries:
    """The spectra that frames can use, a row each.

    Attributes:
        rows: The row of each spectrum, by its id. Of two with one id, the later counts.
        numbers: A column for each of the numbers.
    """

    def __init__(self, gauge_name: str) -> None:
        self.rows: dict[str, int] = {}
        self.ids: list[str] = []
        self.texts: list[TextFields] = []
        self.numbers = {name: array("d") for name in _NUMBERS}
        self.mid_time = array("d")
        self._prefix = f"{gauge_name}_"
        self._number_keys = [(self._prefix + name, self.numbers[name]) for name in _NUMBERS]
        self._text_keys = [self._prefix + name for name in TextFields._fields]
        self._distinct_texts: dict[TextFields, TextFields] = {}
        self._places, self._seq_nums, self._all_seq_nums = array("q"), array("q"), array("q")

    def count(self, event: AnyDocument) -> None:
        """Note any event of the stream, so that a gap in it shows."""
        self._all_seq_nums.append(event["seq_num"])

    def add(self, event: AnyDocument, place: Place) -> None:
        """Note a spectrum."""
        data = event["data"]
        spectrum_id = data[f"{self._prefix}spectrum_id"]
        self.rows[spectrum_id] = len(self.ids)
        self.ids.append(spectrum_id)
        texts = TextFields._make([str(data.get(key, "")) for key in self._text_keys])
        self.texts.append(self._distinct_texts.setdefault(texts, texts))
        for key, column in self._number_keys:
            column.append(math.nan if (value := data.get(key)) is None else value)  # as from Tiled
        self.mid_time.append((self.numbers["start_time"][-1] + self.numbers["end_time"][-1]) / 2)
        self._places.extend(place)
        self._seq_nums.append(event["seq_num"])

    def place(self, row: int) -> Place:
        """Give a spectrum's place in the buffer."""
        return self._places[2 * row], self._places[2 * row + 1]

    def timed(self, row: int, reading: Reading) -> TimedReading:
        """Give a spectrum's reading with its times, as the join takes it."""
        numbers = (self.numbers[name][row] for name in TimedReading._fields[2:7])
        texts = self.texts[row]
        return TimedReading._make(
            (reading, self.ids[row], *numbers, texts.direction, texts.ruby_id)
        )

    def around(self, interval: Interval) -> tuple[int, ...]:
        """Give the rows within an interval and on either side; none if they don't span it."""
        places = around(self._times, interval)
        return tuple(self._by_time[places.start : places.stop])

    def until(self, interval: Interval) -> tuple[int, ...]:
        """Give the rows within an interval, and the last one before it."""
        first = max(bisect.bisect_right(self._times, interval.start) - 1, 0)
        return tuple(self._by_time[first : bisect.bisect_right(self._times, interval.end)])

    @cached_property
    def of_flights(self) -> tuple[int, ...]:
        """The rows from the first spectrum that was taken for a fly scan to the last."""
        times = [self.mid_time[row] for row in self._by_time if self.texts[row].role == "fly"]
        return self.around(Interval(times[0], times[-1])) if times else ()

    def has_gap(self, rows: Sequence[int]) -> bool:
        """Tell whether the run has lost a spectrum between the first and the last of these."""
        if not (rows and self._lost):
            return False
        first, last = self._seq_nums[rows[0]], self._seq_nums[rows[-1]]
        return bisect.bisect(self._lost, first) != bisect.bisect(self._lost, last)

    def on_our_clock(self, wall_time: float) -> float:
        """Give a wall clock's time on the run's clock. NaN if a step made it come twice."""
        if len(self._clock_spans) == 1:
            return wall_time - self._clock_spans[0][1]
        times = [
            wall_time - offset_s
            for span, offset_s in self._clock_spans
            if span.start <= wall_time - offset_s <= span.end
        ]
        return times[0] if len(times) == 1 else math.nan

    @cached_property
    def _clock_spans(self) -> list[tuple[Interval, float]]:
        """Each offset that the wall clock had, with the longest interval in which it may hold."""
        offsets_s, last_s = array("d"), 0.0
        for row in self._by_time:
            offset_s = self.numbers["clock_offset_s"][row]
            last_s = offset_s if abs(offset_s - last_s) > _CLOCK_STEP_S else last_s
            offsets_s.append(last_s)
        times, spans, first = [-math.inf, *self._times, math.inf], [], 0
        for offset_s, group in groupby(offsets_s):
            count = sum(1 for _ in group)
            spans.append((Interval(times[first], times[first + count + 1]), offset_s))
            first += count
        return spans

    @cached_property
    def _by_time(self) -> Sequence[int]:
        timed = (row for row in self.rows.values() if math.isfinite(self.mid_time[row]))
        return array("q", sorted(timed, key=self.mid_time.__getitem__))

    @cached_property
    def _times(self) -> Sequence[float]:
        return array("d", (self.mid_time[row] for row in self._by_time))

    @cached_property
    def _lost(self) -> list[int]:
        """The first missing ``seq_num`` of each gap in the stream."""
        present = set(self._all_seq_nums)
        return sorted(number + 1 for number in present if number + 1 not in present)[:-1]
