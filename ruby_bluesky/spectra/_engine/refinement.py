"""Refine a fit by what its residual shows: spikes, a curved background and stray lines."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from ruby_bluesky.spectra._engine.line import PseudoVoigt
from ruby_bluesky.spectra._engine.peaks import find_peaks
from ruby_bluesky.spectra._engine.solver import polynomial_basis
from ruby_bluesky.spectra._engine.trace import Mask
from ruby_bluesky.spectra._engine.window import Model, Window, WindowFit, even_fit, stray_variance
from ruby_bluesky.spectra._spectrum import Floats

MAX_STRAYS = 6
_MAX_ROUNDS = 8
_MAX_DEGREE = 6
_NM_PER_DEGREE = 2.5
_MAX_SPIKE_PIXELS = 3
_RAY_PIXELS = 1.4
_OUTLIER_SIGMAS = 4.5
_NARROW = 0.45  # of the width of the gauge's line: a stray this narrow is no part of that line


def refine(window: Window, fit: WindowFit) -> WindowFit:
    """Change the model for as long as the residual shows how."""
    model = fit.model
    known = len(model.anchors)
    kept = tuple(
        line
        for line in model.strays[known:]
        if stands_out(line, model.lines) or line.height > 1.3 * max(model.lines).height
    )
    if len(kept) < len(model.strays) - known:
        fit = even_fit(window, replace(model, strays=model.strays[:known] + kept))
    fit = _without_ray_on_line(window, fit)
    rival_shift = 0.0
    try_strays = True
    for _ in range(_MAX_ROUNDS):
        refined = (
            _without_rays(window, fit)
            or _without_outliers(window, fit)
            or _with_more_background(window, fit)
        )
        if refined is not None:
            fit = even_fit(window, refined)
            continue
        refined = _with_stray(window, fit) if try_strays else None
        if refined is None:
            break
        trial = even_fit(window, refined)
        if _stray_is_real(fit, trial):
            fit = trial
        else:
            rival_shift = abs(trial.model.lines[0].centre - fit.model.lines[0].centre)
            try_strays = False
    refined = _with_pixels_back(window, fit)
    return replace(fit if refined is None else even_fit(window, refined), rival_shift=rival_shift)


def _without_ray_on_line(window: Window, fit: WindowFit) -> WindowFit:
    """Try leaving out the sharpest pixels: a coarsely sampled line takes the shape of a ray."""
    model = fit.model
    fwhm = max(line.fwhm for line in model.lines)
    pixels = model.lines[0].fwhm / window.pitch
    if pixels > 10 or (pixels > 1.8 and fit.misfit < 0.015):
        return fit
    fwhm = max(fwhm, 3 * window.pitch)
    y = np.where(model.used, window.y, fit.solution.model)
    y = y - fit.solution.profiles[len(model.lines) :].sum(0)
    own = fit.solution.profiles[: len(model.lines)].sum(0)
    sharpness = np.convolve(y, [-0.5, -0.5, 2, -0.5, -0.5], "same") * (own > 0.1 * own.max())
    top = int(sharpness[2:-2].argmax()) + 2
    side = 1 if fit.residual[top + 1] > fit.residual[top - 1] else -1
    lines = tuple(line._replace(fwhm=fwhm) for line in model.lines)
    best = fit
    for steps in (
        (0,),
        (0, side),
        (0, -side),
        (-1, 0, 1),
        (0, side, 2 * side),
        (0, -side, -2 * side),
    ):
        ray = [top + step for step in steps]
        used = model.used.copy()
        used[ray] = False
        try:
            trial = even_fit(window, replace(model, lines=lines, used=used))
        except np.linalg.LinAlgError:
            continue
        excess = trial.residual[ray] / trial.model.lines[0].height
        rest = trial.residual[used]
        better = rest @ rest < 0.25 * (best.residual**2 @ best.model.used)
        if better and excess.min() > 0.03 and excess.max() > 0.15:
            best = trial
            if best.misfit < 0.01:
                break
    return best


def _without_rays(window: Window, fit: WindowFit) -> Model | None:
    """Replace each stray that is too narrow for a line by leaving its pixels out."""
    model, known = fit.model, len(fit.model.anchors)
    rays = [line for line in model.strays[known:] if line.fwhm < _RAY_PIXELS * window.pitch]
    if not rays:
        return None
    used = model.used.copy()
    for ray in rays:
        used[np.abs(window.x - ray.centre) < 1.2 * window.pitch] = False
    return replace(model, strays=tuple(s for s in model.strays if s not in rays), used=used)


def _with_pixels_back(window: Window, fit: WindowFit) -> Model | None:
    """Take back what was left out but is no spike: it fits, or the model overshoots it."""
    model = fit.model
    out = window.valid & ~model.used
    if not out.any():
        return None
    signal = fit.solution.profiles.sum(0)
    limit = 3 * np.sqrt(fit.variance)
    back = out & (fit.residual < limit) & (fit.residual + 0.7 * signal > -limit)
    if model.lines[0].fwhm > 8 * window.pitch:
        back &= fit.residual > -limit
    return replace(model, used=model.used | back) if back.any() else None


def _without_outliers(window: Window, fit: WindowFit) -> Model | None:
    """Leave out single pixels that the model can't reach, if there are any."""
    model, main = fit.model, fit.model.lines[0]
    pixels = main.fwhm / window.pitch
    residual = fit.residual * model.used
    slack = 0.05 * fit.solution.profiles.sum(0) + 0.005 * main.height
    limit = _OUTLIER_SIGMAS * np.sqrt(fit.variance) + slack
    outliers = np.abs(residual) > limit
    if outliers.any():
        if pixels < 8:  # a dip then says that the model is wrong, unless it is below everything
            dip = residual + fit.solution.profiles.sum(0)
            residual = np.where(residual > 0, residual, np.minimum(dip, 0.0))
        sharp = residual - median_filter(residual, 7 if pixels > 7 else 5, mode="mirror")
        excess = np.minimum(np.abs(sharp), np.abs(residual)) / limit
        outliers = excess > max(1.0, 0.5 * float(excess.max()))
    if pixels < 8 and not outliers.any():
        # A line of few pixels bends to a spike, so ask what leaving each pixel out would gain.
        gain = np.maximum(residual, 0.0) ** 2 / (1 - fit.leverage)
        worst = int(gain.argmax())
        outliers[worst] = (
            gain[worst] > 0.5 * (fit.residual**2 @ model.used)
            and gain[worst] > 25 * fit.background_variance
            and residual[worst] > 0.15 * main.height * (1 - fit.leverage[worst])
        )
    if outliers.any():
        outliers &= ~_long_runs(outliers | (window.valid & ~model.used))
    return replace(model, used=model.used & ~outliers) if outliers.any() else None


