"""The table of a replay, built a thousand frames at a time."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ruby_bluesky.flags import Flag, join_flags, refused
from ruby_bluesky.gauge import GaugeSettings, Reading
from ruby_bluesky.gauge.internal import Flags, Readings, with_flags
from ruby_bluesky.gauge.join import NEAR_S, TimedReading, join, join_untimed, spread_of
from ruby_bluesky.gauge.kinds import Kind
from ruby_bluesky.gauge.record import FrameTag, Interval, no_tag
from ruby_bluesky.runs.replaying._contents import ReplayFrame, RunContents
from ruby_bluesky.runs.replaying._series import SpectrumSeries

_FRAMES_AT_ONCE = 1000
_KNOWN_FLAGS = {flag.value: flag for flag in Flag}

Convert = Callable[[list[int], str], Readings]  # the spectra in these rows, all at this setting
Columns = dict[str, NDArray[Any]]


def tabulate(contents: RunContents, settings: GaugeSettings, convert: Convert) -> pd.DataFrame:
    """Give a row for each frame."""
    kind, spectra = settings.gauge_kind, contents.spectra
    row = {"seq_num": 0, "time": math.nan, **no_tag(kind).as_row(), "stream": "", "scale": ""}
    columns = {
        name: np.empty(len(contents), object if isinstance(value, str) else type(value))
        for name, value in (row | {"recorded_pressure_gpa": math.nan}).items()
    }
    columns["scale"].fill(settings.scale.name)
    frames, done = contents.frames(), 0
    while some := list(islice(frames, _FRAMES_AT_ONCE)):
        part = {name: column[done : done + len(some)] for name, column in columns.items()}
        part["stream"][:] = [frame.stream for frame in some]
        part["seq_num"][:] = [frame.seq_num for frame in some]
        part["time"][:] = [frame.time for frame in some]
        part["recorded_pressure_gpa"][:] = [frame.recorded_gpa for frame in some]
        plain = {i: frame for i, frame in enumerate(some) if _is_plain(frame, spectra)}
        others = {i: frame for i, frame in enumerate(some) if i not in plain}
        _fill_by_column(part, plain, spectra, convert)
        _fill_by_row(part, others, contents, convert, kind)
        done += len(some)
    columns["difference_gpa"] = columns["pressure_gpa"] - columns["recorded_pressure_gpa"]
    return pd.DataFrame(columns, copy=False)


def rows_behind(frames: Iterable[ReplayFrame]) -> set[int]:
    """Give the spectra whose readings these frames need."""
    rows: set[int] = set()
    flights = {}
    for frame in frames:
        if not frame.refusal:
            rows.update(frame.spectra)
            flights[id(frame.flight)] = frame.flight
    return rows.union(*(flight.rows for flight in flights.values() if flight))


def with_history(reading: Reading, flags: str, reason: str) -> Reading:
    """Add the flags that the cell's history gave a spectrum, less any of a later release."""
    return with_flags(reading, filter(None, map(_KNOWN_FLAGS.get, flags.split(","))), reason)


def _is_plain(frame: ReplayFrame, spectra: SpectrumSeries) -> bool:
    """Tell whether a frame simply gets the reading of its one spectrum, as most do."""
    if len(frame.spectra) != 1 or frame.refusal or frame.flight:
        return False
    row, (start, end) = frame.spectra[0], frame.interval
    if spectra.texts[row].history_flags:
        return False
    if math.isnan(start):
        return math.isfinite(frame.reading_time)
    time, numbers = spectra.mid_time[row], spectra.numbers
    has_moved = numbers["move_time"][row] > start or numbers["turn_time"][row] > start
    is_near = time - NEAR_S <= start and end <= time + NEAR_S
    return is_near and not has_moved and frame.combination not in ("before", "unsettled")


def _fill_by_column(
    part: Columns, frames: dict[int, ReplayFrame], spectra: SpectrumSeries, convert: Convert
) -> None:
    """Do for plain frames what ``FrameTag.as_row`` does, without an object for each."""
    settings = {i: spectra.texts[frame.spectra[0]].setting for i, frame in frames.items()}
    for setting, places in _grouped(settings).items():
        rows = [frames[i].spectra[0] for i in places]
        readings = convert(rows, setting)
        texts, is_allowed = zip(*map(_written, readings.flags), strict=True)
        words = {
            "flags": texts,
            "reason": readings.reasons,
            "spectrum_ids": [spectra.ids[row] for row in rows],
            "combination": [frames[i].combination for i in places],
            "direction": [spectra.texts[row].direction for row in rows],
            "ruby_id": [spectra.texts[row].ruby_id for row in rows],
        }
        values: dict[str, Any] = {
            **readings.numbers,
            **{name: np.array(each, dtype=object) for name, each in words.items()},
            "ok": np.isfinite(readings.numbers["pressure_gpa"]) & np.array(is_allowed),
            "reading_time": np.asarray(spectra.mid_time)[rows],
            "drift_gpa": math.nan,
            "frame_start_time": [frames[i].interval.start for i in places],
            "frame_end_time": [frames[i].interval.end for i in places],
            "membrane": np.asarray(spectra.numbers["membrane_readback"])[rows],
        }
        where = np.array(places)
        for name, column in values.items():
            part[name][where] = column


def _fill_by_row(
    part: Columns,
    frames: dict[int, ReplayFrame],
    contents: RunContents,
    convert: Convert,
    kind: Kind,
) -> None:
    spectra, timed = contents.spectra, {}
    settings = {row: spectra.texts[row].setting for row in rows_behind(frames.values())}
    for setting, rows in _grouped(settings).items():
        readings = convert(rows, setting)
        for index, row in enumerate(rows):
            texts = spectra.texts[row]
            reading = with_history(readings[index], texts.history_flags, texts.history_reason)
            timed[row] = spectra.timed(row, reading)
    flights = {id(f.flight): f.flight for f in frames.values() if f.flight and not f.refusal}
    spreads_gpa = {key: spread_of([timed[row] for row in f.rows]) for key, f in flights.items()}
    for place, frame in frames.items():
        if frame.refusal:
            is_recorded = frame.refusal is Flag.NO_SPECTRUM and not frame.spectra
            reason = contents.recorded_lines(frame)[2] if is_recorded else ""
            tag = replace(no_tag(kind, frame.refusal, reason), interval=frame.interval)
        else:
            spread_gpa = spreads_gpa.get(id(frame.flight), 0.0)
            tag = _joined(frame, [timed[row] for row in frame.spectra], kind, spread_gpa)
        for name, value in tag.as_row().items():
            part[name][place] = value


def _joined(
    frame: ReplayFrame, readings: list[TimedReading], kind: Kind, spread_gpa: float
) -> FrameTag:
    if math.isfinite(frame.interval.start):
        return join(readings, frame.interval, kind, frame.combination, spread_gpa=spread_gpa)
    if math.isnan(frame.reading_time):
        return join_untimed(readings, kind)
    tag = join(readings, Interval.at(frame.reading_time), kind, frame.combination)
    return replace(tag, interval=frame.interval)


def _grouped(settings: dict[int, str]) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    for key, setting in settings.items():
        groups.setdefault(setting, []).append(key)
    return groups


@cache
def _written(flags: Flags) -> tuple[str, bool]:
    return join_flags(flags), not refused(flags)
