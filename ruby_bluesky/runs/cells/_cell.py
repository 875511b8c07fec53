"""The runs of one cell, and what must be known of all of them to read each."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import pandas as pd

from ruby_bluesky._reporting import LOSS
from ruby_bluesky.errors import InputError, RubyError, StoreError
from ruby_bluesky.gauge import Reference
from ruby_bluesky.gauge.internal import AnyScale
from ruby_bluesky.runs.amendments._amended import Amended
from ruby_bluesky.runs.cells._budget import with_budget
from ruby_bluesky.runs.cells._joining import RUNS_KEY, Tables, one_table, packed_attrs
from ruby_bluesky.runs.finding._copies import copy_notes, without_copies
from ruby_bluesky.runs.finding._search import all_runs, check_cell, view_of
from ruby_bluesky.runs.replaying._changes import reference_in
from ruby_bluesky.runs.replaying._options import ReplayOptions
from ruby_bluesky.runs.store._documents import pick_gauge
from ruby_bluesky.runs.store._folder import journal_folder
from ruby_bluesky.runs.store._run import AnyRun, Run, Store, gauge_entries

logger = logging.getLogger(__name__)

_WITHOUT_POINTS = ("measure_reference", "calibrate_axis")


class StoredCell:
    """One loading in a store, about to be read with these options.

    Attributes:
        name: The cell's name.
        runs: Its runs that hold spectra of the gauge, oldest first. A search may drop some.
        views: All of those with their amendments, by uid.
        options: What was asked for.
        notes: What a reader of the result must know.
        failed: Why a run is missing from the result, by uid.
    """

    def __init__(
        self, name: str, runs: Sequence[tuple[Run, Amended]], options: ReplayOptions
    ) -> None:
        self.name, self.options = name, options
        self.runs = [run for run, _ in runs]
        self.views = {run.start["uid"]: view for run, view in runs}
        self.notes: list[str] = []
        self.failed: dict[str, RubyError] = {}
        self._places = {uid: place for place, uid in enumerate(self.views)}
        self._reference_runs = [
            (place, run)
            for place, run in enumerate(self.runs)
            if run.start.get("plan_name") == "measure_reference"
        ]
        self._references: dict[str, Reference | None] = {}

    def options_for(self, run: Run) -> ReplayOptions:
        """Give the options that put this run on the cell's one scale."""
        scale = self._new_scales.get(run.start["uid"])
        return replace(self.options, scale=scale) if scale else self.options

    def each(self, read: Callable[[Run, ReplayOptions], pd.DataFrame | None]) -> Tables:
        """Give the table that ``read`` makes of each run. One that fails is left out."""
        tables = []
        for run in self.runs:
            try:
                table = read(run, self.options_for(run))
            except (StoreError, InputError) as error:
                self.failed[run.start["uid"]] = error
                continue
            if table is not None and len(table):
                tables.append((run, table))
        return tables

    def check(self, tables: Tables, what: str) -> None:
        """Name the runs that failed. If there is no table at all, raise why."""
        if not tables:
            raise next(iter(self.failed.values()), None) or StoreError(
                f"No run of the cell {self.name!r} has {what}. `ruby-bluesky runs --cell` lists "
                "its runs."
            )
        for uid, error in self.failed.items():
            logger.warning("Run %.8s is skipped. %s", uid, error, extra=LOSS)

    def table(self, tables: Tables, what: str = "points") -> pd.DataFrame:
        """Give the runs' tables as one, with each row's run, direction and error budget."""
        self.check(tables, what)
        table = one_table([(run, with_budget(t, self.second_reference(t))) for run, t in tables])
        kinds = {run.start["uid"]: each.attrs["settings"]["kind"] for run, each in tables}
        if len(set(kinds.values())) > 1:
            table["gauge"] = table["uid"].map(kinds)
        table["cell"] = self.name
        damaged = [run.start["uid"] for run in self.runs if run.damage]
        absent = [uid for uid in damaged if uid not in kinds and uid not in self.failed]
        table.attrs = {
            "cell": self.name,
            "sample": ", ".join(filter(None, dict.fromkeys(self.views[u].sample for u in kinds))),
            "notes": [
                *self.notes,
                *_naming(f"These runs are damaged, and give no {what}", absent),
                *self._scale_notes(list(kinds)),
            ],
            "amendments": {uid: texts for uid in kinds if (texts := self.views[uid].texts)},
            "failed": {uid: str(error) for uid, error in self.failed.items()},
            RUNS_KEY: packed_attrs(tables),
        }
        return table

    def second_reference(self, table: pd.DataFrame) -> Reference | None:
        """Give the reference that shows the drift during one run: the cell's next after it.

        If the run's table uses that one itself, give the last one before the run.
        """
        if (place := self._places.get(table.attrs["uid"])) is None:  # such as a saved replay
            return None
        after = self._first_measured(run for at, run in self._reference_runs if at > place)
        if after is None or after.time != table.attrs["settings"]["reference"]["time"]:
            return after
        return self._first_measured(run for at, run in self._reference_runs[::-1] if at < place)

    def _first_measured(self, runs: Iterator[Run]) -> Reference | None:
        for run in runs:
            if (uid := run.start["uid"]) not in self._references:
                try:
                    self._references[uid] = reference_in(run, self.options).settings.reference
                except RubyError as error:  # such as a measurement that was refused
                    logger.info("Run %.8s gives no second reference: %s", uid, error)
                    self._references[uid] = None
            if self._references[uid]:
                return self._references[uid]
        return None

    @cached_property
    def _scales(self) -> dict[str, tuple[str, AnyScale]]:
        """The material and the scale of each run that has points, by uid."""
        scales = {}
        for uid, view in self.views.items():
            if view.recorded.get("plan_name") in _WITHOUT_POINTS:
                continue
            try:
                name, settings = pick_gauge(view.recorded, self.options.gauge_name)
                for layer in (*view.settings(name), {"kind": self.options.kind}):
                    settings = settings.changed(kind=layer.get("kind"), scale=layer.get("scale"))
            except RubyError:
                continue  # its replay says why
            scales[uid] = settings.gauge_kind.material, settings.scale
        return scales

    @cached_property
    def _new_scales(self) -> dict[str, AnyScale]:
        """The scale of the latest run of each material, by the uid of each run that lacks it."""
        if self.options.scale is not None:
            return {}
        latest, pairs = dict(self._scales.values()), self._scales.items()
        return {uid: latest[kind] for uid, (kind, scale) in pairs if scale != latest[kind]}

    def _scale_notes(self, uids: Sequence[str]) -> Iterator[str]:
        moved = (uid for uid in uids if uid in self._new_scales)
        counts = Counter((self._scales[uid][1].name, self._new_scales[uid].name) for uid in moved)
        for (old, new), count in counts.items():
            yield (
                f"The cell's runs are on different scales. All are given on {new}, that of the "
                f"latest. Converted from {old}: {count} of {len(uids)}. --scale chooses another."
            )


