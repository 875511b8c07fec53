"""Everything that the sections need to know of a run, or of all the runs of a cell."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ruby_bluesky.errors import InputError, StoreError
from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge import GaugeSettings, Reading, Reference
from ruby_bluesky.gauge.record import entry_of
from ruby_bluesky.runs.internal import (
    Amended,
    AnyDocument,
    AnyRun,
    FrameSelection,
    ReplayOptions,
    Run,
    StoredCell,
    amended,
    describe_run,
    directions,
    documents_of,
    has_frames,
    pick_gauge,
    replay_run,
    rereadable,
    second_reference,
    start_of,
    tag_run,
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
        entry: The gauge's entry in the start document.
        recorded: The settings that the run was taken with.
        settings: The settings that the report uses.
        attrs: The ``attrs`` of the run's own table.
        second_reference: Another reference of its cell, which shows the drift.
    """

    start: AnyDocument
    stop: AnyDocument
    view: Amended
    entry: AnyDocument
    recorded: GaugeSettings
    settings: GaugeSettings
    attrs: Mapping[Any, Any]
    second_reference: Reference | None

    @property
    def uid(self) -> str:
        """The run's uid."""
        return str(self.start["uid"])


@dataclass(frozen=True, kw_only=True)
class ReportData:
    """A run or a cell, replayed.

    Attributes:
        cell: The cell's name; None for the report of one run.
        runs: The runs, oldest first.
        points: The table of ``error_budget``, with each row's ``uid``, ``direction`` and ``point``,
            its number on the page.
        notes: What a reader must know of the runs as a whole.
        acquisition: How the spectra were taken.
        stacked: Spectra with their fits, from first to last.
        flagged: Spectra with their fits, of refused points and of one point of each warning.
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
        """The settings of the latest run. All runs share its kind of gauge and its scale."""
        return self.runs[-1].settings

    @property
    def valid(self) -> pd.DataFrame:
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


def report_data(run: AnyRun, options: ReplayOptions) -> ReportData:
    """Replay a run, and fit a few of its spectra once more for their curves."""
    options.refuse_rewriting()
    if (table := _points_of(run := rereadable(run), options)) is None:
        raise StoreError(
            f"Run {describe_run(start_of(run))} has no points to report. `ruby-bluesky runs` "
            "lists those that do."
        )
    data = _run_data(run, table, options, second_reference(run, table, options))
    points = with_membrane(run, with_budget(table, data.second_reference))
    numbers = points["seq_num"] if points["seq_num"].is_unique else np.arange(1, len(points) + 1)
    points = points.assign(uid=data.uid, point=numbers, direction=directions(points))
    return _with_examples(None, [(run, data)], points, list(version_notes(run)))


def cell_report_data(cell: StoredCell) -> ReportData:
    """Replay every run of a cell, and fit a few of their spectra once more for their curves."""
    cell.options.refuse_rewriting()
    every = cell.each(_points_of)
    tables = [pair for pair in every if not _is_check_while_mounting(*pair)] or every
    points = cell.table(tables)
    points["point"] = np.arange(1, len(points) + 1)
    runs = [(run, _run_data(run, t, cell.options, cell.second_reference(t))) for run, t in tables]
    if len(kinds := dict.fromkeys(data.settings.kind for _, data in runs)) > 1:
        raise InputError(
            f"The cell {cell.name!r} was measured as {' and as '.join(kinds)}, and a report is "
            "about one kind of gauge: choose with --gauge-name, or --gauge."
        )
    notes = [f"Run {uid[:8]} is missing from this page. {why}" for uid, why in cell.failed.items()]
    if count := len(every) - len(tables):
        notes.append(f"Readings of read_pressure with no reference are left off: {count}.")
    return _with_examples(cell.name, runs, points, [*notes, *points.attrs["notes"]])


def _is_check_while_mounting(run: Run, points: pd.DataFrame) -> bool:
    """Such a reading has no reference yet, and would put an assumed λ0 into the methods."""
    is_assumed = len(having(points, Flag.ASSUMED_LAMBDA0)) > 0
    return is_assumed and run.start.get("plan_name") == "read_pressure"


def _points_of(run: AnyRun, options: ReplayOptions) -> pd.DataFrame | None:
    """Give a run's points. In a fly scan that has no events, each frame is a point."""
    if len(points := replay_run(run, options)):
        return points
    if not has_frames(run, None):
        return None
    frames = tag_run(run, options, FrameSelection())
    frames = frames[frames["detector"] == frames["detector"].iloc[0]]
    return frames.assign(seq_num=np.arange(1, len(frames) + 1), difference_gpa=np.nan)


def _run_data(
    run: AnyRun, table: pd.DataFrame, options: ReplayOptions, second: Reference | None
) -> RunReportData:
    start = start_of(run)
    name, recorded = pick_gauge(start, options.gauge_name)
    stops = (doc for each, doc in documents_of(run) if each == "stop")
    return RunReportData(
        start=start,
        stop=getattr(run, "stop", None) or next(stops, {}),
        view=amended(run, start, as_recorded=options.as_recorded),
        entry=entry_of(start)["gauges"][name],
        recorded=recorded,
        settings=GaugeSettings.from_dict(table.attrs["settings"]),
        attrs=table.attrs,
        second_reference=second,
    )


def _with_examples(
    cell: str | None,
    runs: Sequence[tuple[AnyRun, RunReportData]],
    points: pd.DataFrame,
    notes: list[str],
) -> ReportData:
    examples = Examples(points)
    for run, data in runs:
        examples.read(run, data.attrs["gauge"], data.settings)
    return ReportData(
        cell=cell,
        runs=[data for _, data in runs],
        points=points,
        notes=notes,
        acquisition=examples.acquisition,
        stacked=examples.stacked(),
        flagged=examples.flagged(),
    )
