"""Fit a gauge's lines in a window, among spikes, stray lines and a curved background."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ruby_bluesky.spectra._engine.line import PseudoVoigt
from ruby_bluesky.spectra._engine.noise import Noise, shot_noise
from ruby_bluesky.spectra._engine.solver import (
    CENTRE,
    LOG_FWHM,
    LOG_HEIGHT,
    MIX,
    Minimiser,
    Prior,
    Problem,
    Solution,
    by_lmfit,
    by_scipy,
    polynomial_basis,
)
from ruby_bluesky.spectra._engine.trace import Mask
from ruby_bluesky.spectra._spectrum import Floats

_ROUGH = 1e-2  # the relative change of χ² at which a first fit stops
_STRAY_SHAPE_ERROR = 0.02  # of a stray line's counts
SHAPE_ALLOWANCE = 0.004  # of the height: what a pseudo-Voigt misses of a Voigt, evenly
_LEAST_ERROR = 1e-4  # of the height, so that a spectrum with no noise has finite weights
_MISFIT_LENGTH = 0.6  # of the width: how far a misfit is correlated


@dataclass(frozen=True, eq=False)
class Window:
    """The pixels to fit.

    Attributes:
        x: The axis.
        y: The counts.
        valid: False where a count is missing or clipped.
        local_noise: A first estimate of each pixel's 1σ noise.
        noise: The noise of the whole spectrum.
        span: Where the window lies in the spectrum.
    """

    x: Floats
    y: Floats
    valid: Mask
    local_noise: Floats
    noise: Noise
    span: slice

    @property
    def pitch(self) -> float:
        """The mean step of the axis."""
        return float(self.x[-1] - self.x[0]) / (self.x.size - 1)


@dataclass(frozen=True, eq=False)
class Model:
    """What to fit.

    Attributes:
        lines: The gauge's lines, the main one first.
        priors: What is known of them.
        strays: Other lines in the window.
        used: The pixels that count.
        degree: Of the background polynomial.
        anchors: How well each of the first strays is known, if it is a lamp's.
        is_skewed: Whether the gauge's lines may have a tail on one side.
    """

    lines: tuple[PseudoVoigt, ...]
    priors: list[Prior]
    strays: tuple[PseudoVoigt, ...]
    used: Mask
    degree: int = 2
    anchors: tuple[PseudoVoigt, ...] = ()
    is_skewed: bool = False


@dataclass(frozen=True, eq=False)
class WindowFit:
    """A fitted model, and what its residual says.

    Attributes:
        model: The model, with its lines as fitted.
        solution: The solver's result.
        residual: Counts minus model.
        leverage: How far each pixel decides its own fitted value, from 0 to 1.
        variance: Of each pixel's noise.
        background_variance: The same, beside the lines.
        gain: How the variance grows with the signal.
        misfit: The RMS residual under the lines beyond noise, over the main line's height.
        rival_shift: How far another fair model would move the main line.
    """

    model: Model
    solution: Solution
    residual: Floats
    leverage: Floats
    variance: Floats
    background_variance: float
    gain: float
    misfit: float
    rival_shift: float = 0.0


def even_fit(window: Window, model: Model) -> WindowFit:
    """Fit roughly and with even weights, which is safest while the model may be wrong."""
    return fit_model(window, model, even_variance(window, model))


def even_variance(window: Window, model: Model) -> Floats:
    """Give the variances of `even_fit`."""
    variance = float(window.local_noise.max()) ** 2 * window.noise.correlation
    variance += (0.02 * model.lines[0].height) ** 2
    return variance + stray_variance(window, model.strays)


def shot_noise_fit(window: Window, model: Model) -> WindowFit:
    """Fit with guessed shot-noise weights, which suit a good spectrum better than even ones."""
    signal = np.zeros(window.x.size)
    for line in model.lines:
        u = (window.x - line.centre) * (1.8 / line.fwhm)
        signal += line.height / (1 + u * u)
    variance = window.local_noise**2
    base = float(variance.min())
    gain = (float(variance.sum()) - base * variance.size) / float(signal.sum())
    variance = (base + gain * signal) * window.noise.correlation
    variance += (_LEAST_ERROR * model.lines[0].height) ** 2
    return fit_model(window, model, variance)


def final_fit(window: Window, fit: WindowFit) -> WindowFit:
    """Fit with lmfit, and with the weights for the noise and the misfit now known."""
    # Stop at a gain of 1 in χ², as the next step would move nothing by more than a sliver of σ.
    tolerance = min(1 / window.x.size, 0.9 * _ROUGH)
    final = fit_model(window, fit.model, effective_variance(window, fit), tolerance, by_lmfit)
    return replace(final, rival_shift=fit.rival_shift)


def best_fit(window: Window, models: list[Model], variance: Floats) -> WindowFit | None:
    """Fit rival models roughly, and give the best, if any can be fitted."""
    fits = []
    for model in models:
        with suppress(np.linalg.LinAlgError):
            fits.append(fit_model(window, model, variance))
    return min(fits, key=lambda fit: fit.solution.chi_square, default=None)


def stray_variance(window: Window, strays: tuple[PseudoVoigt, ...]) -> Floats:
    """Let a tall stray line be a little off in shape without pulling the gauge's lines."""
    variance = np.zeros(window.x.size)
    for line in strays:
        profile = line.height * np.exp2(-2 * ((window.x - line.centre) / line.fwhm) ** 2)
        variance += (_STRAY_SHAPE_ERROR * profile) ** 2 * max(line.fwhm / window.pitch / 3, 1.0)
    return variance


