"""One table for a whole loading: of its points, or of its frames."""

from itertools import groupby
from typing import Any

import pandas as pd

from ruby_bluesky.errors import RubyError
from ruby_bluesky.gauge.internal import AnyScale
from ruby_bluesky.runs.cells._budget import with_budget
from ruby_bluesky.runs.cells._cell import StoredCell, Tables, closing_reference, open_cell
from ruby_bluesky.runs.finding._search import Store
from ruby_bluesky.runs.frames import tag_frames
from ruby_bluesky.runs.replaying._options import ReplayOptions
from ruby_bluesky.runs.replaying._replay import replay, replay_each
from ruby_bluesky.runs.store._documents import documents_of
from ruby_bluesky.runs.store._run import AnyRun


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
    cell = open_cell(store, name, options | {"scale": scale})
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
    return tagged(open_cell(store, name, options | {"scale": scale}))


def error_budget(run: AnyRun, scale: str | AnyScale | None = None, **options: Any) -> pd.DataFrame:
    """Give the table of :func:`replay`, with the error budget of each point.

    Returns:
        Beside the usual columns, as 1σ: ``sigma_fit_gpa``, ``sigma_reference_gpa``,
        ``sigma_reference_drift_gpa``, ``sigma_temperature_gpa`` and ``sigma_frame_gpa``; their sum
        in quadrature, ``sigma_total_gpa``; and ``sigma_absolute_gpa``, which adds the scale's own
        uncertainty. A share that can't be known is NaN, and is not in the sums.
    """
    table = replay(run, scale, **options)
    return with_budget(table, closing_reference(run, table, options))


def replayed(cell: StoredCell) -> Tables:
    """Replay a cell's runs. Those on the same scale share their workers."""
    tables = []
    for options, same in groupby(cell.runs, cell.options_for):
        runs = list(same)
        results = replay_each(runs, ReplayOptions.from_keywords(options))
        for run, result in zip(runs, results, strict=True):
            if result.error:
                cell.failed[run.start["uid"]] = result.error
            elif len(result.table):
                tables.append((run, result.table))
    return tables


def tagged(cell: StoredCell) -> pd.DataFrame:
    """Give the table of a cell's frames."""
    detector = cell.options.get("detector")
    return cell.table(cell.each(_tags_if_any), f"frames of {detector or 'a detector'}")


def _tags_if_any(run: AnyRun, **options: Any) -> pd.DataFrame | None:
    """Tag a run, unless it has no frames of the detector, as a reading of the pressure has none."""
    options["progress"] = False
    try:
        return tag_frames(run, **options)
    except RubyError:
        if has_frames(run, options.get("detector")):
            raise
        return None


def has_frames(run: AnyRun, detector: str | None) -> bool:
    """Tell whether a run describes data that lie in a detector's files."""
    return any(
        "external" in entry and detector in (None, key)
        for name, doc in documents_of(run)
        if name == "descriptor"
        for key, entry in doc.get("data_keys", {}).items()
    )
