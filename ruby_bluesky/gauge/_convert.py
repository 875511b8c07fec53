"""Turn fitted lines into readings, a column at a time, so that a replay needs no loop."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge._reading import NAN, Reading
from ruby_bluesky.gauge._settings import GaugeSettings
from ruby_bluesky.gauge.kinds import Fit, Kind
from ruby_bluesky.gauge.kinds._kind import Columns, Findings, Quantity
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.physics.temperature import NEAR_ROOM_K, ROOM_K

Flags = tuple[Flag, ...]

# The flags that don't come from a fit, in the order in which a reading lists them.
_CONVERSION_FLAGS = (
    Flag.ASSUMED_LAMBDA0,
    Flag.UNUSUAL_LAMBDA0,
    Flag.BAD_TEMPERATURE,
    Flag.NO_TEMPERATURE,
    Flag.ASSUMED_TEMPERATURE,
    Flag.ASSUMED_REFERENCE_TEMPERATURE,
    Flag.TEMPERATURE_EXTRAPOLATED,
    Flag.OUTSIDE_SCALE,
    Flag.SCALE_EXTRAPOLATED,
    Flag.NEGATIVE_PRESSURE,
    Flag.LARGE_SIGMA,
    Flag.PAST_HYDROSTATIC_LIMIT,
    Flag.BROADENED,
    Flag.SPLITTING_CHANGED,
    Flag.VOID_REFERENCE,
    Flag.OLD_REFERENCE,
)
# Ambient readings scatter about zero. Below this, and 3σ, something is wrong.
_NEGATIVE_GPA = 0.1
_USELESS_SIGMA_K = 50.0
# A σ is of little use past this many of the drive's tolerances and this share of the pressure.
_USELESS_TOLERANCES, _USELESS_SHARE = 5.0, 0.02
_FROM_THE_FIT = ("position", "second")


@dataclass(frozen=True)
class Lines:
    """What the fits of some spectra found: a row of the kind's ``line_fields``, flags and a reason.

    ``reasons`` may be left empty if none are known.
    """

    numbers: Floats
    flags: list[Flags]
    reasons: Sequence[str] = ()

    @classmethod
    def of(cls, fits: Sequence[Fit], kind: Kind) -> "Lines":
        """Collect the lines that these fits found."""
        rows = [[fit.numbers.get(name, NAN) for name in kind.line_fields] for fit in fits]
        numbers = np.array(rows).reshape(-1, len(kind.line_fields))
        return cls(numbers, [fit.flags for fit in fits], [fit.reason for fit in fits])


@dataclass(frozen=True)
class Readings:
    """Many readings of one kind of gauge, as a column for each of its ``number_fields``."""

    kind: str
    numbers: Mapping[str, Floats]
    flags: list[Flags]
    noise_gpa: Floats
    reasons: list[str]

    def __getitem__(self, row: int) -> Reading:
        numbers = {name: float(column[row]) for name, column in self.numbers.items()}
        numbers["noise_gpa"] = float(self.noise_gpa[row])
        return Reading.of(self.kind, numbers, self.flags[row], self.reasons[row])


def flags_of_fit(flags: Flags) -> Flags:
    """Pick those of a reading's flags that its fit raised."""
    return tuple(flag for flag in flags if flag not in _CONVERSION_FLAGS)


def useless_sigma_gpa(kind: Kind, pressure_gpa: Floats | float) -> Floats:
    """Give the σ above which a pressure gets the warning `large_sigma`."""
    least_gpa = _USELESS_TOLERANCES * kind.tolerance_gpa
    return np.asarray(np.maximum(least_gpa, _USELESS_SHARE * np.abs(pressure_gpa)))


def temperatures_used_k(settings: GaugeSettings, sensor_k: Floats) -> Floats:
    """Give the typed or sensed temperature of each spectrum: NaN if there is no usable one."""
    if settings.temperature_k is not None:
        return np.full(sensor_k.shape, settings.temperature_k)
    is_usable = (sensor_k > 0) & (sensor_k < math.inf) & (settings.temperature_source == "sensor")
    return np.where(is_usable, sensor_k, NAN)


