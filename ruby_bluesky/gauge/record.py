"""How a gauge appears in a run's documents. Devices write this and replay reads it."""

import logging
import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from importlib import metadata
from typing import Any, NamedTuple, Self

import numpy as np

from ruby_bluesky.errors import StoreError
from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge._convert import Lines, Readings, convert_lines
from ruby_bluesky.gauge._measure import fit_spectrum, measure
from ruby_bluesky.gauge._reading import NAN, Reading
from ruby_bluesky.gauge._reference import Reference
from ruby_bluesky.gauge._settings import GaugeSettings
from ruby_bluesky.gauge.kinds import Fit, Kind
from ruby_bluesky.gauge.kinds._kind import Findings
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.spectra import Spectrum

logger = logging.getLogger(__name__)

FORMAT = 1
START_KEY = "ruby"
SPARE_START_KEY = "ruby_bluesky"  # where the user's own metadata has the usual key
# Only spectra with these roles show the cell's pressure, so that frames can rest on them.
FRAME_ROLES = ("frame", "ramp", "fly", "approach")
VERSION = metadata.version("ruby-bluesky")


@dataclass(frozen=True, kw_only=True, eq=False)
class SpectrumRecord:
    """One raw spectrum, as an event of the gauge's own stream holds it.

    Attributes:
        spectrum_id: What frames refer to it by.
        role: Why it was taken: ``frame``, ``approach``, ``reference``...
        start_time: When the exposure began, in seconds since 1970.
        end_time: When it ended.
        wavelength_nm: The axis.
        counts: The counts, with nothing subtracted.
        exposure_s: The exposure, as the instrument reported it.
        full_scale: The count at which the detector clips; NaN if unknown.
        laser_power_mw: The laser's power.
        sensor_temperature_k: What the sensor read; NaN if there is none, or it failed.
        setting: The spectrometer's grating, centre, binning and calibration, as JSON.
        calibration_id: The lamp calibration behind the axis, if any.
        dark_id: The id of the dark spectrum that applies, if any.
        clock_offset_s: How far the wall clock was ahead of the run's, which never steps.
        membrane_setpoint: In the membrane's own unit.
        membrane_readback: In the same.
        direction: Whether the cell was on the way ``up`` or ``down``; empty if unknown.
        ruby_id: Which ruby was read, once ``find_ruby`` has chosen one.
        move_time: When a membrane or a heater first moved, since the last spectrum began.
        turn_time: When the last of those moves began that may have undone an earlier one.
        history_flags: The flags that come from the cell's history, joined by commas.
        history_reason: Their reason.
    """

    spectrum_id: str
    role: str
    start_time: float
    end_time: float
    wavelength_nm: Floats = field(repr=False)
    counts: Floats = field(repr=False)
    exposure_s: float
    full_scale: float = NAN
    laser_power_mw: float = NAN
    sensor_temperature_k: float = NAN
    setting: str = ""
    calibration_id: str = ""
    dark_id: str = ""
    clock_offset_s: float = 0.0
    membrane_setpoint: float = NAN
    membrane_readback: float = NAN
    direction: str = ""
    ruby_id: str = ""
    move_time: float = NAN
    turn_time: float = NAN
    history_flags: str = ""
    history_reason: str = ""

    def spectrum(self, dark: "SpectrumRecord | None" = None) -> Spectrum:
        """Give what the fit needs, less the dark's pattern if there is one."""
        counts = self.counts
        if dark is not None:
            # The mean level stays, and so do clipped pixels, so that full scale means the same.
            pattern = dark.counts - np.nanmedian(dark.counts)
            counts = np.where(counts >= self.full_scale, counts, counts - pattern)
        saturation = self.full_scale if math.isfinite(self.full_scale) else None
        return Spectrum(self.wavelength_nm, counts, saturation, self.spectrum_id)

    @property
    def mid_time(self) -> float:
        """The middle of the exposure."""
        return (self.start_time + self.end_time) / 2

    def to_event(self, prefix: str) -> dict[str, Any]:
        """Give the data of an event."""
        return {f"{prefix}_{f.name}": getattr(self, f.name) for f in fields(self)}

    @classmethod
    def from_event(cls, data: Mapping[str, Any], prefix: str) -> Self:
        """Undo :meth:`to_event`, also after a catalog made lists of arrays and ``None`` of NaN."""
        values: dict[str, Any] = {}
        for each in fields(cls):
            if (key := f"{prefix}_{each.name}") not in data and each.default is not MISSING:
                continue  # stored before there was such a key
            value = data[key]
            if each.type is str:
                values[each.name] = str(value)
            elif each.type is float:
                values[each.name] = NAN if value is None else float(value)
            else:
                values[each.name] = np.asarray(value, dtype=np.float64)
        return cls(**values)


