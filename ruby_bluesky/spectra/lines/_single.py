"""Fit one peak as a single line."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ruby_bluesky.physics.r_lines import SIDE_BAND_HEIGHT, SIDE_BAND_REACH_NM
from ruby_bluesky.spectra._engine.candidate import Candidate
from ruby_bluesky.spectra._engine.line import PseudoVoigt
from ruby_bluesky.spectra._engine.peaks import Peak
from ruby_bluesky.spectra._engine.quality import has_flat_top
from ruby_bluesky.spectra._engine.refinement import refine
from ruby_bluesky.spectra._engine.solver import LOG_FWHM, MIX, Prior
from ruby_bluesky.spectra._engine.survey import Survey, frame_between
from ruby_bluesky.spectra._engine.window import (
    Window,
    WindowFit,
    effective_variance,
    even_fit,
    final_fit,
    fit_model,
)
from ruby_bluesky.spectra.lines._other_sources import RUBY_NM, PossibleLamp, possible_lamp
from ruby_bluesky.spectra.lines._target import Target

_REACH_WIDTHS, _REACH_PIXELS = 5.0, 16


@dataclass(frozen=True, eq=False)
class LineCandidate(Candidate):
    """One line as fitted. `target` is what is sought, at `temperature_k` if that is known."""

    target: Target
    temperature_k: float | None

    @property
    def lines(self) -> tuple[PseudoVoigt, ...]:
        """The line."""
        return self.fit.model.lines

    @cached_property
    def possible_lamp(self) -> PossibleLamp:
        """The lamp that this line is likeliest to belong to."""
        return possible_lamp(self.survey, self.line)

    def tolerates(self, peak: Peak) -> float:
        """Give how many times as tall as the line this other light may be.

        The line may be a companion of the gauge's own, or a side band of a ruby.
        """
        if self.survey.is_lamp_line(peak):
            return math.inf
        if self.target.admits(peak, slack=1.6) and self.target.is_companion(self.line, peak):
            return 1.0
        is_parent = 0 < self.line.centre - peak.centre < SIDE_BAND_REACH_NM
        is_ruby = is_parent and RUBY_NM[0] < peak.centre < RUBY_NM[1]
        return 1 / SIDE_BAND_HEIGHT if is_ruby else math.inf

    def place(self, centre_nm: float) -> str:
        """Give a position in the gauge's unit."""
        if self.target.laser_nm is None:
            return super().place(centre_nm)
        return f"{self.target.position(centre_nm):.1f} cm⁻¹"

    def distance(self, length_nm: float) -> str:
        """Give a width or a distance in the gauge's unit."""
        return f"{length_nm / self.target.unit_nm(self.line.centre):.3g} {self.target.unit}"


def fit_peak(survey: Survey, peak: Peak) -> tuple[Window, WindowFit] | None:
    """Fit a peak, again in a new window if it turns out far from the guess. None if it can't be."""
    try:
        window, fit = _fit_around(survey, PseudoVoigt(peak.height, peak.centre, peak.fwhm, 0.6))
        line = fit.model.lines[0]
        if 1.6 < line.fwhm / peak.fwhm < 5 and window.x[0] < line.centre < window.x[-1]:
            window, fit = _fit_around(survey, line)
        if has_flat_top(window, fit):
            return window, fit
        return window, final_fit(window, _with_more_background(window, fit))
    except np.linalg.LinAlgError:
        return None


def _fit_around(survey: Survey, line: PseudoVoigt) -> tuple[Window, WindowFit]:
    priors = [Prior(LOG_FWHM, math.log(line.fwhm), 1.5, (0,)), Prior(MIX, 0.6, 0.4, (0,))]
    low, high = (line.centre + side * _reach(survey, line, side) for side in (-1, 1))
    inside = replace(survey, peaks=[peak for peak in survey.peaks if low < peak.centre < high])
    window, model = frame_between(inside, (line,), priors, low, high)
    fit = even_fit(window, model)
    return window, fit if has_flat_top(window, fit) else _weighted(window, refine(window, fit))


def _weighted(window: Window, fit: WindowFit) -> WindowFit:
    weighted = fit_model(window, fit.model, effective_variance(window, fit))
    return replace(weighted, rival_shift=fit.rival_shift)


def _reach(survey: Survey, line: PseudoVoigt, side: int) -> float:
    """Stop the window short of something far taller, such as the anvil's band."""
    trace = survey.trace
    reach = max(_REACH_WIDTHS * line.fwhm, _REACH_PIXELS * trace.pitch)
    span = trace.span(*sorted((line.centre, line.centre + side * reach)))
    keep = ~survey.spikes[span]
    distance, y = np.abs(trace.x[span] - line.centre)[keep][::side], trace.y[span][keep][::side]
    rise = y - np.minimum.accumulate(y)
    if not (rise > 2 * line.height + 8 * survey.noise.floor).any():
        return reach
    foot = distance[np.argmax(rise > 0.5 * line.height + 5 * survey.noise.floor)]
    return max(float(foot) - 0.3 * line.fwhm, 1.3 * line.fwhm, 4 * trace.pitch)


def _with_more_background(window: Window, fit: WindowFit) -> WindowFit:
    """Add terms to the background while they fit clearly better. The shift goes into σ."""
    while fit.model.degree < 6 and np.count_nonzero(fit.model.used) > 4 * fit.model.degree + 10:
        model = replace(fit.model, degree=fit.model.degree + 1)
        trial = _weighted(window, even_fit(window, model))
        weight = fit.solution.weight
        gain = float(np.sum((fit.residual**2 - trial.residual**2) * weight**2))
        if gain < 6:
            break
        moved = abs(trial.model.lines[0].centre - fit.model.lines[0].centre)
        fit = replace(trial, rival_shift=max(fit.rival_shift, moved))
    return fit
