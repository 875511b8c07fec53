"""The area of R2 over that of R1, with its σ."""

import math

import numpy as np

from ruby_bluesky.spectra._engine.solver import LOG_FWHM, LOG_HEIGHT, MIX, PER_LINE
from ruby_bluesky.spectra._engine.window import WindowFit
from ruby_bluesky.spectra.fit._candidate import Doublet
from ruby_bluesky.spectra.fit._doublet import R1, R2, WIDTH_RATIO, usual_splitting_nm

_SHAPE_ERROR = 0.004  # of the ratio: what pseudo-Voigt wings miss of a Voigt's
_SPLITTING_SLACK_NM = 0.15
_UNSEEN_ERROR = 0.15  # of the ratio, where R2's place and width had to be assumed


def fitted_ratio(fit: WindowFit) -> tuple[float, float]:
    """Give the ratio of the lines as fitted, and its σ."""
    lines, covariance = fit.model.lines, fit.solution.covariance
    gradient = np.zeros(len(covariance))
    for index, sign in (R2, 1), (R1, -1):
        line, first = lines[index], index * PER_LINE
        by_mix = (line._replace(mix=1.0).area - line._replace(mix=0.0).area) / line.area
        gradient[[first + LOG_HEIGHT, first + LOG_FWHM, first + MIX]] = sign, sign, sign * by_mix
    ratio = lines[R2].area / lines[R1].area
    return ratio, ratio * math.sqrt(gradient @ covariance @ gradient + _SHAPE_ERROR**2)


def free_ratio(tried: Doublet) -> tuple[float, float]:
    """Give the ratio and its σ where R2 is too faint to fit. It may come out below 0."""
    fit = tried.fit
    # A free R2 would settle on the best bump of the noise, so add up all that is where it belongs.
    r1, solution, x = tried.line, fit.solution, tried.window.x
    r2 = r1._replace(centre=r1.centre - usual_splitting_nm(r1.centre), fwhm=WIDTH_RATIO * r1.fwhm)
    box = (np.abs(x - r2.centre) < _SPLITTING_SLACK_NM + 0.7 * r2.fwhm) * solution.weight
    others = np.delete(solution.jacobian, slice(R2 * PER_LINE, (R2 + 1) * PER_LINE), axis=0)
    box -= np.linalg.lstsq(others.T, box, rcond=None)[0] @ others
    response = float(box @ (r2.on(x) * solution.weight)) / WIDTH_RATIO
    if not response > 0:
        return math.nan, math.nan
    ratio = float(box @ ((fit.residual + solution.profiles[R2]) * solution.weight)) / response
    return ratio, math.hypot(math.sqrt(box @ box) / response, _UNSEEN_ERROR * ratio)
