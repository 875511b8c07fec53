"""The look that the report's plots share."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ruby_bluesky.views.fits import DATA_COLOUR, WARNING_COLOUR

STYLE: Any = {
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "svg.fonttype": "path",
    "text.parse_math": False,  # a user's name for a scale may hold a $
    "text.usetex": False,
}
_MANY_POINTS = 200


def wide_figure(height_inches: float) -> Figure:
    """Give a figure as wide as the page."""
    return Figure(figsize=(9.8, height_inches), layout="constrained")


def draw_points(
    axes: Axes, points: pd.DataFrame, x: ArrayLike, y: ArrayLike, sigma: ArrayLike | None = None
) -> None:
    """Draw the points that have a pressure, and those with a warning in their own colour."""
    ok, flagged = points["ok"].to_numpy(bool), (points["flags"] != "").to_numpy()
    kinds = ((~flagged, "o", DATA_COLOUR, "no flag"), (flagged, "D", WARNING_COLOUR, "warning"))
    size, cap = (1.5, 0) if len(points) > _MANY_POINTS else (4.5, 2)
    for kind, marker, colour, label in kinds:
        if (these := ok & kind).any():
            bars = None if sigma is None else np.asarray(sigma, float)[these]
            place = np.asarray(x, float)[these], np.asarray(y, float)[these]
            look: Any = {"fmt": marker, "c": colour, "ms": size, "capsize": cap, "lw": 0.8}
            axes.errorbar(*place, bars, label=label, **look)
    axes.grid(True)
