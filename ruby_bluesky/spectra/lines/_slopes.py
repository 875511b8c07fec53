"""A Raman spectrum on an even grid, and its derivatives at any degree of smoothing."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import uniform_filter1d

from ruby_bluesky.spectra._spectrum import Floats

_FINEST_PER_CM = 0.25
_KERNEL_SIGMAS = 4.5


class Estimate(NamedTuple):
    """A value and its 1σ uncertainty."""

    value: float
    sigma: float


class Stretch(NamedTuple):
    """A straight line through part of the spectrum, with its level at the middle."""

    middle: float
    level: Estimate
    slope: Estimate

    def at(self, shift: float) -> Estimate:
        """Give the line's value anywhere."""
        step = shift - self.middle
        sigma = math.hypot(self.level.sigma, step * self.slope.sigma)
        return Estimate(self.level.value + step * self.slope.value, sigma)


@dataclass(frozen=True, eq=False)
class SlopeGrid:
    """Counts against an evenly spaced Raman shift.

    Attributes:
        shift: The axis, in cm⁻¹.
        y: The counts.
        noise: The 1σ that white noise on this grid would need to match the spectrum's.
        pixel: The size of one of the detector's pixels, in cm⁻¹.
    """

    shift: Floats
    y: Floats
    noise: Floats
    pixel: float

    @classmethod
    def of(cls, shift: Floats, y: Floats, noise: Floats) -> Self:
        """Share out the counts of each pixel, so that none are lost on a coarser grid."""
        sizes = np.gradient(shift)
        pixel = float(np.median(sizes))
        step = max(pixel / 2, _FINEST_PER_CM)
        borders = np.concatenate(
            [shift[:1] - sizes[0] / 2, shift + np.append(np.diff(shift), sizes[-1]) / 2]
        )
        total = CubicSpline(borders, np.append(0.0, np.cumsum(y * np.diff(borders))))
        even = np.arange(borders[0], borders[-1], step)
        middles = even[:-1] + step / 2
        variance = np.interp(middles, shift, uniform_filter1d(noise**2 * sizes, 9)) / step
        return cls(middles, np.diff(total(even)) / step, np.sqrt(variance), pixel)

    @property
    def step(self) -> float:
        """The spacing of the axis."""
        return float(self.shift[1] - self.shift[0])

    def between(self, low: float, high: float) -> slice:
        """Give the points between two shifts."""
        return slice(int(self.shift.searchsorted(low)), int(self.shift.searchsorted(high)))

    def derivative(self, order: int, blur: float) -> tuple[Floats, Floats]:
        """Give a derivative after Gaussian smoothing with the σ `blur`, and its noise."""
        reach = math.ceil(_KERNEL_SIGMAS * blur / self.step)
        u = np.arange(-reach, reach + 1) * self.step / blur
        bell = np.exp(-u * u / 2)
        bell /= bell.sum()
        kernel = (
            bell * (np.ones(u.size), -u, u * u - u * u @ bell, 3 * u - u**3)[order] / blur**order
        )
        values = np.convolve(np.pad(self.y, reach, "reflect"), kernel, "valid")
        return values, self.noise * math.sqrt(kernel @ kernel)

    def stretch(self, low: float, high: float) -> Stretch | None:
        """Fit a straight line that lines don't pull. Give None if too little is in view."""
        span = self.between(low, high)
        x, y, noise = self.shift[span], self.y[span], self.noise[span]
        if x.size < 6 or x[-1] - x[0] < max(3 * self.pixel, 0.25 * (high - low)):
            return None
        sigma, keep = float(np.median(noise)), np.ones(x.size, bool)
        for _ in range(4):
            middle, level = float(x[keep].mean()), float(y[keep].mean())
            spread = float(np.sum((x[keep] - middle) ** 2))
            slope = float((x[keep] - middle) @ y[keep]) / spread
            left = y - level - slope * (x - middle)
            count = np.count_nonzero(keep)
            keep = left <= max(3 * sigma, float(np.quantile(left, 0.7)))
        return Stretch(
            middle, Estimate(level, sigma / count**0.5), Estimate(slope, sigma / spread**0.5)
        )
