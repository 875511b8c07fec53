"""Fit one guess at the doublet, with the shape of a stressed ruby if that is needed."""

import math
from dataclasses import replace

import numpy as np

from ruby_bluesky.physics.r_lines import SPLITTING_NM, STRESSED_SPLITTING_NM
from ruby_bluesky.spectra._engine.line import PseudoVoigt
from ruby_bluesky.spectra._engine.quality import has_flat_top, leans
from ruby_bluesky.spectra._engine.refinement import refine, stands_out
from ruby_bluesky.spectra._engine.survey import Survey, frame
from ruby_bluesky.spectra._engine.window import (
    Model,
    Window,
    WindowFit,
    best_fit,
    even_fit,
    even_variance,
    final_fit,
    shape_variance,
    shot_noise_fit,
)
from ruby_bluesky.spectra.fit._assignment import reassign
from ruby_bluesky.spectra.fit._doublet import (
    MERGED,
    R1,
    R2,
    Expectation,
    doublet_at,
    doublet_priors,
    is_doublet,
)
from ruby_bluesky.spectra.fit._starts import Start

# With no R2 seen, the window reaches this far, so that it holds R1 if the guess is at R2.
_REACH_NM = 2.2
_SPLITTINGS_NM = (SPLITTING_NM, 2.3, 3.1)  # a fit finds an R2 only if it starts near it
_POOR_MISFIT = 0.02
_BROAD_NM = 2.5  # wider lines hide their R2
_HELD = 0.3  # how much tighter the priors are that hold a hidden R2
_MOST_STRAYS = 3  # among more, the shape of the lines can't be told
# Measured lines lean to the red by up to this, as those of Cr pairs lie under their flank.
_USUAL_SKEW = (-0.1, 0.3)
# Another shape must gain this much in χ², and remove this share of what the noise doesn't explain.
_LEAST_GAIN, _LEAST_SHARE = 10.0, 0.4


def attempt(survey: Survey, start: Start, expected: Expectation) -> tuple[Window, WindowFit] | None:
    """Fit a guess, and again in a new window if the lines turn out far from it."""
    try:
        window, fit = _fit_around(survey, start.lines, expected, paired=start.paired)
        r1 = fit.model.lines[R1]
        moved = any(
            line.fwhm > 1.6 * guess.fwhm or abs(line.centre - guess.centre) > 0.7 * guess.fwhm
            for line, guess in zip(fit.model.lines, start.lines[: 2 - expected.cold], strict=False)
        )
        if moved and not _is_glow(r1, expected) and window.x[0] - 1 < r1.centre < window.x[-1] + 1:
            return _fit_around(survey, _restart(fit, expected), expected, paired=False)
    except np.linalg.LinAlgError:  # the pixels there can't carry a fit
        return None
    return window, fit


def _restart(fit: WindowFit, expected: Expectation) -> tuple[PseudoVoigt, ...]:
    r1, r2 = fit.model.lines
    apart = r1.centre - r2.centre
    if expected.cold or not SPLITTING_NM < apart < STRESSED_SPLITTING_NM:
        apart = SPLITTING_NM
    return doublet_at(expected, r1.height, r1.centre, r1.fwhm, apart)


def _fit_around(
    survey: Survey, lines: tuple[PseudoVoigt, ...], expected: Expectation, *, paired: bool
) -> tuple[Window, WindowFit]:
    priors = doublet_priors(expected, lines[R1])
    window, model = frame(survey, lines, priors, 0.0 if paired else _REACH_NM)
    fit = shot_noise_fit(window, model) if paired and not model.strays else even_fit(window, model)
    if _is_glow(fit.model.lines[R1], expected):
        return window, fit
    # Stress comes before refinement, which would take a tail or a far R2 for a stray line.
    shaped = _with_stress(window, reassign(survey, window, fit, expected), expected)
    if has_flat_top(window, fit) and has_flat_top(window, shaped):
        return window, shaped  # to be refused; refinement would only patch it over
    refined = reassign(survey, window, refine(window, shaped), expected)
    if refined.solution is not shaped.solution:
        refined = _with_stress(window, refined, expected)
    return window, final_fit(window, _with_usual_r2(window, refined, expected))


