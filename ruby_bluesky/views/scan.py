"""A run at a glance: its spectra with their fits, and the pressure of each frame."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ruby_bluesky.gauge import Reading
from ruby_bluesky.views._notebook import new_figure
from ruby_bluesky.views.fits import (
    DATA_COLOUR,
    FIT_COLOUR,
    REFUSAL_COLOUR,
    WARNING_COLOUR,
    axis_label,
    own_axis,
)

_MAX_SPECTRA = 12
_OFFSET = 0.55


def scan_figure(
    title: str, readings: Sequence[Reading], other_scale: str, other_gpa: Sequence[float]
) -> Figure:
    """Draw the frames' readings, and how far the same frames lie on another scale."""
    figure = new_figure(11, 6)
    figure.suptitle(title, parse_math=False)
    axes = figure.subplot_mosaic([["fits", "pressure"], ["fits", "other"]], height_ratios=(5, 2))
    draw_spectra(axes["fits"], readings)
    _draw_pressures(axes["pressure"], readings)
    other = axes["other"]
    other.sharex(axes["pressure"])
    difference_gpa = np.subtract(other_gpa, [reading.pressure_gpa for reading in readings])
    other.axhline(0, lw=0.5, color=FIT_COLOUR)
    other.plot(np.arange(1, len(readings) + 1), difference_gpa, "s-", ms=4, color="0.4")
    other.set(title=f"Replayed on {other_scale}", xlabel="frame", ylabel="change (GPa)")
    other.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def draw_spectra(axes: Axes, readings: Sequence[Reading]) -> None:
    """Stack up to 12 of the fitted spectra, with the first at the bottom."""
    fitted = [(r, r.fit.curve) for r in readings if r.ok and r.fit and r.fit.curve]
    shown = fitted[:: max(-(-len(fitted) // _MAX_SPECTRA), 1)]
    for level, (reading, curve) in enumerate(shown):
        colour = colormaps["viridis"](0.85 * level / max(len(shown) - 1, 1))
        floor, height = curve.model.min(), np.ptp(curve.model)
        whole = own_axis(reading, curve.wavelength_nm)
        x, base = whole[curve.used], level * _OFFSET
        axes.plot(x, base + (curve.counts[curve.used] - floor) / height, ".", ms=4, color=colour)
        axes.plot(whole, base + (curve.model - floor) / height, lw=0.6, c=FIT_COLOUR)
        axes.annotate(f" {reading.pressure_gpa:.2f} GPa", (x[-1], base), fontsize="small")
    axes.set(title="Spectra (dots) and fits (lines)", yticks=[])
    axes.set_xlabel(axis_label(readings[0]) if readings else "")
    axes.set_ylabel("counts, scaled and offset")
    low, high = axes.get_xlim()
    axes.set_xlim(low, high + 0.12 * (high - low))  # room for the labels


def _draw_pressures(axes: Axes, readings: Sequence[Reading]) -> None:
    frames = np.arange(1, len(readings) + 1)
    pressure_gpa = np.array([reading.pressure_gpa for reading in readings])
    sigma_gpa = np.array([reading.pressure_sigma_gpa for reading in readings])
    ok = np.array([reading.ok for reading in readings], dtype=bool)
    flagged = np.array([bool(reading.flags) for reading in readings], dtype=bool)
    kinds = ((~flagged, DATA_COLOUR, "± 1σ"), (flagged, WARNING_COLOUR, "± 1σ, with a warning"))
    for kind, colour, label in kinds:
        if (these := ok & kind).any():
            axes.errorbar(
                frames[these], pressure_gpa[these], sigma_gpa[these], fmt="o", c=colour, label=label
            )
    for count, frame in enumerate(frames[~ok]):
        axes.axvline(frame, ls=":", color=REFUSAL_COLOUR, label=None if count else "refused")
    axes.legend(loc="upper left", frameon=False)
    axes.grid(alpha=0.3)
    axes.set(title="Pressure of each frame", ylabel="pressure (GPa)")