def effective_variance(window: Window, fit: WindowFit) -> Floats:
    """Give the variance that white noise would need to blur the lines as noise and misfit do.

    With it the weights are shot-noise weights for a good fit and even ones for a poor fit, and
    the covariance needs no further scaling.
    """
    main = fit.model.lines[0]
    misfit = max(fit.misfit**2 - SHAPE_ALLOWANCE**2, 0.0) * main.height**2
    pixels = max(_MISFIT_LENGTH * main.fwhm / window.pitch, 1.0)
    least = (_LEAST_ERROR * main.height) ** 2
    noise = fit.variance * window.noise.correlation
    return noise + (misfit * pixels + least) + stray_variance(window, fit.model.strays)


def shape_variance(window: Window, fit: WindowFit) -> Floats:
    """Give the variances with which to compare shapes: the noise, and what any shape misses."""
    variance = fit.variance * window.noise.correlation + stray_variance(window, fit.model.strays)
    return variance + (SHAPE_ALLOWANCE / 2 * fit.model.lines[0].height) ** 2


def fit_model(
    window: Window,
    model: Model,
    variance: Floats,
    tolerance: float = _ROUGH,
    minimise: Minimiser = by_scipy,
) -> WindowFit:
    """Fit once with the given variances, and measure noise and misfit from the residual."""
    count = len(model.lines)
    lines = model.lines + model.strays
    if np.count_nonzero(model.used) < 2 * len(lines) + model.degree + 6:
        raise np.linalg.LinAlgError("Too few pixels.")
    priors = list(model.priors)
    for i, line in enumerate(lines):
        priors.append(Prior(LOG_HEIGHT, math.log(line.height), 3.0, (i,)))
        if i >= count:
            priors += _stray_priors(i, line, model.anchors[i - count : i - count + 1])
    basis = polynomial_basis(window.x, model.degree)
    weight = model.used / np.sqrt(variance)
    skewed = count * model.is_skewed
    problem = Problem(window.x, window.y, weight, basis, len(lines), priors, skewed)
    solution = minimise(problem, lines, tolerance)
    model = replace(model, lines=solution.lines[:count], strays=solution.lines[count:])

    residual = window.y - solution.model
    jacobian = solution.jacobian
    leverage = np.minimum(np.einsum("ij,ij->j", solution.covariance @ jacobian, jacobian), 0.95)
    # A fit follows the noise of the pixels that decide it, which hides part of that noise.
    unbiased = residual / np.sqrt(1 - leverage)
    own = solution.profiles[:count].sum(0)
    signal, usable = own, model.used
    if model.strays:
        stray = solution.profiles[count:].sum(0)
        signal, usable = own + stray, usable & (stray < model.lines[0].height)
    signal = np.maximum(signal, 1e-9 * model.lines[0].height)
    base, gain = shot_noise(unbiased, signal, usable, window.noise)
    variance = base + gain * signal
    core = usable & (own > 0.08 * model.lines[0].height)
    misfit = _misfit(window, unbiased[core], variance[core], model.lines[0])
    return WindowFit(model, solution, residual, leverage, variance, base, gain, misfit)


def _stray_priors(index: int, line: PseudoVoigt, anchor: tuple[PseudoVoigt, ...]) -> list[Prior]:
    known, slack = (anchor[0], 0.1) if anchor else (line, 1.0)
    return [
        Prior(CENTRE, known.centre, slack * known.fwhm, (index,)),
        Prior(LOG_FWHM, math.log(known.fwhm), slack * 0.7, (index,)),
        Prior(MIX, 0.2, 0.3, (index,)),
    ]


def _misfit(window: Window, residual: Floats, variance: Floats, main: PseudoVoigt) -> float:
    """Average over a quarter of the width first: that keeps a misfit and thins the noise."""
    size = max(round(0.25 * main.fwhm / window.pitch), 1)
    blocks = residual.size // size
    if blocks < 3:
        return 0.0
    means = residual[: blocks * size].reshape(blocks, size).sum(1) / size
    share = min(window.noise.correlation / size, 1.0)
    expected = float(variance.sum()) / variance.size * share
    excess = float(means @ means) / blocks - expected * (1 + 2 * math.sqrt(2 / blocks))
    return math.sqrt(max(excess, 0.0)) / main.height
