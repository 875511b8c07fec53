"""Measure the noise from the spectrum itself, whatever its gain, bias and smoothing."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from ruby_bluesky.spectra._engine.trace import Mask, median
from ruby_bluesky.spectra._spectrum import Floats

_MEDIAN_TO_SIGMA = 1.4826  # for the magnitude of a normal variable
_FOURTH_TO_SIGMA = _MEDIAN_TO_SIGMA / math.sqrt(70)
_LEAST_NOISE = 1e-7  # of the largest count, so that a computed spectrum has finite weights
_LOCAL_PIXELS = 25
_MAX_LAG = 16
_BUSY_SIGMAS = 5.0
# For box and Gaussian smoothing alike, the variance of a fourth difference reaches this share of
# its plateau at this share of the correlation length.
_KNEE = 0.73
_BORROWED_PIXELS = 30
_OUTLIER_VARIANCE = 16.0


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise of a spectrum, before any fit.

    Attributes:
        floor: The 1σ noise of a typical pixel.
        local: The same at each pixel. It is rough, and never below `floor`.
        lag: How many pixels apart two counts are independent.
        correlation: How many pixels hold one pixel's worth of information; 1 unless smoothed.
        white: What `floor` would be if neighbouring pixels were independent.
    """

    floor: float
    local: Floats
    lag: int
    correlation: float
    white: float


def _second_difference(y: Floats, lag: int) -> Floats:
    step = y[lag:] - y[:-lag]
    return step[lag:] - step[:-lag]


def _roughness(y: Floats, lag: int) -> Floats:
    """Give magnitudes whose median is σ. A fourth difference is nearly blind to the lines."""
    return np.abs(_second_difference(_second_difference(y, lag), lag) * _FOURTH_TO_SIGMA)


def _typical(roughness: Floats) -> float:
    # Sparse photon counts are mostly equal, and then have no median.
    return max(median(roughness) or float(roughness.mean()), _LEAST_NOISE)


def _keeps_growing(y: Floats, roughness: Floats, sigma: float, lag: int) -> bool:
    """Tell whether noise is still correlated at this lag."""
    growth = _typical(_roughness(y, 2 * lag)) / sigma
    if growth < 1.05:
        return False
    # Many lines make the differences grow too, so compare only where there are none.
    busy = np.pad(roughness > _BUSY_SIGMAS * sigma, 2 * lag)

    def quiet_growth(step: int) -> float:
        quiet = ~maximum_filter1d(busy, 4 * step + 1)
        wider = _roughness(y, step)[quiet[2 * step : -2 * step]]
        if wider.size < 16 * lag + 16:
            return 0.0
        return _typical(wider) / _typical(roughness[quiet[2 * lag : -2 * lag]])

    # Box smoothing grows slowly, hence the look further ahead.
    return quiet_growth(2 * lag) > 1.22 or quiet_growth(4 * lag) > 1.5


def measure_noise(y: Floats) -> Noise:
    """Compare pixels further and further apart, until their differences stop growing."""
    lag, roughness = 1, _roughness(y, 1)
    sigmas = [_typical(roughness)]
    while lag < min(_MAX_LAG, y.size // 32) and _keeps_growing(y, roughness, sigmas[-1], lag):
        lag *= 2
        roughness = _roughness(y, lag)
        sigmas.append(_typical(roughness))
    floor, correlation = sigmas[-1], 1.0
    if lag > 1:
        lags = 2.0 ** np.arange(len(sigmas))
        correlation = float(np.interp(_KNEE * floor**2, np.square(sigmas), lags)) / _KNEE
    local = np.full(y.size, floor)
    nearby = median_filter(roughness, min(_LOCAL_PIXELS * lag, roughness.size))
    # Crowded sharp lines and spikes pass for noise, which shot noise can't have grown so far.
    shot = np.sqrt(floor * (floor + y[2 * lag : -2 * lag] - y.min()))
    np.maximum(np.minimum(nearby, shot), floor, out=local[2 * lag : -2 * lag])
    return Noise(floor, local, lag, correlation, sigmas[0])


def shot_noise(residual: Floats, signal: Floats, usable: Mask, noise: Noise) -> tuple[float, float]:
    """Give the variance of the background, and its growth per unit of signal.

    Both come from differences of the residual, which a smooth misfit hardly enters.
    """
    lag = min(noise.lag, residual.size // 6)
    clean = usable[lag:-lag] & usable[: -2 * lag] & usable[2 * lag :]
    squares = _second_difference(residual, lag)[clean] ** 2 / 6
    signal = signal[lag:-lag][clean]
    if squares.size < 6:
        return noise.floor**2, 0.0
    bright = signal > 0.2 * signal.max()
    count = int(np.count_nonzero(bright))
    if not 2 <= count <= squares.size - 4:
        return max(_clipped_mean(squares), noise.floor**2), 0.0
    dim = ~bright
    high, low = _clipped_mean(squares[bright]), _clipped_mean(squares[dim])
    if 0.4 < low / noise.floor**2 < 2.5:  # a window of few pixels borrows from the rest
        low += (noise.floor**2 - low) * _BORROWED_PIXELS / (_BORROWED_PIXELS + dim.size - count)
    high_signal, low_signal = signal[bright].sum() / count, signal[dim].sum() / (dim.size - count)
    gain = max(high - low, 0.0) / (high_signal - low_signal)
    base = max(low - gain * low_signal, 0.25 * low, min(noise.floor**2, 2 * low), _LEAST_NOISE**2)
    # The background's noise is an electron or more. Past that bound it is misfit, not shot noise.
    return float(base), float(min(max(high - base, 0.0) / high_signal, base**0.5))


def _clipped_mean(squares: Floats) -> float:
    limit = _OUTLIER_VARIANCE * _MEDIAN_TO_SIGMA**2 * median(squares)
    return float((np.minimum(squares, limit) if limit else squares).sum()) / squares.size
