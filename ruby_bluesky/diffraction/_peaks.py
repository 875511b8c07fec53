"""Find the peaks of a pattern by its curvature, which shows shoulders and ignores background."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d, gaussian_filter1d, percentile_filter

from ruby_bluesky.diffraction._pattern import Pattern
from ruby_bluesky.physics.numbers import Floats

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
_SCALES = (0.6, 1.3, 3.0)  # of the filters, in the σ of a typical peak
_LEAST_SNR = 4.5
_DYNAMIC_RANGE = 2000  # below this share of the strongest peak, bumps are not told from noise
_MOST_PEAKS = 150
_SHARED_NOISE = 1.8  # how much rougher every other point is. For white noise it is 1.
_FEWEST_THINNED, _NARROWEST_THINNED = 800, 1.6  # points in the pattern, and in a peak's σ
_BROADEST = 0.04  # FWHM in ln q. Anything wider is background.


@dataclass(frozen=True, eq=False)
class Peaks:
    """Rough peaks, by rising angle. Positions and widths are in ln q.

    Attributes:
        pattern: Where they were found.
        position: The centre.
        sigma: Its 1σ, with an allowance for neighbours and the detector's calibration.
        fwhm: The width.
        area: The intensity, integrated over 2θ.
        least_area: At each point of the pattern, the area of a peak that would just be found.
    """

    pattern: Pattern
    position: Floats
    sigma: Floats
    fwhm: Floats
    area: Floats
    least_area: Floats


def thinned(pattern: Pattern) -> Pattern:
    """Drop every other point while neighbours share their noise, as the parts of a pixel do.

    Such noise is smooth, and would pass for peaks.
    """
    while len(intensity := pattern.intensity) > _FEWEST_THINNED:
        fine, coarse = (
            np.percentile(np.abs(np.diff(each, 4)), 35) for each in (intensity, intensity[::2])
        )
        if coarse <= _SHARED_NOISE * fine or _typical_sigma(intensity) < _NARROWEST_THINNED:
            break
        pattern = Pattern(pattern.two_theta_deg[::2], intensity[::2], pattern.wavelength_angstrom)
    return pattern


def locate_peaks(pattern: Pattern) -> Peaks:
    """Find the peaks in the measured points of a pattern."""
    intensity = pattern.intensity
    typical = _typical_sigma(intensity)
    scales = [max(factor * typical, 0.7 + 0.3 * n) for n, factor in enumerate(_SCALES)]
    noise = _noise(intensity, scales[0], typical)
    found: list[tuple[float, float, float, float]] = []  # centre and σ in points, area, SNR
    for scale in scales:
        for peak in _peaks_at(intensity, scale, noise):
            reach = math.hypot(min(peak[1], 2 * typical), scale)
            if scale == scales[0] or all(abs(peak[0] - p[0]) > 1.5 * reach + p[1] for p in found):
                found.append(peak)
    centre, sigma, area, snr = np.array(sorted(found)).reshape(-1, 4).T

    points, log_q = np.arange(len(intensity)), pattern.log_q(pattern.two_theta_deg)
    step_deg = percentile_filter(np.gradient(pattern.two_theta_deg), 50, 5, mode="nearest")
    step = np.radians(step_deg) / 2 / np.tan(np.radians(pattern.two_theta_deg) / 2)
    fwhm = FWHM_PER_SIGMA * sigma * np.interp(centre, points, step)
    area = area * np.interp(centre, points, step_deg)
    keep = np.flatnonzero(fwhm < _BROADEST)
    keep = np.sort(keep[np.argsort(-area[keep])[:_MOST_PEAKS]])
    keep = keep[area[keep] > area[keep].max(initial=0) / _DYNAMIC_RANGE]

    least = _LEAST_SNR * noise * np.linalg.norm(_kernel(scales[1])) * step_deg
    least *= math.sqrt(2 * math.pi) * math.hypot(typical, scales[1]) ** 3
    floor = area[keep].max(initial=0) / _DYNAMIC_RANGE
    floor = area[keep].min() if len(keep) == _MOST_PEAKS else floor
    position_sigma = np.hypot(fwhm * np.hypot(_pull(centre, sigma, area), 0.5 / snr), 1.5e-4)
    columns = np.array([np.interp(centre, points, log_q), position_sigma, fwhm, area])
    position, position_sigma, fwhm, area = columns[:, keep]
    return Peaks(pattern, position, position_sigma, fwhm, area, np.maximum(least, floor))


def _pull(centre: Floats, sigma: Floats, area: Floats) -> Floats:
    """Give how far its neighbours may have moved each peak, as a share of its width."""
    apart = (centre[:, None] - centre) / (FWHM_PER_SIGMA * np.hypot(sigma[:, None], sigma))
    near = np.exp(-(apart**2)) * (apart != 0) * np.minimum(area / area[:, None], 3)
    return np.asarray(np.hypot(0.025, 0.15 * near.sum(axis=1)))


def _kernel(scale: float) -> Floats:
    """Give minus the second derivative of a Gaussian, blind to a straight background."""
    x = np.arange(-math.ceil(4 * scale), math.ceil(4 * scale) + 1)
    bell = np.exp(-0.5 * (x / scale) ** 2)
    kernel = (np.average(x**2, weights=bell) - x**2) * bell
    return np.asarray(-2 * kernel / (kernel @ x**2))


def _curvature(intensity: Floats, scale: float) -> Floats:
    kernel = _kernel(scale)
    padded = np.pad(intensity, len(kernel), "reflect", reflect_type="odd")
    return np.asarray(convolve1d(padded, kernel)[len(kernel) : -len(kernel)])


def _typical_sigma(intensity: Floats) -> float:
    """Give the σ, in points, of the peaks that stand out most."""
    from scipy.signal import find_peaks, peak_widths  # slow to import

    smooth = gaussian_filter1d(intensity, 1.0)
    span = max(len(intensity) // 12, 15)
    tops, found = find_peaks(smooth, prominence=0, wlen=span)
    if not len(tops):
        return 1.0
    prominence = found["prominences"]
    widths = peak_widths(smooth, tops, wlen=span)[0] / FWHM_PER_SIGMA
    sigmas = np.sqrt(np.clip(widths**2 - 1, 0.25, None))
    # A hot pixel or a diamond's spot is tall, but must not set the scale.
    order = np.argsort(-prominence * np.minimum(sigmas, 3))[:7]
    order = order[prominence[order] * sigmas[order] > 0.1 * (prominence * sigmas)[order[0]]]
    return float(np.median(sigmas[order]))


def _noise(intensity: Floats, scale: float, typical: float) -> Floats:
    """Give the white noise at each point that would make the curvature as rough as it is."""
    span = min(max(round(60 * typical), 120), len(intensity))

    def roughness(values: Floats) -> Floats:
        # A low percentile, as peaks may fill half the pattern. The 35th of |N(0, 1)| is 0.454.
        low = percentile_filter(np.abs(values), 35, span, mode="reflect") / 0.454
        return np.asarray(gaussian_filter1d(low, span / 4))

    point_to_point = roughness(np.pad(np.diff(intensity, 4), 2, "edge")) / math.sqrt(70)
    filtered = roughness(_curvature(intensity, scale)) / np.linalg.norm(_kernel(scale))
    # Split pixels share their noise, so the points alone understate it; crowded peaks overstate it.
    noise = np.clip(filtered, point_to_point, 2.5 * point_to_point)
    return np.asarray(np.maximum(noise, 1e-6 * np.ptp(intensity) + np.finfo(float).tiny))


def _peaks_at(
    intensity: Floats, scale: float, noise: Floats
) -> list[tuple[float, float, float, float]]:
    from scipy.signal import find_peaks

    response = _curvature(intensity, scale)
    level = noise * np.linalg.norm(_kernel(scale))
    tops, found = find_peaks(response, height=_LEAST_SNR * level, prominence=_LEAST_SNR * level)
    peaks = []
    for top, prominence in zip(tops, found["prominences"], strict=True):
        before, height, after = response[top - 1 : top + 2]
        reach = [_half_width(side) for side in (response[top::-1], response[top:])]
        if prominence < 0.25 * height or min(top, len(response) - 1 - top) < 2 * max(reach):
            continue
        # The response to a Gaussian of σ falls to half at 0.626 of √(σ² + scale²).
        blurred = max(sum(reach) / 2 / 0.626, math.hypot(scale, 0.4))
        centre = top + 0.5 * (before - after) / (before - 2 * height + after or -1)
        area = height * math.sqrt(2 * math.pi) * blurred**3
        sigma = max(math.sqrt(blurred**2 - scale**2), 0.5 * scale)
        peaks.append((centre, sigma, area, height / level[top]))
    return peaks


def _half_width(side: Floats) -> float:
    """Give how far the values take to fall to half of the first, or to turn up again."""
    half = side[0] / 2
    ends = np.flatnonzero((side[1:] <= half) | (side[1:] > side[0]))
    if not len(ends):
        return float(len(side))
    end = int(ends[0])
    if side[end + 1] > half:
        return float(np.argmin(side[: end + 1]))
    return float(end + (side[end] - half) / (side[end] - side[end + 1]))
