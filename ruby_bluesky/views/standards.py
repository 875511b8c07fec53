"""Scales against each other, a calibration's residuals, and the papers' comparisons."""

from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ruby_bluesky.physics.scales import DEFAULT_SCALE, LAMBDA0_NM, SCALES, Scale
from ruby_bluesky.physics.standards import ScaleCalibration
from ruby_bluesky.physics.standards.internal import (
    AGREEING,
    Differences,
    gold_differences,
    grouped,
    hugoniot_differences,
    isochor_differences,
    molybdenum_differences,
    molybdenum_fit,
    ruby2020_calibration,
)
from ruby_bluesky.views._notebook import new_figure
from ruby_bluesky.views.fits import FIT_COLOUR

__all__ = ["calibration_figure", "papers_figure", "scales_figure"]

_SYMBOLS = "os^Dv<>Ph"
_LEGEND_ROWS = 30


def scales_figure(scales: Sequence[Scale], against: Scale, top_gpa: float) -> Figure:
    """Draw how far each scale lies from one of them."""
    figure = new_figure(10, 6.4)
    axes = figure.subplots()
    _draw_scales(axes, scales, against, top_gpa)
    columns = len(scales) // _LEGEND_ROWS + 1
    figure.legend(loc="outside right upper", fontsize="small", frameon=False, ncols=columns)
    return figure


def calibration_figure(calibration: ScaleCalibration) -> Figure:
    """Draw the points with the scale, and under them the residuals."""
    figure = new_figure(9, 6.5)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    scale, groups = calibration.scale, calibration.groups
    grid_gpa = np.linspace(0, scale.range_gpa, 100)
    top.plot(grid_gpa, scale.r1_nm(grid_gpa) - LAMBDA0_NM, c=FIT_COLOUR, lw=1)
    for group, symbol in zip(calibration.weights, cycle(_SYMBOLS)):
        these = groups == group
        top.plot(calibration.pressure_gpa[these], calibration.shift_nm[these], symbol, ms=4)
    top.set_ylabel("shift of R1 (nm)")
    top.set_title(_plain(f"{scale.name}: {scale.form}, {_coefficients(calibration)}"))
    top.grid(alpha=0.25)
    _draw_differences(bottom, _residuals(calibration), "marker − scale (GPa)")
    return figure


def papers_figure() -> Figure:
    """Draw the papers' comparisons from their tables."""
    figure = new_figure(13, 12)
    first, *panels = figure.subplots(3, 2).flat
    names = ["mao1986", *(name for group in AGREEING.values() for name in group)]
    _draw_scales(first, [SCALES[name] for name in names], SCALES[DEFAULT_SCALE], 150)
    first.legend(fontsize="small", frameon=False, ncols=2, loc="lower left")
    first.set_title("Scales against Ruby2020 (Shen 2020, Fig. 2)")
    for axes, (title, differences, label) in zip(panels, _comparisons(), strict=True):
        _draw_differences(axes, differences, f"{label} (GPa)")
        axes.set_title(title)
    return figure


def _comparisons() -> Iterator[tuple[str, Differences, str]]:
    """Give each panel's title, its points, and what they are the difference of."""
    calibration = ruby2020_calibration()
    title = f"Ruby2020 calibrated again: {_coefficients(calibration)}"
    yield title, _residuals(calibration), "marker − scale"
    title = f"Mo isotherms (Shen 2020, Fig. S2): {molybdenum_fit().quoted('k0_prime')}"
    yield title, molybdenum_differences(), "isotherm − AP2 fit"
    title = "Mo Hugoniot reduced to 298 K (Shen 2020, Table S1)"
    yield title, hugoniot_differences(), "ours − published"
    yield "Isochors to 3000 K (Dorogokupets 2007)", isochor_differences(), "ours − published"
    title = "Gold and ruby in one cell (Dewaele 2004), on two ruby scales"
    yield title, gold_differences(), "gold − ruby"


def _draw_scales(axes: Axes, scales: Sequence[Scale], against: Scale, top_gpa: float) -> None:
    grid_gpa = np.linspace(0, top_gpa, 300)
    r1_nm = against.r1_nm(grid_gpa)
    uncertainty_gpa = np.array([against.uncertainty_gpa(each, LAMBDA0_NM) for each in r1_nm])
    if np.isfinite(uncertainty_gpa).all():
        label = _plain(f"uncertainty of {against.name}")
        axes.fill_between(
            grid_gpa, -uncertainty_gpa, uncertainty_gpa, color="0.9", lw=0, label=label
        )
    styles = cycle((dashes, n) for dashes in ("-", "--", "-.") for n in range(10))
    for scale, (dashes, n) in zip(scales, styles, strict=False):
        pressure_gpa, colour = scale.pressure_gpa(r1_nm), colormaps["tab10"](n)
        change_gpa, inside = pressure_gpa - grid_gpa, pressure_gpa <= scale.range_gpa
        axes.plot(grid_gpa[inside], change_gpa[inside], dashes, c=colour, label=_plain(scale.name))
        axes.plot(grid_gpa[~inside], change_gpa[~inside], ":", c=colour, lw=1)
    axes.axhline(0, c=FIT_COLOUR, lw=0.6)
    axes.set_xlabel(_plain(f"pressure on {against.name} (GPa); dotted where extrapolated"))
    axes.set(ylabel=_plain(f"scale − {against.name} (GPa)"), xlim=(0, top_gpa))
    axes.grid(alpha=0.25)


def _draw_differences(axes: Axes, differences: Differences, label: str) -> None:
    for (name, points), symbol in zip(differences.items(), cycle(_SYMBOLS)):
        axes.plot(*points, symbol, ms=4, label=_plain(name))
    axes.axhline(0, c=FIT_COLOUR, lw=0.6)
    axes.set(xlabel="pressure (GPa)", ylabel=label)
    if len(differences) > 1:
        axes.legend(fontsize="small", ncols=min(len(differences), 3), framealpha=0.7)
    axes.grid(alpha=0.25)


def _residuals(calibration: ScaleCalibration) -> Differences:
    return grouped(calibration.groups, calibration.pressure_gpa, calibration.residual_gpa)


def _coefficients(calibration: ScaleCalibration) -> str:
    scale = calibration.scale
    c = "" if scale.c is None else f"C = {scale.c:.2f}, "
    return f"A = {scale.a_gpa:.0f}, B = {scale.b:.2f}, {c}RMS {calibration.rms_gpa:.2g} GPa"


def _plain(text: str) -> str:
    """Keep a user's name from being read as mathematics, or as hidden from the legend."""
    return text.replace("$", r"\$").lstrip("_")
