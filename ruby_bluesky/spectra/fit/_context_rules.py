"""The rules that ask the rest of the spectrum: is this doublet a lamp's, a fringe or a band?"""

import numpy as np

from ruby_bluesky.flags import Flag
from ruby_bluesky.physics.lamps import BRIGHT_LINES_NM
from ruby_bluesky.physics.r_lines import PAIR_LINES_NM
from ruby_bluesky.physics.scales import LAMBDA0_NM
from ruby_bluesky.spectra._engine.lamps import nearest_lamp_line, nearest_nm
from ruby_bluesky.spectra._engine.quality import bulge, relief
from ruby_bluesky.spectra._engine.rules import rule
from ruby_bluesky.spectra._engine.surroundings import is_on_a_step, other_light
from ruby_bluesky.spectra.fit._candidate import CONFIRMING_SIGMAS, Doublet
from ruby_bluesky.spectra.fit._doublet import doublet_chi_square


@rule(Flag.NO_LINE)
def one_of_many(
    it: Doublet, *, height: float = 0.4, most_snr: float = 20.0, most_merged_snr: float = 50.0
) -> str | None:
    """Fringes, and noise smoothed past what can be measured, make many bumps of one size."""
    if it.snr > (most_merged_snr if it.is_merged else most_snr):
        return None
    count = len(it.survey.lookalikes(it.fit.model.lines, height))
    if count < (1 if it.is_merged else 3):
        return None
    return (
        f"{it.name} is weak, and {count} more bumps of its width have {height:.0%} of its height."
    )


@rule(Flag.NOT_RUBY)
def cluttered(
    it: Doublet, *, most: float = 0.13, most_with_noise: float = 0.09, least_snr: float = 5.0
) -> str | None:
    """Fringes of 8 % make bumps of up to 12 %. A drift makes bumps as large as its tallest."""
    seen, of_noise, excess = it.clutter
    is_noise = seen < 1.45 * of_noise and it.snr > least_snr
    is_clear = it.r2_sigmas > 3 * CONFIRMING_SIGMAS and excess > 2 * of_noise
    if excess < most if is_clear else (seen < most_with_noise or is_noise) and excess < most / 2:
        return None
    return f"{it.name} is one bump of many: those elsewhere have {seen:.0%} of its height (RMS)."


@rule(Flag.NOT_RUBY)
def strong_fringes(it: Doublet, *, most: float = 0.22) -> str | None:
    """What the subtraction leaves of strong fringes can be fitted as a line."""
    if it.fringe_share < most:
        return None
    return f"{it.name} lies among fringes of {it.fringe_share:.0%} of its height."


@rule(Flag.POOR_FIT)
def fringes(it: Doublet) -> str | None:
    """The answer rests on a model of the fringes too."""
    if (found := it.survey.trace.fringes) is None:
        return None
    return (
        f"Fringes of {it.fringe_share:.0%} of the line's height and a period of "
        f"{found.period_nm:.2g} nm were subtracted."
    )


@rule(Flag.NOT_RUBY)
def not_dominant(
    it: Doublet,
    *,
    most: float = 0.55,
    most_slope: float = 1.5,
    most_if_straight: float = 0.2,
    sure_snr: float = 20.0,
    most_if_weak: float = 0.45,
) -> str | None:
    """One line, or two broad or parted ones, prove little, so they must outshine all around.

    Where R1 could lie short of the axis, even a steep slope may be its side bands.
    """
    is_unproven = it.is_lone or it.is_parted or not (it.is_sharp and it.is_well_measured)
    if is_unproven and it.may_be_a_side_band:
        share, bumps = (other_light(it.survey, it.lines, degree) for degree in (0, 1))
        if share > most_slope or (share > most and bumps > most_if_straight):
            return (
                f"{it.name} proves little, and the light around it varies by {share:.0%} of it: "
                f"it may be a side band of an R1 below {it.survey.trace.x[0]:.1f} nm, where the "
                "axis starts. Widen the view to the blue, or guide the fit."
            )
    if it.is_plain or (it.is_lone and it.is_sharp):
        return None
    if it.snr < sure_snr and (share := other_light(it.survey, it.lines, 2)) > most_if_weak:
        return f"{it.name} is weak, among bumps of {share:.0%} of its height."
    return None


