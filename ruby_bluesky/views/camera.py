"""A camera's image, from which to choose the rows that make the spectrum."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.views._notebook import new_figure

_LIT_SHARE = 0.1  # of the brightest row's light
_LEAST_SNR = 10.0
_SIGMA_PER_MEDIAN_STEP = 1.048  # for Gaussian noise, between neighbouring pixels
_SUMMED, _LIT = "tab:orange", "tab:green"


def lit_rows(frame: NDArray[Any]) -> tuple[int, int] | None:
    """Give the first and last row of the brightest track, or None if no line stands out."""
    light = _light_by_row(frame)
    noise = _SIGMA_PER_MEDIAN_STEP * np.median(np.abs(np.diff(frame.astype(float), axis=1)), axis=1)
    best = int(light.argmax())
    if not light[best] > _LEAST_SNR * max(noise[best], 1.0):
        return None
    floor = light.min() if light.min() < light[best] / 2 else 0.0  # or every row is lit
    dark = np.flatnonzero(light - floor < _LIT_SHARE * (light[best] - floor))
    above, below = dark[dark < best].max(initial=-1), dark[dark > best].min(initial=len(frame))
    return int(above) + 1, int(below) - 1


def camera_figure(frame: NDArray[Any], rows: tuple[int, int] | None) -> Figure:
    """Draw the image beside the light in each row, with the rows that are summed and lit."""
    figure = new_figure(11, 4.5)
    image, profile = figure.subplots(1, 2, sharey=True, width_ratios=(4, 1))
    low, high = np.percentile(frame, [1, 99.9])
    shown = image.imshow(
        frame, aspect="auto", cmap="gray", interpolation="nearest", vmin=low, vmax=high
    )
    figure.colorbar(shown, ax=image, label="counts", location="bottom", aspect=60)
    image.set(xlabel="pixel", ylabel="row")
    image.yaxis.get_major_locator().set_params(integer=True)
    edges = np.arange(len(frame) + 1) - 0.5
    profile.stairs(_light_by_row(frame), edges, orientation="horizontal", color="black")
    profile.set(xlabel="height of the line (counts)", ylim=(edges[-1], edges[0]))
    first, last = rows or (0, len(frame) - 1)
    label = f"summed now: {first} to {last}"
    profile.axhspan(first - 0.5, last + 0.5, color=_SUMMED, alpha=0.2, label=label)
    if lit := lit_rows(frame):
        for axes in (image, profile):
            axes.axhline(lit[0] - 0.5, color=_LIT, ls="--")
            line = axes.axhline(lit[1] + 0.5, color=_LIT, ls="--")
        line.set_label(f"lit: rows = {list(lit)}")
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


def _light_by_row(frame: NDArray[Any]) -> Floats:
    """A cosmic ray is narrower than a line, and the median drops it."""
    smooth = median_filter(frame.astype(float), size=(1, 5))
    return np.asarray(smooth.max(axis=1) - np.median(smooth, axis=1))