def convert_lines(
    lines: Lines, settings: GaugeSettings, sensor_k: Floats, known: Findings | None = None
) -> Readings:
    """Convert lines to readings. NaN gives the settings' own flags and no pressure.

    Args:
        lines: What the fits found.
        settings: The scale, reference and so on.
        sensor_k: What the sensor read for each. It counts only if the settings name a sensor.
        known: More flags, and where each applies.
    """
    with np.errstate(all="ignore"):
        return _converted(lines, settings, sensor_k, known or {})


def _converted(
    lines: Lines, settings: GaugeSettings, sensor_k: Floats, known: Findings
) -> Readings:
    kind, reference, scale = settings.gauge_kind, settings.reference, settings.scale
    numbers = dict(zip(kind.line_fields, np.ascontiguousarray(lines.numbers.T), strict=True))
    inputs, found = _inputs(numbers, settings, sensor_k)
    found |= known

    values = _varied(inputs, len(lines.flags))
    if kind.second_fields:
        values["temperature_k"] = kind.temperature_k(values, settings)
    pressures_gpa = kind.pressure_gpa(
        values["position"],
        values["zero"],
        values.get("temperature_k", values["reference_k"]),
        values["reference_k"],
        settings,
    )
    pressure_gpa, shares_gpa = pressures_gpa[0], _shares(pressures_gpa)
    sigma_gpa = np.linalg.norm(shares_gpa, axis=0)
    noise_gpa = np.linalg.norm(shares_gpa[[name in _FROM_THE_FIT for name in inputs]], axis=0)

    used_k = sigma_k = np.full(pressure_gpa.shape, NAN)
    has_line = is_convertible = np.isfinite(numbers[kind.position_field])
    if "temperature_k" in values:
        used_k = values["temperature_k"][0]
        sigma_k = np.full(used_k.shape, settings.temperature_sigma_k)
        if kind.second_fields:
            sigma_k = np.linalg.norm(_shares(values["temperature_k"]), axis=0)
            sigma_k = np.hypot(sigma_k, kind.temperature_doubt_k(used_k, numbers))
            used_k = np.where(sigma_k < _USELESS_SIGMA_K, used_k, NAN)
            found[Flag.NO_TEMPERATURE] = has_line & np.isnan(used_k)
        else:
            found[Flag.BAD_TEMPERATURE] = np.isnan(used_k)
        found |= _about_temperature(used_k, settings)
        is_convertible = has_line & ~np.isnan(used_k)
    is_ok = is_convertible & np.isfinite(pressure_gpa)
    pressure_gpa = np.where(is_ok, pressure_gpa, NAN)
    lowest_gpa = getattr(scale, "calibrated_from_gpa", None) or -math.inf
    found |= {
        Flag.OUTSIDE_SCALE: is_convertible & ~is_ok,
        Flag.SCALE_EXTRAPOLATED: (pressure_gpa > scale.range_gpa) | (pressure_gpa < lowest_gpa),
        Flag.NEGATIVE_PRESSURE: (pressure_gpa < -_NEGATIVE_GPA) & ~(pressure_gpa > -3 * sigma_gpa),
        Flag.LARGE_SIGMA: sigma_gpa > useless_sigma_gpa(kind, pressure_gpa),
        Flag.PAST_HYDROSTATIC_LIMIT: pressure_gpa > (settings.hydrostatic_limit_gpa or math.inf),
    }
    numbers |= {
        "pressure_gpa": pressure_gpa,
        "pressure_sigma_gpa": np.where(is_ok, sigma_gpa, NAN),
        "scale_uncertainty_gpa": kind.scale_uncertainty_gpa(pressure_gpa, settings),
        "temperature_k": used_k,
        "temperature_sigma_k": np.where(np.isnan(used_k), NAN, sigma_k),
        kind.zero_field: np.full(used_k.shape, reference.zero),
    }
    derived, warnings = kind.judge(numbers, settings)
    numbers |= {name: np.where(is_ok, column, NAN) for name, column in derived.items()}
    found |= {flag: found.get(flag, False) | where & is_ok for flag, where in warnings.items()}
    columns = {name: numbers[name] for name in kind.number_fields}
    flags, reasons = _listed(lines.flags, found), list(lines.reasons) or [""] * len(lines.flags)
    for row in np.flatnonzero(has_line & ~is_ok).tolist():
        position = float(numbers[kind.position_field][row])
        reasons[row] = _why_no_pressure(flags[row], position, float(sensor_k[row]), settings)
    return Readings(kind.name, columns, flags, noise_gpa, reasons)


