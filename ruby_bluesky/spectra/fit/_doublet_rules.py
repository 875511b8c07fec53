"""The rules for the lines themselves: their width, and whether R2 confirms R1."""

from ruby_bluesky.flags import Flag
from ruby_bluesky.physics.r_lines import SPLITTING_NM, STRESSED_SPLITTING_NM
from ruby_bluesky.physics.scales import LAMBDA0_NM
from ruby_bluesky.spectra._engine.rules import rule
from ruby_bluesky.spectra._engine.solver import CENTRE
from ruby_bluesky.spectra.fit._candidate import CONFIRMING_SIGMAS, Doublet
from ruby_bluesky.spectra.fit._doublet import R1, R2, SPLITTING_RANGE_NM, WIDTH_RATIO_RANGE


def _when(it: Doublet) -> str:
    kelvin = it.expected.temperature_k
    return "at room temperature" if kelvin is None else f"at {kelvin:g} K"


def _if_cold(it: Doublet) -> str:
    could_be = it.expected.temperature_k is None and it.is_sharp
    return " If the ruby is cold, give its temperature." * could_be


@rule(Flag.NOT_RUBY)
def too_sharp(it: Doublet) -> str | None:
    """Phonons give a warm ruby's lines a width that no instrument can take away."""
    least = it.expected.fwhm_range_nm[0]
    if it.line.fwhm > least:
        return None
    return (
        f"{it.name} is {it.line.fwhm:.2f} nm wide; ruby {_when(it)} has over {least:.2f}."
        + _if_cold(it)
    )


@rule(Flag.UNRESOLVED)
def coarse_pixels(it: Doublet, *, most_nm: float = 0.45) -> str | None:
    """It takes three pixels to the splitting to tell R1 from R2."""
    if it.window.pitch <= most_nm or it.line.fwhm > 1.5 * it.expected.widest_nm:
        return None
    return (
        f"A pixel is {it.window.pitch:.2f} nm wide; parting R1 from R2 takes {most_nm:g} at most."
    )


@rule(Flag.NOT_RUBY)
def too_wide(it: Doublet) -> str | None:
    """Anything wider is a glow, or one of ruby's phonon bands."""
    most = it.expected.widest_nm
    if it.line.fwhm < most:
        return None
    return f"{it.name} is {it.line.fwhm:.1f} nm wide; R1 has up to {most:.1f}, even under stress."


@rule(Flag.UNRESOLVED)
def wide_slit(it: Doublet, *, shift_per_width: float = 0.3) -> str | None:
    """A spread of pressures also shifts the line. Near ambient, only the slit can widen it so."""
    if not it.is_wide or it.line.centre - LAMBDA0_NM > shift_per_width * it.line.fwhm:
        return None
    if not it.is_merged or it.is_parted:
        return None
    return f"{it.name} is {it.line.fwhm:.1f} nm wide, at too low a pressure for stress to do that."


@rule(Flag.AT_EDGE)
def r2_out_of_view(it: Doublet, *, widths: float = 0.3, widths_if_wide: float = 1.5) -> str | None:
    """R2's top must be in view. So must its foot, if the lines are as wide as a phonon band."""
    first_nm = float(it.survey.trace.x[0])
    needed_nm = it.r2.centre - (widths_if_wide if it.is_wide else widths) * it.r2.fwhm
    if it.is_lone or needed_nm > first_nm:
        return None
    return (
        f"{it.name} needs R2 in view, from {needed_nm:.1f} nm; the axis starts at {first_nm:.1f}."
    )


@rule(Flag.AT_EDGE)
def r1_out_of_view(it: Doublet) -> str | None:
    """At the red end of the detector, a line is R1 only if its R2 is beyond doubt."""
    needed = CONFIRMING_SIGMAS * (1 + it.is_merged)
    if it.may_be_r2() if it.is_lone else (it.is_near_red_end and it.r2_sigmas < needed):
        return f"{it.name} has no clear R2, and so may be R2 itself, with R1 out of view."
    return None


@rule(Flag.NOT_RUBY)
def no_r2(it: Doublet, *, least_sigmas: float = 2.3, per_misfit: float = 4.0) -> str | None:
    """At its known distance from R1, R2 needs little height. Elsewhere, it needs more."""
    if it.is_lone or it.is_merged or _lamp_hides_r2(it):
        return None
    needed = CONFIRMING_SIGMAS if it.is_parted else least_sigmas
    is_clear = it.r2_sigmas > needed and it.ratio > per_misfit * it.fit.misfit
    if is_clear and not _stray_hides_r2(it):
        return None
    return f"{it.name} has no R2 that stands clear of the noise and of other light." + _if_cold(it)


def _stray_hides_r2(it: Doublet) -> bool:
    """Tell whether R2 could be a part of a taller line that is as wide, and is no lamp's."""
    r2, model = it.r2, it.fit.model
    return any(
        stray.height > r2.height and max(abs(stray.centre - r2.centre), r2.fwhm / 2) < stray.fwhm
        for stray in model.strays[len(model.anchors) :]
    )


