"""The top of the page: which run or cell, its main figures, and what a reader must know first."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

import pandas as pd

from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge import GaugeSettings
from ruby_bluesky.views.report._budget import sigma_range
from ruby_bluesky.views.report._data import ReportData, RunReportData
from ruby_bluesky.views.report._html import Html, counted, element, paragraph, span
from ruby_bluesky.views.report._wording import is_fit_only

# These put every pressure off alike, which no plot shows.
_ABOUT_THE_REFERENCE = (Flag.ASSUMED_LAMBDA0, Flag.VOID_REFERENCE, Flag.UNUSUAL_LAMBDA0)
_SOURCES = {"none": "no shift applied", "typed": "typed", "sensor": "from the sensor"}


def title_of(report: ReportData) -> str:
    """Name the page."""
    sample = _distinct(run.view.sample.strip() for run in report.runs)
    if report.cell is not None:
        is_named_alike = sample in ("", report.cell)
        return f"Cell {report.cell}" if is_named_alike else f"{sample}, cell {report.cell}"
    run = f"run {report.runs[0].uid[:8]}"
    return f"{sample}, {run}" if sample else run.capitalize()


def heading(report: ReportData) -> Html:
    """Give the page's header."""
    start, runs = report.runs[0].start, report.runs
    which = (start.get("plan_name"), f"scan {start['scan_id']}" if "scan_id" in start else "")
    times = (datetime.fromtimestamp(run.start["time"], UTC) for run in (runs[0], runs[-1]))
    medium = _distinct(run.settings.medium for run in runs)
    facts = (
        *(which if report.cell is None else [counted(len(runs), "run")]),
        f"{_distinct((f'{each:%Y-%m-%d %H:%M}' for each in times), ' to ')} UTC",
        medium and f"medium {medium}",
        _distinct((run.entry.get("instrument") or {}).get("spectrometer") for run in runs),
    )
    cards = (
        element("div", element("dt", name), element("dd", value, element("small", remark)))
        for name, value, remark in _cards(report)
    )
    return element(
        "header",
        element("p", "Pressure report", class_="kicker"),
        element("h1", title_of(report)),
        paragraph(" · ".join(str(fact) for fact in facts if fact)),
        element("dl", *cards, class_="cards"),
        *(element("p", text, class_="notice") for text in _notices(report)),
    )


def _distinct(texts: Iterable[object], between: str = ", ") -> str:
    return between.join(dict.fromkeys(map(str, filter(None, texts))))


def _cards(report: ReportData) -> Iterator[tuple[str, str, str]]:
    points, valid, settings = report.points, report.valid, report.settings
    total = sigma_range(report, "sigma_total_gpa")
    pressures = span(valid["pressure_gpa"], "GPa", ".2f")
    yield "Pressure", pressures.replace(" to ", "–") or "none", total and f"1σ {total}"
    warned, left_out = int((valid["flags"] != "").sum()), len(report.having(Flag.LEFT_OUT))
    counts = f"{len(points) - len(valid) - left_out:,} refused, {warned:,} with warnings"
    yield "Points", f"{len(points):,}", counts + f", {left_out:,} left out" * bool(left_out)
    systematic = span([valid["scale_uncertainty_gpa"].max()], "GPa", ".2f")
    bound = "fit ≤ {}, plus its standard's" if is_fit_only(settings) else "systematic ≤ {}"
    yield "Scale", settings.scale.name, systematic and bound.format(systematic)

    kind, all_settings = settings.gauge_kind, [run.settings for run in report.runs]
    low, high = map(kind.text, _ends(points[kind.zero_field], settings))
    zeros = high if low == high else f"{low.partition(' ')[0]}–{high}"
    origins = _distinct(each.reference.origin for each in all_settings)
    if void := len(report.having(Flag.VOID_REFERENCE)):
        origins = "assumed" if void == len(points) else f"{origins}, or assumed"
    yield f"{kind.symbols[0]} of {kind.material}", zeros, origins
    sources = _distinct(_SOURCES[each.temperature_source] for each in all_settings)
    temperatures = span(points["temperature_k"], "K", ".1f") or "not known"
    yield "Temperature", temperatures, "from the spectra" if kind.second_fields else sources


def _ends(zeros: pd.Series, settings: GaugeSettings) -> list[float]:
    return [zeros.min(), zeros.max()] if zeros.notna().any() else [settings.reference.zero] * 2


def _notices(report: ReportData) -> Iterator[str]:
    yield from report.notes
    for run in report.runs:
        yield from _about(run, "This run" if report.cell is None else f"Run {run.uid[:8]}")
    if changed := [run for run in report.runs if run.settings != run.recorded]:
        which = counted(len(changed), "run was", "runs were") if report.cell else "the run was"
        scales = _distinct(run.recorded.scale.name for run in changed)
        was = changed[0].recorded
        zero = f", {was.gauge_kind.symbols[0]} {was.gauge_kind.text(was.reference.zero)}"
        typed_k = (r.recorded.temperature_k for r in changed if _has_other_temperature(r))
        temperature = span(filter(None, typed_k), "K", "g")
        change = span([report.points["difference_gpa"].abs().max()], "GPa", ".3f")
        yield (
            f"The settings differ from those that {which} taken with (scale {scales}"
            f"{zero * (report.cell is None)}{temperature and f', {temperature}'})."
            + (change and f" The pressures differ from the recorded ones by up to {change}.")
        )
    for flag in _ABOUT_THE_REFERENCE:
        if count := len(report.having(flag)):
            yield f"{counted(count, 'point')}: {flag.advice}"


def _has_other_temperature(run: RunReportData) -> bool:
    return run.recorded.temperature_k != run.settings.temperature_k


def _about(run: RunReportData, name: str) -> Iterator[str]:
    if not run.stop:
        yield f"{name} has no end: it is still going, or its process was killed."
    elif (status := run.stop.get("exit_status")) != "success":
        yield f"{name} ended early ({status}). {run.stop.get('reason') or ''}"
    for damage in run.attrs.get("damage", ()):
        yield f"{name} is damaged. {damage}"
    if source := run.start.get("replay_of"):
        yield f"{name} is a saved replay of run {source['uid'][:8]}, and has the replay's date."
    if run.view.texts:
        yield f"{name} is amended: {'; '.join(run.view.texts)}."
