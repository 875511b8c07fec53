"""Make a reference of several spectra."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ruby_bluesky.errors import MeasurementError
from ruby_bluesky.flags import Flag, explain
from ruby_bluesky.gauge._reference import Reference
from ruby_bluesky.gauge.kinds import Fit
from ruby_bluesky.gauge.kinds._kind import Quantity
from ruby_bluesky.gauge.kinds._registry import get_kind
from ruby_bluesky.gauge.kinds._settings import KindSettings, with_fit_options
from ruby_bluesky.physics.temperature import ROOM_K
from ruby_bluesky.spectra import Spectrum


def reference_from(
    spectra: Sequence[Spectrum],
    settings: KindSettings,
    temperature_k: float | None = None,
    temperature_sigma_k: float = 0.0,
    *,
    max_offset: float | None = None,
) -> Reference:
    """Fit and average spectra of a gauge at ambient pressure.

    Raises:
        MeasurementError: Half of the fits or more were refused, they disagree, or the line can't
            be at ambient pressure.
    """
    kind = get_kind(settings.kind)
    unguided = with_fit_options(settings, guide=None)  # a guide is for the cell
    fits = good_fits(spectra, unguided, temperature_k, "reference")
    zero, sigma = _mean(fits, kind.position_field, kind.sigma_field)
    positions, sigmas = (_column(fits, name) for name in (kind.position_field, kind.sigma_field))
    if np.any(np.abs(positions - zero) > 5 * sigmas + kind.agreement):
        raise MeasurementError(
            f"No reference: {kind.label} moved by {kind.text(np.ptp(positions))} between the "
            "spectra. Let the cell and the spectrometer settle, or lower the laser power."
        )
    low, high = (-max_offset, max_offset) if max_offset else kind.ambient_offsets
    offset = zero - kind.ambient(settings, temperature_k or ROOM_K)
    if not low <= offset <= high:
        raise MeasurementError(
            f"No reference: {kind.label} at {kind.text(zero)} is {offset:+.2f} {kind.symbols[1]} "
            f"from ambient {kind.material} at {temperature_k or ROOM_K:g} K. Use {kind.material} "
            "that is not under pressure, and give its temperature. If the axis really is that far "
            f"off, calibrate it, or give {kind.symbols[0]} as a number."
        )
    shape = {name: _column(fits, name) for name in ("r2_nm", "r1_fwhm_nm")}
    reference = Reference.of(
        kind,
        zero,
        sigma,
        temperature_k=temperature_k,
        temperature_sigma_k=temperature_sigma_k,
        origin="measured",
        source=spectra[0].source,
        raman_laser_nm=None if spectra[0].laser_nm else fits[0].laser_nm,
        **{
            name: float(np.nanmean(each)) for name, each in shape.items() if np.isfinite(each).any()
        },
    )
    temperature = None if temperature_k is None else Quantity(temperature_k, temperature_sigma_k)
    return replace(reference, thermometer=thermometer_from(fits, settings, temperature))


def good_fits(
    spectra: Sequence[Spectrum], settings: KindSettings, temperature_k: float | None, aim: str
) -> list[Fit]:
    """Give the fits that were not refused, if they are the majority."""
    fits = [get_kind(settings.kind).fit(each, settings, temperature_k) for each in spectra]
    good = [fit for fit in fits if fit.ok]
    if 2 * len(good) <= len(fits):
        reasons = dict.fromkeys(flag for fit in fits for flag in fit.flags if flag.refuses)
        why = next((f"{fit.reason} " for fit in fits if not fit.ok), "")
        raise MeasurementError(
            f"No {aim}: {len(fits) - len(good)} of {len(fits)} spectra were refused. {why}"
            + explain(reasons or [Flag.NO_SPECTRUM])
        )
    return good


def thermometer_from(
    fits: Sequence[Fit], settings: KindSettings, temperature: Quantity | None
) -> tuple[str, float, float] | None:
    """Give ``Reference.thermometer``, if the kind has one and these fits settle it."""
    kind = get_kind(settings.kind)
    if not kind.second_fields:
        return None
    second = _mean(fits, *kind.second_fields)
    kept = kind.calibration(second, temperature) if math.isfinite(second.value) else None
    return (kind.name, *kept) if kept else None


def _column(fits: Sequence[Fit], name: str) -> np.ndarray:
    return np.array([fit.numbers.get(name, math.nan) for fit in fits])


def _mean(fits: Sequence[Fit], name: str, sigma_name: str) -> Quantity:
    """Give the weighted mean, and its σ: from the fits or their scatter, if that is more."""
    values, weights = _column(fits, name), _column(fits, sigma_name) ** -2
    mean = float(np.average(values, weights=weights))
    reduced_chi2 = np.sum((values - mean) ** 2 * weights) / max(len(fits) - 1, 1)
    return Quantity(mean, math.sqrt(max(reduced_chi2, 1) / np.sum(weights)))
