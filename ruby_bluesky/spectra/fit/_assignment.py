"""Decide which of the lines in a window are R1 and R2."""

import math
from dataclasses import replace
from itertools import permutations

from ruby_bluesky.spectra._engine.line import PseudoVoigt
from ruby_bluesky.spectra._engine.survey import Survey
from ruby_bluesky.spectra._engine.window import Model, Window, WindowFit, even_fit
from ruby_bluesky.spectra.fit._doublet import (
    Expectation,
    doublet_chi_square,
    doublet_priors,
    is_doublet,
)

_LAMP_COST = 6.0


def _pairs(
    survey: Survey, model: Model, expected: Expectation
) -> list[tuple[float, PseudoVoigt, PseudoVoigt]]:
    """List every pair that could be the doublet, the likeliest first."""
    lines = model.lines + model.strays[len(model.anchors) :]
    return sorted(
        (
            doublet_chi_square(r1, r2, expected)
            + _LAMP_COST * (survey.is_lamp_line(r1) + survey.is_lamp_line(r2))
            # Ruby is never narrower than a lamp, nor fainter than its own side bands.
            - 6 * math.log(r1.fwhm)
            - 2 * math.log(r1.height),
            r1,
            r2,
        )
        for r1, r2 in permutations(lines, 2)
        if is_doublet(r1, r2, expected) and r1.fwhm > expected.fwhm_range_nm[0]
    )


def reassign(survey: Survey, window: Window, fit: WindowFit, expected: Expectation) -> WindowFit:
    """Fit again with other lines as the doublet, if others suit it better."""
    model = fit.model
    if not model.strays or (expected.cold and model.lines[0] > max(model.strays)):
        return fit
    pairs = _pairs(survey, model, expected)
    if not pairs or pairs[0][1:] == model.lines:
        return fit
    lines, known = pairs[0][1:], len(model.anchors)
    others = tuple(line for line in model.strays[known:] + model.lines if line not in lines)
    priors, strays = doublet_priors(expected, lines[0]), model.strays[:known] + others
    model = replace(model, lines=lines, priors=priors, strays=strays, is_skewed=False)
    return even_fit(window, model)