def _why_no_pressure(
    flags: Flags, position: float, sensor_k: float, settings: GaugeSettings
) -> str:
    """Give the reason why a line that was found can't be converted."""
    kind = settings.gauge_kind
    found = f"{kind.label} is at {kind.text(position)}"
    if Flag.BAD_TEMPERATURE in flags:
        read = "gave no fresh value" if math.isnan(sensor_k) else f"read {sensor_k:g} K"
        return f"{found}, but the temperature sensor {read}."
    if Flag.NO_TEMPERATURE in flags:
        return f"{found}, but the spectrum gives no temperature to within {_USELESS_SIGMA_K:g} K."
    zero = f"{kind.symbols[0]} = {kind.text(settings.reference.zero)}"
    return f"{found}, where {settings.scale.name} with {zero} gives no pressure."


def _inputs(
    numbers: Columns, settings: GaugeSettings, sensor_k: Floats
) -> tuple[dict[str, Quantity], Findings]:
    """Give all that the pressure depends on, and the flags about the reference."""
    kind, reference = settings.gauge_kind, settings.reference
    inputs = {
        "position": Quantity(numbers[kind.position_field], numbers[kind.sigma_field]),
        "zero": Quantity(reference.zero, reference.zero_sigma),
        "reference_k": Quantity(reference.temperature_k or ROOM_K, reference.temperature_sigma_k),
    }
    found: Findings = {
        Flag.ASSUMED_LAMBDA0: reference.origin == "assumed",
        Flag.UNUSUAL_LAMBDA0: settings.has_unusual_reference,
    }
    if kind.second_fields:
        inputs["second"] = Quantity(*(numbers[name] for name in kind.second_fields))
        inputs["second_reference"], about_it = kind.second_reference(settings)
        found |= about_it
    elif settings.temperature_source != "none":
        used_k = temperatures_used_k(settings, sensor_k)
        inputs["temperature_k"] = Quantity(used_k, settings.temperature_sigma_k)
    else:
        found[Flag.ASSUMED_TEMPERATURE] = abs(inputs["reference_k"].value - ROOM_K) > NEAR_ROOM_K
    return inputs, found


def _varied(inputs: Mapping[str, Quantity], count: int) -> dict[str, Floats]:
    """Give each input as rows: all as they are, then each in turn at +σ and at -σ.

    Differences over ±σ serve for every kind, and for Datchi's model, which has a kink and a step.
    """
    values = {}
    for index, (name, (value, sigma)) in enumerate(inputs.items()):
        rows = values[name] = np.empty((1 + 2 * len(inputs), count))
        rows[:] = value
        rows[1 + 2 * index] += sigma
        rows[2 + 2 * index] = np.maximum(value - sigma, value / 2)  # every input is positive
    return values


def _shares(results: Floats) -> Floats:
    """Give what each input's σ does to a result that was worked out for :func:`_varied`."""
    return np.asarray((results[1::2] - results[2::2]) / 2)


def _about_temperature(used_k: Floats, settings: GaugeSettings) -> Findings:
    reference_k, is_known = settings.reference.temperature_k, ~np.isnan(used_k)
    low_k, high_k = settings.gauge_kind.temperature_range_k(settings)
    is_outside = (used_k < low_k) | (used_k > high_k)
    is_outside |= not low_k <= (reference_k or ROOM_K) <= high_k
    is_guessed = reference_k is None and bool(settings.gauge_kind.temperature_citation(settings))
    return {
        Flag.ASSUMED_REFERENCE_TEMPERATURE: is_known & is_guessed,
        Flag.TEMPERATURE_EXTRAPOLATED: is_known & is_outside,
    }


def _listed(from_fits: list[Flags], found: Findings) -> list[Flags]:
    codes = np.zeros(len(from_fits), dtype=np.int64)
    for flag, where in found.items():
        codes += where * (1 << _CONVERSION_FLAGS.index(flag))
    return list(map(_joined, from_fits, codes.tolist()))


@cache
def _joined(from_fit: Flags, code: int) -> Flags:
    return from_fit + tuple(flag for bit, flag in enumerate(_CONVERSION_FLAGS) if code >> bit & 1)