@rule(Flag.NOT_RUBY)
def on_a_step(it: Doublet, *, good_misfit: float = 0.008, most_relief: float = 0.5) -> str | None:
    """The corner of a band, such as the anvil's Raman band, can be fitted as lines on a slope."""
    is_doubtful = it.is_merged or it.is_stressed or bool(it.fit.model.strays)
    if it.fit.misfit < good_misfit and not (is_doubtful and relief(it.fit) > most_relief):
        return None
    if not is_on_a_step(it.survey, it.fit.model.lines, it.clutter.excess):
        return None
    return f"{it.name} is the corner of a band: the counts stay high on one side of it."


@rule(Flag.NOT_RUBY)
def on_a_band(it: Doublet, *, most_bulge: float = 0.5, most_misfit: float = 0.035) -> str | None:
    """With a free shape, a bent background or a taller stray line, any hump can be fitted."""
    if it.is_stressed and (share := bulge(it.window, it.fit)) > most_bulge:
        return f"{it.name} is a bump on a band, which bulges by {share:.0%} of its height."
    taller = [one for one in it.fit.model.strays if one.height > it.height and one.touches(it.r2)]
    if it.is_merged and taller and it.fit.misfit > most_misfit:
        return f"{it.name} is a shoulder of the taller light at {taller[0].centre:.2f} nm."
    return None


@rule(Flag.NOT_RUBY)
def short_band(it: Doublet, *, most_mix: float = 0.1, most_misfit: float = 0.025) -> str | None:
    """A short band passes for a merged doublet, but has no wings, and corners that don't fit."""
    has_wings = it.line.mix > most_mix + it.fit.misfit  # wings within the misfit prove nothing
    if it.line.fwhm < it.splitting_nm / 2 or has_wings or it.is_lone:
        return None
    is_patched = any(
        stray.height > 0.3 * it.height
        and stray.touches(it.r2)
        and not it.survey.is_lamp_line(stray)
        for stray in it.fit.model.strays
    )
    if not (it.is_merged or it.is_stressed) or (it.fit.misfit < most_misfit and not is_patched):
        return None
    return f"{it.name} has the corners of a band, and not the wings of ruby's lines."


@rule(Flag.NOT_RUBY)
def pair_lines(it: Doublet, *, least_ratio: float = 0.6, most_fwhm_nm: float = 2.0) -> str | None:
    """The two strongest lines of Cr pairs look like a stressed doublet if their R1 is unseen."""
    near_nm, far_nm = PAIR_LINES_NM[2:]
    is_alike = it.ratio > least_ratio and it.line.fwhm < most_fwhm_nm
    if it.is_lone or not is_alike or abs(it.splitting_nm - (far_nm - near_nm)) > 0.5:
        return None
    trace, r1_nm = it.survey.trace, it.line.centre - far_nm
    seen_nm = np.count_nonzero(trace.measured[trace.span(r1_nm - 1, r1_nm + 1)]) * trace.pitch
    if seen_nm > 1.6 or r1_nm < LAMBDA0_NM - 2:
        return None
    return f"{it.name} could be a Cr pair line of a ruby at {r1_nm:.1f} nm, which is out of view."


@rule(Flag.NOT_RUBY)
def listed_pair(it: Doublet, *, near_nm: float = 0.15) -> str | None:
    """Krypton and nitrogen each have two bright lines at ruby's distance and ratio."""
    for gas, lines_nm in () if it.is_lone else BRIGHT_LINES_NM.items():
        if all(abs(nearest_nm(lines_nm, one.centre) - one.centre) < near_nm for one in it.lines):
            return f"{it.name} and its R2 both lie on lines of {gas}."
    return None