def _lamp_hides_r2(it: Doublet) -> bool:
    """Tell whether a lamp line covers R2, while R1 is too wide to be the lamp's."""
    r1, r2, survey = it.line, it.r2, it.survey
    covered = any(abs(line.centre - r2.centre) < r2.fwhm / 2 for line in it.fit.model.anchors)
    wide = all(r1.fwhm > 1.25 * lamp.fwhm for lamp in survey.lamps)
    return covered and wide and not survey.holds_lamp_line(r1)


@rule(Flag.NOT_RUBY)
def height_ratio(it: Doublet) -> str | None:
    """Temperature sets R2/R1, and polarisation changes it by a factor of two or three."""
    low, high = it.expected.ratio_range
    if it.is_lone or low < it.ratio < high:
        return None
    return (
        f"{it.name} has an R2 of {it.ratio:.2f} times its height; ruby {_when(it)} has {low:.2f} "
        f"to {high:.2f}." + (_if_cold(it) if it.ratio <= low else " The axis may be reversed.")
    )


@rule(Flag.NOT_RUBY)
def splitting(it: Doublet, *, leeway_nm: float = 0.1, per_width: float = 6.0) -> str | None:
    """Stress parts the lines, and is never so even that it leaves them sharp."""
    if it.is_lone:
        return None
    low, high = SPLITTING_RANGE_NM
    low -= min(it.fit.solution.sigma(R1, CENTRE, R2), leeway_nm)
    found = f"{it.name} is {it.splitting_nm:.1f} nm from its R2"
    if not low < it.splitting_nm < high:
        return f"{found}; ruby has {SPLITTING_NM:.1f}, and up to {STRESSED_SPLITTING_NM} in stress."
    if it.is_parted and it.splitting_nm > per_width * it.line.fwhm:
        return f"{found}, yet only {it.line.fwhm:.2f} nm wide; such stress would widen it."
    return None


@rule(Flag.NOT_RUBY)
def width_ratio(it: Doublet) -> str | None:
    """The same phonons and the same stress widen both lines."""
    (low, high), ratio = WIDTH_RATIO_RANGE, it.r2.fwhm / it.line.fwhm
    if it.is_lone or low < ratio < high:
        return None
    return f"{it.name} has an R2 of {ratio:.2f} times its width; ruby has {low:g} to {high:g}."


@rule(Flag.NOT_RUBY)
def one_band(it: Doublet, *, evident_sigmas: float = 15.0, most_gain: float = 6.0) -> str | None:
    """A merged doublet has a shoulder to the blue, which a single band lacks."""
    if not it.is_merged or (it.r2_sigmas > evident_sigmas and not it.is_wide):
        return None
    if (gain := it.fit.solution.chi_square - it.as_one_line.solution.chi_square) < most_gain:
        return None
    return f"{it.name} fits better as one even band than as R1 with R2, by {gain:.0f} in χ²."


@rule(Flag.STRESSED)
def stressed(it: Doublet) -> str | None:
    """The pressure scales were made with unstressed ruby."""
    r1, found = it.line, []
    if it.is_parted:
        found.append(
            f"R1 and R2 are {it.splitting_nm:.1f} nm apart; unstressed ruby has {SPLITTING_NM:.1f}."
        )
    if it.is_wide:
        found.append(
            f"R1 is {r1.fwhm:.1f} nm wide; heat and a slit explain up to "
            f"{it.expected.fwhm_range_nm[1]:.1f} {_when(it)}."
        )
    if it.fit.model.is_skewed:
        found.append(
            f"R1 has a tail to the {'red' if r1.skew > 0 else 'blue'}: its top is at {r1.top:.2f} "
            f"nm, and its middle at half height, which is reported, at {r1.centre:.2f}."
        )
    elif tailed := it.slight_tail:
        found.append(f"R1 has a slight tail to the red, with its top at {tailed.top:.2f} nm.")
    return " ".join(found) or None


@rule(Flag.POOR_FIT)
def taller_r2(it: Doublet, *, most: float = 1.15) -> str | None:
    """Polarisation rarely makes R2 the taller line. A camera that is mounted the other way does."""
    if it.is_lone or it.ratio < most:
        return None
    return f"R2 is {it.ratio:.1f} times as tall as R1: check that the axis is not reversed."


@rule(Flag.LOOKS_COLD)
def looks_cold(it: Doublet, *, most_nm: float = 0.33) -> str | None:
    """R1 is this sharp only below about 240 K, where it lies 1 to 2.4 GPa too low."""
    if it.expected.temperature_k is not None or it.expected.any_ratio or it.line.fwhm > most_nm:
        return None
    return (
        f"R1 is {it.line.fwhm:.2f} nm wide and R2 has {it.ratio:.2f} of its height; ruby at room "
        "temperature has about 0.6 nm and 0.6."
    )
