"""The runs of one cell, and what must be known of all of them to read each."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from ruby_bluesky._reporting import LOSS
from ruby_bluesky.errors import InputError, RubyError, StoreError
from ruby_bluesky.gauge import Reference
from ruby_bluesky.gauge.internal import AnyScale
from ruby_bluesky.runs.amendments import Amended
from ruby_bluesky.runs.cells._budget import with_budget
from ruby_bluesky.runs.cells._joining import RUNS_KEY, one_table, packed_attrs
from ruby_bluesky.runs.finding._copies import copy_notes, without_copies
from ruby_bluesky.runs.finding._search import Store, all_runs, check_cell, view_of
from ruby_bluesky.runs.finding._summary import gauge_names
from ruby_bluesky.runs.replaying._changes import reference_in
from ruby_bluesky.runs.store._documents import pick_gauge
from ruby_bluesky.runs.store._folder import journal_folder
from ruby_bluesky.runs.store._run import AnyRun, Run

logger = logging.getLogger(__name__)

Options = Mapping[str, Any]
Tables = Sequence[tuple[Run, pd.DataFrame]]  # each with its run
_WITHOUT_POINTS = ("measure_reference", "calibrate_axis")


@dataclass
class StoredCell:
    """One loading in a store, about to be read with these options of ``replay``.

    Attributes:
        name: The cell's.
        runs: Its runs that hold spectra of the gauge, oldest first.
        views: Each of them with its amendments, by uid.
        options: What was asked for.
        notes: What a reader of the result must know.
        failed: Why a run is missing from the result, by uid.
    """

    name: str
    runs: list[Run]
    views: dict[str, Amended]
    options: Options
    notes: list[str] = field(default_factory=list)
    failed: dict[str, RubyError] = field(default_factory=dict)
    _references: dict[str, Reference | None] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        self._all_runs = list(self.runs)  # a search may narrow `runs`

    def options_for(self, run: Run) -> dict[str, Any]:
        """Give the options that put this run on the cell's one scale."""
        scale = self._other_scales.get(run.start["uid"])
        return {**self.options, "scale": scale} if scale else dict(self.options)

    def each(self, read: Callable[..., pd.DataFrame | None]) -> Tables:
        """Give ``read(run, **options)`` for each run. One that fails is named, and left out."""
        tables = []
        for run in self.runs:
            try:
                table = read(run, **self.options_for(run))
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
        table = one_table([(run, with_budget(t, self.closing(run, t))) for run, t in tables])
        kinds = {run.start["uid"]: each.attrs["settings"]["kind"] for run, each in tables}
        if len(set(kinds.values())) > 1:
            table["gauge"] = table["uid"].map(kinds)
        table["cell"] = self.name
        samples = dict.fromkeys(self.views[run.start["uid"]].sample for run, _ in tables)
        table.attrs = {
            "cell": self.name,
            "sample": ", ".join(filter(None, samples)),
            "notes": [*self.notes, *self._scale_notes([run for run, _ in tables])],
            "amendments": {uid: texts for uid in kinds if (texts := self.views[uid].texts)},
            "failed": {uid: str(error) for uid, error in self.failed.items()},
            RUNS_KEY: packed_attrs(tables),
        }
        return table

    def closing(self, run: Run, table: pd.DataFrame) -> Reference | None:
        """Give the cell's next reference after the run. If its table uses that, the last before."""
        place = self._places[run.start["uid"]]
        after = self._first_measured(each for at, each in self._reference_runs if at > place)
        if after is None or after.time != table.attrs["settings"]["reference"]["time"]:
            return after
        return self._first_measured(each for at, each in self._reference_runs[::-1] if at < place)

    def _first_measured(self, runs: Iterator[Run]) -> Reference | None:
        for run in runs:
            uid = run.start["uid"]
            if uid not in self._references:
                self._references[uid] = self._measured_in(run)
            if self._references[uid]:
                return self._references[uid]
        return None

    def _measured_in(self, run: Run) -> Reference | None:
        try:
            source = list(run.documents()) if self.options.get("as_recorded") else run
            return reference_in(source, self.options.get("gauge_name")).settings.reference
        except RubyError as error:  # such as a measurement that was refused
            logger.info("Run %.8s gives no closing reference: %s", run.start["uid"], error)
            return None

    @cached_property
    def _places(self) -> dict[str, int]:
        return {uid: place for place, uid in enumerate(self.views)}

    @cached_property
    def _reference_runs(self) -> list[tuple[int, Run]]:
        return [
            (self._places[run.start["uid"]], run)
            for run in self._all_runs
            if run.start.get("plan_name") == "measure_reference"
        ]

    @cached_property
    def _scales(self) -> dict[str, tuple[str, AnyScale]]:
        """The material and the scale of each run that has points."""
        scales = {}
        for run in self._all_runs:
            uid = run.start["uid"]
            if run.start.get("plan_name") in _WITHOUT_POINTS:
                continue
            try:
                name, settings = pick_gauge(run.start, self.options.get("gauge_name"))
                for layer in (*self.views[uid].settings(name), {"kind": self.options.get("kind")}):
                    settings = settings.changed(kind=layer.get("kind"), scale=layer.get("scale"))
            except RubyError:
                continue  # its replay says why
            scales[uid] = settings.gauge_kind.material, settings.scale
        return scales

    @cached_property
    def _other_scales(self) -> dict[str, AnyScale]:
        """For each run that is not on it, the scale of the latest run of its material."""
        if self.options.get("scale") is not None:
            return {}
        latest = dict(self._scales.values())
        pairs = self._scales.items()
        return {uid: latest[kind] for uid, (kind, scale) in pairs if scale != latest[kind]}

    def _scale_notes(self, runs: Sequence[Run]) -> Iterator[str]:
        moved: dict[tuple[str, str], int] = {}
        for uid in (run.start["uid"] for run in runs if run.start["uid"] in self._other_scales):
            names = self._scales[uid][1].name, self._other_scales[uid].name
            moved[names] = moved.get(names, 0) + 1
        for (old, new), count in moved.items():
            yield (
                f"The runs are on different scales. All are given on {new}, that of the "
                f"latest; {count} of {len(runs)} were on {old}. --scale chooses another."
            )


