"""A fall of the counts, and the rules for whether it ends the anvil's Raman band."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruby_bluesky.flags import Flag
from ruby_bluesky.physics.line_scales import shift_per_cm
from ruby_bluesky.physics.r_lines import SIDE_BAND_REACH_NM
from ruby_bluesky.spectra._engine.rules import FlagReason, Rule, rule
from ruby_bluesky.spectra._engine.survey import Survey
from ruby_bluesky.spectra._engine.trace import Mask
from ruby_bluesky.spectra._spectrum import Floats
from ruby_bluesky.spectra.fit import FitOptions, fit_ruby
from ruby_bluesky.spectra.lines import _band
from ruby_bluesky.spectra.lines._dips import FWHM_PER_SIGMA, Dip, locate, own_width
from ruby_bluesky.spectra.lines._other_sources import RUBY_NM, doublets
from ruby_bluesky.spectra.lines._raman import DIAMOND_PER_CM, nm_per_wavenumber, to_wavelength
from ruby_bluesky.spectra.lines._slopes import Estimate, SlopeGrid, Stretch


@dataclass(frozen=True, eq=False)
class Edge:
    """One fall, as a candidate for the edge.

    Attributes:
        survey: The whole spectrum.
        grid: The same against Raman shift, without spikes and lamp lines.
        used: The pixels that are left.
        laser_nm: The laser.
        min_snr: The least height that the user accepts, in units of a pixel's noise.
        dips: Every fall.
        onset: The rise at diamond's own line, if it was found.
        dip: This fall.
    """

    survey: Survey
    grid: SlopeGrid
    used: Mask
    laser_nm: float
    min_snr: float
    dips: list[Dip]
    onset: Dip | None
    dip: Dip

    @property
    def height(self) -> float:
        """How far the counts fall."""
        return self.dip.drop

    @property
    def name(self) -> str:
        """What a reason calls it."""
        return f"The fall at {self.dip.shift:.0f} cm⁻¹"

    @cached_property
    def pixels(self) -> Mask:
        """The pixels on the fall."""
        distance: Floats = np.abs(shift_per_cm(self.survey.trace.x, self.laser_nm) - self.dip.shift)
        return distance < max(2 * self.dip.width, self.grid.pixel)

    @property
    def snr(self) -> float:
        """Its height over the noise of one of them."""
        noise = self.survey.noise.local[self.pixels]
        return self.height / float(np.median(noise)) if noise.size else 0.0

    @cached_property
    def position(self) -> Estimate | None:
        """The minimum of dI/dν, if the noise leaves a single one."""
        if (located := locate(self.grid, self.dip)) is None:
            return None
        rival = _band.second_edge_per_cm(self.dips, self.dip)
        return Estimate(located.value, math.hypot(located.sigma, rival / 3))

    @cached_property
    def beyond(self) -> Stretch | None:
        """The background above the fall, if it is in view."""
        return _band.beyond(self.grid, self.dip)

    @cached_property
    def before(self) -> Stretch | None:
        """The background below the band, if it is in view."""
        if self.onset is None or self.beyond is None:
            return None
        end = self.onset.shift - 3.5 * self.onset.width
        length = 2 * (self.beyond.middle - self.dip.shift - 3.5 * self.dip.width)
        return self.grid.stretch(end - length, end)

    @property
    def is_narrow(self) -> bool:
        """Whether the band is little more than diamond's own line."""
        return self.onset is not None and self.dip.shift - self.onset.shift < 8 * self.dip.width

    def root_cause(self, refusal: FlagReason) -> FlagReason:
        """Blame the detector's end if the band goes on past it."""
        if refusal.rule == "band_goes_on" and self.grid.shift[-1] < _band.SEARCH_PER_CM[1]:
            return refusal._replace(flag=Flag.AT_EDGE)
        return refusal


@rule(Flag.SATURATED)
def clipped_edge(it: Edge) -> str | None:
    """Clipping moves the steepest point."""
    count = np.count_nonzero((it.survey.trace.clipped & ~it.survey.spikes)[it.pixels])
    return f"{it.name} has {count} pixels at full scale." if count else None


@rule(Flag.AT_EDGE)
def missing_pixels(it: Edge, *, least: float = 0.7) -> str | None:
    """A gap is bridged by a straight line, which has no steepest point."""
    share = int(it.used[it.pixels].sum()) / max(int(it.pixels.sum()), 1)
    return (
        f"{it.name} has {share:.0%} of its pixels; it takes {least:.0%}." if share < least else None
    )


@rule(Flag.NO_LINE, binds_guided=True)
def weak_edge(it: Edge) -> str | None:
    """The user sets this limit, as `min_snr`."""
    if it.snr >= it.min_snr:
        return None
    return f"{it.name} is {it.snr:.1f} times the noise of a pixel; min_snr is {it.min_snr:g}."


@rule(Flag.WRONG_LINE)
def gentle_slope(it: Edge, *, per_shift: float = 0.035) -> str | None:
    """The edge widens with the spread of stress, which grows with the load."""
    widest = _band.MAX_WIDTH_PER_CM + per_shift * (it.dip.shift - DIAMOND_PER_CM)
    if own_width(it.dip) <= widest:
        return None
    width, most = (FWHM_PER_SIGMA * sigma for sigma in (own_width(it.dip), widest))
    return f"{it.name} is {width:.0f} cm⁻¹ wide; the anvil's edge there has up to {most:.0f}."


