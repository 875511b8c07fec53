"""The width and the splitting of the lines, which show stress."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from ruby_bluesky.gauge.kinds import Kind
from ruby_bluesky.views.report._data import ReportData
from ruby_bluesky.views.report._html import Section, picture
from ruby_bluesky.views.report._plots import draw_points, wide_figure

_GUIDE = {"color": "0.35", "lw": 0.9}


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
