"""What a replay keeps of a run: a few numbers for each frame, and which spectra it uses."""

import math
import sys
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge.record import (
    FRAME_ROLES,
    UNKNOWN_INTERVAL,
    Interval,
    SpectrumRecord,
    flight_stream,
    reference_stream,
)
from ruby_bluesky.runs.replaying._buffer import EventBuffer
from ruby_bluesky.runs.replaying._fly_scans import ABSENT, FlyScan, FlyScans
from ruby_bluesky.runs.replaying._series import SpectrumSeries
from ruby_bluesky.runs.store._codec import Place
from ruby_bluesky.runs.store._documents import Placed
from ruby_bluesky.runs.store._run import AnyDocument

_NUMBERS = ("reading_time", "frame_start_time", "frame_end_time", "pressure_gpa")
_TEXTS = ("combination", "flags", "reason")


class FrameTime(NamedTuple):
    """The time of a frame whose pressure is wanted, in place of the run's own frames.

    Attributes:
        time: On the wall clock; NaN if it is not known.
        stream: With ``seq_num``, which flown frame it is, if it is one.
    """

    time: float
    stream: str = ""
    seq_num: int = 0


class ReplayFrame(NamedTuple):
    """A frame, with the spectra that it is based on.

    Attributes:
        time: The time of its event.
        spectra: The rows of its spectra in the series.
        combination: How those spectra relate to the frame.
        interval: When it was exposed, if the run says.
        reading_time: Its time if the interval is unknown; NaN if this is unknown too.
        refusal: Why it has no pressure, whatever the spectra say.
        flight: Its fly scan, if the frame has no time stamp and gets an even share of that.
        recorded_gpa: The pressure in its event.
        arrival: Its place among the recorded readings; -1 if it has none.
    """

    stream: str
    seq_num: int
    time: float
    spectra: tuple[int, ...]
    combination: str = "interpolated"
    interval: Interval = UNKNOWN_INTERVAL
    reading_time: float = math.nan
    refusal: Flag | None = None
    flight: FlyScan | None = None
    recorded_gpa: float = math.nan
    arrival: int = -1


class _Stream:
    """The events of one stream, in the order they came.

    Attributes:
        stamps: When each was last read. Bluesky gives a flown event the time of its ``collect``.
    """

    def __init__(self) -> None:
        self.seq_nums, self.times, self.arrivals = array("q"), array("d"), array("q")
        self.stamps = array("d")
        self.has_frames = False

    def latest(self) -> Sequence[int]:
        """Give the events' indices by ``seq_num``. Of a repeated point, the last counts."""
        seq_nums = np.asarray(self.seq_nums)
        order = np.lexsort((np.asarray(self.times), seq_nums))
        return array("q", order[np.diff(seq_nums[order], append=sys.maxsize) != 0])


def _stamp(event: AnyDocument, gauge_name: str) -> float:
    stamps = (
        stamp
        for key, stamp in event.get("timestamps", {}).items()
        if isinstance(stamp, float) and not key.startswith(f"{gauge_name}_")
    )
    return float(max(stamps, default=event["time"]))