class Interval(NamedTuple):
    """From when until when, in seconds since 1970 on the run's clock."""

    start: float
    end: float

    @classmethod
    def at(cls, time: float) -> Self:
        """Give an interval of no length, at this time."""
        return cls(time, time)

    @property
    def length_s(self) -> float:
        """How long it lasts."""
        return self.end - self.start

    @property
    def middle(self) -> float:
        """Its middle."""
        return (self.start + self.end) / 2

    def share_of(self, other: "Interval") -> float:
        """Give how much of the other lies within this one, from 0 to 1."""
        if not other.length_s:
            return float(self.start <= other.start <= self.end)
        return max(min(self.end, other.end) - max(self.start, other.start), 0.0) / other.length_s


UNKNOWN_INTERVAL = Interval(NAN, NAN)


@dataclass(frozen=True)
class FrameTag:
    """What a frame's event holds of a gauge.

    Attributes:
        reading: The pressure and the rest.
        spectrum_ids: The spectra behind it.
        combination: How they relate to the frame: one spectrum ``simultaneous`` with it,
            ``before`` or ``after`` it; or several, ``averaged``, ``bracketed`` or ``interpolated``.
            ``unsettled`` if it came just after a move, and too long before its first spectrum.
            ``pending`` if a replay is to interpolate; ``unstored`` if the run doesn't hold them.
        time: The moment that the reading is for.
        drift_gpa: With several spectra, the change across the frame.
        interval: When the frame was exposed.
        membrane: The membrane's readback, in its own unit.
        direction: Whether the cell was on the way ``up`` or ``down``.
        ruby_id: Which ruby was read.
    """

    reading: Reading
    spectrum_ids: tuple[str, ...] = ()
    combination: str = ""
    time: float = NAN
    drift_gpa: float = NAN
    interval: Interval = UNKNOWN_INTERVAL
    membrane: float = NAN
    direction: str = ""
    ruby_id: str = ""

    def as_row(self) -> dict[str, Any]:
        """Give plain values, by field."""
        return self.reading.as_row() | {
            "spectrum_ids": ",".join(self.spectrum_ids),
            "combination": self.combination,
            "reading_time": self.time,
            "drift_gpa": self.drift_gpa,
            "frame_start_time": self.interval.start,
            "frame_end_time": self.interval.end,
            "membrane": self.membrane,
            "direction": self.direction,
            "ruby_id": self.ruby_id,
            "reason": self.reading.reason,
        }

    def to_event(self, prefix: str) -> dict[str, Any]:
        """Give the data of an event."""
        return {f"{prefix}_{name}": value for name, value in self.as_row().items()}


def no_tag(kind: Kind, flag: Flag = Flag.NO_SPECTRUM, reason: str = "") -> FrameTag:
    """Give the tag of a frame that has no reading."""
    return FrameTag(Reading(kind=kind.name, flags=(flag,), reason=" ".join(reason.split())))


