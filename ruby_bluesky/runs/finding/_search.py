"""Open or search for runs, in a journal or on a Tiled server."""

import difflib
import html
import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any

from ruby_bluesky._reporting import LOSS
from ruby_bluesky.errors import InputError, RubyError, StoreError
from ruby_bluesky.physics.numbers import finite
from ruby_bluesky.runs.amendments._amend import amended_summary
from ruby_bluesky.runs.amendments._amended import Amended, amended
from ruby_bluesky.runs.catalog._tiled import is_on_tiled, open_tiled_run, tiled_runs
from ruby_bluesky.runs.finding._copies import without_copies
from ruby_bluesky.runs.finding._summary import summarize
from ruby_bluesky.runs.store._folder import empty_store, open_stored_run, stored_runs
from ruby_bluesky.runs.store._run import Run, Store

logger = logging.getLogger(__name__)

TimeLimit = str | date | float
_NEAREST_NAMES = 6


def open_run(store: Store, key: str | int = -1) -> Run:
    """Open one run, which has ``start``, ``stop`` and ``documents()``. A journal needs no catalog.

    Args:
        store: A journal's folder, or a Tiled URL or profile.
        key: -1 for the latest run, -2 for the one before; a scan number; or the start of a uid.
    """
    return open_tiled_run(str(store), key) if is_on_tiled(store) else open_stored_run(store, key)


def find_runs(
    store: Store,
    *,
    sample: str | None = None,
    plan: str | None = None,
    since: TimeLimit | None = None,
    until: TimeLimit | None = None,
    min_pressure_gpa: float | None = None,
    max_pressure_gpa: float | None = None,
    cell: str | None = None,
    as_recorded: bool = False,
) -> list[Run]:
    """Give the runs that meet every condition, oldest first, without reading their spectra.

    Names and pressures are the amended ones. A saved replay is given only with ``plan="replay"``,
    or if its source is not in the store, so that no frame comes twice.

    Args:
        store: A journal's folder, or a Tiled URL or profile.
        sample: Part of the sample's name, in any case.
        plan: The plan's name.
        since: The earliest start: a date, a local time such as ``"2026-03-14 18:00"``, or seconds
            since 1970.
        until: The latest start. A date counts to its end.
        min_pressure_gpa: Only runs that reached this pressure.
        max_pressure_gpa: Only runs that were at this pressure or below.
        cell: The cell's whole name.
        as_recorded: Leave the amendments aside.
    """
    search = RunSearch(sample, plan, since, until, min_pressure_gpa, max_pressure_gpa, cell)
    return [run for run, _ in search.within(store, as_recorded=as_recorded)]


def find_cells(store: Store, *, as_recorded: bool = False) -> dict[str, list[Run]]:
    """Give each cell's runs, oldest first, by its name. A run that names none is its sample's.

    Args:
        store: A journal's folder, or a Tiled URL or profile.
        as_recorded: Leave the amendments aside.
    """
    cells: dict[str, list[Run]] = {}
    for run in without_copies(all_runs(store))[0]:
        if name := view_of(run, as_recorded=as_recorded).cell:
            cells.setdefault(name, []).append(run)
    return cells


def all_runs(
    store: Store,
    since: float | None = None,
    until: float | None = None,
    unreadable: list[str] | None = None,
) -> list[Run]:
    """Give a store's runs, oldest first. Only a Tiled server uses the times, to send less."""
    if is_on_tiled(store):
        return list(tiled_runs(str(store), since, until))
    if not (runs := stored_runs(store, unreadable)):
        raise empty_store(store)
    return list(runs)


def view_of(run: Run, *, as_recorded: bool) -> Amended:
    """Give a run with its amendments. If one is damaged, say so, and find the run as recorded."""
    try:
        return amended(run, run.start, as_recorded=as_recorded)
    except StoreError as error:
        logger.warning("%s", error, extra=LOSS)
        return Amended(run.start, is_damaged=True)


def check_cell(name: str, views: Iterable[Amended]) -> str:
    """Give a cell's name without spaces around it. If it is unknown, list the nearest."""
    names = dict.fromkeys(view.cell for view in views if view.cell)
    if not names:
        raise InputError(
            "No run here names a cell or a sample. `ruby-bluesky amend RUN --cell NAME` gives one."
        )
    if (name := str(name).strip()) not in names:
        # In any case: the nearest name to "AU" is "Au".
        by_case = {each.casefold(): each for each in names}
        nearest = difflib.get_close_matches(name.casefold(), by_case, _NEAREST_NAMES, cutoff=0)
        listing = ", ".join(repr(by_case[each]) for each in nearest)
        raise InputError(f"Unknown cell {name!r}. The nearest names are: {listing}.")
    return name