def _long_runs(mask: Mask) -> Mask:
    """Mark the runs that are too long for a spike, and so are lines."""
    run = np.cumsum(~mask)
    return mask & (np.bincount(run, mask)[run] > _MAX_SPIKE_PIXELS)


def _with_more_background(window: Window, fit: WindowFit) -> Model | None:
    """Raise the degree of the background if that would remove most of what is left over."""
    model, solution = fit.model, fit.solution
    # More terms would follow the line itself in a short window, and its wings on a weak background.
    nm_per_degree = max(_NM_PER_DEGREE, 2 * model.lines[0].fwhm)
    most = min(_MAX_DEGREE, 2 + (window.x[-1] - window.x[0]) / nm_per_degree)
    if model.degree + 2 > most or np.ptp(solution.background) < 0.25 * model.lines[0].height:
        return None
    weight = solution.weight
    terms = polynomial_basis(window.x, model.degree + 2)[-2:] * weight
    overlap = terms @ solution.jacobian.T
    normal = terms @ terms.T - overlap @ solution.covariance @ overlap.T
    residual = fit.residual * weight
    pull = terms @ residual
    gain = float(pull @ np.linalg.solve(normal, pull))
    noise = float(fit.variance @ weight**2)
    unit = noise / np.count_nonzero(model.used) * window.noise.correlation
    if gain > max(12 * unit, 0.5 * (float(residual @ residual) - noise)):
        return replace(model, degree=model.degree + 2)
    return None


