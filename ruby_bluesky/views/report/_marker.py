"""The gauge against the marker in the X-ray frames."""

import pandas as pd
from matplotlib.figure import Figure

from ruby_bluesky.flags import split_flags
from ruby_bluesky.views.report._data import ReportData
from ruby_bluesky.views.report._flags import badges
from ruby_bluesky.views.report._html import (
    Html,
    Section,
    counted,
    folded,
    number,
    paragraph,
    picture,
    table,
)
from ruby_bluesky.views.report._methods import short_citation
from ruby_bluesky.views.report._plots import draw_points, wide_figure
from ruby_bluesky.views.report._wording import PYFAI

_MOST_ROWS = 500


def marker_section(report: ReportData) -> Section | None:
    """Say how well the marker and the gauge agree, and list each frame."""
    if (frames := report.checked) is None:
        return None
    marker, compared = frames.attrs["marker"], frames.dropna(subset="marker_difference_gpa")
    summary = (
        f"{marker['material']} on {marker['eos']} gave a pressure in "
        f"{frames['marker_ok'].sum():,} of {counted(len(frames), 'frame')}."
    )
    parts, methods = [], ""
    if len(compared):
        rms = f"{number((compared['marker_difference_gpa'] ** 2).mean() ** 0.5, 2)} GPa RMS"
        count = int(compared["marker_disagrees"].sum())
        verdict = counted(count, "frame disagrees", "frames disagree") if count else "all agree"
        summary += f" It differs from the gauge by {rms}, and {verdict}."
        caption = (
            "The band is the difference that counts as agreement. The bars are the marker's 1σ."
        )
        parts.append(picture(_figure(compared), "Marker less gauge, against pressure", caption))
        methods = (
            f"The pressures were checked against the lattice parameter of {marker['material']} in "
            f"the diffraction frames, integrated with pyFAI ({short_citation(PYFAI)}), on the "
            f"equation of state of {short_citation(marker['citation'])}; the two differ by {rms}"
            f"{f', and {verdict}' if count else ''}."
        )
    flags = dict.fromkeys(flag for each in frames["marker_flags"] for flag in split_flags(each))
    parts += [paragraph(badges(flag), f" {flag.advice}") for flag in flags]
    first = f"The first {_MOST_ROWS} frames" if len(frames) > _MOST_ROWS else "Each frame"
    parts.append(folded(first, _table(frames.head(_MOST_ROWS))))
    citations = [marker["citation"], PYFAI] if methods else []
    return Section("Marker cross-check", [paragraph(summary), *parts], methods, citations)


def _figure(frames: pd.DataFrame) -> Figure:
    frames = frames.sort_values("pressure_gpa")
    points = pd.DataFrame({"ok": frames["marker_ok"], "flags": frames["marker_flags"]})
    gauge_gpa, allowed_gpa = frames["pressure_gpa"], frames["marker_tolerance_gpa"]
    panels = {"marker − gauge (GPa)": ("marker_difference_gpa", "marker_pressure_sigma_gpa")}
    if frames["marker_differential_stress_gpa"].notna().any():
        stress = ("marker_differential_stress_gpa", "marker_differential_stress_sigma_gpa")
        panels["differential stress (GPa)"] = stress
    figure = wide_figure(3.5)
    row = figure.subplots(1, len(panels), squeeze=False)[0]
    row[0].fill_between(gauge_gpa, -allowed_gpa, allowed_gpa, color="0.92")
    for axes, (label, (values, sigmas)) in zip(row, panels.items(), strict=True):
        axes.axhline(0, color="0.35", lw=0.9)
        draw_points(axes, points, gauge_gpa, frames[values], frames[sigmas])
        axes.set(xlabel="pressure from the gauge (GPa)", ylabel=label)
    return figure


def _table(frames: pd.DataFrame) -> Html:
    point = "Run, seq_num" if "uid" in frames else "seq_num"
    headings = ("Gauge (GPa)", "Marker (GPa)", "± 1σ", "Difference", "a (Å)", "Stress (GPa)")
    rows = (
        (
            " ".join(filter(None, (row.get("uid", "")[:8], str(row["seq_num"] or "–")))),
            number(row["pressure_gpa"]),
            number(row["marker_pressure_gpa"]),
            number(row["marker_pressure_sigma_gpa"]),
            number(row["marker_difference_gpa"], signed=True),
            number(row["marker_lattice_angstrom"], 5),
            number(row["marker_differential_stress_gpa"], 2),
            badges(row["marker_flags"]),
        )
        for row in frames.to_dict("records")
    )
    return table((point, *headings, "Flags"), rows, "rrrrrrrl")