@rule(Flag.LONE_LINE)
def wide_lamp_line(it: Doublet, *, near_nm: float = 0.15, most_misfit: float = 0.006) -> str | None:
    """Through a wide slit, one line of a lamp looks like a merged doublet."""
    if not it.is_merged or it.as_one_line.misfit > most_misfit:
        return None
    centre_nm = it.as_one_line.model.lines[0].centre
    for gas, lines_nm in BRIGHT_LINES_NM.items():
        if abs(nearest_nm(lines_nm, centre_nm) - centre_nm) < near_nm:
            return f"One even line fits too, at {centre_nm:.2f} nm, where {gas} has one."
    return None


@rule(Flag.NOT_RUBY)
def lamp_pair(
    it: Doublet, *, most_chi_square: float = 5.0, least_width: float = 0.75, least_mix: float = 0.25
) -> str | None:
    """Among many lines of one width, some two are a doublet by chance. Only a usual one counts."""
    if it.is_lone:
        return None
    survey, r1, r2 = it.survey, it.line, it.r2
    of_lamps = sum(survey.lamp_of(line) is not None for line in it.lines)
    are_both = survey.lamp_of(r1) and (survey.lamp_of(r2) or survey.holds_lamp_line(r2))
    if are_both or (it.expected.cold and survey.holds_lamp_line(r1)):
        return f"{it.name} is one of {survey.lamps[0].gas}'s, whose other lines are in view."
    others = sum(
        peak.is_clear for peak in survey.lookalikes((r1, r2), 0.15 + 3 * it.clutter.excess)
    )
    allowed = most_chi_square * (1.5 if of_lamps + others < 2 and not of_lamps else 1)
    is_usual = r1.fwhm > least_width * it.expected.usual_fwhm_nm
    is_usual &= r1.mix > least_mix or others <= 2  # ruby's lines have wings, unlike a lamp's
    if not of_lamps + others or (is_usual and doublet_chi_square(r1, r2, it.expected) < allowed):
        return None
    return (
        f"{it.name} and its R2, {it.splitting_nm:.1f} nm away, are unusual, and there are "
        f"{of_lamps + others} more lines of its width: it may be a lamp's."
    )


@rule(Flag.NOT_RUBY)
def on_a_lamp_line(it: Doublet) -> str | None:
    """One line of a lamp, with no other in view, looks just like a cold ruby."""
    if not it.is_lone:
        return None
    gas, lamp_nm = nearest_lamp_line(it.line.centre)
    if not it.is_at(lamp_nm - it.line.centre):
        return None
    return f"{it.name} has no R2, and {gas} has a line at {lamp_nm:.3f} nm."


@rule(Flag.TWO_RUBIES)
def second_ruby(it: Doublet) -> str | None:
    """A fit of one doublet to two would give a pressure that neither ruby has."""
    return it.second_ruby.reason if it.second_ruby.r1_nm else None


@rule(Flag.LONE_LINE)
def lone_line(it: Doublet, *, near_nm: float = 0.15, least_ratio: float = 0.2) -> str | None:
    """Without R2, a line near a lamp's may be that one, on an axis that is a little off."""
    if not it.is_lone:
        return None
    gas, lamp_nm = nearest_lamp_line(it.line.centre)
    if it.survey.lamps or abs(lamp_nm - it.line.centre) < near_nm:
        return f"R1 has no R2 to confirm it, and {gas} has a line at {lamp_nm:.3f} nm."
    expected = it.expected
    should_show = expected.ratio > 0.1 and not expected.any_ratio
    if should_show and it.ratio < least_ratio * expected.ratio:
        return f"R2 should have {expected.ratio:.2f} of R1's height, and is not there."
    return None