def open_cell(store: Store, name: str, options: ReplayOptions) -> StoredCell:
    """Find a cell's runs. It reads only the start of each run in the store."""
    unreadable: list[str] = []
    runs, copies = without_copies(all_runs(store, unreadable=unreadable))
    pairs = [(run, view_of(run, as_recorded=options.as_recorded)) for run in runs]
    name, gauge = check_cell(name, (view for _, view in pairs)), options.gauge_name
    own = [(run, view) for run, view in pairs if view.cell == name]
    cell = StoredCell(name, [(run, view) for run, view in own if _holds(run, gauge)], options)
    if not cell.runs:
        which = f"a gauge named {gauge!r}" if gauge else "a gauge"
        raise StoreError(f"No run of the cell {name!r} holds the spectra of {which}.")
    # A damaged amendment may be the one that moved its run to this cell.
    unreadable += [run.start["uid"] for run, view in pairs if view.is_damaged and view.cell != name]
    without_gauge = [run.start["uid"] for run, _ in own if not _holds(run, None)]
    cell.notes = [
        *_naming("These runs can't be read, and may belong to this cell", unreadable),
        *_naming("These runs of the cell hold no spectra, and are left out", without_gauge),
        *copy_notes({uid: saved for uid, saved in copies.items() if uid in cell.views}),
    ]
    return cell


def as_cell(runs: Sequence[Run], options: ReplayOptions) -> StoredCell:
    """Read some runs as if they were a cell. A saved replay among them gives way to its source."""
    runs = sorted(without_copies(runs)[0], key=lambda run: run.start["time"])
    pairs = [(run, view_of(run, as_recorded=options.as_recorded)) for run in runs]
    return StoredCell(", ".join(dict.fromkeys(view.cell for _, view in pairs)), pairs, options)


def second_reference(run: AnyRun, table: pd.DataFrame, options: ReplayOptions) -> Reference | None:
    """Give :meth:`StoredCell.second_reference` for a run, if it is in a journal's folder."""
    store, name = journal_folder(run), table.attrs.get("cell")
    return open_cell(store, name, options).second_reference(table) if store and name else None


def _holds(run: Run, gauge_name: str | None) -> bool:
    names = gauge_entries(run.start)
    return gauge_name in names if gauge_name else bool(names)


def _naming(finding: str, uids: Iterable[str]) -> list[str]:
    listing = ", ".join(uid[:8] for uid in uids)
    return [f"{finding}: {listing}."] if listing else []