def open_cell(store: Store, name: str, options: Options) -> StoredCell:
    """Find a cell's runs. It reads only the start of each run in the store."""
    runs, copies = without_copies(all_runs(store))
    views = [view_of(run, as_recorded=bool(options.get("as_recorded"))) for run in runs]
    name, gauge = check_cell(name, views), options.get("gauge_name")
    own = [(run, view) for run, view in zip(runs, views, strict=True) if view.cell == name]
    with_gauge = [(run, view) for run, view in own if _holds(run, gauge)]
    if not with_gauge:
        which = f"a gauge named {gauge!r}" if gauge else "a gauge"
        raise StoreError(f"No run of the cell {name!r} holds the spectra of {which}.")
    by_uid = {run.start["uid"]: view for run, view in with_gauge}
    notes = list(copy_notes({uid: saved for uid, saved in copies.items() if uid in by_uid}))
    return StoredCell(name, [run for run, _ in with_gauge], by_uid, options, notes)


def gathered(runs: Sequence[Run], options: Options) -> StoredCell:
    """Read some runs as if they were a cell. A saved replay among them gives way to its source."""
    runs = sorted(without_copies(runs)[0], key=lambda run: run.start["time"])
    as_recorded = bool(options.get("as_recorded"))
    views = {run.start["uid"]: view_of(run, as_recorded=as_recorded) for run in runs}
    name = ", ".join(dict.fromkeys(view.cell for view in views.values()))
    return StoredCell(name, runs, views, options)


def closing_reference(run: AnyRun, table: pd.DataFrame, options: Options) -> Reference | None:
    """Give the next reference of a run's cell, if the run is in a journal's folder."""
    store, name = journal_folder(run), table.attrs.get("cell")
    if not (store and name):
        return None
    cell, uid = open_cell(store, name, options), table.attrs["uid"]
    found = next((each for each in cell.runs if each.start["uid"] == uid), None)
    return None if found is None else cell.closing(found, table)


def _holds(run: Run, gauge_name: str | None) -> bool:
    names = gauge_names(run.start)
    return gauge_name in names if gauge_name else bool(names)
