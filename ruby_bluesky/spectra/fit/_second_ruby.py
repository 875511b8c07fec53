"""Test whether a window holds the doublets of two rubies."""

import math
from dataclasses import replace
from typing import NamedTuple

from ruby_bluesky.physics.r_lines import SIDE_BAND_HEIGHT
from ruby_bluesky.spectra._engine.line import PseudoVoigt
from ruby_bluesky.spectra._engine.quality import lean_sigmas
from ruby_bluesky.spectra._engine.solver import CENTRE, LOG_FWHM, LOG_HEIGHT, MIX, Prior
from ruby_bluesky.spectra._engine.survey import Survey
from ruby_bluesky.spectra._engine.window import Window, WindowFit, best_fit, shape_variance
from ruby_bluesky.spectra._spectrum import Floats
from ruby_bluesky.spectra.fit._doublet import R1, R2, WIDTH_RATIO, Expectation, doublet_priors

_LEAST_MISFIT = 0.005
_LEAST_BLENDED = 0.38  # of the first ruby's height
_SKEW_SIGMAS, _CLEAR_SKEW_SIGMAS = 2.5, 3.2
_OTHER_R1, _OTHER_R2 = 2, 3

# Two rubies in one spot differ in place and brightness, and little else.
_ALIKE = [
    Prior(CENTRE, 0.0, 0.05, (R1, _OTHER_R2), (R2, _OTHER_R1)),
    Prior(LOG_HEIGHT, 0.0, 0.1, (R1, _OTHER_R2), (R2, _OTHER_R1)),
    Prior(LOG_FWHM, 0.0, 0.02, (R1, _OTHER_R2), (R2, _OTHER_R1)),
    Prior(LOG_FWHM, 0.0, 0.1, (R1,), (_OTHER_R1,)),
    Prior(MIX, 0.0, 0.02, (R1,), (_OTHER_R1,)),
]


class SecondRuby(NamedTuple):
    """The outcome of the test.

    Attributes:
        r1_nm: Where their R1 lines are, if there are clearly two.
        shift: If there may be two, how far the brighter one's R1 is from that of the single fit.
    """

    r1_nm: tuple[float, float] | None = None
    shift: float = 0.0

    @property
    def reason(self) -> str:
        """Say where the two are."""
        places = " and ".join(f"{r1_nm:.2f}" for r1_nm in sorted(self.r1_nm or ()))
        return f"Two doublets fit the lines, with R1 at {places} nm."


def look_for_second_ruby(
    survey: Survey, window: Window, fit: WindowFit, expected: Expectation
) -> SecondRuby:
    """Fit two doublets if stray lines or the misfit give any reason to."""
    r1 = fit.model.lines[R1]
    free = fit.model.strays[len(fit.model.anchors) :]
    wide = sorted((line for line in free if _may_be_ruby(survey, line, fit)), reverse=True)
    skew = math.copysign(math.inf, r1.skew) if r1.skew else lean_sigmas(window, fit)
    guesses = _guesses(fit, wide, skew)
    if not guesses:
        return SecondRuby()

    strays = tuple(line for line in fit.model.strays if line not in wide)
    variance = shape_variance(window, replace(fit, model=replace(fit.model, strays=strays)))
    priors = doublet_priors(expected, r1) + doublet_priors(expected, r1, _OTHER_R1) + _ALIKE
    models = [
        replace(fit.model, lines=lines, priors=priors, strays=strays, is_skewed=False)
        for lines in guesses
    ]
    two = best_fit(window, models, variance)
    if two is None:
        return SecondRuby()
    return _compare(fit, two, variance, had_strays=bool(wide), leans=abs(skew) > _CLEAR_SKEW_SIGMAS)


def _guesses(fit: WindowFit, wide: list[PseudoVoigt], skew: float) -> list[tuple[PseudoVoigt, ...]]:
    """Put a second doublet on each wide stray, and on the shoulder of a lopsided R1."""
    r1, r2 = fit.model.lines
    splitting, ratio = r1.centre - r2.centre, min(r2.height / r1.height, 0.9)

    def doublet(height: float, centre: float, fwhm: float) -> tuple[PseudoVoigt, PseudoVoigt]:
        line = PseudoVoigt(height, centre, fwhm, r1.mix)
        return line, PseudoVoigt(ratio * height, centre - splitting, WIDTH_RATIO * fwhm, r1.mix)

    guesses: list[tuple[PseudoVoigt, ...]] = []
    for line in wide[:2]:
        on_the_red = line.centre > r1.centre - splitting / 2
        if on_the_red or len(wide) > 1:
            guesses.append((r1, r2, *doublet(line.height, line.centre, r1.fwhm)))
        if not on_the_red or len(wide) > 1:
            guesses.append(
                (r1, r2, *doublet(line.height / ratio, line.centre + splitting, r1.fwhm))
            )
    # Two equal lines don't lean, but their top is flatter than even a Gaussian's.
    if abs(skew) > _SKEW_SIGMAS or fit.misfit > (_LEAST_MISFIT if r1.mix else 0.0):
        step, fwhm = math.copysign(0.6 * r1.fwhm, skew), 0.8 * r1.fwhm
        first = doublet(0.85 * r1.height, r1.centre - 0.2 * step, fwhm)
        guesses.append((*first, *doublet(0.35 * r1.height, r1.centre + 0.8 * step, fwhm)))
    return guesses


def _compare(
    one: WindowFit, two: WindowFit, variance: Floats, *, had_strays: bool, leans: bool
) -> SecondRuby:
    weight = one.model.used / variance
    before = float(weight @ one.residual**2)
    excess = max(before - float(weight @ one.variance), 0.0)
    gain = before - two.solution.chi_square
    bright, dim = sorted(two.model.lines[::2], reverse=True)
    apart = abs(bright.centre - dim.centre) / bright.fwhm
    share, widths = dim.height / bright.height, dim.fwhm / bright.fwhm
    alike, both = 0.7 < widths < 1.4, (bright.centre, dim.centre)
    if had_strays and apart > 0.7:
        # Free lines fit a little better than a second doublet even when that is what they are.
        as_good = -gain < 12 + excess or (alike and two.misfit < 0.015 and -gain < before)
        return SecondRuby(
            both if as_good and share > SIDE_BAND_HEIGHT and 0.62 < widths < 1.6 else None
        )
    if gain < max(3.0 if leans else 7.0, 0.6 * excess) or not (alike or apart > 1):
        return SecondRuby()
    if one.misfit < _LEAST_MISFIT and apart < 0.45 and share > 0.5:
        return SecondRuby()  # two like halves mend what a pseudo-Voigt misses of a Voigt
    # Real lines have a tail to the red, which passes for a faint ruby close by.
    strong = share > (SIDE_BAND_HEIGHT if apart > 1.2 else _LEAST_BLENDED)
    clear = strong and gain > 20 and apart > 0.6 and two.misfit < 0.25 * one.misfit
    return SecondRuby(both if clear else None, abs(bright.centre - one.model.lines[R1].centre))


def _may_be_ruby(survey: Survey, stray: PseudoVoigt, fit: WindowFit) -> bool:
    r1 = fit.model.lines[R1]
    if not 0.33 < stray.fwhm / r1.fwhm < 2.5 or stray.height < 0.7 * SIDE_BAND_HEIGHT * r1.height:
        return False
    # One of several like lines is a lamp's if it is narrower than R1, and else a fringe.
    is_narrower = stray.fwhm < 0.85 * r1.fwhm
    others = survey.lookalikes((stray, *fit.solution.lines), 0.15 if is_narrower else 0.5)
    return not survey.is_lamp_line(stray) and len(others) < 2
