"""Find the dips of dI/dν, and measure where one of them is deepest."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ruby_bluesky.spectra._engine.trace import median
from ruby_bluesky.spectra._spectrum import Floats
from ruby_bluesky.spectra.lines._slopes import Estimate, SlopeGrid

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
_MAX_BLUR_PER_CM = 17.0
_DIP_SIGMAS = 5.5
_FLANK = 2.5  # in blurs: where the slope beside a dip is read
_PIXEL_ERROR = 0.05  # of a pixel: what interpolation can't know


class Dip(NamedTuple):
    """A steep fall of the counts. `width` is a Gaussian's σ, with the smoothing `blur` in it."""

    shift: float
    width: float
    blur: float
    depth: float
    significance: float

    @property
    def drop(self) -> float:
        """How far the counts fall."""
        return self.depth * self.width * math.sqrt(2 * math.pi)


def _blurs(grid: SlopeGrid, most: float) -> list[float]:
    least = max(0.7 * grid.pixel, 0.5)
    return [least * 2 ** (i / 2) for i in range(max(int(2 * math.log2(most / least)), 0) + 1)]


def find_dips(grid: SlopeGrid, low: float, high: float, sign: int = 1) -> list[Dip]:
    """List the falls between two shifts, or with `sign` -1 the rises, the highest shift first.

    Each is given at the least smoothing that shows it well, as more would merge it with others.
    """
    found: list[Dip] = []
    span = grid.between(low, high)
    for blur in _blurs(grid, _MAX_BLUR_PER_CM):
        slope, noise = grid.derivative(1, blur)
        fall, reach = -sign * slope, math.ceil(_FLANK * blur / grid.step)
        at = np.arange(max(span.start, reach), min(span.stop, fall.size - reach))
        at = at[(fall[at] >= fall[at - 1]) & (fall[at] > fall[at + 1])]
        at = at[(fall - uniform_filter1d(fall, 10 * reach))[at] > 3.5 * noise[at]]
        for i in at.tolist():
            dip = _describe(grid, fall, i, blur, float(noise[i]))
            if dip is None:
                continue
            same = [old for old in found if abs(old.shift - dip.shift) < 1.5 * dip.width]
            if all(old.significance < min(20, dip.significance) for old in same):
                found = [old for old in found if old not in same] + [dip]
    return sorted(found, reverse=True)


def _describe(grid: SlopeGrid, fall: Floats, i: int, blur: float, noise: float) -> Dip | None:
    """Measure a dip against the slope on either side, over a range that grows with its width."""
    width = blur
    for _ in range(3):
        near, far = (math.ceil(n * width / grid.step) for n in (2, 6))
        sides = (
            fall[max(i - far, 0) : max(i - near, 1)],
            fall[min(i + near, fall.size - 1) : i + far],
        )
        left, right = (median(side) for side in sides)
        depth = float(fall[i]) - max(right, (left + right) / 2)
        if depth < 3 * noise:
            return None
        shallow = fall < fall[i] - depth / 2
        if not (shallow[:i].any() and shallow[i:].any()):
            return None
        points = int(shallow[i:].argmax()) + int(shallow[i::-1].argmax()) - 1
        width = max(points * grid.step / FWHM_PER_SIGMA, 0.7 * blur)
    if depth < _DIP_SIGMAS * noise or width > 5 * blur:
        return None
    return Dip(float(grid.shift[i]), width, blur, depth, depth / noise)


def _deepest(grid: SlopeGrid, dip: Dip, blur: float) -> Estimate | None:
    """Give where the slope is least at one smoothing, if the noise leaves a single such place."""
    span = grid.between(dip.shift - 1.5 * dip.width, dip.shift + 1.5 * dip.width + grid.step)
    i = span.start + int(grid.derivative(1, blur)[0][span].argmin())
    if not span.start < i < span.stop - 1:
        return None
    bend, noise = grid.derivative(2, blur)
    sharpness, its_noise = (float(values[i]) for values in grid.derivative(3, blur))
    # The noise picks a place that is sharper than the truth, so hold to the dip's own shape.
    width = math.sqrt(own_width(dip) ** 2 + blur**2)
    usual = dip.depth * dip.width / width**3
    if min(sharpness, usual) < 3 * its_noise:
        return None
    sigma = float(noise[i]) / (sharpness if sharpness > 8 * its_noise else min(sharpness, usual))
    return Estimate(float(grid.shift[i] - bend[i] / sharpness), sigma)


def own_width(dip: Dip) -> float:
    """Give the σ that a dip has without smoothing."""
    return math.sqrt(max(dip.width**2 - dip.blur**2, 0.1 * dip.blur**2))


def locate(grid: SlopeGrid, dip: Dip) -> Estimate | None:
    """Give the minimum of dI/dν, at the smoothing that makes its error least.

    Smoothing moves the minimum of a lopsided dip by an amount that grows as its square. So the
    move between one smoothing and the next, of twice the variance, is the error of the first.
    """
    blurs = _blurs(grid, 3 * dip.width)
    places = [_deepest(grid, dip, blur) for blur in blurs]
    best = None
    for blur, place, wider in zip(blurs, places, places[1:], strict=False):
        if place is None or wider is None:
            continue
        bias = (wider.value - place.value) * (1 + (blur / max(own_width(dip), blur / 2)) ** 2)
        sigma = math.hypot(place.sigma, bias, _PIXEL_ERROR * grid.pixel)
        # Less smoothing is the safer, and so more of it must earn its place.
        if best is None or sigma < 0.8 * best.sigma:
            best = Estimate(place.value, sigma)
        if abs(bias) > 2 * place.sigma or blur > own_width(dip):
            break
    return best
