"""Find the lines in a lamp spectrum."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ruby_bluesky.spectra._spectrum import Floats

_DETECTION_SIGMAS = 7.0
_MAX_PEAKS = 60
# A bump that stands less than this share of its height above its neighbours is noise on a flank.
_LEAST_PROMINENCE = 0.4
# Without noise to measure, lines this far below the tallest are rounding error.
_DYNAMIC_RANGE = 1e5
# A single bright pixel is 1 wide: it is a cosmic ray, or a line too narrow to locate.
_LEAST_WIDTH_PIXELS = 1.2
# A cosmic ray in two pixels has no foot: it is under this wide at a tenth of its height.
_LEAST_FOOT_PIXELS = 3.0
# Lines of at least this FWHM always have a wider foot than that.
_WELL_SAMPLED_PIXELS = 2.2
# A lamp's lines all have the instrument's width, to within these factors.
_WIDTH_RATIOS = (0.5, 2.2)
# What sampling and a lopsided line shape do to a centre, however bright the line.
_SAMPLING_SIGMA_PIXELS = 0.04
_SHAPE_SIGMA_PER_WIDTH = 0.015
_CLIPPED_SIGMA_PER_WIDTH = 0.05
_SIGMA_PER_MAD = 1.4826

_Indices = NDArray[np.intp]
_Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class LampPeaks:
    """Lines, tallest first. Heights are in counts, and all else is in pixels."""

    centre: Floats
    sigma: Floats
    height: Floats
    width: float  # the instrument's FWHM


_NO_PEAKS = LampPeaks(np.empty(0), np.empty(0), np.empty(0), 0.0)


def find_lines(counts: Floats, saturation: float | None) -> LampPeaks:
    """Locate every line that has the instrument's width."""
    from scipy.ndimage import median_filter

    known = np.isfinite(counts)
    pixels = np.arange(len(counts))
    if not known.any():
        return _NO_PEAKS
    counts = np.interp(pixels, pixels[known], counts[known])
    signal = counts - median_filter(counts, size=max(len(counts) // 8, 31) | 1, mode="mirror")
    noise = max(_SIGMA_PER_MAD * np.median(np.abs(signal)), signal.max() / _DYNAMIC_RANGE)
    tops = _tops(signal, noise)
    if not len(tops):
        return _NO_PEAKS

    if saturation is None:
        saturation = counts.max() if np.sum(counts == counts.max()) > 1 else np.inf
    clipped = counts[tops] >= saturation
    width, alike = _lamp_like(signal, tops, clipped)
    tops, clipped = tops[alike][:_MAX_PEAKS], clipped[alike][:_MAX_PEAKS]

    centres, sigmas = [], []
    for top, cut, left, right in zip(tops, clipped, *_edges(signal, tops, 0.5), strict=True):
        foot, crown = (_centroid(signal, top, level, left, right) for level in (0.25, 0.55))
        whole = not cut and known[int(left) : int(right) + 2].all()
        errors = (
            _SAMPLING_SIGMA_PIXELS,
            (_SHAPE_SIGMA_PER_WIDTH if whole else _CLIPPED_SIGMA_PER_WIDTH) * (right - left),
            np.sqrt(right - left) * noise / signal[top],
            foot - crown,  # a blend or a cosmic ray moves one against the other
        )
        centres.append(foot)
        sigmas.append(np.linalg.norm(errors))
    return LampPeaks(np.array(centres), np.array(sigmas), signal[tops], width)


def _tops(signal: Floats, noise: float) -> _Indices:
    """The tops of the peaks, tallest first."""
    from scipy.signal import find_peaks

    least = _DETECTION_SIGMAS * noise
    found, facts = find_peaks(signal, height=least, prominence=least)
    tops: _Indices = found[facts["prominences"] > _LEAST_PROMINENCE * facts["peak_heights"]]
    return tops[np.argsort(-signal[tops])][: 3 * _MAX_PEAKS]


def _edges(signal: Floats, tops: _Indices, level: float) -> tuple[Floats, Floats]:
    """Where each peak falls to a share of its height."""
    from scipy.signal import peak_widths

    ends = np.zeros_like(tops), np.full_like(tops, len(signal) - 1)
    *_, left, right = peak_widths(signal, tops, 1 - level, (signal[tops], *ends))
    return left, right


def _lamp_like(signal: Floats, tops: _Indices, clipped: _Mask) -> tuple[float, _Mask]:
    """The instrument's width, and which peaks have it: not cosmic rays, nor ruby."""
    left, right = _edges(signal, tops, 0.5)
    widths = right - left
    # A line cut by the detector's edge has no centre, and a line with two tops has only one.
    usable = (widths >= _LEAST_WIDTH_PIXELS) & (left > 1) & (right < len(signal) - 2)
    usable &= ~np.tril((tops[:, None] > left) & (tops[:, None] < right), -1).any(axis=1)
    left, right = _edges(signal, tops, 0.1)
    footed = usable & (right - left > _LEAST_FOOT_PIXELS)
    if np.sum(footed & (widths > _WELL_SAMPLED_PIXELS)) > max(3, 0.6 * footed.sum()):
        usable = footed
    witnesses = usable & ~clipped if np.any(usable & ~clipped) else usable
    if not witnesses.any():
        return 0.0, usable
    width = float(np.median(widths[witnesses]))
    narrowest, widest = (ratio * width for ratio in _WIDTH_RATIOS)
    return width, usable & (widths > narrowest) & (clipped | (widths < widest))


def _centroid(signal: Floats, top: int, level: float, left: float, right: float) -> float:
    """The centre of what stands above a share of the line's height."""
    reach = 0.5 * (right - left) + 1
    pixels = np.arange(max(int(left - reach) + 1, 0), min(int(right + reach) + 1, len(signal)))
    # A finer grid, so that the threshold doesn't take or leave whole pixels.
    fine = np.linspace(pixels[0], pixels[-1], 8 * len(pixels) - 7)
    above = np.interp(fine, pixels, signal[pixels]) - level * signal[top]
    island = np.cumsum(above <= 0)
    above = np.where(island == island[8 * (top - pixels[0])], np.maximum(above, 0), 0)
    return float(np.average(fine, weights=above))
