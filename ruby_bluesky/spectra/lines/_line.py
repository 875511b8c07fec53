"""`fit_line`: try the peaks in turn, and answer only if exactly one is the gauge's line."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ruby_bluesky.errors import InputError
from ruby_bluesky.physics.numbers import positive
from ruby_bluesky.spectra._engine.arguments import (
    Guide,
    guide_bounds,
    guide_text,
    optional_guide,
    optional_number,
)
from ruby_bluesky.spectra._engine.lamps import Lamp
from ruby_bluesky.spectra._engine.peaks import Peak
from ruby_bluesky.spectra._engine.rules import FlagReason, Verdict, guided_search, search
from ruby_bluesky.spectra._engine.solver import LOG_FWHM
from ruby_bluesky.spectra._engine.survey import Survey, curve, survey_spectrum
from ruby_bluesky.spectra._engine.trace import as_arrays
from ruby_bluesky.spectra.lines._line_rules import RULES
from ruby_bluesky.spectra.lines._prepare import prepare
from ruby_bluesky.spectra.lines._result import LineFit
from ruby_bluesky.spectra.lines._shape import LineShape
from ruby_bluesky.spectra.lines._single import LineCandidate, fit_peak
from ruby_bluesky.spectra.lines._target import Target

_CONTEXT_NM = 25.0  # kept on either side of the search range, for ruby, background and lamps
_RUBY_FWHM_NM = 6.0  # of the widest merged doublet
_MAX_ATTEMPTS = 8
_PEAK_SIGMAS = 5.5
_GUIDE_REACH = 0.5  # of the shape's greatest width: how far a rough position may be off


def fit_line(
    wavelength_nm: ArrayLike,
    counts: ArrayLike,
    shape: LineShape,
    *,
    saturation: float | None = None,
    laser_nm: float | None = None,
    min_snr: float = 4.0,
    temperature_k: float | None = None,
    guide: Guide = None,
) -> LineFit:
    """Find a gauge's single line in a spectrum and fit it, with no starting guess.

    Bad data never raises: it gives a result whose `ok` is false and whose `reason` says why.

    Args:
        wavelength_nm: The axis, in any order and with any spacing.
        counts: One value per wavelength, on any scale. NaN marks a missing pixel.
        shape: The line to look for, such as `SRB4O7` or `CBN`.
        saturation: The count at which the detector clips, if known.
        laser_nm: For a Raman line, the laser. `shape` and the result are then in cm⁻¹.
        min_snr: The least height of the line, in units of the noise of one pixel.
        temperature_k: The temperature, if known. Where a ruby this cold would show one line
            too, the result has the warning `lone_line`.
        guide: A rough position, or a window ``(low, high)`` that holds the line. The result is
            the best fit there, with the warning `guided`.

    Raises:
        InputError: If the arrays are not two equally long rows of numbers, or another argument
            is not a number above 0.
    """
    x, y = as_arrays(wavelength_nm, counts)
    if not isinstance(shape, LineShape):
        raise InputError(f"shape must be a LineShape, such as SRB4O7 or CBN, not {shape!r}.")
    if (guide := optional_guide(guide)) is not None:
        low, high = guide_bounds(guide, _GUIDE_REACH * shape.fwhm[1])
        shape = replace(shape, search=(max(low, high / 1e3), high))
    target = Target(shape, optional_number("laser_nm", laser_nm))
    saturation = optional_number("saturation", saturation)
    temperature_k = optional_number("temperature_k", temperature_k)
    min_snr = positive(min_snr, "min_snr")
    with np.errstate(all="ignore"):
        low, high = target.search_nm
        trace = prepare(x, y, saturation, low - _CONTEXT_NM, high + _CONTEXT_NM)
        if isinstance(trace, FlagReason):
            return _report(Verdict(None, (trace,)))
        narrowest, widest = (fwhm * target.unit_nm(low) for fwhm in shape.fwhm)
        survey = survey_spectrum(trace, narrowest, max(2 * widest, _RUBY_FWHM_NM))
        survey = _without_chance_lamps(survey, target)
        lines = (
            LineCandidate(survey, *fitted, min_snr, (low, high), target, temperature_k)
            for peak in _guesses(survey, target, is_guided=guide is not None)
            if (fitted := fit_peak(survey, peak))
        )
        if guide is None:
            return _report(search(lines, RULES, survey.why_nothing("the gauge's line")))
        return _report(guided_search(lines, RULES, guide_text(guide, target.unit)))


def _without_chance_lamps(survey: Survey, target: Target) -> Survey:
    """Forget a lamp that was recognised in one tall line and that line's companions."""

    def is_real(lamp: Lamp) -> bool:
        own = [p for p in survey.peaks if lamp.may_have(p, survey.trace.pitch)]
        main = max(own, key=lambda peak: peak.height, default=None)
        return main is None or any(
            abs(peak.centre - main.centre) > main.fwhm
            and (peak.height > 0.2 * main.height or not target.is_companion(peak, main))
            for peak in own
        )

    return replace(survey, lamps=list(filter(is_real, survey.lamps)))


def _guesses(survey: Survey, target: Target, *, is_guided: bool) -> list[Peak]:
    """List the peaks that could be the gauge's line, the strongest first."""
    peaks = [
        peak
        for peak in survey.peaks
        if peak.significance > _PEAK_SIGMAS
        and not peak.compound
        and target.admits(peak, slack=5 if is_guided else 1.6)
        and (is_guided or not survey.is_lamp_line(peak))
    ]
    tallest = sorted(peaks, key=lambda peak: -peak.height)
    # The gauge's line comes before a taller one that may be its companion.
    guesses = sorted(tallest, key=lambda p: any(target.is_companion(p, o) for o in tallest[:4]))
    return guesses[:_MAX_ATTEMPTS]


def _report(verdict: Verdict[LineCandidate]) -> LineFit:
    best = verdict.candidate
    plot = None if best is None else curve(best.survey.trace, best.window, best.fit)
    if best is None or not verdict.ok:
        return LineFit(False, verdict.flags, curve=plot, reason=verdict.reason)
    line, unit_nm = best.line, best.target.unit_nm(best.line.centre)
    return LineFit(
        True,
        verdict.flags,
        position=best.target.position(line.centre),
        position_sigma=best.sigma_nm(overruled=verdict.is_overruled) / unit_nm,
        fwhm=line.fwhm / unit_nm,
        fwhm_sigma=line.fwhm / unit_nm * best.fit.solution.sigma(0, LOG_FWHM),
        snr=best.snr,
        curve=plot,
        reason=verdict.reason,
    )
