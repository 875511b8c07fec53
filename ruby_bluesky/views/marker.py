"""A pattern with its marker's lines, and the gamma plot."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ruby_bluesky.diffraction import MarkerReading, Pattern
from ruby_bluesky.diffraction.internal import columns
from ruby_bluesky.physics.lattice_strain import gamma_axis
from ruby_bluesky.views._notebook import new_figure
from ruby_bluesky.views.fits import DATA_COLOUR, FIT_COLOUR, REFUSAL_COLOUR, WARNING_COLOUR


def marker_figure(results: Sequence[tuple[str, Pattern, MarkerReading]]) -> Figure:
    """Draw a row for each named pattern."""
    figure = new_figure(12, 3.8 * len(results))
    grid = figure.subplots(len(results), 2, squeeze=False, width_ratios=(2.4, 1))
    for (left, right), (name, pattern, reading) in zip(grid, results, strict=True):
        _draw_pattern(left, name, pattern.measured(), reading)
        _draw_gamma(right, reading, pattern.wavelength_angstrom)
    return figure


def _draw_pattern(axes: Axes, name: str, pattern: Pattern, reading: MarkerReading) -> None:
    axes.plot(pattern.two_theta_deg, pattern.intensity, lw=0.8, color=DATA_COLOUR)
    axes.margins(y=0.15)
    for line in reading.lines:
        colour = FIT_COLOUR if line.used else REFUSAL_COLOUR
        axes.axvline(line.two_theta_deg, ymax=0.9, lw=0.6, ls=":", color=colour)
        place: Any = {"transform": axes.get_xaxis_transform(), "ha": "center", "rotation": 90}
        axes.text(line.two_theta_deg, 0.91, line.name, color=colour, size="small", **place)
    colour = REFUSAL_COLOUR if not reading.ok else WARNING_COLOUR if reading.flags else "black"
    title = f"{name[-80:]}\n{textwrap.fill(f'{reading} {reading.note}', 90)}"
    axes.set_title(title, fontsize="medium", color=colour, parse_math=False)
    axes.set(xlabel=f"2θ (degrees) at {pattern.wavelength_angstrom:g} Å", ylabel="intensity")


def _draw_gamma(axes: Axes, reading: MarkerReading, wavelength_angstrom: float) -> None:
    if not reading.lines:
        axes.set_axis_off()
        return
    hkl, a, sigma = columns(list(reading.lines))
    x = gamma_axis(hkl, a, wavelength_angstrom)
    used = np.array([line.used for line in reading.lines])
    axes.errorbar(x[used], a[used], sigma[used], fmt="o", ms=4, color=DATA_COLOUR)
    if not used.all():
        axes.plot(x[~used], a[~used], "x", color=REFUSAL_COLOUR, label="left out")
        axes.legend(fontsize="small")
    for line, *point in zip(reading.lines, x, a, strict=True):
        axes.annotate(line.name, tuple(point), (4, 3), textcoords="offset points", size="small")
    title = "Gamma plot"
    if np.isfinite(stress_gpa := reading.differential_stress_gpa):
        slope, level = np.polyfit(x[used], a[used], 1, w=1 / sigma[used])
        axes.plot([0, 1], [level, level + slope], lw=0.8, color=FIT_COLOUR)
        title += f": t = {stress_gpa:z.2f} ± {reading.differential_stress_sigma_gpa:.2f} GPa"
    axes.set_title(title, fontsize="medium")
    axes.set(xlabel="3Γ(1 − 3 sin²θ)", ylabel="lattice parameter (Å)", xlim=(-0.08, 1.12))
    axes.ticklabel_format(useOffset=False)
