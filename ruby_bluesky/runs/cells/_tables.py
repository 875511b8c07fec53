"""One table for a whole loading: of its points, or of its frames."""

from dataclasses import fields, replace
from itertools import groupby
from typing import Any

import pandas as pd

from ruby_bluesky.errors import RubyError
from ruby_bluesky.gauge.internal import AnyScale
from ruby_bluesky.runs.cells._budget import with_budget
from ruby_bluesky.runs.cells._cell import StoredCell, open_cell, second_reference
from ruby_bluesky.runs.cells._joining import Tables
from ruby_bluesky.runs.frames._tag import FrameSelection, has_frames, tag_run
from ruby_bluesky.runs.replaying._options import ReplayOptions
from ruby_bluesky.runs.replaying._pipeline import replay_each, replay_run
from ruby_bluesky.runs.store._run import AnyRun, Store


def replay_cell(
    store: Store, name: str, scale: str | AnyScale | None = None, **options: Any
) -> pd.DataFrame:
    """Give the pressure of every point of a cell, through all its runs, on one scale.

    Args:
        store: A journal's folder, or a Tiled URL or profile.
        name: The cell's name, which is its sample's unless one was given.
        scale: The scale for all. By default, that of the latest run.
        **options: Those of :func:`replay`. ``refit=False`` is the quickest.

    Returns:
        The rows of :func:`error_budget`, oldest first, each with its run's ``uid`` and
        ``scan_id``, its ``local_time``, and its ``direction``: ``up`` or ``down``. ``attrs`` has
        ``notes`` for the reader, and by uid the ``amendments`` and why a run has ``failed``.
    """
    cell = open_cell(store, name, ReplayOptions.from_keywords(options | {"scale": scale}))
    return cell.table(replayed(cell))


def tag_cell(
    store: Store, name: str, scale: str | AnyScale | None = None, **options: Any
) -> pd.DataFrame:
    """Give the pressure of every detector frame of a cell, as :func:`replay_cell` does for points.

    Args:
        store: A journal's folder, or a Tiled URL or profile.
        name: The cell's name.
        scale: The scale for all. By default, that of the latest run.
        **options: Those of ``tag_frames``, such as ``detector``.
    """
    names = options.keys() & {each.name for each in fields(FrameSelection)}
    selection = FrameSelection(**{name: options.pop(name) for name in names})
    cell = open_cell(store, name, ReplayOptions.from_keywords(options | {"scale": scale}))
    return tagged(cell, selection)


def error_budget(run: AnyRun, scale: str | AnyScale | None = None, **options: Any) -> pd.DataFrame:
    """Give the table of :func:`replay`, with the error budget of each point.

    Returns:
        Beside the usual columns, as 1σ: ``sigma_fit_gpa``, ``sigma_reference_gpa``,
        ``sigma_reference_drift_gpa``, ``sigma_temperature_gpa`` and ``sigma_frame_gpa``; their sum
        in quadrature, ``sigma_total_gpa``; and ``sigma_absolute_gpa``, which adds the scale's own
        uncertainty. A share that can't be known is NaN, and is not in the sums.
    """
    checked = ReplayOptions.from_keywords(options | {"scale": scale})
    table = replay_run(run, checked)
    return with_budget(table, second_reference(run, table, checked))


def replayed(cell: StoredCell) -> Tables:
    """Replay a cell's runs. Those on the same scale share their workers."""
    tables = []
    for options, same in groupby(cell.runs, cell.options_for):
        runs = list(same)
        for run, result in zip(runs, replay_each(runs, options), strict=True):
            if result.error:
                cell.failed[run.start["uid"]] = result.error
            elif len(result.table):
                tables.append((run, result.table))
    return tables


def tagged(cell: StoredCell, selection: FrameSelection) -> pd.DataFrame:
    """Give the table of a cell's frames. A run with none, such as a lone reading, is no error."""

    def tags_of(run: AnyRun, options: ReplayOptions) -> pd.DataFrame | None:
        try:
            return tag_run(run, replace(options, progress=False), selection)
        except RubyError:
            if has_frames(run, selection.detector):
                raise
            return None

    return cell.table(cell.each(tags_of), f"frames of {selection.detector or 'a detector'}")