@rule(Flag.WRONG_LINE)
def flank_of_ruby(it: Edge, *, side_band: float = 0.25, most_valley: float = 0.3) -> str | None:
    """With a red laser, ruby's lines and side bands lie where the edge does."""
    edge_nm, trace = to_wavelength(it.dip.shift, it.laser_nm), it.survey.trace
    for r1, r2 in doublets(it.survey):
        past_nm, level = edge_nm - r1.centre, it.beyond.level.value if it.beyond else 0.0
        valley = trace.y[trace.span(r2.centre, r1.centre)].min() - level
        if (0 < past_nm < SIDE_BAND_REACH_NM and it.height < side_band * r1.height) or (
            0 < past_nm < r1.fwhm and valley < most_valley * r1.height
        ):
            return f"{it.name} could belong to the ruby whose R1 is at {r1.centre:.1f} nm."
    return None


@rule(Flag.WRONG_LINE)
def narrow_band(it: Edge, *, most_per_cm: float = 150.0, least_height: float = 0.2) -> str | None:
    """A band as narrow as ruby's doublet may be that, or one line among many of its kind."""
    if it.onset is None or it.dip.shift - it.onset.shift > most_per_cm:
        return None
    survey, edge_nm = it.survey, to_wavelength(it.dip.shift, it.laser_nm)
    peaks = [peak for peak in survey.peaks if peak.is_clear]
    own = [
        p for p in peaks if to_wavelength(_band.ONSET_PER_CM[0], it.laser_nm) < p.centre < edge_nm
    ]
    if main := max(own, key=lambda peak: peak.height, default=None):
        others = (p for p in peaks if p not in own and p.height > least_height * main.height)
        if survey.is_lamp_line(main) or any(peak.is_as_wide_as(main.fwhm) for peak in others):
            return f"{it.name} is the flank of one line among others of its width."
    if not RUBY_NM[0] < edge_nm < RUBY_NM[1]:
        return None
    options = FitOptions(search_nm=(edge_nm - 6, edge_nm + 3), any_ratio=True)
    ruby = fit_ruby(survey.trace.x, survey.trace.y, options=options)
    # A short band can be fitted as a doublet, but ends more steeply than such lines would.
    is_steep = own_width(it.dip) * nm_per_wavenumber(edge_nm) < 0.17 * ruby.r1_fwhm_nm
    if math.isnan(ruby.r2_nm) or Flag.POOR_FIT in ruby.flags or is_steep:
        return None
    return f"{it.name} is the flank of a ruby's R1, at {ruby.r1_nm:.1f} nm."


@rule(Flag.AT_EDGE)
def short_view(it: Edge, *, widths: float = 10.0, least_per_cm: float = 60.0) -> str | None:
    """With the band's start out of view, it takes a long plateau to tell an edge from a line."""
    seen = it.dip.shift - it.grid.shift[0]
    if it.before or not (it.is_narrow or seen < max(widths * it.dip.width, least_per_cm)):
        return None
    return f"{it.name} is only {seen:.0f} cm⁻¹ from the start of the axis."


@rule(Flag.WRONG_LINE)
def no_onset(
    it: Edge, *, least_level: float = 0.3, most_tail: float = 0.15, least_sigmas: float = 8.0
) -> str | None:
    """An edge stands alone only if diamond's line is out of view and the band is long and even."""
    grid, dip = it.grid, it.dip
    if it.before:
        return None
    if it.beyond is None or grid.shift[0] < DIAMOND_PER_CM - 25:
        return f"{it.name} does not end a band that starts at diamond's {DIAMOND_PER_CM} cm⁻¹."
    smooth, noise = grid.derivative(0, dip.blur)
    above = smooth - it.beyond.level.value
    band = grid.between(grid.shift[0], dip.shift - 2 * dip.width)
    after = grid.between(dip.shift + 4 * dip.width, grid.shift[-1]).start
    is_level = (above + noise)[band].min(initial=math.inf) > least_level * it.height
    has_ended = above[after] < most_tail * it.height + 3 * noise[after]
    if is_level and has_ended and dip.significance > least_sigmas:
        return None
    return f"{it.name} does not end an even band, and diamond's own line is out of view."


@rule(Flag.NO_LINE)
def band_goes_on(it: Edge, *, most: float = 0.5, most_if_narrow: float = 0.025) -> str | None:
    """If the counts stay above the background, the true edge lies further on."""
    before, beyond = it.before, it.beyond
    if not (before and beyond and (it.is_narrow or it.grid.shift[-1] < _band.SEARCH_PER_CM[1])):
        return None
    # Were the background a parabola, the lines on either side would meet halfway.
    middle = (before.middle + beyond.middle) / 2
    left, right = before.at(middle), beyond.at(middle)
    excess = min(right.value - left.value, beyond.level.value - before.level.value)
    excess -= 3 * math.hypot(left.sigma, right.sigma)
    bend = abs(before.slope.value - beyond.slope.value) * (beyond.middle - before.middle)
    wide_limit = most * it.height + 0.15 * bend
    if excess <= (most_if_narrow * it.height if it.is_narrow else wide_limit):
        return None
    return f"{it.name} leaves {excess / it.height:.0%} of its height beyond it: the band goes on."


@rule(Flag.NO_LINE, binds_guided=True)
def no_minimum(it: Edge) -> str | None:
    """The scales define the edge by the minimum of dI/dν."""
    return None if it.position else f"{it.name} has no single steepest point above the noise."


@rule(Flag.POOR_FIT)
def vague_edge(it: Edge, *, most_per_cm: float = 3.0) -> str | None:
    """This is about 2.5 GPa."""
    if it.position is None or it.position.sigma <= most_per_cm:
        return None
    return f"Noise or a second fall leave the edge open by {it.position.sigma:.1f} cm⁻¹."


RULES: tuple[Rule[Edge], ...] = (
    clipped_edge,
    missing_pixels,
    weak_edge,
    gentle_slope,
    flank_of_ruby,
    narrow_band,
    short_view,
    no_onset,
    band_goes_on,
    no_minimum,
    vague_edge,
)
