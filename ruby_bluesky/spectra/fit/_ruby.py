"""`fit_ruby`: check the call, search the spectrum, and report."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ruby_bluesky.errors import InputError
from ruby_bluesky.flags import Flag
from ruby_bluesky.spectra._engine.arguments import guide_bounds, optional_number
from ruby_bluesky.spectra._engine.rules import FlagReason, Verdict
from ruby_bluesky.spectra._engine.solver import CENTRE, LOG_FWHM
from ruby_bluesky.spectra._engine.survey import curve
from ruby_bluesky.spectra._engine.trace import as_arrays, trace_between
from ruby_bluesky.spectra.fit._candidate import Doublet
from ruby_bluesky.spectra.fit._doublet import R1, R2, expect
from ruby_bluesky.spectra.fit._options import FitOptions
from ruby_bluesky.spectra.fit._ratio import fitted_ratio, free_ratio
from ruby_bluesky.spectra.fit._result import RubyFit
from ruby_bluesky.spectra.fit._search import find_ruby

_DEFAULTS = FitOptions()
# Kept beyond the search range: to the blue, the R1 whose side bands may lie in it.
_CONTEXT_NM = (25.0, 15.0)


def fit_ruby(
    wavelength_nm: ArrayLike,
    counts: ArrayLike,
    temperature_k: float | None = None,
    saturation: float | None = None,
    *,
    options: FitOptions | None = None,
) -> RubyFit:
    """Find ruby's R lines in a spectrum and fit them, with no starting guess.

    Bad data never raises: it gives a result whose `ok` is false and whose `reason` says why.

    Args:
        wavelength_nm: The axis, in any order and with any spacing.
        counts: One value per wavelength, on any scale. NaN marks a missing pixel.
        temperature_k: The ruby's temperature, if known. It only says what the lines should look
            like, and shifts nothing. An R1 with no R2 is refused without it.
        saturation: The count at which the detector clips, if known.
        options: Where to search, how weak a line to accept, and a guide.

    Raises:
        InputError: If the arrays are not two equally long rows of numbers, or another argument
            is not a number above 0.
    """
    x, y = as_arrays(wavelength_nm, counts)
    temperature_k = optional_number("temperature_k", temperature_k)
    saturation = optional_number("saturation", saturation)
    if options is None:
        options = _DEFAULTS
    elif not isinstance(options, FitOptions):
        raise InputError(f"options must be a FitOptions, not {options!r}.")
    with np.errstate(all="ignore"):
        guide = options.guide
        low, high = options.search_nm if guide is None else guide_bounds(guide, 0.0)
        trace = trace_between(x, y, saturation, low - _CONTEXT_NM[0], high + _CONTEXT_NM[1])
        if isinstance(trace, FlagReason):
            return _report(Verdict(None, (trace,)))
        expected = expect(temperature_k, any_ratio=options.any_ratio)
        return _report(find_ruby(trace, expected, options))


def _report(verdict: Verdict[Doublet]) -> RubyFit:
    flags = tuple(Flag.NOT_RUBY if flag is Flag.WRONG_LINE else flag for flag in verdict.flags)
    if (best := verdict.candidate) is None:
        return RubyFit(False, flags, reason=verdict.reason)
    plot = curve(best.survey.trace, best.window, best.fit)
    if not verdict.ok:
        return RubyFit(False, flags, curve=plot, reason=verdict.reason)
    solution, scale, r1 = best.fit.solution, best.survey.trace.scale, best.line
    lone = RubyFit(
        True,
        flags,
        r1_nm=r1.centre,
        r1_sigma_nm=best.sigma_nm(R1, overruled=verdict.is_overruled),
        r1_fwhm_nm=r1.fwhm,
        r1_fwhm_sigma_nm=r1.fwhm * solution.sigma(R1, LOG_FWHM),
        r1_height=r1.height * scale,
        r1_area=r1.area * scale,
        snr=best.snr,
        curve=plot,
        reason=verdict.reason,
    )
    if not best.is_lone or best.expected.any_ratio:
        ratio, sigma = free_ratio(best) if best.is_lone else fitted_ratio(best.fit)
        lone = replace(lone, r2_r1_ratio=ratio, r2_r1_ratio_sigma=sigma)
    if best.is_lone:
        return lone
    return replace(
        lone,
        r2_nm=best.r2.centre,
        r2_sigma_nm=best.sigma_nm(R2, overruled=verdict.is_overruled),
        splitting_sigma_nm=solution.sigma(R1, CENTRE, R2),
    )
