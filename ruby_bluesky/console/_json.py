"""Readings and spectra as JSON."""

import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge import Reading
from ruby_bluesky.gauge.record import SpectrumRecord
from ruby_bluesky.physics.line_scales import shift_per_cm
from ruby_bluesky.physics.numbers import Floats

Json = dict[str, Any]


def encode(value: object) -> bytes:
    """Give strict JSON, in which what is unknown is null."""
    return json.dumps(_finite(value), separators=(",", ":"), allow_nan=False).encode()


def _finite(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "f" and not (is_known := np.isfinite(value)).all():
            return np.where(is_known, value, None).tolist()  # type: ignore[call-overload]
        return value.tolist()
    return value


def spectrum_of(record: SpectrumRecord, reading: Reading | None) -> Json:
    """Give a spectrum with its fit, on the axis of its gauge."""
    wavelength_nm, counts = record.wavelength_nm, record.counts
    fit = reading.fit if reading else None
    laser_nm = fit.laser_nm if fit else None

    def axis(nm: Floats) -> Floats:
        return np.round(shift_per_cm(nm, laser_nm) if laser_nm else nm, 4)

    has_axis = np.isfinite(wavelength_nm).any()
    plain: Json = {
        "role": record.role,
        "time": record.end_time,
        "exposure_s": record.exposure_s,
        "full_scale": record.full_scale,
        "peak": float(counts[np.isfinite(counts)].max(initial=-math.inf)),
        "unit": "pixel" if not has_axis else "cm⁻¹" if laser_nm else "nm",
        "x": axis(wavelength_nm) if has_axis else np.arange(counts.size),
        "counts": _rounded(counts),
        "reading": reading and reading_of(reading),
        "fit": None,
    }
    if fit and (curve := fit.curve):
        plain["fit"] = {
            "x": axis(curve.wavelength_nm),
            "model": _rounded(curve.model),
            "residual": _rounded(np.where(curve.used, curve.residual, np.nan)),
        }
    return plain


def reading_of(reading: Reading) -> Json:
    """Give a reading, with its flags in words."""
    return {
        "ok": reading.ok,
        "pressure_gpa": reading.pressure_gpa,
        "pressure_sigma_gpa": reading.pressure_sigma_gpa,
        "temperature_k": reading.temperature_k,
        "line": reading.gauge_kind.label,
        "position": reading.position,
        "width": reading.lines.get(reading.gauge_kind.width_field),
        "flags": flags_of(reading.flags),
        "reason": reading.reason,
    }


def flags_of(flags: Iterable[Flag]) -> list[Json]:
    """Give each flag with its advice."""
    return [{"name": flag.value, "refuses": flag.refuses, "advice": flag.advice} for flag in flags]


def _rounded(values: Floats) -> Floats:
    """Keep six digits of the largest, whatever the unit of the counts."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0.0)
    return np.round(values, 5 - math.floor(math.log10(largest))) if largest else values
