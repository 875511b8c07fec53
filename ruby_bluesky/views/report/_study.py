"""Everything that the sections need to know of a run, or of all the runs of a cell."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ruby_bluesky.errors import InputError, StoreError
from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge import GaugeSettings, Reading, Reference
from ruby_bluesky.gauge.record import entry_of
from ruby_bluesky.runs import replay
from ruby_bluesky.runs.frames import tag_frames
from ruby_bluesky.runs.internal import (
    Amended,
    AnyRun,
    Run,
    StoredCell,
    amended,
    closing_reference,
    describe_run,
    directions,
    documents_of,
    has_frames,
    pick_gauge,
    refuse_rewriting,
    start_and_events,
    version_notes,
    with_budget,
    with_membrane,
)
from ruby_bluesky.spectra import Spectrum
from ruby_bluesky.views.report._examples import Acquisition, Examples


@dataclass(frozen=True, kw_only=True)
class RunReportData:
    """One run of a report.

    Attributes:
        start: Its start document.
        stop: Its stop document; empty if there is none.
        view: Its amendments, and the names that they leave it with.
        gauge_name: Which of its gauges the report is about.
        entry: That gauge's entry in the start document.
        recorded: The settings that the run was taken with.
        settings: Those that the report uses.
        attrs: Those of its own table.
        closing: The reference of its cell that was measured on its other side in time.
    """

    start: Mapping[str, Any]
    stop: Mapping[str, Any]
    view: Amended
    gauge_name: str
    entry: Mapping[str, Any]
    recorded: GaugeSettings
    settings: GaugeSettings
    attrs: Mapping[Any, Any]
    closing: Reference | None

    @property
    def uid(self) -> str:
        """The run's."""
        return str(self.start["uid"])


@dataclass(frozen=True, kw_only=True)
class ReportData:
    """A run or a cell, replayed.

    Attributes:
        cell: The cell's name; None for the report of one run.
        runs: Oldest first.
        points: The table of ``error_budget``, with each row's ``uid``, ``direction`` and ``point``,
            its number on the page.
        notes: What a reader must know of the runs as a whole.
        acquisition: How the spectra were taken.
        stacked: Spectra with their fits, from first to last.
        flagged: The same for refused points and one point of each warning.
        checked: The table of ``cross_check``, if there is one.
    """

    cell: str | None
    runs: Sequence[RunReportData]
    points: pd.DataFrame
    notes: Sequence[str]
    acquisition: Acquisition
    stacked: list[tuple[Spectrum, Reading]]
    flagged: list[tuple[Spectrum, Reading]]
    checked: pd.DataFrame | None = None

    @property
    def settings(self) -> GaugeSettings:
        """Those of the latest run. Its kind of gauge and its scale are those of all."""
        return self.runs[-1].settings

    @property
    def answered(self) -> pd.DataFrame:
        """The points that have a pressure."""
        return self.points[self.points["ok"]]

    def having(self, flag: Flag) -> pd.DataFrame:
        """Give the points with this flag."""
        return having(self.points, flag)

    def grouped(
        self, key: Callable[[RunReportData], Hashable]
    ) -> list[tuple[RunReportData, pd.DataFrame]]:
        """Give the points of the runs that have the same key, each group with its latest run."""
        groups: dict[Hashable, list[RunReportData]] = {}
        for run in self.runs:
            groups.setdefault(key(run), []).append(run)
        return [
            (runs[-1], self.points[self.points["uid"].isin([run.uid for run in runs])])
            for runs in groups.values()
        ]


def having(points: pd.DataFrame, flag: Flag) -> pd.DataFrame:
    """Give the points with this flag."""
    return points[np.array([flag in flags.split(",") for flags in points["flags"]], bool)]


def report_data(run: AnyRun, options: Mapping[str, Any]) -> ReportData:
    """Replay a run, and fit a few of its spectra once more for their curves."""
    refuse_rewriting(options)
    run = list(run) if isinstance(run, Iterator) else run
    if (table := _points_of(run, **options)) is None:
        raise StoreError(
            f"Run {describe_run(start_and_events(run)[0])} has no points to report. "
            "`ruby-bluesky runs` lists those that do."
        )
    facts = _facts(run, table, options, closing_reference(run, table, options))
    points = with_membrane(run, with_budget(table, facts.closing))
    numbers = points["seq_num"] if points["seq_num"].is_unique else np.arange(1, len(points) + 1)
    points = points.assign(uid=facts.uid, point=numbers, direction=directions(points))
    return _study(None, [(run, facts)], points, list(version_notes(run)))


def cell_report_data(cell: StoredCell) -> ReportData:
    """Do the same for every run of a cell."""
    refuse_rewriting(cell.options)
    every = cell.each(_points_of)
    tables = [pair for pair in every if not _is_first_look(*pair)] or every
    points = cell.table(tables)
    points["point"] = np.arange(1, len(points) + 1)
    runs = [
        (run, _facts(run, table, cell.options, cell.closing(run, table))) for run, table in tables
    ]
    if len(kinds := dict.fromkeys(facts.settings.kind for _, facts in runs)) > 1:
        raise InputError(
            f"The cell {cell.name!r} was measured as {' and as '.join(kinds)}, and a report is "
            "about one kind of gauge: choose with --gauge-name, or --gauge."
        )
    failed = points.attrs["failed"].items()
    missing = [f"Run {uid[:8]} is missing from this page. {why}" for uid, why in failed]
    if looks := len(every) - len(tables):
        missing.append(
            f"Readings of read_pressure with no reference are left off this page: {looks}."
        )
    return _study(cell.name, runs, points, [*missing, *points.attrs["notes"]])


def _is_first_look(run: Run, points: pd.DataFrame) -> bool:
    """Tell a check made while mounting, which would put an assumed λ0 into the methods."""
    is_assumed = len(having(points, Flag.ASSUMED_LAMBDA0)) > 0
    return is_assumed and run.start.get("plan_name") == "read_pressure"


def _points_of(run: AnyRun, **options: Any) -> pd.DataFrame | None:
    """Give a run's points. In a fly scan that noted no flights, each frame is one."""
    if len(points := replay(run, **options)):
        return points
    if not has_frames(run, None):
        return None
    frames = tag_frames(run, **options)
    frames = frames[frames["detector"] == frames["detector"].iloc[0]]
    return frames.assign(seq_num=np.arange(1, len(frames) + 1), difference_gpa=np.nan)


def _facts(
    run: AnyRun, table: pd.DataFrame, options: Mapping[str, Any], closing: Reference | None
) -> RunReportData:
    start, _ = start_and_events(run)
    name, recorded = pick_gauge(start, options.get("gauge_name"))
    stops = (doc for each, doc in documents_of(run) if each == "stop")
    return RunReportData(
        start=start,
        stop=getattr(run, "stop", None) or next(stops, {}),
        view=amended(run, start, as_recorded=bool(options.get("as_recorded"))),
        gauge_name=name,
        entry=entry_of(start)["gauges"][name],
        recorded=recorded,
        settings=GaugeSettings.from_dict(table.attrs["settings"]),
        attrs=table.attrs,
        closing=closing,
    )


def _study(
    cell: str | None,
    runs: Sequence[tuple[AnyRun, RunReportData]],
    points: pd.DataFrame,
    notes: list[str],
) -> ReportData:
    examples = Examples(points)
    for run, facts in runs:
        examples.read(run, facts.gauge_name, facts.settings)
    return ReportData(
        cell=cell,
        runs=[facts for _, facts in runs],
        points=points,
        notes=notes,
        acquisition=examples.acquisition,
        stacked=examples.stacked(),
        flagged=examples.flagged(),
    )
