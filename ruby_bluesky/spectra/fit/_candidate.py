"""A fitted doublet, and the measures of it that ruby's rules ask for."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ruby_bluesky.flags import Flag
from ruby_bluesky.physics.r_lines import (
    SIDE_BAND_REACH_NM,
    SPLITTING_NM,
    UNSTRESSED_SPLITTING_NM,
)
from ruby_bluesky.spectra._engine.candidate import Candidate
from ruby_bluesky.spectra._engine.line import PseudoVoigt
from ruby_bluesky.spectra._engine.peaks import Peak
from ruby_bluesky.spectra._engine.quality import hidden_line_shift, leans, significance
from ruby_bluesky.spectra._engine.rules import FlagReason
from ruby_bluesky.spectra._engine.solver import CENTRE, MIX, Prior
from ruby_bluesky.spectra._engine.surroundings import Clutter, measure_clutter
from ruby_bluesky.spectra._engine.window import WindowFit, best_fit, fit_model, shape_variance
from ruby_bluesky.spectra.fit._doublet import MERGED, R1, R1_OVER_SIDE_BANDS, R2, Expectation
from ruby_bluesky.spectra.fit._second_ruby import SecondRuby, look_for_second_ruby

CONFIRMING_SIGMAS = 5.0  # an R2 this far above the noise is surely there
_HOT_FWHM_NM = 3.4  # at 600 K, through a slit
_PLAIN_SPLITTING_NM, _PLAIN_FWHM_NM = 1.75, 1.4
_PLAIN_SIGMA_NM, _PLAIN_MISFIT = 0.06, 0.035
_BLUEST_R1_NM = 690.0  # a taller line below this is SrB4O7:Sm's
_SLIGHT_SKEW = 0.22
_LAMP_FWHM_NM, _GLOW_NM = 0.8, 7.0  # narrower light is likely a lamp's, and wider is a glow
# How many times as tall as R1 other light may be. The less the lines prove themselves, the less.
_UNLIKE, _ALIKE, _BESIDE_SIDE_BANDS = 5.0, 1.5, 0.4
# The 1σ of R1: in widths per unit of clutter; per nm that another shape moves it; and in a merged
# doublet, per nm of excess width, and in widths per unit of excess R2/R1.
_PER_CLUTTER, _PER_SHIFT, _PER_MERGING, _PER_ODD_R2 = 1.33, 0.5, 0.03, 0.15
_WEAK_R2, _TALL_R2 = 0.3, 0.75
_LEAST_CLUTTER = 0.008  # a detector's own ripples, which the misfit allows for


@dataclass(frozen=True, eq=False)
class Doublet(Candidate):
    """R1 and R2 as fitted. `expected` is what they should look like."""

    expected: Expectation

    @property
    def r2(self) -> PseudoVoigt:
        """The line taken for R2, whether or not it is there."""
        return self.fit.model.lines[R2]

    @property
    def splitting_nm(self) -> float:
        """R1 - R2."""
        return self.line.centre - self.r2.centre

    @property
    def ratio(self) -> float:
        """The height of R2 over that of R1."""
        return self.r2.height / self.height

    @cached_property
    def r2_sigmas(self) -> float:
        """How far R2 stands above the noise."""
        return significance(self.window, self.fit, (R2,))

    @cached_property
    def lines(self) -> tuple[PseudoVoigt, ...]:
        """R1 and R2, or a cold ruby's R1 alone."""
        # A faint R2 can't be told from a misfit of R1's wing.
        is_faint = self.ratio < max(0.03, 3 * self.fit.misfit)
        is_lone = self.expected.cold and (is_faint or self.r2_sigmas < CONFIRMING_SIGMAS)
        return self.fit.model.lines[: 1 if is_lone else 2]

    @property
    def is_merged(self) -> bool:
        """Whether R2 is only a shoulder."""
        return not self.is_lone and self.line.fwhm > MERGED * self.splitting_nm

    @property
    def is_wide(self) -> bool:
        """Whether R1 is wider than heat and a slit explain."""
        may_be_hot = self.expected.temperature_k is None and self.line.mix > 0.5
        return self.line.fwhm > max(self.expected.fwhm_range_nm[1], may_be_hot * _HOT_FWHM_NM)

    @property
    def is_parted(self) -> bool:
        """Whether R1 and R2 are further apart than they are without much stress."""
        return not self.is_lone and self.splitting_nm > UNSTRESSED_SPLITTING_NM[1]

    @property
    def is_stressed(self) -> bool:
        """Whether only stress explains the lines."""
        return self.is_wide or self.is_parted or self.fit.model.is_skewed

    @property
    def is_sharp(self) -> bool:
        """Whether R1 is sharper than ruby's phonon bands."""
        return self.line.fwhm < _PLAIN_FWHM_NM

    @property
    def is_plain(self) -> bool:
        """Whether the lines are closer and sharper than any two side bands."""
        return self.is_sharp and self.is_well_measured and self.splitting_nm < _PLAIN_SPLITTING_NM

    @property
    def is_well_measured(self) -> bool:
        """Whether the splitting and the shape fit well enough to prove anything."""
        is_placed = self.fit.solution.sigma(R1, CENTRE, R2) < _PLAIN_SIGMA_NM
        # A background with many terms can make an R2 out of a dip.
        is_sure = self.fit.model.degree == 2 or self.r2_sigmas > 2 * CONFIRMING_SIGMAS
        return self.is_lone or (is_placed and is_sure and self.fit.misfit < _PLAIN_MISFIT)

    @property
    def may_be_a_side_band(self) -> bool:
        """Whether the lines could be the side bands of an R1 that is short of the axis's start."""
        first_nm = float(self.survey.trace.x[0])
        is_in_reach = first_nm > _BLUEST_R1_NM and self.line.centre - first_nm < SIDE_BAND_REACH_NM
        return is_in_reach and (self.is_lone or not self.is_plain)

    def tolerates(self, peak: Peak) -> float:
        """Give how many times as tall as R1 this other light may be."""
        line, (low, high) = self.line, self.bounds_nm
        is_narrower = peak.fwhm < line.fwhm / 2
        is_alike, step_nm = peak.is_as_wide_as(line.fwhm), peak.centre - line.centre
        is_lamps = self.survey.is_lamp_line(peak)
        may_be_r1 = is_alike and UNSTRESSED_SPLITTING_NM[0] < step_nm < UNSTRESSED_SPLITTING_NM[1]
        if may_be_r1 and not (is_lamps and self.r2_sigmas > 2 * CONFIRMING_SIGMAS):
            return 1.0
        if is_lamps:
            return math.inf if is_narrower or self.is_lone else R1_OVER_SIDE_BANDS
        is_parent = -SIDE_BAND_REACH_NM < step_nm < 0
        if peak.fwhm > _GLOW_NM or not (is_parent or low < peak.centre < high):
            return math.inf
        if peak.centre < _BLUEST_R1_NM and (self.is_plain or self.is_lone or self.is_merged):
            return math.inf
        if self.is_lone:
            return R1_OVER_SIDE_BANDS if peak.fwhm > 2.5 * line.fwhm else _ALIKE
        if self.is_stressed:
            return _UNLIKE if is_narrower and peak.fwhm < _LAMP_FWHM_NM else _BESIDE_SIDE_BANDS
        if self.is_plain:
            return R1_OVER_SIDE_BANDS
        if not is_narrower and self.may_be_a_side_band and 0 < step_nm < SIDE_BAND_REACH_NM / 2:
            return _BESIDE_SIDE_BANDS
        return (
            _ALIKE if is_alike else _UNLIKE if is_parent and self.is_sharp else R1_OVER_SIDE_BANDS
        )

    @cached_property
    def clutter(self) -> Clutter:
        """The bumps of R1's width elsewhere."""
        return measure_clutter(self.survey, self.lines)

    @cached_property
    def second_ruby(self) -> SecondRuby:
        """Whether the window holds another ruby's doublet."""
        return look_for_second_ruby(self.survey, self.window, self.fit, self.expected)

    @cached_property
    def rival_shift_nm(self) -> float:
        """The 1σ by which a second ruby, fringes or a hidden line may move R1."""
        of_ruby = min(self.second_ruby.shift, self.line.fwhm / 2)
        shift = max(self.fit.rival_shift, of_ruby, self._hidden_line_shift_nm()) / 3
        shift, excess = max(shift, self._like_stray_distance_nm() / 2), self.clutter.excess
        return max(shift, _PER_CLUTTER * excess * self.line.fwhm * (excess > _LEAST_CLUTTER))

    def _like_stray_distance_nm(self) -> float:
        """A like line that overlaps R1 may be a part of it, split off by fringes or by a tail."""
        r1 = self.line
        alike = (
            stray
            for stray in self.fit.model.strays
            if stray.height > r1.height / 2 and stray.fwhm > r1.fwhm / 2
        )
        distances = (abs(stray.centre - r1.centre) for stray in alike)
        return max((each for each in distances if each < 1.3 * r1.fwhm), default=0.0)

    def _hidden_line_shift_nm(self) -> float:
        """Where other lines are as wide as R1, one more of them could hide within it."""
        survey, fit, r1 = self.survey, self.fit, self.line
        # The 0-0 line of SrB4O7:Sm lies to the blue, and its weaker lines fall around ruby's.
        samarium = [
            peak
            for peak in survey.lights
            if 5 < r1.centre - peak.centre < 22
            and peak.height > r1.height
            and peak.fwhm < 1.2 * r1.fwhm
            and not survey.is_lamp_line(peak)
        ]
        if not samarium:
            others = [peak for peak in survey.lookalikes(fit.model.lines, 0.1) if peak.is_clear]
            return hidden_line_shift(self.window, fit, others[0].fwhm) if others else 0.0
        shift = hidden_line_shift(self.window, fit, min(1.5 * samarium[0].fwhm, r1.fwhm))
        # One right under R1 leaves no trace, but is no taller than those that are seen.
        share = max((stray.height / r1.height for stray in fit.model.strays), default=0.0)
        return max(shift, 0.25 * min(share, 1.0) * r1.fwhm if share > 0.15 else 0.0)

    @cached_property
    def as_one_line(self) -> WindowFit:
        """A fit of one even line in place of the two, with the same weights."""
        r1, r2, fit, gap = self.line, self.r2, self.fit, self.splitting_nm
        line = PseudoVoigt(
            r1.height + r2.height / 2, r1.centre - gap / 3, r1.fwhm + gap / 2, r1.mix
        )
        priors = [Prior(MIX, 0.6, 0.4, (0,))]
        model = replace(fit.model, lines=(line,), priors=priors, is_skewed=False)
        return fit_model(self.window, model, np.maximum(fit.solution.weight, 1e-100) ** -2, 1e-3)

    @cached_property
    def other_shape(self) -> PseudoVoigt | None:
        """R1 with a tail if it was fitted without, and the reverse. None if that can't matter."""
        model = self.fit.model
        if not self.is_merged and (model.is_skewed or not leans(self.window, self.fit)):
            return None
        rivals = [replace(model, is_skewed=not model.is_skewed)]
        other = best_fit(self.window, rivals, shape_variance(self.window, self.fit))
        return other.model.lines[R1] if other else None

    @property
    def slight_tail(self) -> PseudoVoigt | None:
        """R1 with its tail, if that is more than good rubies have and less than spoils the fit."""
        other = None if self.is_wide else self.other_shape
        return other if other and other.skew > _SLIGHT_SKEW else None

    @property
    def shape_sigma_nm(self) -> float:
        """What an uneven line leaves open, and what the assumed shape decides in a merged one."""
        r1, other = self.line, self.other_shape
        # The other fit may have strayed to another line.
        shift = _PER_SHIFT * min(abs(other.centre - r1.centre), r1.fwhm / 2) if other else 0.0
        merging = _PER_MERGING * max(r1.fwhm - _PLAIN_FWHM_NM, 0.0)
        # A tail passes for a strong R2 if it is to the blue, and for a weak one if to the red.
        ratio = self.r2.area / r1.area
        merging += _PER_ODD_R2 * r1.fwhm * max(ratio - _TALL_R2, 2 * (_WEAK_R2 - ratio), 0.0)
        uneven = self.slight_tail or r1
        return math.hypot(uneven.centre - uneven.top, shift, merging * self.is_merged)

    def may_be_r2(self, beyond_nm: float = 0.0) -> bool:
        """Tell whether the R1 of a line here would lie off the detector or in a gap."""
        trace, middle = self.survey.trace, self.line.centre + beyond_nm + SPLITTING_NM + 0.1
        span = trace.span(middle - 0.25, middle + 0.25)
        is_missing = np.count_nonzero(trace.measured[span]) < 0.1 / trace.pitch
        return bool(middle + 0.25 > trace.x[-1] or is_missing)

    @property
    def is_near_red_end(self) -> bool:
        """Whether the true R1 could be a mere flank at the end, which passes for background."""
        return self.may_be_r2(0.6 + self.line.fwhm / 2)

    def root_cause(self, refusal: FlagReason) -> FlagReason:
        """Blame a second ruby too, or the detector's end if the line may be R2."""
        is_crowded = refusal.rule == "buried" and not self.survey.lamps
        if is_crowded and self.second_ruby.r1_nm:
            refusal = FlagReason(Flag.TWO_RUBIES, self.second_ruby.reason, refusal.rule)
        refusal = super().root_cause(refusal)
        is_in_range = refusal.rule not in ("out_of_range", "too_sharp", "too_wide")
        if (
            refusal.flag is Flag.WRONG_LINE
            and is_in_range
            and self.may_be_r2()
            and not self.survey.lamp_of(self.line)
        ):
            reason = f"{refusal.reason} It may be R2, with R1 out of view."
            return FlagReason(Flag.AT_EDGE, reason, refusal.rule)
        return refusal
