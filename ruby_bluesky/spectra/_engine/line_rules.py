"""The rules for the line of any gauge."""

import math

import numpy as np

from ruby_bluesky.flags import Flag
from ruby_bluesky.spectra._engine import quality
from ruby_bluesky.spectra._engine.candidate import Candidate
from ruby_bluesky.spectra._engine.rules import rule
from ruby_bluesky.spectra._engine.solver import CENTRE, LOG_FWHM
from ruby_bluesky.spectra._engine.surroundings import falls


@rule(Flag.NO_LINE, binds_guided=True)
def cosmic_ray(
    it: Candidate,
    *,
    least_pixels: float = 1.6,
    least_lone_pixels: float = 2.25,
    vague: float = 0.15,
) -> str | None:
    """A ray lights one to three pixels. With no R2 to confirm it, a line needs more."""
    pixels = it.line.fwhm / it.window.pitch
    # A line gets the benefit of its width's σ, unless that is large, as it is for a ray.
    doubt = it.fit.solution.sigma(0, LOG_FWHM)
    least = least_lone_pixels / (1 + doubt * (doubt < vague)) if it.is_lone else least_pixels
    if pixels > least:
        return None
    return f"{it.name} is {pixels:.1f} pixels wide, like a cosmic ray; a line needs {least:.1f}."


@rule(Flag.SATURATED)
def saturated(it: Candidate, *, most_lost: float = 0.6) -> str | None:
    """The flanks of a clipped line give its centre, but not if only their lowest part is left."""
    if it.clipped <= most_lost or it.snr < it.min_snr:
        return None
    return f"{it.name} loses over {most_lost:.0%} of its height at full scale."


@rule(Flag.SATURATED)
def flat_top(it: Candidate) -> str | None:
    """The noise of a subtracted dark spectrum hides a clipped top, which the fit still shows."""
    if it.snr < it.min_snr or not quality.has_flat_top(it.window, it.fit):
        return None
    return f"{it.name} has a flat top, as if it was clipped before the counts were processed."


@rule(Flag.NO_LINE, binds_guided=True)
def too_weak(it: Candidate) -> str | None:
    """The user sets this limit, as `min_snr`."""
    if it.snr >= it.min_snr:
        return None
    return f"{it.name} is {it.snr:.1f} times the noise of a pixel; min_snr is {it.min_snr:g}."


@rule(Flag.NO_LINE, binds_guided=True)
def like_noise(it: Candidate, *, least_sigmas: float = 7.0, own_sigmas: float = 4.0) -> str | None:
    """Noise reaches about 5σ somewhere in a spectrum, at some width."""
    sigmas = quality.significance(it.window, it.fit, tuple(range(len(it.fit.model.lines))))
    if sigmas < least_sigmas:
        return f"{it.name} stands {sigmas:.1f}σ above the noise; it takes {least_sigmas:g}σ."
    if it.fit.model.strays and quality.significance(it.window, it.fit, (0,)) < own_sigmas:
        return f"{it.name} stands under {own_sigmas:g}σ above the other lines beside it."
    return None


@rule(Flag.WRONG_LINE, binds_guided=True)
def no_peak(
    it: Candidate, *, both_sides: float = 0.12, one_side: float = 0.5, if_clipped: float = 0.4
) -> str | None:
    """On a bent background, a line can be fitted to a step, or be far taller than the counts."""
    needed = (both_sides * if_clipped, 0.0) if it.clipped else (both_sides, one_side)
    lesser, greater = falls(it.survey, it.lines)
    if lesser > needed[0] and greater > needed[1]:
        return None
    return (
        f"{it.name} is no peak: beside it, the counts fall by only {lesser:.0%} and {greater:.0%} "
        "of its fitted height."
    )


@rule(Flag.WRONG_LINE, binds_guided=True)
def out_of_range(it: Candidate) -> str | None:
    """The range is the gauge's own, or the user's."""
    low, high = it.bounds_nm
    if low <= it.line.centre <= high:
        return None
    return f"{it.name} lies outside the range searched, {it.place(low)} to {it.place(high)}."


