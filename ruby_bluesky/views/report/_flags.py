"""The flagged points, with their reasons."""

from ruby_bluesky.flags import split_flags
from ruby_bluesky.views.report._data import ReportData
from ruby_bluesky.views.report._html import Html, Section, element, folded, paragraph, ranges, table

_MOST_REASONS = 100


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
