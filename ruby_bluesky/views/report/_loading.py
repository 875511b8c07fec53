"""The loading curve, and the runs of a cell."""

from datetime import UTC, datetime

from ruby_bluesky.views.fits import DATA_COLOUR, REFUSAL_COLOUR
from ruby_bluesky.views.report._data import ReportData
from ruby_bluesky.views.report._html import Section, picture, ranges, span, table
from ruby_bluesky.views.report._plots import wide_figure

_STYLES = (("up", "^", DATA_COLOUR, "compression"), ("down", "v", REFUSAL_COLOUR, "decompression"))


def loading_section(report: ReportData) -> Section | None:
    """Draw the sample's pressure against the membrane's value, if that changed."""
    points = report.valid.dropna(subset="membrane")
    if points["membrane"].nunique() < 2:
        return None
    figure = wide_figure(4.2)
    axes = figure.subplots()
    axes.plot(points["membrane"], points["pressure_gpa"], c="0.75", lw=0.8)
    for direction, marker, colour, label in _STYLES:
        if len(these := points[points["direction"] == direction]):
            axes.plot(these["membrane"], these["pressure_gpa"], marker, c=colour, ms=5, label=label)
    axes.set(xlabel="membrane, in its controller's unit", ylabel="sample pressure (GPa)")
    axes.legend(loc="upper left")
    axes.grid(True)
    caption = "The line joins the points in the order they were taken."
    if lacking := len(report.valid) - len(points):
        caption += f" Points with no value of the membrane: {lacking:,}."
    return Section("Loading curve", [picture(figure, "Pressure against membrane", caption)])


def runs_section(report: ReportData) -> Section | None:
    """List a cell's runs, with what may differ between them."""
    if report.cell is None:
        return None
    rows, by_uid = [], dict(iter(report.points.groupby("uid")))
    for run in report.runs:
        points, kind, reference = by_uid[run.uid], run.settings.gauge_kind, run.settings.reference
        row = {
            "Run": run.uid[:8],
            "Scan": run.start.get("scan_id", "–"),
            "Start (UTC)": f"{datetime.fromtimestamp(run.start['time'], UTC):%Y-%m-%d %H:%M}",
            "Points": ranges(points["point"]),
            "Pressure": span(points["pressure_gpa"], "GPa", ".2f") or "–",
            "Direction": ", ".join(points["direction"].unique()),
            kind.symbols[0]: f"{kind.text(reference.zero)}, {reference.origin}",
            "Temperature": span(points["temperature_k"], "K", ".1f") or "–",
        }
        rows.append(list(row.values()))
    return Section("Runs", [table(list(row), rows, "lrlrrllr")])
