"""The error budget: as a table, and in the words of the methods paragraph."""

from collections.abc import Callable, Iterator
from itertools import starmap

from ruby_bluesky.gauge import GaugeSettings
from ruby_bluesky.runs.internal import (
    SHARES,
    allowed_sigma_k,
    allowed_zero_sigma_gpa,
    reference_drift_gpa,
)
from ruby_bluesky.views.report import _wording
from ruby_bluesky.views.report._data import ReportData
from ruby_bluesky.views.report._html import Section, counted, paragraph, span, table
from ruby_bluesky.views.report._wording import listed


def budget_section(report: ReportData) -> Section | None:
    """Give each share of the error, with what it is based on."""
    if report.valid.empty:
        return None
    rows = []
    for column, words in SHARES.items():
        name = words.removeprefix("the ").capitalize()
        rows.append((name, sigma_range(report, column) or "not known", _basis(report, column)))
    total, of_scale = sigma_range(report, "sigma_total_gpa"), _of_scale(report) or "not published"
    rows.append(("Total", total, "the sum in quadrature of the above"))
    rows.append(("Scale", of_scale, "common to all points, and not in the total"))
    note = (
        "An allowance is a judgement that stands in for a σ that was not given. To state your own, "
        "amend the run with the σ of its temperature or of its reference."
    )
    parts = [table(("Share", "1σ", "Basis"), rows, "lrl")]
    return Section("Error budget", parts + [paragraph(note)] * ("allow" in str(rows)))


def budget_sentences(report: ReportData) -> Iterator[str]:
    """Give the error budget as sentences of the methods paragraph."""
    valid = report.valid
    if valid.empty:
        return
    shares = [
        f"{words} ({'; '.join(filter(None, (sigma_range(report, name), _basis(report, name))))})"
        for name, words in SHARES.items()
        if valid[name].max() > 0 or name == "sigma_fit_gpa"
    ]
    yield (
        f"At {span(valid['pressure_gpa'], 'GPa', '.2f')}, the uncertainty (1σ) is "
        f"{sigma_range(report, 'sigma_total_gpa')}, the sum in quadrature of {listed(shares)}."
    )
    if unknown := [words for name, words in SHARES.items() if valid[name].isna().all()]:
        verb = "were" if len(unknown) > 1 else "was"
        yield f"{listed(unknown).capitalize()} {verb} not measured."
    bound = _of_scale(report) and f", {_of_scale(report)}"
    excluded = f"the systematic uncertainty of the scale{bound or ', which is not published'}"
    if _wording.is_fit_only(report.settings):
        excluded = (
            f"both the statistical uncertainty of the scale's calibration (1σ{bound}) and the "
            "systematic uncertainty of the standard behind it, which was not evaluated"
        )
    yield f"The total excludes {excluded}."


def sigma_range(report: ReportData, column: str) -> str:
    """Give the range of a σ. Every part of the page takes it from here, so that all agree."""
    values = report.valid[column].dropna()
    decimals = 4 if 0 < values.max() < 0.002 else 3
    return span(values, "GPa", f".{decimals}f")


def _of_scale(report: ReportData) -> str:
    most = span([report.valid["scale_uncertainty_gpa"].max()], "GPa", ".2f")
    return most and f"up to {most}"


def _basis(report: ReportData, column: str) -> str:
    facts: list[str] = []
    if column == "sigma_temperature_gpa":
        facts = _by_points(report, _about_temperature)
    elif column == "sigma_reference_gpa":
        facts = _by_points(report, _about_reference)
    elif column == "sigma_reference_drift_gpa":
        pairs = ((run.settings, run.second_reference) for run in report.runs)
        read = span(starmap(reference_drift_gpa, pairs), "GPa", ".3f")
        facts = [read and f"a second reference read {read}"]
    known = report.valid[column].notna()
    if known.any() and not known.all():
        facts.append(f"known for {counted(int(known.sum()), 'point')}")
    return "; ".join(filter(None, dict.fromkeys(facts)))


def _by_points(report: ReportData, about: Callable[[GaugeSettings], str]) -> list[str]:
    """Give what is said of the runs' settings, and where they differ, for how many points."""
    groups = report.grouped(lambda run: about(run.settings))
    counts = {about(run.settings): int(points["ok"].sum()) for run, points in groups}
    return [
        fact if count == len(report.valid) else f"for {counted(count, 'point')}, {fact}"
        for fact, count in counts.items()
        if fact and count
    ]


def _about_temperature(settings: GaugeSettings) -> str:
    stated_k, allowed_k = settings.temperature_sigma_k, allowed_sigma_k(settings)
    parts = [f"a stated σ of {stated_k:g} K"] if stated_k else []
    if allowed_k:
        is_known = settings.temperature_source != "none" or settings.gauge_kind.second_fields
        why = "" if is_known else ", as it was not recorded"
        parts.append(f"an allowance of {allowed_k:.2g} K{why}")
    return " and ".join(parts)


def _about_reference(settings: GaugeSettings) -> str:
    reference = settings.reference
    if allowed_zero_sigma_gpa(reference):
        return f"an allowance, as its position was {reference.origin}"
    return ""
