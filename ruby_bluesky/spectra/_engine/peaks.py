"""Find spikes, and peaks of any width, without a fit."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from ruby_bluesky.spectra._engine.trace import Mask
from ruby_bluesky.spectra._spectrum import Floats

Ints = NDArray[np.intp]

_SPIKE_SIGMAS = 5.0
_PEAK_SIGMAS, _CLEAR_SIGMAS = 4.0, 6.0
_WIDTH_DOUBT = 1.6
_RESPONSE = 0.62  # of the filter, to a line of unit height and of its own width
_ONLY_CURVATURE = 2.4  # growth of the response at twice the size; a parabola gives 4
_MAX_PEAKS = 40
# Boxes of 2, 3, 4, 6, 8, 12... pixels.
_STEPS = np.array([2, 3, *[4, 6] * 16])
_STRIDES = np.array([1, 1, *np.repeat(2 ** np.arange(16), 2)])


class Peak(NamedTuple):
    """A rough line: its width is good to a factor of 1.5.

    It is `compound` if narrower peaks within it account for most of it.
    """

    centre: float
    fwhm: float
    height: float
    significance: float
    compound: bool = False

    @property
    def is_clear(self) -> bool:
        """Whether it is one line, and surely no bump of the noise."""
        return not self.compound and self.significance > _CLEAR_SIGMAS

    def is_as_wide_as(self, fwhm: float) -> bool:
        """Tell whether it may have this width."""
        return 1 / _WIDTH_DOUBT < self.fwhm / fwhm < _WIDTH_DOUBT


def remove_spikes(y: Floats, noise: Floats, line_pixels: float) -> tuple[Floats, Mask]:
    """Level what is too sharp for a line `line_pixels` wide, and say where that was."""
    size = 3 if line_pixels < 3.5 else 5 if line_pixels < 5 else 7
    level = median_filter(y, size, mode="mirror")
    excess = y - level
    spikes = np.abs(excess) > _SPIKE_SIGMAS * noise
    if not spikes.any():
        return y, spikes
    # The top of a real line also stands above the median, but by less than its flanks fall.
    at = np.flatnonzero(spikes)
    reach = size // 2 + 2
    around = level[np.clip(at[:, None] + np.arange(-reach, reach + 1), 0, y.size - 1)]
    relief = np.where(excess[at] > 0, level[at] - around.min(1), around.max(1) - level[at])
    spikes[at] = np.abs(excess[at]) > 1.5 * relief
    return np.where(spikes, level, y), spikes


def find_peaks(
    x: Floats, y: Floats, noise: Floats, correlation: float, max_pixels: float
) -> list[Peak]:
    """List the significant peaks, sharpest and tallest first.

    The filter is a box minus the boxes on either side, so a sloping background gives nothing.
    """
    total, variance = np.zeros((2, y.size + 1))
    np.cumsum(y, out=total[1:])
    np.cumsum(noise * noise, out=variance[1:])
    start, size, value = _maxima(total, float(noise.min()), min(max_pixels, y.size / 3.5))
    spread = 6 * (variance[start + size] - variance[start]) * np.minimum(size, correlation)
    sigma = np.sqrt(spread) / (2 * size)
    # The same filter at twice the size, where that is in view.
    edges = start - size // 2 + np.arange(-2, 5, 2)[:, None] * size
    a, b, c, d = total.take(edges, mode="clip")
    wider = (3 * (c - b) - (d - a)) / (4 * size) * ((edges[0] >= 0) & (edges[3] <= y.size))
    # The margin picks the best-measured size for a weak peak; the power of the size keeps the two
    # lines of a strong doublet apart.
    score = (value - _PEAK_SIGMAS * sigma) / size**0.25
    keep = np.flatnonzero((score > 0) & (wider <= _ONLY_CURVATURE * value))
    keep = keep[np.argsort(-score[keep], kind="stable")[: 8 * _MAX_PEAKS]]
    columns = (column[keep].tolist() for column in (start, size, value, value / sigma))
    return _distinct(x, zip(*columns, strict=True))


def _maxima(total: Floats, least_noise: float, max_pixels: float) -> tuple[Ints, Ints, Floats]:
    """Give the first pixel, the size and the response of each box that beats its neighbours."""
    strides, steps = _scales(max_pixels)
    rows = []
    for stride, step in zip(strides.tolist(), steps.tolist(), strict=True):
        sums = total[::stride]
        inner = sums[2 * step : -step] - sums[step : -2 * step]
        rows.append((3 * inner - (sums[3 * step :] - sums[: -3 * step])) * (stride * step) ** -0.5)
    ends = np.cumsum([row.size + 1 for row in rows])
    gap = np.zeros(1)
    response = np.concatenate([gap, *(part for row in rows for part in (row, gap))])
    at = np.flatnonzero(response > _PEAK_SIGMAS * 6**0.5 * least_noise)
    top = response[at]
    at = at[(top >= response[at - 1]) & (top >= response[at + 1])]
    scale = ends.searchsorted(at)
    index = at - 1 - np.append(0, ends)[scale]
    size = (strides * steps)[scale]
    return (index + steps[scale]) * strides[scale], size, response[at] / (2 * np.sqrt(size))


def _scales(max_pixels: float) -> tuple[Ints, Ints]:
    """Give box sizes as stride × steps. Wide boxes are tried at few places, so time is linear."""
    count = max(int((_STRIDES * _STEPS).searchsorted(max_pixels, "right")), 1)
    return _STRIDES[:count], _STEPS[:count]


def _distinct(x: Floats, found: Iterable[tuple[int, int, float, float]]) -> list[Peak]:
    """Keep a peak only where no better one has nearly its place and size."""
    better: list[tuple[float, int]] = []
    peaks = []
    for start, size, value, significance in found:
        middle = start + size / 2
        for other, width in reversed(better):
            if abs(middle - other) < 0.25 * (size + width) and 0.47 < size / width < 2.1:
                break
        else:
            first, last = float(x[start]), float(x[start + size - 1])
            fwhm = (last - first) * size / (size - 1)
            peaks.append(Peak((first + last) / 2, fwhm, value / _RESPONSE, significance))
        better.append((middle, size))
    del peaks[_MAX_PEAKS:]
    return [peak._replace(compound=True) if _is_compound(peak, peaks) else peak for peak in peaks]


def _is_compound(peak: Peak, peaks: list[Peak]) -> bool:
    inside = sum(
        other.height * other.fwhm
        for other in peaks
        if other.fwhm < peak.fwhm / 2 and abs(other.centre - peak.centre) < 0.7 * peak.fwhm
    )
    return inside > 0.2 * peak.height * peak.fwhm