def _with_usual_r2(window: Window, fit: WindowFit, expected: Expectation) -> WindowFit:
    """Hold a merged R2 near the usual one, if the fit has bent it to follow a tail."""
    r1, r2 = fit.model.lines
    is_merged = r1.fwhm > MERGED * max(r1.centre - r2.centre, SPLITTING_NM) and r1.fwhm > _BROAD_NM
    if expected.cold or not is_merged or fit.model.strays or is_doublet(r1, r2, expected):
        return fit
    priors = [
        prior._replace(sigma=_HELD * prior.sigma) if prior.minus else prior
        for prior in doublet_priors(expected, r1)
    ]
    model = replace(_parted(fit.model, SPLITTING_NM, expected), priors=priors, is_skewed=True)
    held = best_fit(window, [model], even_variance(window, model))
    if held is None or held.misfit > _POOR_MISFIT:
        return fit
    shift = abs(held.model.lines[R1].centre - r1.centre)
    return replace(held, rival_shift=max(fit.rival_shift, shift))


def _is_glow(line: PseudoVoigt, expected: Expectation) -> bool:
    return line.fwhm > 1.5 * expected.widest_nm


def _with_stress(window: Window, fit: WindowFit, expected: Expectation) -> WindowFit:
    """Try a wider splitting, and lines with a tail. Keep either only if it is clearly better."""
    if (unpatched := _without_patches(window, fit, expected)) is not None:
        fit = unpatched
    r1, r2 = fit.model.lines
    is_unsure = fit.misfit > _POOR_MISFIT or r1.fwhm > MERGED * (r1.centre - r2.centre)
    if len(fit.model.strays) > _MOST_STRAYS or not (is_unsure or r1.skew or leans(window, fit)):
        return fit
    variance = shape_variance(window, fit)
    even = replace(fit.model, is_skewed=False, priors=doublet_priors(expected, r1))
    models = [even]
    if is_unsure and not expected.cold:
        far = (each for each in _SPLITTINGS_NM if abs(r1.centre - r2.centre - each) > 0.4)
        models += [_parted(even, apart, expected) for apart in far]
    if (plain := best_fit(window, models, variance)) is None:
        return fit
    # An even fit of lines with a tail misplaces R2, so start from the usual doublet too.
    models = [fit.model if r1.skew else plain.model]
    models += [_parted(plain.model, SPLITTING_NM, expected)] * (plain.misfit > _POOR_MISFIT / 2)
    skewed = best_fit(window, [replace(one, is_skewed=True) for one in models], variance) or plain
    excess = plain.solution.chi_square - float(plain.model.used @ (plain.variance / variance))
    gain = plain.solution.chi_square - skewed.solution.chi_square
    has_tail = not _USUAL_SKEW[0] < skewed.model.lines[R1].skew < _USUAL_SKEW[1]
    # Even a slight tail is fitted if an even fit has to bend R2 out of shape to follow it.
    was_doublet, now_doublet = (
        is_doublet(one.model.lines[R1], one.model.lines[R2], expected) for one in (plain, skewed)
    )
    has_tail |= now_doublet and not (was_doublet or expected.cold)
    best = skewed if has_tail and gain > max(_LEAST_GAIN, _LEAST_SHARE * excess) else plain
    return replace(best, rival_shift=fit.rival_shift)


def _without_patches(window: Window, fit: WindowFit, expected: Expectation) -> WindowFit | None:
    """Give a fit with a tail in place of the broad strays on the lines, if that is as good."""
    model, known = fit.model, len(fit.model.anchors)
    strays = model.strays[:known] + tuple(
        stray for stray in model.strays[known:] if stands_out(stray, model.lines)
    )
    if strays == model.strays or expected.cold or len(strays) > _MOST_STRAYS:
        return None
    r1 = model.lines[R1]
    lines = doublet_at(expected, r1.height, r1.centre, r1.fwhm)
    bare = replace(model, lines=lines, strays=strays, is_skewed=True)
    trial = best_fit(window, [bare], even_variance(window, bare))
    return trial if trial and trial.misfit < max(1.5 * fit.misfit, _POOR_MISFIT / 2) else None


def _parted(model: Model, apart_nm: float, expected: Expectation) -> Model:
    """Give the doublet of this splitting that has the same light, at the same place and spread."""
    r1, r2 = model.lines[R1], model.lines[R2]
    area = r1.area + r2.area
    share, usual = r2.area / area, expected.ratio / (1 + expected.ratio)
    now_nm = r1.centre - r2.centre
    spread = 4 * (share * (1 - share) * now_nm**2 - usual * (1 - usual) * apart_nm**2)
    fwhm = math.sqrt(max(r1.fwhm**2 + spread, r1.fwhm**2 / 4))
    height = (1 - usual) * area / r1.area * r1.height * r1.fwhm / fwhm
    centre = r1.centre - share * now_nm + usual * apart_nm
    return replace(model, lines=doublet_at(expected, height, centre, fwhm, apart_nm))