@dataclass(frozen=True)
class RunSearch:
    """The conditions of :func:`find_runs`."""

    sample: str | None = None
    plan: str | None = None
    since: TimeLimit | None = None
    until: TimeLimit | None = None
    min_pressure_gpa: float | None = None
    max_pressure_gpa: float | None = None
    cell: str | None = None

    def within(
        self, store: Store, *, as_recorded: bool = False, with_copies: bool = False
    ) -> list[tuple[Run, dict[str, Any]]]:
        """Give each run that matches, with its summary. A damaged one is named and skipped."""
        since, until = _seconds(self.since), _seconds(self.until, whole_day=True)
        if since is not None and until is not None and since >= until:
            raise InputError(f"No time lies from {self.since} to {self.until}: swap them.")
        low_gpa, high_gpa = self._range_gpa()
        runs = all_runs(store, since, until)
        originals, copies = without_copies(runs)
        runs = runs if with_copies or self.plan == "replay" else originals
        views = [view_of(run, as_recorded=as_recorded) for run in runs]
        cell = None if self.cell is None else check_cell(self.cell, views)
        is_any_pressure = self.min_pressure_gpa is None and self.max_pressure_gpa is None
        found = []
        for run, view in zip(runs, views, strict=True):
            is_in_time = (since or -math.inf) <= run.start["time"] < (until or math.inf)
            if is_in_time and self._is_named(view, cell) and (row := _summary(run, view)):
                row["saved_as"] = copies.get(row["uid"], [])
                overlaps = (
                    row["max_pressure_gpa"] >= low_gpa and row["min_pressure_gpa"] <= high_gpa
                )
                if is_any_pressure or overlaps:
                    found.append((run, row))
        return found

    def _is_named(self, view: Amended, cell: str | None) -> bool:
        is_sample = (self.sample or "").casefold() in view.sample.casefold()
        is_plan = self.plan in (None, view.recorded.get("plan_name"))
        return is_sample and is_plan and cell in (None, view.cell)

    def _range_gpa(self) -> tuple[float, float]:
        low, high = self.min_pressure_gpa, self.max_pressure_gpa
        low_gpa = -math.inf if low is None else finite(low, "The lowest pressure")
        high_gpa = math.inf if high is None else finite(high, "The highest pressure")
        if low_gpa > high_gpa:
            raise InputError(f"No pressure lies from {low_gpa:g} to {high_gpa:g} GPa: swap them.")
        return low_gpa, high_gpa


def summary_html(run: Run) -> str:
    """Give what Jupyter shows for a run."""
    row = _summary(run, view_of(run, as_recorded=False)) or {"uid": run.start["uid"]}
    if math.isfinite(low_gpa := row.pop("min_pressure_gpa", math.nan)):
        row["pressure"] = f"{low_gpa:z.3f} to {row['max_pressure_gpa']:z.3f} GPa"
    row |= {"max_pressure_gpa": None, "amendments": "; ".join(row.pop("amendments", ()))}
    cells = (
        f'<tr><th>{name}</th><td style="text-align: left">{html.escape(str(value))}</td></tr>'
        for name, value in row.items()
        if value not in (None, "")
    )
    # The class keeps MathJax from reading a $ in a name.
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(cells)}</table>'


def _summary(run: Run, view: Amended) -> dict[str, Any] | None:
    try:
        return amended_summary(run, summarize(run), view)
    except (RubyError, LookupError, TypeError, AttributeError) as error:
        name = getattr(run, "path", run)
        logger.warning("Run %s can't be read (%s). It is skipped.", name, error, extra=LOSS)
        return None


def _seconds(moment: TimeLimit | None, *, whole_day: bool = False) -> float | None:
    if moment is None or isinstance(moment, int | float):
        return moment
    try:
        if isinstance(moment, str):
            is_day = len(moment.strip()) <= len("2026-03-14")
            moment = (date if is_day else datetime).fromisoformat(moment.strip())
        if not isinstance(moment, datetime):
            moment = datetime.combine(moment, time()) + timedelta(days=whole_day)
        return moment.timestamp()
    except (ValueError, TypeError, OverflowError, OSError):
        raise InputError(
            f"{moment!r} is not a date: write 2026-03-14, or '2026-03-14 18:00'."
        ) from None
