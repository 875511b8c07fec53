"""Take a gauge's faint narrow lines out from under ruby's broad ones.

SrB4O7:Sm²⁺ has its 0-1 lines where ruby's lie. Once heat has merged R1 and R2, a line of a few per
cent among them pulls R1 by as much as 20 K would.
"""

import math
from contextlib import suppress

import numpy as np

from ruby_bluesky.spectra._engine.line import PseudoVoigt
from ruby_bluesky.spectra._engine.solver import (
    LOG_FWHM,
    MIX,
    Prior,
    Problem,
    Solution,
    by_scipy,
    polynomial_basis,
)
from ruby_bluesky.spectra._spectrum import Floats
from ruby_bluesky.spectra.fit._doublet import doublet_at, doublet_priors, expect
from ruby_bluesky.spectra.fit._result import RubyFit

_MOST_LINES = 4
_WIDTH_OVER_MAIN = 1.8
_LEAST_GAIN = 14.0  # in χ², once that is scaled to one per pixel
_REACH_WIDTHS = 3.5


def without_companions(
    wavelength_nm: Floats, counts: Floats, ruby: RubyFit, main_nm: float, main_fwhm_nm: float
) -> Floats | None:
    """Give the counts less the narrow lines near a fitted ruby, or None if there are none.

    Args:
        wavelength_nm: The axis.
        counts: The counts.
        ruby: A first fit of them.
        main_nm: Where the other gauge's strong line is, which is left alone.
        main_fwhm_nm: Its width, which tells that of its faint ones.
    """
    narrow_nm = _WIDTH_OVER_MAIN * main_fwhm_nm
    if ruby.r1_fwhm_nm < 1.5 * narrow_nm or ruby.curve is None:
        return None
    reach_nm = 1.5 + _REACH_WIDTHS * ruby.r1_fwhm_nm
    near = np.abs(wavelength_nm - ruby.r1_nm + 0.7) < reach_nm
    near &= np.isfinite(counts) & (wavelength_nm > main_nm + 10 * main_fwhm_nm)
    order = np.argsort(wavelength_nm[near])
    x, y = wavelength_nm[near][order], counts[near][order]
    # Shot noise, on a floor that keeps the weights finite whatever was subtracted.
    weight = 1 / np.sqrt(np.maximum(y - y.min(), 0) + 0.05 * ruby.r1_height)
    basis, expected = polynomial_basis(x, 2), expect(None)

    def fitted(lines: tuple[PseudoVoigt, ...]) -> tuple[Solution, float]:
        priors = doublet_priors(expected, lines[0])
        for index in range(2, len(lines)):
            priors += [Prior(LOG_FWHM, math.log(narrow_nm), 0.15, (index,))]
            priors += [Prior(MIX, 0.6, 0.2, (index,))]
        solution = by_scipy(Problem(x, y, scale * weight, basis, len(lines), priors), lines, 1e-4)
        return solution, float(np.sum(((y - solution.model) * weight) ** 2))

    # Differences of neighbours see the noise and not the lines.
    scale = 1.65 / float(np.median(np.abs(np.diff(y, 2) * weight[1:-1])) or math.inf) or 1.0
    found: tuple[PseudoVoigt, ...] = ()
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        best, misfit = fitted(doublet_at(expected, ruby.r1_height, ruby.r1_nm, ruby.r1_fwhm_nm))
        for _ in range(_MOST_LINES):
            guess = _likeliest(x, y - best.model, best, narrow_nm)
            trial, less = fitted((*best.lines, guess))
            is_narrow = all(line.fwhm < 0.6 * trial.lines[0].fwhm for line in trial.lines[2:])
            if not (is_narrow and (misfit - less) * x.size > _LEAST_GAIN * less):
                break
            best, misfit, found = trial, less, trial.lines[2:]
    return counts - np.sum([line.on(wavelength_nm) for line in found], axis=0) if found else None


def _likeliest(x: Floats, residual: Floats, solution: Solution, fwhm_nm: float) -> PseudoVoigt:
    """Give the line that best explains the residual, as the other lines give way to it."""
    shapes = (
        np.array([PseudoVoigt(1.0, centre, fwhm_nm, 0.6).on(x) for centre in x]) * solution.weight
    )
    others = np.linalg.qr(solution.jacobian.T)[0]
    shapes -= shapes @ others @ others.T
    sizes, overlaps = np.sum(shapes**2, axis=1), shapes @ (residual * solution.weight)
    best = int(np.argmax(overlaps / np.sqrt(sizes)))
    return PseudoVoigt(max(overlaps[best] / sizes[best], 1e-12), float(x[best]), fwhm_nm, 0.6)