def _with_stray(window: Window, fit: WindowFit) -> Model | None:
    """Add a line at the largest peak of the residual, if that could matter."""
    model, main = fit.model, fit.model.lines[0]
    residual = np.where(model.used, fit.residual, 0.0)
    least = 0.04 * main.height
    if len(model.strays) >= MAX_STRAYS or residual.max() < least:
        return None
    if not model.used.all():
        residual = np.interp(window.x, window.x[model.used], residual[model.used])
    sigma = np.sqrt(fit.variance + stray_variance(window, model.strays))
    if not _has_bump(residual / sigma, main.fwhm / window.pitch):
        return None
    widest = 1.5 * main.fwhm / window.pitch
    for peak in find_peaks(window.x, residual, sigma, window.noise.correlation, widest):
        near = np.abs(window.x - peak.centre) <= 0.6 * peak.fwhm
        on_a_line = any(abs(peak.centre - line.centre) < 1.5 * line.fwhm for line in model.lines)
        needed = 2 * least if on_a_line else least
        if not peak.compound and peak.significance > 4.5 and residual[near].max() > needed:
            return add_stray(window, model, PseudoVoigt(peak.height, peak.centre, peak.fwhm, 0.2))
    return None


def _has_bump(deviations: Floats, line_pixels: float) -> bool:
    """Tell quickly whether a residual is more than noise, and so worth a search for peaks."""
    total = np.cumsum(deviations)
    sizes = {3, max(round(line_pixels / 5), 3), max(round(line_pixels / 1.5), 3)}
    return any(
        (total[size:] - total[:-size]).max() > 3.6 * size**0.5
        for size in sizes
        if size < total.size
    )


def add_stray(window: Window, model: Model, line: PseudoVoigt) -> Model:
    """Add a line, with any of its pixels that were taken for a spike."""
    near = (np.abs(window.x - line.centre) <= 0.5 * line.fwhm) & window.valid
    hidden = near & ~model.used
    if hidden.any():
        rise = float(window.y[hidden].max() - window.y[near].min())
        line = line._replace(height=line.height + rise, fwhm=0.7 * line.fwhm)
    return replace(model, strays=(*model.strays, line), used=model.used | near)


def stands_out(stray: PseudoVoigt, lines: tuple[PseudoVoigt, ...]) -> bool:
    """Tell whether a stray is clearly a line of its own: apart from the gauge's, or narrower."""
    if stray.fwhm > 2.5 * max(line.fwhm for line in lines):
        return False  # background
    return all(stray.fwhm < _NARROW * line.fwhm or not stray.touches(line) for line in lines)


def _stray_is_real(before: WindowFit, after: WindowFit) -> bool:
    """Tell a line of its own from a patch on the shape of the gauge's lines."""
    stray, main = after.model.strays[-1], before.model.lines[0]
    distinct = stands_out(stray, after.model.lines) and stands_out(stray, before.model.lines)
    aside = all(abs(stray.centre - line.centre) > line.fwhm / 2 for line in before.model.lines)
    if distinct and (aside or stray.fwhm < 0.25 * main.fwhm):
        return True
    # Under stress a line can have a sharp top on a broad foot, and that is still one line.
    if abs(stray.centre - main.centre) < 0.15 * main.fwhm or stray.fwhm > 2.5 * main.fwhm:
        return False
    return before.misfit > 0.025 and after.misfit < 0.25 * before.misfit
