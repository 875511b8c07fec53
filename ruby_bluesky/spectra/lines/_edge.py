"""`fit_edge`: find the high-frequency edge of the anvil's Raman band."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ruby_bluesky.flags import Flag
from ruby_bluesky.physics.line_scales import shift_per_cm
from ruby_bluesky.physics.numbers import positive
from ruby_bluesky.spectra._engine.arguments import (
    Guide,
    guide_bounds,
    guide_text,
    optional_guide,
    optional_number,
)
from ruby_bluesky.spectra._engine.candidate import OVERRULED_WIDTHS
from ruby_bluesky.spectra._engine.curve import FitCurve
from ruby_bluesky.spectra._engine.peaks import remove_spikes
from ruby_bluesky.spectra._engine.rules import FlagReason, Verdict, guided_search, search
from ruby_bluesky.spectra._engine.survey import Survey, survey_spectrum
from ruby_bluesky.spectra._engine.trace import Mask, as_arrays
from ruby_bluesky.spectra.lines._band import SEARCH_PER_CM, find_onset, last_band_edge
from ruby_bluesky.spectra.lines._dips import FWHM_PER_SIGMA, Dip, find_dips, own_width
from ruby_bluesky.spectra.lines._edge_rules import RULES, Edge
from ruby_bluesky.spectra.lines._prepare import prepare
from ruby_bluesky.spectra.lines._raman import nm_per_wavenumber, to_wavelength
from ruby_bluesky.spectra.lines._result import LineFit
from ruby_bluesky.spectra.lines._slopes import SlopeGrid

_VIEW_PER_CM = (1000.0, 2250.0)  # diamond's second-order band lies above
_MAX_PIXEL_PER_CM = 10.0
_DIAMOND_FWHM_PER_CM = 4.0
_GUIDE_REACH_PER_CM = 25.0


def fit_edge(
    wavelength_nm: ArrayLike,
    counts: ArrayLike,
    *,
    laser_nm: float,
    saturation: float | None = None,
    min_snr: float = 2.0,
    guide: Guide = None,
) -> LineFit:
    """Find the edge of the anvil's Raman band, at the minimum of dI/dν, in cm⁻¹.

    The edge is the last steep fall of a band that starts at diamond's 1332 cm⁻¹ line. With no
    load, it is the flank of that line. Bad data never raises: it gives a result whose `ok` is
    false and whose `reason` says why.

    Args:
        wavelength_nm: The axis, in any order and with any spacing.
        counts: One value per wavelength, on any scale. NaN marks a missing pixel.
        laser_nm: The wavelength of the laser.
        saturation: The count at which the detector clips, if known.
        min_snr: The least height of the edge, in units of the noise of one pixel.
        guide: A rough position in cm⁻¹, or a window ``(low, high)`` that holds the edge. The
            result is the greatest fall there, with the warning `guided`.

    Raises:
        InputError: If the arrays are not two equally long rows of numbers, or another argument
            is not a number above 0.
    """
    x, y = as_arrays(wavelength_nm, counts)
    laser_nm, min_snr = positive(laser_nm, "laser_nm"), positive(min_snr, "min_snr")
    saturation, guide = optional_number("saturation", saturation), optional_guide(guide)
    with np.errstate(all="ignore"):
        low, high = (to_wavelength(shift, laser_nm) for shift in _VIEW_PER_CM)
        trace = prepare(x, y, saturation, low, high)
        if isinstance(trace, FlagReason):
            return _report(Verdict(None, (trace,)))
        unit_nm = nm_per_wavenumber(float(trace.x[0]))
        if trace.pitch > _MAX_PIXEL_PER_CM * unit_nm or np.ptp(trace.x) < 20 * unit_nm:
            reason = (
                f"The axis covers {np.ptp(trace.x) / unit_nm:.0f} cm⁻¹ of the band's range, at "
                f"{trace.pitch / unit_nm:.2g} cm⁻¹ a pixel: too little, or too coarse."
            )
            return LineFit(False, (Flag.WRONG_LINE,), reason=reason)
        survey = survey_spectrum(trace, _DIAMOND_FWHM_PER_CM * unit_nm, 100 * unit_nm)
        # The band is a plateau by nature, so only equal counts show an unstated full scale.
        clipped = trace.clipped | (survey.trace.clipped & (trace.y == trace.y.max()))
        if np.count_nonzero(clipped) < 3:
            clipped = trace.clipped
        survey = replace(survey, trace=replace(trace, clipped=clipped))
        grid, used = _clean(survey, laser_nm)
        return _report(_search(survey, grid, used, laser_nm, min_snr, guide))


def _clean(survey: Survey, laser_nm: float) -> tuple[SlopeGrid, Mask]:
    """Bridge the spikes and the lamp lines, and say which pixels are left."""
    trace, shift = survey.trace, shift_per_cm(survey.trace.x, laser_nm)
    # Away from diamond's own line nothing is sharp, and so wider rays can be told.
    rays = remove_spikes(trace.y, survey.noise.local, 7.0)[1] & (np.abs(shift - 1335) > 20)
    used = trace.measured & ~survey.spikes & ~rays
    for peak in survey.peaks:
        if survey.is_lamp_line(peak) and not peak.compound:
            used &= np.abs(trace.x - peak.centre) > 2 * peak.fwhm
    y = np.interp(trace.x, trace.x[used], trace.y[used]) if used.any() else trace.y
    return SlopeGrid.of(shift, y, survey.noise.local * survey.noise.correlation**0.5), used


def _search(
    survey: Survey, grid: SlopeGrid, used: Mask, laser_nm: float, min_snr: float, guide: Guide
) -> Verdict[Edge]:
    dips, onset = find_dips(grid, *SEARCH_PER_CM), find_onset(grid)
    edge_at = partial(Edge, survey, grid, used, laser_nm, min_snr, dips, onset)
    if guide is not None:
        there = find_dips(grid, *guide_bounds(guide, _GUIDE_REACH_PER_CM))
        edges = map(edge_at, sorted(there, key=lambda dip: -dip.drop))
        return guided_search(edges, RULES, guide_text(guide, "cm⁻¹"))
    nothing = survey.why_nothing("the anvil's band")
    if last := last_band_edge(grid, dips, onset):
        return search([edge_at(last)], RULES, nothing)
    if onset and not survey.lamps:
        reason = (
            f"A band starts at {onset.shift:.0f} cm⁻¹, and is not seen to end before the axis "
            f"does, at {grid.shift[-1]:.0f}."
        )
        nothing = FlagReason(Flag.AT_EDGE, reason, "no_end")
    elif dips:
        reason = f"None of the {len(dips)} steep falls in view ends a band."
        nothing = FlagReason(Flag.WRONG_LINE, reason, "no_band")
    clearest = max(dips, key=lambda dip: dip.significance, default=None)
    return Verdict(clearest and edge_at(clearest), (nothing,))


def _report(verdict: Verdict[Edge]) -> LineFit:
    if (edge := verdict.candidate) is None:
        return LineFit(False, verdict.flags, reason=verdict.reason)
    dip, plot = edge.dip, _curve(edge.survey, edge.grid, edge.used, edge.dip, edge.laser_nm)
    if not verdict.ok or edge.position is None:
        return LineFit(False, verdict.flags, curve=plot, reason=verdict.reason)
    fwhm = FWHM_PER_SIGMA * own_width(dip)
    of_noise = 1.5 * fwhm * (dip.width / own_width(dip)) ** 2 / dip.significance
    fwhm_sigma = math.hypot(of_noise, edge.grid.step, 0.1 * fwhm)
    position, sigma = edge.position
    sigma = max(sigma, verdict.is_overruled * OVERRULED_WIDTHS * fwhm)
    numbers = position, sigma, fwhm, fwhm_sigma, edge.snr
    return LineFit(True, verdict.flags, *numbers, plot, verdict.reason)


def _curve(survey: Survey, grid: SlopeGrid, used: Mask, dip: Dip, laser_nm: float) -> FitCurve:
    """Give the smoothed counts around a dip as the model."""
    trace, reach = survey.trace, max(10 * dip.width, 12 * grid.pixel)
    span = trace.span(*(to_wavelength(dip.shift + step, laser_nm) for step in (-reach, reach)))
    x, counts = trace.x[span].copy(), trace.counts[span].copy()
    smooth = grid.derivative(0, max(own_width(dip) / 2, grid.pixel / 2))[0]
    model = np.interp(shift_per_cm(x, laser_nm), grid.shift, smooth) * trace.scale
    return FitCurve(x, counts, model, counts - model, used[span])
