"""The pressure of each point, drawn and listed, and the flagged points with their reasons."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime

from matplotlib.ticker import MaxNLocator

from ruby_bluesky.flags import split_flags
from ruby_bluesky.views.fits import REFUSAL_COLOUR
from ruby_bluesky.views.report._data import ReportData
from ruby_bluesky.views.report._html import (
    Html,
    Section,
    element,
    folded,
    number,
    paragraph,
    picture,
    ranges,
    table,
)
from ruby_bluesky.views.report._plots import draw_points, wide_figure

_MAX_ROWS = 1000
_MOST_REASONS = 100


def pressure_section(report: ReportData) -> Section:
    """Give the pressures with their error bars."""
    return Section("Pressure per frame", [_plot(report), _listing(report)])


def _plot(report: ReportData) -> Html:
    points = report.points
    figure = wide_figure(4.8)
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))
    x, sigma_gpa = points["point"], points["sigma_total_gpa"]
    draw_points(top, points, x, points["pressure_gpa"], sigma_gpa)
    draw_points(bottom, points, x, sigma_gpa)
    if not (refused := x[~points["ok"]]).empty:
        height = top.get_xaxis_transform()  # a mark at one height would read as a pressure
        top.vlines(refused, 0, 1, REFUSAL_COLOUR, ":", transform=height, label="no pressure")
    top.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    top.set_ylabel("pressure (GPa)")
    bottom.set(xlabel="point", ylabel="1σ (GPa)")
    bottom.set_ylim(0, 1.25 * bottom.get_ylim()[1])
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    caption = (
        "A point is one step of a run, whose frames share its pressure. The error bars are "
        "the total 1σ of the error budget, which the lower panel repeats. They leave out the "
        "scale's own uncertainty."
    )
    return picture(figure, "Pressure against point number", caption)


def _clock(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%H:%M:%S}" if math.isfinite(time) else "–"


def _listing(report: ReportData) -> Html:
    points, kind = report.points, report.settings.gauge_kind
    shown, decimals = points.head(_MAX_ROWS), 4 if kind.unit == "nm" else 2
    columns: dict[str, Iterable[object]] = {"Point": shown["point"]}
    if report.cell is not None:
        columns["Run"] = shown["uid"].str[:8]
    if shown["stream"].nunique() > 1:
        columns["Stream"] = shown["stream"]
    if report.cell is not None or "Stream" in columns:
        columns["seq_num"] = shown["seq_num"]
    columns["Time (UTC)"] = shown["time"].map(_clock)
    if shown["membrane"].notna().any():
        columns |= {"Membrane": shown["membrane"].map(number), "Direction": shown["direction"]}
    columns |= {
        f"{kind.label} ({kind.symbols[1]})": (
            number(x, decimals) for x in shown[kind.position_field]
        ),
        "P (GPa)": shown["pressure_gpa"].map(number),
        "± precision": shown["pressure_sigma_gpa"].map(number),
        "± total": shown["sigma_total_gpa"].map(number),
        "± scale": shown["scale_uncertainty_gpa"].map(number),
        "T (K)": (number(each, 1) for each in shown["temperature_k"]),
        "Flags": map(badges, shown["flags"]),
    }
    rows = zip(*columns.values(), strict=True)
    parts = [table(list(columns), rows, "r" * (len(columns) - 1) + "l")]
    if len(points) > _MAX_ROWS:
        cure = "ruby-bluesky replay --out FILE.csv writes them all."
        parts.insert(0, paragraph(f"These are the first {_MAX_ROWS:,} of {len(points):,}. {cure}"))
    return folded("The table of points", *parts)


def flags_section(report: ReportData) -> Section:
    """List each flag with its points, refusals first."""
    found = {flag: None for text in report.points["flags"].unique() for flag in split_flags(text)}
    if not found:
        return Section("Flagged points", [paragraph("No point was refused or has a warning.")])
    rows = []
    for flag in sorted(found, key=lambda flag: not flag.refuses):
        numbers = report.having(flag)["point"]
        effect = "refusal" if flag.refuses else "warning"
        rows.append((badges(flag), effect, f"{len(numbers):,}", ranges(numbers), flag.advice))
    headings = ("Flag", "Effect", "Count", "Points", "Meaning")
    return Section("Flagged points", [table(headings, rows, "llrll"), *_reasons(report)])


def _reasons(report: ReportData) -> list[Html]:
    """Give the rule that fired at each point, with its numbers."""
    points = report.points[report.points["reason"] != ""]
    rows = points.sort_values("ok", kind="stable").head(_MOST_REASONS)[["point", "reason"]]
    title = f"The first {_MOST_REASONS} reasons" if len(rows) < len(points) else "Each reason"
    listing = table(("Point", "Reason"), rows.itertuples(index=False), "rl")
    return [folded(title, listing)] if len(rows) else []


def badges(flags: str) -> Html:
    """Give flags in the colour of their kind."""
    kinds = ((flag, "refusal" if flag.refuses else "warning") for flag in split_flags(flags))
    return Html(" ".join(element("span", flag, class_=kind) for flag, kind in kinds))