def measure_record(
    record: SpectrumRecord, settings: GaugeSettings, dark: SpectrumRecord | None = None
) -> Reading:
    """Give the reading of a recorded spectrum. It never raises: that would cost the frame."""
    settings, known = _reference_at(settings, record.setting, record.start_time)
    sensor_k = record.sensor_temperature_k if settings.temperature_source == "sensor" else None
    try:
        reading = measure(record.spectrum(dark), settings, sensor_k)
    except Exception:
        lines = Lines.of([_failed_fit(record)], settings.gauge_kind)
        reading = convert_lines(lines, settings, np.array([record.sensor_temperature_k]))[0]
    return replace(reading, flags=(*reading.flags, *filter(known.get, known)))


def fit_record(
    record: SpectrumRecord, settings: GaugeSettings, dark: SpectrumRecord | None = None
) -> Fit:
    """Fit a recorded spectrum. This is the first half of :func:`measure_record`."""
    try:
        return fit_spectrum(record.spectrum(dark), settings, record.sensor_temperature_k)
    except Exception:
        return _failed_fit(record)


def convert_records(
    lines: Lines, settings: GaugeSettings, setting: str, start_time: Floats, sensor_k: Floats
) -> Readings:
    """Convert the fits of recorded spectra, all taken at one setting of the spectrometer."""
    settings, known = _reference_at(settings, setting, start_time)
    return convert_lines(lines, settings, sensor_k, known)


def _failed_fit(record: SpectrumRecord) -> Fit:
    logger.exception("The fit of spectrum %s raised an error", record.spectrum_id)
    return Fit((Flag.FIT_FAILED,), reason="The fit raised an error, which the log has.")


def _reference_at(
    settings: GaugeSettings, setting: str, time: float | Floats
) -> tuple[GaugeSettings, Findings]:
    """Give the settings with the reference that holds here and now, and the flags about it."""
    reference = settings.reference_at(setting)
    if reference is not settings.reference:
        settings = replace(settings, reference=reference or Reference())
    return settings, {
        Flag.VOID_REFERENCE: reference is None,
        Flag.OLD_REFERENCE: settings.reference.is_old_at(time),
    }


def reference_stream(gauge_name: str) -> str:
    """Name the stream that holds the spectra behind λ0."""
    return f"{gauge_name}_reference"


def flight_stream(gauge_name: str) -> str:
    """Name the stream that says when flown frames were taken."""
    return f"{gauge_name}_flights"


def start_entry(gauges: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Give ``start["ruby"]`` for these gauges' entries."""
    return {"format": FORMAT, "version": VERSION, "gauges": dict(gauges)}


def is_entry(value: object) -> bool:
    """Tell our entry in a start document from the user's own metadata."""
    return (
        isinstance(value, Mapping) and "format" in value and bool({"version", "gauges"} & {*value})
    )


def entry_key(start: Mapping[str, Any]) -> str:
    """Give the key under which a start document has our entry, or would get it."""
    is_taken = START_KEY in start and not is_entry(start[START_KEY])
    return SPARE_START_KEY if is_taken or is_entry(start.get(SPARE_START_KEY)) else START_KEY


def entry_of(start: Mapping[str, Any]) -> Mapping[str, Any]:
    """Give our entry in a start document; an empty one if it has none."""
    entry = start.get(entry_key(start))
    return entry if isinstance(entry, Mapping) else {}


def check_format(start: Mapping[str, Any]) -> None:
    """Refuse a run in a format newer than this version knows."""
    entry = entry_of(start)
    found = entry.get("format")
    if isinstance(found, int | float) and found > FORMAT:
        raise StoreError(
            f"Run {start['uid'][:8]} has format {found}, from ruby-bluesky {entry.get('version')}. "
            f"This is {VERSION}, which reads up to format {FORMAT}: upgrade it."
        )


def recorded_gauges(start: Mapping[str, Any]) -> dict[str, GaugeSettings]:
    """Give the settings of each gauge in a run, by name."""
    check_format(start)
    gauges = entry_of(start).get("gauges", {})
    return {name: GaugeSettings.from_dict(values) for name, values in gauges.items()}