@rule(Flag.AT_EDGE)
def cut_off(
    it: Candidate,
    *,
    widths: float = 0.75,
    lone_widths: float = 1.0,
    pixels: float = 3,
    least_measured: float = 0.3,
) -> str | None:
    """A line that lacks a flank can't be told from the background on that side."""
    trace, centre = it.survey.trace, it.line.centre
    reach = max((lone_widths if it.is_lone else widths) * it.line.fwhm, pixels * trace.pitch)
    room = min(centre - trace.x[0], trace.x[-1] - centre)
    if room < reach:
        return f"{it.name} needs {it.distance(reach)} on either side, and the spectrum ends sooner."
    reach = max(reach, lone_widths * it.line.fwhm)
    for flank in trace.span(centre - reach, centre), trace.span(centre, centre + reach):
        if np.count_nonzero(trace.measured[flank]) < least_measured * reach / it.window.pitch:
            return f"{it.name} has under {least_measured:.0%} of the pixels of one flank."
    return None


@rule(Flag.WRONG_LINE)
def misshapen(it: Candidate, *, most: float = 0.09, most_if_lone: float = 0.07) -> str | None:
    """Light that the gauge's shape can't follow is something else."""
    limit = most_if_lone if it.is_lone else most
    if it.fit.misfit <= limit:
        return None
    return f"{it.name} misses the gauge's shape by {it.fit.misfit:.0%}; the limit is {limit:.0%}."


@rule(Flag.WRONG_LINE)
def buried(it: Candidate) -> str | None:
    """The flank of a taller line can be fitted as a line."""
    if not all(quality.is_buried(it.fit, index) for index in range(len(it.lines))):
        return None
    tallest = max(it.fit.model.strays)
    return f"{it.name} could be the flank of the line at {it.place(tallest.centre)}."


@rule(Flag.WRONG_LINE)
def lone_lamp_line(it: Candidate, *, most_brighter: float = 8.0) -> str | None:
    """A lamp in view may have a line here, or one of the many that are too faint for any list."""
    if not it.is_lone:
        return None
    survey, line = it.survey, it.line
    for lamp in survey.lamps:
        is_listed = lamp.may_have(line, survey.trace.pitch) or any(
            abs(centre - line.centre) < line.fwhm / 2 for centre in lamp.bright_nm
        )
        is_faint = lamp.fwhm > line.fwhm / 2 and any(
            peak.height > most_brighter * line.height and survey.is_lamp_line(peak)
            for peak in survey.peaks
        )
        if is_listed or is_faint:
            return f"{it.name} could be one of {lamp.gas}'s, whose other lines are in view."
    return None


@rule(Flag.WRONG_LINE)
def stronger_light(it: Candidate, *, most_own: float = 3.0) -> str | None:
    """An answer must account for the strongest light that could be the gauge's.

    If that light was refused, or is mostly off the detector, a weaker line is likely one of its
    side bands. Each gauge says how much other light it tolerates.
    """
    for peak in it.survey.lights:
        share = peak.height / it.height
        is_own = not most_own < share < math.inf and any(
            abs(peak.centre - line.centre) < max(0.75 * line.fwhm, peak.fwhm / 2)
            for line in it.lines
        )
        if not is_own and share > it.tolerates(peak):
            size = "is clipped" if math.isinf(share) else f"is {share:.2g} times as tall"
            return (
                f"{it.name} does not account for the light at {it.place(peak.centre)}, which "
                f"{size} and could be the gauge's."
            )
    return None


@rule(Flag.FIT_FAILED, binds_guided=True)
def no_convergence(it: Candidate) -> str | None:
    """A fit that stopped short has no σ."""
    solution = it.fit.solution
    if solution.converged and (solution.covariance.diagonal() > 0).all():
        return None
    return f"{it.name} was tried, and the fit did not converge."


@rule(Flag.CLIPPED)
def clipped(it: Candidate) -> str | None:
    """The centre is right, but rests on the flanks."""
    return f"About {it.clipped:.0%} of the line's height is clipped." if it.clipped else None


@rule(Flag.POOR_FIT)
def misfit(it: Candidate, *, most: float = 0.035) -> str | None:
    """Measured lines of good rubies miss the shape by 1 to 3 %."""
    if it.fit.misfit <= most:
        return None
    return f"The fit misses the counts by {it.fit.misfit:.1%} of the line's height."


@rule(Flag.POOR_FIT)
def other_light(it: Candidate, *, widths: float = 0.027, least_nm: float = 0.017) -> str | None:
    """Warn if other light adds more to σ than the noise does."""
    shift = it.rival_shift_nm
    least = max(widths * it.line.fwhm, least_nm * (not it.is_lone))
    if shift <= max(least, 0.67 * it.fit.solution.sigma(0, CENTRE)):
        return None
    return f"Fringes, stray light or a second line may move this one by {it.distance(shift)}."
