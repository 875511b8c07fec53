"""Questions about a fitted line that don't depend on which gauge it belongs to."""

import math
from dataclasses import replace

import numpy as np

from ruby_bluesky.spectra._engine.line import PseudoVoigt
from ruby_bluesky.spectra._engine.solver import LOG_FWHM, MIX, PER_LINE, Prior
from ruby_bluesky.spectra._engine.trace import Trace
from ruby_bluesky.spectra._engine.window import Window, WindowFit, best_fit, stray_variance


def significance(window: Window, fit: WindowFit, lines: tuple[int, ...]) -> float:
    """Give the joint height of some lines in σ, if all else may adapt.

    The height is the one that the counts ask for, as a prior can hold up a line that isn't there.
    """
    model, solution = fit.model, fit.solution
    jacobian, count = solution.jacobian, len(solution.lines)
    anchored = range(len(model.lines), len(model.lines) + len(model.anchors))
    rows = [
        i * PER_LINE + parameter
        for i in range(count)
        if i not in lines
        for parameter in range(1 if i in anchored else MIX)
    ]
    rows += range(count * PER_LINE + model.is_skewed, len(jacobian))
    # Without these lines, there would be no shot noise from them either.
    own = solution.profiles[list(lines)].sum(0)
    rest = np.maximum(solution.profiles.sum(0) - own, 0.0)
    variance = (fit.background_variance + fit.gain * rest) * window.noise.correlation
    weight = model.used / np.sqrt(variance + stray_variance(window, model.strays))
    others = jacobian[rows] * (weight / np.maximum(solution.weight, 1e-100))
    own *= weight
    normal = others @ others.T
    normal.flat[:: len(rows) + 1] *= 1 + 1e-10
    normal.flat[:: len(rows) + 1] += 1e-9
    own -= np.linalg.solve(normal, others @ own) @ others
    size = math.sqrt(own @ own)
    return size + float(own @ (fit.residual * weight)) / size if size > 0 else 0.0


def is_buried(fit: WindowFit, index: int) -> bool:
    """Tell whether a line could be merely the flank of a stray."""
    line = fit.model.lines[index]
    return any(
        stray.height > 0.5 * line.height
        and (stray.fwhm > 0.45 * line.fwhm or stray.height > 20 * line.height)
        and abs(stray.centre - line.centre)
        < (0.9 if stray.height > 4 * line.height else 0.65) * (stray.fwhm + line.fwhm)
        for stray in fit.model.strays
    )


def relief(fit: WindowFit) -> float:
    """Give the range of the background within the window, in heights of the main line."""
    return float(np.ptp(fit.solution.background)) / fit.model.lines[0].height


def hidden_line_shift(window: Window, fit: WindowFit, fwhm: float) -> float:
    """Give how far the main line moves if a stray of this width within it fits better, else 0."""
    model, main = fit.model, fit.model.lines[0]
    width = Prior(LOG_FWHM, math.log(fwhm), 0.15, (len(fit.solution.lines),))
    rivals = [
        replace(
            model,
            lines=(
                main._replace(height=0.8 * main.height, centre=main.centre - step / 3),
                *model.lines[1:],
            ),
            priors=[*model.priors, width],
            strays=(*model.strays, PseudoVoigt(0.3 * main.height, main.centre + step, fwhm, 0.2)),
        )
        for step in (-0.3 * main.fwhm, 0.3 * main.fwhm)
    ]
    rival = best_fit(window, rivals, np.maximum(fit.solution.weight, 1e-100) ** -2)
    before = float(np.sum((fit.residual * fit.solution.weight) ** 2))
    if rival is None or np.sum((rival.residual * fit.solution.weight) ** 2) > before - 4:
        return 0.0
    return abs(rival.model.lines[0].centre - main.centre)


def bulge(window: Window, fit: WindowFit) -> float:
    """Give how far the background rises above a straight line, in heights of the main line."""
    background = fit.solution.background
    chord = np.interp(window.x, window.x[[0, -1]], background[[0, -1]])
    return float((background - chord).max()) / fit.model.lines[0].height


def clipped_share(trace: Trace, window: Window, fit: WindowFit) -> float:
    """Give the share of the main line's height that is lost at full scale.

    It is 1 if the model falls short of a clipped pixel, and so says nothing of what was lost.
    """
    clipped = trace.clipped[window.span]
    if not clipped.any():
        return 0.0
    main, profiles = fit.model.lines[0], fit.solution.profiles
    count = len(fit.model.lines)
    under = clipped & (profiles[:count].sum(0) > 0.2 * main.height)
    lost = -(fit.residual + profiles[count:].sum(0))[under] / main.height
    # A spike or a stray line may reach full scale on top of a line that does not.
    if not lost.size or lost.max() < -0.1:
        return 0.0
    noise = math.sqrt(float(fit.variance[under].mean())) / main.height * trace.is_clipping_guessed
    if lost.min() < -0.1 - 3 * noise:
        return 1.0
    # Shot noise can level a round top by chance. If so, the flanks don't point above it.
    return 0.0 if noise and lost.mean() < noise else max(float(lost.max()), 0.01)


def has_flat_top(window: Window, fit: WindowFit) -> bool:
    """Tell whether the main line was clipped, though noise added later hides the plateau."""
    main = fit.model.lines[0]
    if not 0.005 < fit.misfit < 0.15:
        return False
    distance = np.abs(window.x - main.centre)
    near = (distance < 0.3 * main.fwhm) & fit.model.used
    if np.count_nonzero(near) >= 3 and window.y[near].var() < 0.1 * np.mean(
        fit.residual[near] ** 2
    ):
        return True
    near = (distance < main.fwhm) & fit.model.used
    if not near.any():
        return False
    y, model, depth = window.y[near], fit.solution.model[near], 5 * window.noise.floor
    level = np.count_nonzero(y > y.max() - depth)
    round_top = np.count_nonzero(model > model.max() - depth)
    return bool(level > max(1.3 * round_top + 1, 0.35 * main.fwhm / window.pitch))


def leans(window: Window, fit: WindowFit) -> bool:
    """Tell whether the residual suggests that the lines have a tail."""
    return abs(lean_sigmas(window, fit)) > 2.5


def lean_sigmas(window: Window, fit: WindowFit) -> float:
    """Give in σ how far the lines lean to the red. A pseudo-Voigt's own error has no lean."""
    solution = fit.solution
    lean = np.zeros(window.x.size)
    for line in fit.model.lines:
        u = (window.x - line.centre) / line.fwhm
        lean += line.height * u * (u * u - 0.4) * np.exp(-np.minimum(3 * u * u, 100.0))
    lean *= solution.weight
    overlap = solution.jacobian @ lean
    spread = float(lean @ lean - overlap @ solution.covariance @ overlap)
    return float(lean @ (fit.residual * solution.weight)) / math.sqrt(max(spread, 1e-300))