class RunContents:
    """One pass through a run's events, which may come in any order.

    Args:
        events: The events, each under its stream's name.
        name: The gauge's name.
        line_fields: The fields to keep of each recorded reading.
        buffer: Where the spectra go.
        moments: The frames to give, in place of the run's own.
    """

    def __init__(
        self,
        events: Iterable[Placed],
        name: str,
        line_fields: Sequence[str],
        buffer: EventBuffer,
        moments: Sequence[FrameTime] | None = None,
    ) -> None:
        self.spectra = SpectrumSeries(name)
        self.darks: dict[str, Place] = {}
        self.reference: dict[str, SpectrumRecord] = {}
        self._name, self._moments = name, moments
        self._flights = FlyScans(flight_stream(name), self.spectra)
        self._streams: dict[str, _Stream] = defaultdict(_Stream)
        self._keys = [f"{name}_{each}" for each in (*_NUMBERS, *line_fields)]
        self._text_keys = [f"{name}_{each}" for each in _TEXTS]
        self._numbers = array("d")
        self._ids: list[str] = []
        self._texts: list[tuple[str, ...]] = []
        self._distinct_texts: dict[tuple[str, ...], tuple[str, ...]] = {}
        for stream, event, place in events:
            data = event["data"]
            if stream == name:
                self.spectra.count(event)
                if data[f"{name}_role"] == "dark":
                    self.darks[data[f"{name}_spectrum_id"]] = buffer.put(event, place)
                elif data[f"{name}_role"] in FRAME_ROLES:
                    self.spectra.add(event, buffer.put(event, place))
            elif stream == reference_stream(name):
                record = SpectrumRecord.from_event(data, stream)
                self.reference[record.spectrum_id] = record
            elif stream == flight_stream(name):
                self._flights.add(data)
            elif stream != "baseline":
                self._add_event(stream, event)

    def __len__(self) -> int:
        if self._moments is not None:
            return len(self._moments)
        return sum(len(seq_nums) for seq_nums, _ in self._points.values())

    def frames(self) -> Iterator[ReplayFrame]:
        """Give the frames of the primary stream by ``seq_num``, then those of the others."""
        if self._moments is not None:
            self._flights.note_times(self._moments)
            yield from map(self._by_time, self._moments)
            return
        self._flights.note_times(
            (stamp, name, seq_num)
            for name, stream in self._streams.items()
            for stamp, seq_num in zip(stream.stamps, stream.seq_nums, strict=True)
        )
        for name, (seq_nums, places) in self._points.items():
            stream = self._streams[name]
            for seq_num, place in zip(seq_nums, places, strict=True):
                if place < 0:
                    yield self._by_time(FrameTime(math.nan, name, seq_num))
                    continue
                moment = FrameTime(stream.times[place], name, seq_num)
                arrival = stream.arrivals[place]
                if self._flights.of(name, seq_num):
                    stamped = moment._replace(time=stream.stamps[place])
                    yield self._by_time(stamped)._replace(time=moment.time)
                else:
                    yield self._by_time(moment) if arrival < 0 else self._recorded(moment, arrival)

    def recorded_lines(self, frame: ReplayFrame) -> tuple[Sequence[float], str, str]:
        """Give the line fields, the flags and the reason of a frame's recorded reading."""
        first, (_, flags, reason) = frame.arrival * len(self._keys), self._texts[frame.arrival]
        return self._numbers[first + len(_NUMBERS) : first + len(self._keys)], flags, reason

    def _add_event(self, name: str, event: AnyDocument) -> None:
        stream, data = self._streams[name], event["data"]
        ids = data.get(f"{self._name}_spectrum_ids")  # None: the event was not tagged live
        is_live = data.get(f"{self._name}_combination") != "interpolated"  # not a saved replay's
        stream.seq_nums.append(event["seq_num"])
        stream.times.append(event["time"])
        stream.stamps.append(_stamp(event, self._name) if ids is None or not is_live else math.nan)
        stream.arrivals.append(-1 if ids is None else len(self._ids))
        if ids is None:
            return
        numbers = [math.nan if value is None else value for value in map(data.get, self._keys)]
        stream.has_frames |= math.isfinite(numbers[_NUMBERS.index("frame_start_time")])
        self._numbers.extend(numbers)
        row = self.spectra.rows.get(ids)
        self._ids.append(ids if row is None else self.spectra.ids[row])  # one string, not two
        texts = tuple([str(data.get(key, "")) for key in self._text_keys])
        self._texts.append(self._distinct_texts.setdefault(texts, texts))

    @cached_property
    def _points(self) -> dict[str, tuple[Sequence[int], Sequence[int]]]:
        """For each stream of frames: their numbers, and their events' places or -1."""
        flown: dict[str, list[int]] = defaultdict(list)
        for flight in self._flights:
            flown[flight.stream] += flight.seq_nums
        tagged = sorted(name for name, stream in self._streams.items() if stream.has_frames)
        points: dict[str, tuple[Sequence[int], Sequence[int]]] = {}
        for name in dict.fromkeys(["primary", *tagged, *sorted(flown)]):
            stream = self._streams[name]
            places = stream.latest()
            seq_nums: Sequence[int] = array("q", (stream.seq_nums[place] for place in places))
            if name in flown:
                of_events = dict(zip(seq_nums, places, strict=True))
                seq_nums = sorted({*seq_nums, *flown[name]})
                places = [of_events.get(seq_num, -1) for seq_num in seq_nums]
            points[name] = seq_nums, places
        return points

    def _recorded(self, moment: FrameTime, arrival: int) -> ReplayFrame:
        """Give a frame whose event holds a reading, and so names its spectra."""
        first = arrival * len(self._keys)
        reading_time, start, end, recorded_gpa = self._numbers[first : first + len(_NUMBERS)]
        ids, (combination, flags, _) = self._ids[arrival], self._texts[arrival]
        interval, refusal = Interval(start, end), None
        if combination == "pending":
            known = interval if math.isfinite(start) else Interval.at(reading_time)
            spectra, combination = self.spectra.around(known), "interpolated"
            if not spectra and math.isfinite(start):  # the run ended before the next spectrum
                last = self.spectra.until(interval)[-1:]
                if last and self.spectra.texts[last[0]].role != "ramp":
                    spectra, combination = last, "before"
            refusal = self._refusal_by_time(spectra)
        elif not ids:
            is_saved_replay = flags == Flag.OUTSIDE_READINGS
            spectra, refusal = (), Flag.OUTSIDE_READINGS if is_saved_replay else Flag.NO_SPECTRUM
        else:
            spectra = tuple([self.spectra.rows.get(each, ABSENT) for each in ids.split(",")])
            if math.isnan(reading_time) and ABSENT not in spectra:
                reading_time = self.spectra.mid_time[spectra[0]]
        return ReplayFrame(
            moment.stream,
            moment.seq_num,
            moment.time,
            spectra,
            combination,
            interval,
            reading_time,
            refusal=refusal or self._damage(spectra),
            recorded_gpa=recorded_gpa,
            arrival=arrival,
        )

    def _by_time(self, moment: FrameTime) -> ReplayFrame:
        """Give a frame that has no reading of its own, with the spectra around it in time."""
        frame = ReplayFrame(moment.stream, moment.seq_num, moment.time, ())
        time = self.spectra.on_our_clock(moment.time)
        if flight := self._flights.of(moment.stream, moment.seq_num):
            interval, is_timed = flight.interval_of(moment.seq_num, time)
            spectra = flight.rows_around(interval)
            is_cut_short = not flight.spectrum_ids and not self.spectra.around(interval)
            frame = frame._replace(
                spectra=spectra,
                combination="before" if is_cut_short else frame.combination,
                interval=interval,
                flight=None if is_timed else flight,
            )
        elif math.isnan(moment.time):  # a fly scan, in a run that doesn't say when
            frame = frame._replace(spectra=self.spectra.of_flights, combination="bracketed")
        elif math.isnan(time) and self.spectra.ids:
            return frame._replace(refusal=Flag.UNKNOWN_EXPOSURE)
        else:
            frame = frame._replace(
                spectra=self.spectra.around(Interval.at(time)), reading_time=time
            )
        return frame._replace(
            refusal=self._damage(frame.spectra) or self._refusal_by_time(frame.spectra)
        )

    def _refusal_by_time(self, spectra: tuple[int, ...]) -> Flag | None:
        if not spectra:
            return Flag.OUTSIDE_READINGS
        return Flag.DAMAGED if self.spectra.has_gap(spectra) else None

    def _damage(self, spectra: tuple[int, ...]) -> Flag | None:
        if ABSENT in spectra:
            return Flag.NO_SPECTRUM
        dark_ids = (self.spectra.texts[row].dark_id for row in spectra)
        return Flag.DAMAGED if any(each and each not in self.darks for each in dark_ids) else None
