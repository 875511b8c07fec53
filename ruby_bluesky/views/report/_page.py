"""Put the sections together."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib import rc_context

from ruby_bluesky._saving import check_writable, saving
from ruby_bluesky.errors import InputError
from ruby_bluesky.gauge.record import VERSION
from ruby_bluesky.runs.internal import AnyRun, ReplayOptions, open_cell
from ruby_bluesky.views.report._budget import budget_section
from ruby_bluesky.views.report._data import ReportData, cell_report_data, report_data
from ruby_bluesky.views.report._heading import heading, title_of
from ruby_bluesky.views.report._html import Section, element
from ruby_bluesky.views.report._loading import loading_section, runs_section
from ruby_bluesky.views.report._marker import eos_section, marker_section
from ruby_bluesky.views.report._methods import methods_section
from ruby_bluesky.views.report._plots import STYLE
from ruby_bluesky.views.report._pressure import flags_section, pressure_section
from ruby_bluesky.views.report._scales import scales_section
from ruby_bluesky.views.report._spectra import spectra_section, stress_section

# In the page's order. One that has nothing to say about a run gives None. The methods come last.
SECTIONS: tuple[Callable[[ReportData], Section | None], ...] = (
    pressure_section,
    loading_section,
    runs_section,
    budget_section,
    flags_section,
    spectra_section,
    stress_section,
    marker_section,
    eos_section,
    scales_section,
)

# The browser itself then refuses any script, and anything from outside the file.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(
    run: AnyRun,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    checked: pd.DataFrame | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Write a page about a run, with its pictures inside it.

    Args:
        run: Anything that :func:`~ruby_bluesky.runs.replay` takes.
        path: The file, ending in ``.html``.
        overwrite: Whether to replace a file that exists.
        checked: The run's table from ``cross_check``, made with the same options.
        **options: Those of ``replay``, such as ``scale``.

    Returns:
        The table of the points that the page shows.
    """
    path = _checked_path(path, overwrite=overwrite)
    report = report_data(run, ReplayOptions.from_keywords(options))
    _check_same(report, [] if checked is None else [checked])
    return _write(replace(report, checked=checked), path, overwrite=overwrite)


def write_cell_report(
    store: str | os.PathLike[str],
    name: str,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    checked: Sequence[pd.DataFrame] = (),
    **options: Any,
) -> pd.DataFrame:
    """Write one page about all the runs of a cell, on one scale and with one methods paragraph.

    Args:
        store: A journal's folder, or a Tiled URL or profile.
        name: The cell's name, which is its sample's unless one was given.
        path: The file, ending in ``.html``.
        overwrite: Whether to replace a file that exists.
        checked: Tables from ``cross_check`` for some of its runs, on the report's scale.
        **options: Those of ``replay``, such as ``scale``.

    Returns:
        The table of the points that the page shows.
    """
    path = _checked_path(path, overwrite=overwrite)
    cell = open_cell(store, name, ReplayOptions.from_keywords(options))
    report = cell_report_data(cell)
    if len(checked):
        _check_same(report, checked)
        by_uid = {table.attrs["uid"]: table for table in checked}
        pairs = [(run, by_uid[run.start["uid"]]) for run in cell.runs if run.start["uid"] in by_uid]
        frames = cell.table(pairs)
        frames.attrs["marker"] = checked[0].attrs["marker"]
        report = replace(report, checked=frames)
    return _write(report, path, overwrite=overwrite)


def _checked_path(path: str | os.PathLike[str], *, overwrite: bool) -> Path:
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page: give a name that ends in .html, not {path}.")
    check_writable(path, overwrite=overwrite)
    return path


def _check_same(report: ReportData, checked: Sequence[pd.DataFrame]) -> None:
    settings = {run.uid: run.attrs["settings"] for run in report.runs}
    if any(
        settings.get(each.attrs.get("uid"), ()) != each.attrs.get("settings") for each in checked
    ):
        raise InputError("Give cross_check the same run and options as the report, such as scale.")


def _write(report: ReportData, path: Path, *, overwrite: bool) -> pd.DataFrame:
    with rc_context(STYLE):
        sections = [section for make in SECTIONS if (section := make(report))]
    page = _page(report, [*sections, methods_section(report, sections)])
    with saving(path, overwrite=overwrite) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")
    return report.points


def _page(report: ReportData, sections: list[Section]) -> str:
    anchors = [re.sub(r"\W+", "-", section.title.lower()) for section in sections]
    pairs = list(zip(sections, anchors, strict=True))
    about = f"Run {report.runs[0].uid}" if report.cell is None else f"Cell {report.cell}"
    body = element(
        "body",
        heading(report),
        element("nav", *(element("a", each.title, href=f"#{anchor}") for each, anchor in pairs)),
        element(
            "main",
            *(element("section", element("h2", s.title), *s.parts, id=at) for s, at in pairs),
        ),
        element("footer", f"{about}. Written by ruby-bluesky {VERSION}."),
    )
    style = resources.files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{element('title', title_of(report))}<style>\n{style}</style></head>\n{body}\n</html>\n"
    )
