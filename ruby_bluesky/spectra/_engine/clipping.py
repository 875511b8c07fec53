"""Find where the detector clipped, when nobody said at which count it does."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ruby_bluesky.spectra._engine.trace import Mask
from ruby_bluesky.spectra._spectrum import Floats

_MIN_PIXELS = 3
_SMOOTHING = 9
_BLUR_SIGMAS = 6.0  # a subtracted dark spectrum spreads the plateau by its own noise
_BLUR_SHARE = 0.03  # and a flat field by a share of its height


def find_plateau(y: Floats, noise: float) -> Mask:
    """Mark the highest counts if they form a plateau with steep sides."""
    depth = y.max() - y
    height = float(depth.max())
    level: Mask = depth == 0
    ties = np.count_nonzero(level)
    # The few counts of a weak line tie by chance.
    if _is_run(level) and (ties >= 2 * _MIN_PIXELS or height > 30 * noise):
        return level
    near = _blurred_plateau(depth, noise)
    if near is None and np.count_nonzero(depth < _BLUR_SIGMAS * noise) >= 2 * _SMOOTHING:
        smooth = uniform_filter1d(y, _SMOOTHING)
        near = _blurred_plateau(smooth.max() - smooth, noise / _SMOOTHING**0.5, 2 * _SMOOTHING)
    return np.zeros(y.size, bool) if near is None else near


def _blurred_plateau(depth: Floats, noise: float, pixels: int = _MIN_PIXELS + 1) -> Mask | None:
    blur, height = _BLUR_SIGMAS * noise, float(depth.max())
    for shallow, deeper, widening, least in (
        (blur, 6.0, 1.4, pixels),
        (max(blur, _BLUR_SHARE * height), 6.0, 1.4, pixels),
        (blur, 2.3, 1.25, max(pixels, 12)),  # a low plateau, which must then be long
    ):
        if shallow * deeper < 0.65 * height:
            near: Mask = depth < shallow
            width = np.count_nonzero(near)
            # A round top widens as the root of the depth.
            steep = np.count_nonzero(depth < deeper * shallow) < widening * width
            if width >= least and steep and _is_run(near):
                return near
    return None


def _is_run(level: Mask) -> bool:
    return bool(np.count_nonzero(level[1:] & level[:-1]) >= _MIN_PIXELS - 1)


def round_off(y: Floats, clipped: Mask) -> Floats:
    """Put a cap on each plateau, so that it is found as one peak and not as two shoulders."""
    y = y.copy()
    for first, last in plateaus(clipped):
        size = last - first + 1
        reach = max(size // 4, 2)
        drop = y[first] - (y[max(first - reach, 0)] + y[min(last + reach, y.size - 1)]) / 2
        t = np.linspace(-1, 1, size + 2)[1:-1]
        y[first : last + 1] += max(drop, 0.0) / reach * size / 3 * (1 - t * t)
    return y


def plateaus(clipped: Mask) -> list[tuple[int, int]]:
    """Give the first and the last pixel of each run of clipped pixels that is no spike."""
    if not clipped.any():
        return []
    runs = np.flatnonzero(np.diff(clipped, prepend=False, append=False)).reshape(-1, 2).tolist()
    return [(start, stop - 1) for start, stop in runs if stop - start >= _MIN_PIXELS]
