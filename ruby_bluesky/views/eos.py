"""A fitted equation of state, with its residuals, its f–F plot and the K0–K′ ellipses."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ruby_bluesky.physics.standards import EosFit
from ruby_bluesky.physics.standards.internal import strain_and_stress
from ruby_bluesky.views._notebook import new_figure
from ruby_bluesky.views.fits import DATA_COLOUR, FIT_COLOUR, REFUSAL_COLOUR

__all__ = ["eos_figure"]

_NUMBERED = 3  # of the points, those furthest from the curve
_USEFUL_F = 0.15  # σ over F. A point near V0 has more, and doesn't set the plot's range


def eos_figure(fit: EosFit, volume_label: str = "volume (Å³)", title: str = "") -> Figure:
    """Draw volume against pressure over the residuals, and F against f over K0 against K′."""
    figure = new_figure(11, 6.2)
    grid = figure.add_gridspec(1, 2, width_ratios=(5, 3))
    left, right = grid[0], grid[1]
    column = left.subgridspec(2, 1, height_ratios=(5, 2)).subplots(sharex=True, squeeze=False)
    top, bottom = column[:, 0]
    _draw_isotherm(top, fit, volume_label)
    _draw_residuals(bottom, fit)
    verdict = "" if fit.ok else "Do not quote this fit: see its warnings"
    heading = "\n".join(filter(None, (title, verdict)))
    top.set_title(heading, color="black" if fit.ok else REFUSAL_COLOUR, parse_math=False)
    has_ellipse = abs(fit.correlation()) < 1
    beside = right.subgridspec(1 + has_ellipse, 1).subplots(squeeze=False)[:, 0]
    _draw_strain(beside[0], fit)
    if has_ellipse:
        _draw_ellipses(beside[1], fit)
    for axes in figure.axes:
        axes.grid(alpha=0.25)
    return figure


def _draw_isotherm(axes: Axes, fit: EosFit, volume_label: str) -> None:
    p = fit.pressure_gpa
    grid_gpa = np.linspace(min(p.min(), 0), 1.03 * p.max(), 200)
    volume = fit.values["v0"] * fit.isotherm.v_over_v0(grid_gpa)
    label = "\n".join([fit.form, *map(fit.quoted, fit.values)])
    axes.plot(grid_gpa, volume, c=FIT_COLOUR, lw=1, label=label)
    axes.errorbar(
        p, fit.volume, fit.volume_sigma, fit.pressure_sigma_gpa, "o", ms=4, c=DATA_COLOUR, lw=0.8
    )
    axes.legend(loc="upper right", frameon=False)
    axes.set_ylabel(volume_label, parse_math=False)


def _draw_residuals(axes: Axes, fit: EosFit) -> None:
    p, residual_gpa = fit.pressure_gpa, fit.residual_gpa
    axes.axhline(0, c=FIT_COLOUR, lw=0.6)
    axes.errorbar(p, residual_gpa, fit.residual_sigma_gpa, fmt="o", ms=4, c=DATA_COLOUR, lw=0.8)
    for index in np.argsort(np.abs(residual_gpa))[-_NUMBERED:][: fit.numbers.size]:
        place = p[index], residual_gpa[index]
        axes.annotate(f"  {fit.numbers[index]}", place, fontsize="small", va="center")
    axes.set(xlabel="pressure (GPa)", ylabel="measured − fit (GPa)")


def _draw_strain(axes: Axes, fit: EosFit) -> None:
    points = fit.table().dropna(subset="normalized_pressure_gpa")
    stress_gpa, sigma_gpa = (points[f"normalized_pressure_{end}"] for end in ("gpa", "sigma_gpa"))
    grid_gpa = np.linspace(0.001, 1.03, 100) * fit.pressure_gpa.max()
    strain, curve_gpa = strain_and_stress(grid_gpa, fit.isotherm.v_over_v0(grid_gpa))
    axes.plot(strain, curve_gpa, c=FIT_COLOUR, lw=1)
    x = points["eulerian_strain"]
    axes.errorbar(x, stress_gpa, sigma_gpa, fmt="o", ms=4, c=DATA_COLOUR, lw=0.8)
    useful = sigma_gpa < _USEFUL_F * fit.values["k0_gpa"]
    ends = np.concatenate([curve_gpa, *((stress_gpa + s)[useful] for s in (sigma_gpa, -sigma_gpa))])
    if (ends := ends[np.isfinite(ends)]).size:
        margin_gpa = 0.1 * np.ptp(ends) + 0.005 * fit.values["k0_gpa"]
        axes.set_ylim(ends.min() - margin_gpa, ends.max() + margin_gpa)
    axes.locator_params("x", nbins=5)
    axes.set(xlabel="Eulerian strain f", ylabel="normalized pressure F (GPa)", xlim=(0, None))


def _draw_ellipses(axes: Axes, fit: EosFit) -> None:
    """Draw the regions that hold both parameters at once."""
    k0_gpa, k0_prime, correlation = fit.values["k0_gpa"], fit.values["k0_prime"], fit.correlation()
    angle = np.linspace(0, 2 * np.pi, 200)
    for chance, style in ((0.683, "-"), (0.954, "--")):
        reach = math.sqrt(-2 * math.log(1 - chance))  # the root of χ² with two degrees of freedom
        x = k0_gpa + reach * fit.sigmas["k0_gpa"] * np.cos(angle)
        y = k0_prime + reach * fit.sigmas["k0_prime"] * np.cos(angle + math.acos(correlation))
        axes.plot(x, y, style, c=DATA_COLOUR, lw=1, label=f"{chance:.0%}")
    axes.plot(k0_gpa, k0_prime, "+", c=FIT_COLOUR)
    axes.legend(frameon=False, title=f"correlation {correlation:.3f}".replace("-", "−"))
    axes.ticklabel_format(useOffset=False)
    axes.set(xlabel="K0 (GPa)", ylabel="K′")
