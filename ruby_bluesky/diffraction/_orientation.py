"""Tell from a frame's rings which way up its calibration counts the rows.

Dioptas turns each frame upside down as it loads it. Before version 0.7 it saved the calibration of
that turned frame, in a file that looks like one of pyFAI's.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The frame is cut into tiles, which are dealt into groups that each cover all of it.
_TILES_ACROSS, _SMALLEST_TILE, _GROUPS = 24, 4, 16
_BACKGROUND_PIXELS = 21  # anything broader is not a ring
_SPOT_PERCENTILE = 99.8  # a diamond's spot must not outweigh the rings
_MOST_PIXELS = 1_500_000
_SIGNIFICANT = 6.0  # in standard errors, among the groups
_NO_DIFFERENCE_PIXELS = 0.25


def is_symmetric(radius_pixels: NDArray[Any]) -> bool:
    """Tell whether both ways up give the same pattern."""
    return bool(np.abs(radius_pixels - radius_pixels[::-1]).max() < _NO_DIFFERENCE_PIXELS)


def rings_are_upside_down(image: NDArray[Any], radius_pixels: NDArray[Any]) -> bool | None:
    """Give None if the frame can't tell. NaN in the image marks a pixel to leave out.

    The right way up, the rings in one part of the frame predict those in the other parts.
    """
    step = math.ceil(math.sqrt(image.size / _MOST_PIXELS))
    detail = _without_background(image)[::step, ::step]
    is_measured = np.isfinite(detail)
    if not is_measured.any():
        return None
    values, groups = detail[is_measured], _groups(detail.shape)[is_measured]
    top = np.percentile(np.abs(values), _SPOT_PERCENTILE)
    values = values.clip(-top, top)
    upright, turned = (
        _predicted(values, groups, radius[::step, ::step][is_measured])
        for radius in (radius_pixels, radius_pixels[::-1])
    )
    if _is_positive(turned) and _is_positive(turned - upright):
        return True
    return False if _is_positive(upright) and _is_positive(upright - turned) else None


def _without_background(image: NDArray[Any]) -> NDArray[Any]:
    from scipy.ndimage import uniform_filter

    is_measured = np.isfinite(image)
    # The root gives a faint ring a say beside a strong one.
    root = np.sqrt(np.abs(image, dtype=np.float32)) * np.sign(image, dtype=np.float32)
    root[~is_measured] = 0
    total = uniform_filter(root, _BACKGROUND_PIXELS)
    share = uniform_filter(is_measured.astype(np.float32), _BACKGROUND_PIXELS)
    return np.where(is_measured, root - total / np.maximum(share, 1e-6), np.nan)


def _groups(shape: tuple[int, ...]) -> NDArray[np.intp]:
    tile = max(min(shape) // _TILES_ACROSS, _SMALLEST_TILE)
    rows, columns = (np.arange(length) // tile for length in shape)
    dealt = np.random.default_rng(0).permutation((rows[-1] + 1) * (columns[-1] + 1)) % _GROUPS
    return np.asarray(dealt.reshape(rows[-1] + 1, -1)[rows[:, None], columns])


def _predicted(values: NDArray[Any], groups: NDArray[np.intp], radii: NDArray[Any]) -> NDArray[Any]:
    """Give, for each group, how much of its variance the other groups' pattern explains."""
    rings = np.rint(radii - radii.min()).astype(np.intp)
    count = int(rings.max()) + 1
    sums, pixels = (
        np.bincount(groups * count + rings, weights, _GROUPS * count).reshape(_GROUPS, count)
        for weights in (values, None)
    )
    others = (sums.sum(axis=0) - sums) / np.maximum(pixels.sum(axis=0) - pixels, 1)
    return np.asarray((2 * sums * others - pixels * others**2).sum(axis=1))


def _is_positive(values: NDArray[Any]) -> bool:
    return bool(values.mean() > _SIGNIFICANT * values.std(ddof=1) / math.sqrt(len(values)))
