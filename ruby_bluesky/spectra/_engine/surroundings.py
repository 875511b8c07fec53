"""Ask the spectrum outside a fit whether the fitted lines are anything special."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ruby_bluesky.spectra._engine.line import PseudoVoigt
from ruby_bluesky.spectra._engine.survey import Survey
from ruby_bluesky.spectra._engine.trace import median
from ruby_bluesky.spectra._spectrum import Floats

_LEAST_BOXES = 4
_QUANTILE, _QUANTILE_TO_SIGMA = 0.45, 1.67  # low, so that lamp lines and side bands don't count
_AROUND_NM = 12.0
_LINE_SIGMAS = 9.0
_RIPPLE_SIGMAS = 3.5  # from the top to the bottom of a few bumps of noise
_NEAR, _FAR = 1.2, 2.7  # in widths: where the level beside the lines is read


class Clutter(NamedTuple):
    """The RMS of the bumps elsewhere that are as wide as the main line, over its height.

    Attributes:
        seen: All of them.
        of_noise: What the noise of the pixels would make.
        excess: What is surely more than that, such as fringes or a drift.
    """

    seen: float = 0.0
    of_noise: float = 0.0
    excess: float = 0.0


def measure_clutter(survey: Survey, lines: tuple[PseudoVoigt, ...]) -> Clutter:
    """Measure the bumps away from the lines. There are none if too little else is in view."""
    trace, main = survey.trace, lines[0]
    size = max(round(main.fwhm / trace.pitch), 2)
    stride = max(size // 3, 1)
    y, spikes = trace.y, survey.spikes
    if spikes.any() and not spikes.all():
        y = np.interp(trace.x, trace.x[~spikes], y[~spikes])
    total = np.cumsum(y)
    # The fourth difference of box means, which a smooth background hardly enters.
    first = np.arange(0, total.size - 5 * size, stride)
    edges = total[first + size * np.arange(6)[:, None]]
    middle = first + 5 * size // 2
    low, high = min(line.centre for line in lines), max(line.centre for line in lines)
    x = trace.x[middle]
    away = (x < low - 3 * main.fwhm) | (x > high + 3 * main.fwhm)
    for peak in survey.peaks:
        sharp = peak.fwhm < 0.5 * main.fwhm and peak.significance > _LINE_SIGMAS
        if not peak.compound and (sharp or peak.height > 2 * main.height):
            away &= np.abs(x - peak.centre) > 2.5 * main.fwhm + peak.fwhm
    boxes = np.count_nonzero(away) * stride / size
    if boxes < _LEAST_BOXES:
        return Clutter()
    bumps = np.abs(np.array([-1, 5, -10, 10, -5, 1]) @ edges)[away] / (size * math.sqrt(70))
    rank = int(_QUANTILE * bumps.size)
    seen = _QUANTILE_TO_SIGMA * float(np.partition(bumps, rank)[rank])
    noise = float(np.partition(survey.noise.local[middle][away], rank)[rank])
    noise *= _averaging(survey, size)
    sure = boxes > 2 * _LEAST_BOXES and seen > noise * (1.1 + 5 / math.sqrt(boxes))
    excess = math.sqrt(seen**2 - noise**2) if sure else 0.0
    return Clutter(seen / main.height, noise / main.height, excess / main.height)


def falls(survey: Survey, lines: tuple[PseudoVoigt, ...]) -> tuple[float, float]:
    """Give how far the counts fall from the main line on either side, over its fitted height.

    The lesser fall comes first, and without what the noise could make of a level side.
    """
    trace, main = survey.trace, lines[0]
    centres = [line.centre for line in lines]
    span = trace.span(min(centres) - _FAR * main.fwhm, max(centres) + _FAR * main.fwhm)
    x, y = (values[span][~survey.spikes[span]] for values in (trace.x, trace.y))
    on_top = np.flatnonzero(np.abs(x - main.centre) < main.fwhm / 2)
    if not on_top.size:
        return 0.0, 0.0
    size = max(on_top.size // 2, 1)
    y = uniform_filter1d(y, size, mode="nearest")
    top = on_top[y[on_top].argmax()]
    lesser, greater = sorted(float(y[top] - side.min()) for side in (y[: top + 1], y[top:]))
    noise = median(survey.noise.local[span]) * _averaging(survey, size)
    return max(lesser - _RIPPLE_SIGMAS * noise, 0.0) / main.height, greater / main.height


def _averaging(survey: Survey, pixels: int) -> float:
    """Give the share of a pixel's noise that is left in a mean of some pixels."""
    return math.sqrt(min(survey.noise.correlation / pixels, 1.0))


def is_on_a_step(survey: Survey, lines: tuple[PseudoVoigt, ...], clutter: float) -> bool:
    """Tell whether the level differs across the lines by more than the slopes beside them allow.

    The corner of a band, such as the anvil's Raman band, can be fitted as lines on a slope.
    Fringes, of the RMS `clutter`, make false slopes.
    """
    main = lines[0]
    low, high = min(line.centre for line in lines), max(line.centre for line in lines)
    blue = _levels(survey, low - _FAR * main.fwhm, low - _NEAR * main.fwhm)
    red = _levels(survey, high + _NEAR * main.fwhm, high + _FAR * main.fwhm)
    if blue is None or red is None:
        return False
    slopes = [(y[1] - y[0]) / (x[1] - x[0]) for x, y, _ in (blue, red)]
    distance, rise = red[0][0] - blue[0][1], red[1][0] - blue[1][1]
    step = max(rise - max(slopes) * distance, min(slopes) * distance - rise)
    return bool(step > (0.25 + 5 * clutter) * main.height + 12 * max(blue[2], red[2]))


def _levels(survey: Survey, low: float, high: float) -> tuple[Floats, Floats, float] | None:
    """Give the place and the median of either half of a range, and the noise of those medians."""
    span = survey.trace.span(low, high)
    half = (span.stop - span.start) // 2
    if half < 2:
        return None
    x, y = (
        np.median(values[span][: 2 * half].reshape(2, half), axis=1)
        for values in (survey.trace.x, survey.trace.y)
    )
    return x, y, float(survey.noise.local[span].min()) * _averaging(survey, half)


def other_light(survey: Survey, lines: tuple[PseudoVoigt, ...], degree: int) -> float:
    """Give the range of all else near the lines, less a polynomial, in heights of the main line.

    Narrower lines and the noise don't count.
    """
    trace, main = survey.trace, lines[0]
    reach = _AROUND_NM + 2 * main.fwhm
    span = trace.span(main.centre - reach, main.centre + reach)
    size = max(round(main.fwhm / 2 / trace.pitch), 5)
    blocks = (span.stop - span.start) // size
    if blocks < degree + 2:
        return 0.0
    x = trace.x[span][: blocks * size]
    rest = trace.y[span][: x.size] - sum(line.on(x) for line in lines)
    levels, places = np.median(rest.reshape(blocks, size), axis=1), np.linspace(-1, 1, blocks)
    levels -= np.polyval(np.polyfit(places, levels, degree), places)
    noise = survey.noise.floor * _averaging(survey, size)
    return max(float(np.ptp(levels)) - 3 * noise, 0.0) / main.height
