"""How far the published scales lie apart, at this run's pressures."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ruby_bluesky.gauge import GaugeSettings
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.physics.temperature import ROOM_K
from ruby_bluesky.views.fits import DATA_COLOUR
from ruby_bluesky.views.report._data import ReportData
from ruby_bluesky.views.report._html import Html, Section, folded, number, paragraph, picture, table
from ruby_bluesky.views.report._plots import wide_figure
from ruby_bluesky.views.report._wording import is_fit_only

_BEST_KNOWN = ("ruby2020", "mao1986", "dewaele2008")
_COLOURS = ("#9b1b3c", "#2a7f62", "#b8740a")


def scales_section(report: ReportData) -> Section | None:
    """Convert the same line shifts on every scale."""
    settings, valid = report.settings, report.valid
    if not valid["pressure_gpa"].max() > 0:
        return None
    own, scales = settings.scale, settings.gauge_kind.scales
    top = valid.loc[valid["pressure_gpa"].idxmax()]
    top_gpa, grid_gpa = top["pressure_gpa"], _up_to(top, settings)
    changes_gpa = {
        name: _where_it_holds(scale, _up_to(top, settings, name)) - grid_gpa
        for name, scale in scales.items()
    }
    uncertainty_gpa = settings.gauge_kind.scale_uncertainty_gpa(grid_gpa, settings)
    at_top = {name: top_gpa + d[-1] for name, d in changes_gpa.items() if np.isfinite(d[-1])}
    if len(at_top) < 2:
        return None
    names = sorted(at_top, key=at_top.__getitem__)
    low, high = names[0], names[-1]
    inside = [at_top[name] for name in names if at_top[name] <= scales[name].range_gpa]
    summary = (
        f"The highest pressure, {top_gpa:.2f} GPa on {own.name}, reads from {at_top[low]:.2f} GPa "
        f"({low}) to {at_top[high]:.2f} GPa ({high}) on {len(at_top)} published scales: a "
        f"spread of {at_top[high] - at_top[low]:.2f} GPa."
    )
    if 1 < len(inside) < len(names):
        summary += (
            f" Without the {len(names) - len(inside)} extrapolated to this pressure, it is "
            f"{inside[-1] - inside[0]:.2f} GPa."
        )
    rows = (
        (
            name,
            number(at_top[name], 2),
            number(at_top[name] - top_gpa, 2, signed=True),
            "" if at_top[name] <= scales[name].range_gpa else "extrapolated",
            scales[name].citation,
        )
        for name in names
    )
    listing = table(("Scale", "P (GPa)", "Difference", "", "Source"), rows, "lrrll")
    if is_fit_only(settings):
        summary += f" The uncertainty of {own.name} is its fit's alone, without its standard's."
    parts = [
        paragraph(summary),
        _plot(own.name, grid_gpa, {name: changes_gpa[name] for name in at_top}, uncertainty_gpa),
        folded("The highest pressure on each scale", listing),
    ]
    return Section("Spread between scales", parts)


def _up_to(top: Mapping[str, Any], settings: GaugeSettings, scale: str | None = None) -> Floats:
    """Convert positions from the ambient one up to a point's, at that point's temperature."""
    kind, reference, other = settings.gauge_kind, settings.reference, settings.changed(scale=scale)
    then_k = reference.temperature_k or ROOM_K
    now_k = top["temperature_k"] if np.isfinite(top["temperature_k"]) else then_k
    ambient = top[kind.zero_field] + kind.ambient(settings, now_k) - kind.ambient(settings, then_k)
    # Where none was measured, each scale brings its own ambient position.
    zero = other.reference.zero if reference.origin == "assumed" else top[kind.zero_field]
    positions = np.linspace(ambient, top[kind.position_field], 60)
    with np.errstate(all="ignore"):
        return kind.pressure_gpa(
            positions, np.array(zero), np.array(now_k), np.array(then_k), other
        )


def _where_it_holds(scale: object, pressure_gpa: Floats) -> Floats:
    """Blank a scale that was made for high pressures only, below them."""
    lowest_gpa = getattr(scale, "calibrated_from_gpa", None) or -np.inf
    return np.where(pressure_gpa >= lowest_gpa, pressure_gpa, np.nan)


def _plot(
    own: str, grid_gpa: Floats, changes_gpa: Mapping[str, Floats], uncertainty_gpa: Floats
) -> Html:
    figure = wide_figure(3.7)
    axes = figure.subplots()
    if np.isfinite(uncertainty_gpa).any():
        label = f"uncertainty of {own}"
        axes.fill_between(
            grid_gpa,
            -uncertainty_gpa,
            uncertainty_gpa,
            color=DATA_COLOUR,
            alpha=0.13,
            lw=0,
            label=label,
        )
    named = [name for name in _BEST_KNOWN if name in changes_gpa] or list(changes_gpa)[:3]
    others = [name for name in changes_gpa if name != own and name not in named]
    for count, name in enumerate(others):
        label = "_" if count else "other scales"
        axes.plot(grid_gpa, changes_gpa[name], color="0.65", lw=0.6, label=label)
    for name, colour in zip(named, _COLOURS, strict=False):
        if name != own:
            axes.plot(grid_gpa, changes_gpa[name], color=colour, lw=1.8, label=name)
    axes.axhline(0, color="black", lw=0.9)
    axes.set(xlabel=f"pressure on {own} (GPa)", ylabel="difference (GPa)", xlim=(0, grid_gpa[-1]))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5)
    caption = f"The pressure that each scale gives for the same line shift, less that on {own}."
    return picture(figure, "Differences between the scales", caption)
