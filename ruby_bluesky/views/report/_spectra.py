"""Spectra with their fits, and the width and splitting of their lines, which show stress."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from ruby_bluesky.gauge.kinds import Kind
from ruby_bluesky.views.fits import fits_figure
from ruby_bluesky.views.report._data import ReportData
from ruby_bluesky.views.report._html import Section, counted, picture
from ruby_bluesky.views.report._plots import draw_points, wide_figure
from ruby_bluesky.views.scan import draw_spectra

_GUIDE = {"color": "0.35", "lw": 0.9}


def spectra_section(report: ReportData) -> Section | None:
    """Stack spectra from all through the run, and look closely at its ends and its flags."""
    parts = []
    if len(report.stacked) > 2:
        figure = wide_figure(2.2 + 0.28 * len(report.stacked))
        axes = figure.subplots()
        draw_spectra(axes, [reading for _, reading in report.stacked])
        axes.set_title("")
        shown = f"{len(report.stacked)} of {counted(len(report.points), 'point')}"
        caption = f"Spectra (dots) and fits (lines) of {shown}, with the first at the bottom."
        parts.append(picture(figure, "Stacked spectra with their fits", caption))
    ends = report.stacked[:: max(len(report.stacked) - 1, 1)]
    for spectra, caption in (
        (ends, "The first and the last point that have a pressure, with the residuals of the fit."),
        (report.flagged, "Examples of the flagged points."),
    ):
        if spectra:
            figure = fits_figure(spectra)
            if len(spectra) == 1:
                figure.set_size_inches(6, 3.9)
            parts.append(picture(figure, "Spectra, fits and residuals", caption))
    return Section("Spectra and fits", parts) if parts else None


class _Panel(NamedTuple):
    label: str
    values: pd.Series
    sigmas: pd.Series | None
    excess: pd.Series | None  # over what an unstressed ruby shows


def stress_section(report: ReportData) -> Section | None:
    """Draw the width and the splitting against pressure, beside those of an unstressed ruby."""
    points, settings = report.valid.sort_values("pressure_gpa"), report.settings
    panels = [panel for panel in _panels(points, settings.gauge_kind) if panel.values.notna().any()]
    if not panels:
        return None
    figure, pressure_gpa = wide_figure(3.5), points["pressure_gpa"]
    limit_gpa = settings.hydrostatic_limit_gpa
    row = figure.subplots(1, len(panels), squeeze=False)[0]
    for axes, (label, values, sigmas, excess) in zip(row, panels, strict=True):
        draw_points(axes, points, pressure_gpa, values, sigmas)
        if excess is not None and excess.notna().any():
            axes.plot(pressure_gpa, values - excess, ls="--", label="unstressed", **_GUIDE)
        if limit_gpa and limit_gpa < pressure_gpa.max():
            axes.axvline(limit_gpa, ls=":", label="hydrostatic limit", **_GUIDE)
        axes.set(xlabel="pressure (GPa)", ylabel=label)
    legend = {k: v for axes in row for v, k in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(legend.values(), legend.keys(), loc="outside upper left", ncols=4)
    caption = "A line that broadens shows a pressure gradient"
    if len(panels) > 1:
        caption += ", and a splitting that changes shows deviatoric stress"
    if "unstressed" in legend:
        caption += ". The dashed line is an unstressed ruby at the same pressure and temperature"
    title = "Width and splitting" if len(panels) > 1 else "Width"
    return Section(title, [picture(figure, f"{title} against pressure", f"{caption}.")])


def _panels(points: pd.DataFrame, kind: Kind) -> Iterator[_Panel]:
    label = f"width of {kind.label}, FWHM ({kind.symbols[1]})"
    sigmas, excess = points.get("r1_fwhm_sigma_nm"), points.get("broadening_nm")
    yield _Panel(label, points[kind.width_field], sigmas, excess)
    if "r2_nm" in points:
        sigmas, excess = points["splitting_sigma_nm"], points["splitting_change_nm"]
        yield _Panel("splitting R1 − R2 (nm)", points["r1_nm"] - points["r2_nm"], sigmas, excess)
