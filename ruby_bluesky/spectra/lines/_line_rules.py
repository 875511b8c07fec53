"""The rules for a single line, in their order."""

from ruby_bluesky.flags import Flag
from ruby_bluesky.physics.lamps import ALL_LINES_NM
from ruby_bluesky.physics.r_lines import (
    SIDE_BAND_HEIGHT,
    SIDE_BAND_REACH_NM,
    SPLITTING_NM,
    STRESSED_SPLITTING_NM,
)
from ruby_bluesky.spectra._engine import line_rules as shared
from ruby_bluesky.spectra._engine.lamps import nearest_nm
from ruby_bluesky.spectra._engine.line import PseudoVoigt
from ruby_bluesky.spectra._engine.peaks import Peak
from ruby_bluesky.spectra._engine.rules import Rule, rule
from ruby_bluesky.spectra._engine.solver import MIX
from ruby_bluesky.spectra.lines import _other_sources
from ruby_bluesky.spectra.lines._other_sources import RUBY_NM
from ruby_bluesky.spectra.lines._raman import DIAMOND_PER_CM
from ruby_bluesky.spectra.lines._single import LineCandidate


@rule(Flag.WRONG_LINE)
def wrong_width(it: LineCandidate) -> str | None:
    """The limits are the `LineShape`'s."""
    narrowest, widest = it.target.shape.fwhm
    if narrowest < it.line.fwhm / it.target.unit_nm(it.line.centre) < widest:
        return None
    return f"{it.name} is {it.distance(it.line.fwhm)} wide, not {narrowest:g} to {widest:g}."


@rule(Flag.WRONG_LINE)
def at_a_lamp_line(it: LineCandidate) -> str | None:
    """A line just where a lamp has one is the lamp's, unless more speaks for the gauge."""
    lamp = it.possible_lamp
    if not it.is_at(lamp.distance_nm) or _signs_of_the_gauge(it, lamp.gas) > lamp.seen:
        return None
    return f"{it.name} is within {it.distance(lamp.distance_nm)} of a line of {lamp.gas}."


def _signs_of_the_gauge(it: LineCandidate, gas: str, *, least_pixels: float = 4.0) -> int:
    """Count the gauge's weaker lines, and the wings of a line that is wider than the slit.

    A lamp's line is an image of the slit. If that covers many pixels, it has no Lorentzian wings.
    """
    survey, line = it.survey, it.line
    is_lorentzian = line.mix - 2 * it.fit.solution.sigma(0, MIX) > 1 / 2
    has_wings = is_lorentzian and line.fwhm > least_pixels * it.window.pitch
    return has_wings + sum(
        abs(nearest_nm(ALL_LINES_NM[gas], peak.centre) - peak.centre) > peak.fwhm / 2
        for peak in survey.lights
        if it.target.is_companion(peak, line)
    )


@rule(Flag.WRONG_LINE)
def ruby_line(it: LineCandidate) -> str | None:
    """Ruby is in most cells, and is brighter than any other gauge."""
    if not _other_sources.is_r_line(it.survey, it.line):
        return None
    return f"{it.name} could be ruby's R1 or R2: a partner {SPLITTING_NM} nm away isn't ruled out."


@rule(Flag.WRONG_LINE)
def anvil_line(it: LineCandidate) -> str | None:
    """Heat lowers diamond's own line into the range of cBN's."""
    laser_nm = it.target.laser_nm
    if laser_nm is None or not _other_sources.is_anvil_line(it.survey, it.line, laser_nm):
        return None
    return f"{it.name} could be that of a hot anvil: no band starts above it."


@rule(Flag.AT_EDGE)
def partner_out_of_view(it: LineCandidate, *, reach_nm: float = SPLITTING_NM + 0.4) -> str | None:
    """At an end of the detector, a line may be one of ruby's two."""
    x, centre = it.survey.trace.x, it.line.centre
    if not RUBY_NM[0] < centre < RUBY_NM[1] or x[0] + reach_nm < centre < x[-1] - reach_nm:
        return None
    return f"{it.name} is within {reach_nm:.1f} nm of the axis's end, so it may be one of ruby's."


