"""The error budget: as a table, and in the words of the methods paragraph."""

from collections.abc import Callable, Iterator

from ruby_bluesky.gauge import GaugeSettings
from ruby_bluesky.runs.internal import (
    SHARES,
    allowed_sigma_k,
    allowed_zero_sigma_gpa,
    reference_drift_gpa,
)
from ruby_bluesky.views.report import _wording
from ruby_bluesky.views.report._html import Section, counted, paragraph, span, table
from ruby_bluesky.views.report._study import ReportData
from ruby_bluesky.views.report._wording import listed


def budget_section(study: ReportData) -> Section | None:
    """Give each share of the error, with what it is based on."""
    answered = study.answered
    if answered.empty:
        return None
    rows = [
        (
            words.removeprefix("the ").capitalize(),
            size(study, name) or "not known",
            _basis(study, name),
        )
        for name, words in SHARES.items()
    ]
    rows += [
        ("Total", size(study, "sigma_total_gpa"), "the sum in quadrature of the above"),
        (
            "Scale",
            _of_scale(study) or "not published",
            "common to all points, and not in the total",
        ),
    ]
    note = (
        "An allowance is a judgement that stands in for a σ that was not given. To state your own, "
        "amend the run with the σ of its temperature or of its reference."
    )
    parts = [table(("Share", "1σ", "Basis"), rows, "lrl")]
    return Section("Error budget", parts + [paragraph(note)] * ("allow" in str(rows)))


def budget_sentences(study: ReportData) -> Iterator[str]:
    """Say the same for a paper."""
    answered = study.answered
    if answered.empty:
        return
    shares = [
        f"{words} ({'; '.join(filter(None, (size(study, name), _basis(study, name))))})"
        for name, words in SHARES.items()
        if answered[name].max() > 0 or name == "sigma_fit_gpa"
    ]
    yield (
        f"At {span(answered['pressure_gpa'], 'GPa', '.2f')}, the uncertainty (1σ) is "
        f"{size(study, 'sigma_total_gpa')}, the sum in quadrature of {listed(shares)}."
    )
    if unknown := [words for name, words in SHARES.items() if answered[name].isna().all()]:
        verb = "were" if len(unknown) > 1 else "was"
        yield f"{listed(unknown).capitalize()} {verb} not measured."
    bound = _of_scale(study) and f", {_of_scale(study)}"
    excluded = f"the systematic uncertainty of the scale{bound or ', which is not published'}"
    if _wording.is_fit_only(study.settings):
        excluded = (
            f"both the statistical uncertainty of the scale's calibration (1σ{bound}) and the "
            "systematic uncertainty of the standard behind it, which was not evaluated"
        )
    yield f"The total excludes {excluded}."


def size(study: ReportData, column: str) -> str:
    """Give the range of a σ. Every part of the page takes it from here, so that all agree."""
    values = study.answered[column].dropna()
    decimals = 4 if 0 < values.max() < 0.002 else 3
    return span(values, "GPa", f".{decimals}f")


def _of_scale(study: ReportData) -> str:
    most = span([study.answered["scale_uncertainty_gpa"].max()], "GPa", ".2f")
    return most and f"up to {most}"


def _basis(study: ReportData, column: str) -> str:
    facts: list[str] = []
    if column == "sigma_temperature_gpa":
        facts = _by_points(study, _about_temperature)
    elif column == "sigma_reference_gpa":
        facts = _by_points(study, _about_reference)
    elif column == "sigma_reference_drift_gpa":
        drifts_gpa = (reference_drift_gpa(run.settings, run.closing) for run in study.runs)
        read = span(drifts_gpa, "GPa", ".3f")
        facts = [read and f"the other of the references before and after read {read}"]
    known = study.answered[column].notna()
    if known.any() and not known.all():
        facts.append(f"known for {counted(int(known.sum()), 'point')}")
    return "; ".join(filter(None, dict.fromkeys(facts)))


def _by_points(study: ReportData, about: Callable[[GaugeSettings], str]) -> list[str]:
    """Give what is said of the runs' settings, and where they differ, for how many points."""
    groups = study.grouped(lambda run: about(run.settings))
    counts = {about(run.settings): int(points["ok"].sum()) for run, points in groups}
    return [
        fact if count == len(study.answered) else f"for {counted(count, 'point')}, {fact}"
        for fact, count in counts.items()
        if fact and count
    ]


def _about_temperature(settings: GaugeSettings) -> str:
    stated_k, allowed_k = settings.temperature_sigma_k, allowed_sigma_k(settings)
    parts = [f"a stated σ of {stated_k:g} K"] if stated_k else []
    if (
        allowed_k
        and settings.temperature_source == "none"
        and not settings.gauge_kind.second_fields
    ):
        parts.append(f"an allowance of {allowed_k:.2g} K, as it was not recorded")
    elif allowed_k:
        parts.append(f"an allowance of {allowed_k:.2g} K")
    return " and ".join(parts)


def _about_reference(settings: GaugeSettings) -> str:
    reference = settings.reference
    if allowed_zero_sigma_gpa(reference):
        return f"an allowance, as its position was {reference.origin}"
    return ""