@rule(Flag.WRONG_LINE)
def rival_line(
    it: LineCandidate, *, least_if_alike: float = 0.1, least: float = 0.5, in_a_cell: int = 3
) -> str | None:
    """Nothing tells which of two lines is the gauge's, and lines of one width may be a lamp's."""
    survey, target, line = it.survey, it.target, it.line
    # A Raman spectrum that shows the anvil is a cell's, and so may hold the sample's lines too.
    has_anvil = target.laser_nm is not None and any(
        abs(target.position(peak.centre) - DIAMOND_PER_CM)
        < 12 + peak.fwhm / target.unit_nm(peak.centre) / 4
        and peak.height > least_if_alike * line.height
        for peak in survey.peaks
    )
    alike = 0
    for peak in survey.peaks:
        if (
            not peak.is_clear
            or survey.is_ray(peak)
            or survey.is_lamp_line(peak)
            or abs(peak.centre - line.centre) < max(line.fwhm, 0.6 * peak.fwhm)
            or target.is_companion(peak, line)
            or (has_anvil and target.position(peak.centre) > DIAMOND_PER_CM - 15)
        ):
            continue
        share = peak.height / line.height
        is_alike = peak.is_as_wide_as(line.fwhm) and share > least_if_alike
        is_rival = target.admits(peak) and (is_alike or share > least)
        if not (is_rival or is_alike) or _is_rubys(it, peak):
            continue
        alike += 1
        if is_rival or alike >= (in_a_cell if has_anvil else 1):
            return (
                f"{it.name} has a rival at {it.place(peak.centre)}, {share:.2g} times as tall, and "
                "nothing tells which is the gauge's."
            )
    return None


def _is_rubys(it: LineCandidate, peak: Peak) -> bool:
    """Tell whether a peak is an R line, a merged doublet, or a side band of either."""
    # A like peak nearby may be this line's partner, in a stressed doublet or among the Cr pairs.
    is_near = abs(peak.centre - it.line.centre) < STRESSED_SPLITTING_NM
    is_alike = peak.is_as_wide_as(it.line.fwhm) and peak.height > it.height / 3
    if not RUBY_NM[0] < peak.centre < RUBY_NM[1] or (is_near and is_alike):
        return False
    parents = [
        other
        for other in it.survey.lights
        if 0 < peak.centre - other.centre < SIDE_BAND_REACH_NM
        and peak.height < SIDE_BAND_HEIGHT * other.height < float("inf")
        and other.centre > RUBY_NM[0]
    ]
    return any(
        one.fwhm > 1.3 * max(1, it.line.fwhm)
        or _other_sources.is_r_line(it.survey, PseudoVoigt(one.height, one.centre, one.fwhm, 0.6))
        for one in (peak, *parents[:2])
    )


@rule(Flag.LONE_LINE)
def near_a_lamp_line(it: LineCandidate, *, near_nm: float = 0.35) -> str | None:
    """On an axis that is a little off, the line may be the lamp's."""
    gas, distance_nm, _ = it.possible_lamp
    if distance_nm > near_nm:
        return None
    return f"The line is {it.distance(distance_nm)} from one of {gas}'s, which isn't ruled out."


@rule(Flag.LONE_LINE)
def like_cold_ruby(it: LineCandidate) -> str | None:
    """A ruby below about 20 K shows one line too."""
    if not _other_sources.may_be_cold_ruby(it.survey, it.line, it.temperature_k):
        return None
    return f"At {it.temperature_k:g} K, a ruby would show just one such line."


RULES: tuple[Rule[LineCandidate], ...] = (
    shared.cosmic_ray,
    shared.saturated,
    shared.flat_top,
    shared.too_weak,
    shared.like_noise,
    shared.cut_off,
    shared.no_peak,
    shared.misshapen,
    shared.buried,
    shared.no_convergence,
    shared.out_of_range,
    wrong_width,
    shared.lone_lamp_line,
    at_a_lamp_line,
    ruby_line,
    anvil_line,
    partner_out_of_view,
    shared.stronger_light,
    rival_line,
    shared.clipped,
    shared.misfit,
    shared.other_light,
    near_a_lamp_line,
    like_cold_ruby,
)
