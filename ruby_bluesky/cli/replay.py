"""``ruby-bluesky replay``."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from ruby_bluesky.cli import _output
from ruby_bluesky.cli._cell import cell_notes, print_cell, shortened
from ruby_bluesky.cli._help import HelpSection
from ruby_bluesky.cli._marker import MarkerOptions, print_cross_check
from ruby_bluesky.cli._options import FileOptions, GaugeOptions, Json, Out, Overwrite
from ruby_bluesky.cli._replay_options import RefitOptions
from ruby_bluesky.cli._runs import (
    LATEST,
    RUN_HELP,
    AsRecorded,
    GaugeName,
    RunStore,
    SearchOptions,
    open_chosen_run,
    print_notes,
    refuse_option,
    run_notes,
    store_of,
)
from ruby_bluesky.errors import InputError, RubyError, StoreError

if TYPE_CHECKING:
    import pandas as pd

    from ruby_bluesky.runs.internal import ReplayOptions, Run, StoredCell

SECTION = HelpSection.RUNS
EXAMPLE = "replay 12 --scale mao1986 --out scan12.csv"
MOST_USED = ("store", "cell", "scale", "lambda0_nm", "temperature_k", "out")
_COMPARISON = ("recorded_pressure_gpa", "difference_gpa", "flags")
_POINT = ["stream", "seq_num"]
_ROWS_AT_ONCE = 1000


def replay(
    gauge: GaugeOptions,
    files: FileOptions,
    options: RefitOptions,
    search: SearchOptions,
    marker: MarkerOptions,
    names: Annotated[list[str] | None, typer.Argument(metavar="[RUN...]", help=RUN_HELP)] = None,
    store: RunStore = None,
    every: Annotated[bool, typer.Option("--all", help="Use every run that has frames.")] = False,
    gauge_name: GaugeName = None,
    save: Annotated[bool, typer.Option("--save", help="Store the result as a new run.")] = False,
    save_to: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Store it in this folder instead.")
    ] = None,
    as_recorded: AsRecorded = False,
    as_json: Json = False,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Analyse the latest run again, or others, with another scale or reference."""
    from ruby_bluesky.runs.internal import ReplayOptions

    for name in names or ():
        refuse_option(name)
    _output.check_outputs(out, overwrite=overwrite)
    chosen = ReplayOptions(
        **options.keywords(gauge, files, store),
        gauge_name=gauge_name,
        as_recorded=as_recorded,
        save=save_to or (store_of(store) if save else None),
        progress=search.cell is None,
    )
    is_search = every or search.is_given
    if names and is_search:
        raise InputError("Either name the runs, or choose them with --all or a search.")
    if search.cell is not None:
        tables, is_whole = _of_cell(search.open_cell(store, chosen), marker, as_json), True
    else:
        failures: list[tuple[str, RubyError]] = []
        if is_search:
            runs = _found(search, store, chosen)
        else:
            runs = _named(names or [LATEST], store, failures)
        is_many = is_search or len(names or ()) > 1
        shown = _Shown(as_json, is_many, is_search)
        tables, is_whole = _of_runs(runs, failures, marker, chosen, shown), not failures
    rows = _Rows(tables)
    if as_json:
        _output.print_json(rows)
    if out:
        _output.write_csv(rows, out, overwrite=overwrite)
    is_ok = all(each.filter(["ok", "marker_ok"]).all(axis=None) for each in tables)
    _output.exit_unless(is_whole and is_ok)


class _Shown(NamedTuple):
    as_json: bool
    is_many: bool
    is_search: bool  # which has already told of saved replays


def _of_cell(cell: "StoredCell", marker: MarkerOptions, as_json: bool) -> "list[pd.DataFrame]":
    from ruby_bluesky.runs.internal import replayed, with_marker

    # Before the replay, so that a wrong .poni leaves no saved run behind.
    checks = {run.start["uid"]: table for run, table in marker.cross_check_cell(cell)}
    tables = [
        (run, with_marker(each, checks.get(run.start["uid"]))) for run, each in replayed(cell)
    ]
    table = cell.table(tables)
    if not as_json:
        print_cell(table.drop_duplicates(["uid", *_POINT]), "points")
    for run, each in tables:
        if "marker" in each.attrs and not as_json:
            print(f"\nRun {run}")
            print_cross_check(each)
        _say_saved(run, each)
    print_notes(cell_notes(table), as_json=as_json)
    return [table]


def _of_runs(
    runs: "list[Run]",
    failures: list[tuple[str, RubyError]],
    marker: MarkerOptions,
    options: "ReplayOptions",
    shown: _Shown,
) -> "list[pd.DataFrame]":
    from ruby_bluesky.runs.internal import replay_each, version_notes, with_marker

    # Both before the replay, so that a wrong .poni leaves no saved run behind, and a run that is
    # saved now is not told of as an earlier copy.
    runs, checks = marker.cross_check_each(runs, failures, options)
    versions = [[] if shown.is_search else list(version_notes(run)) for run in runs]
    tables: list[pd.DataFrame] = []
    for result in replay_each(runs, options):
        run = runs[result.position]
        if result.error or result.table.empty:
            empty = StoreError(f"Run {run} has no frames. `ruby-bluesky runs` lists those that do.")
            failures.append((str(run), result.error or empty))
            continue
        if shown.is_many:
            result.table.insert(0, "uid", run.start["uid"])
        table = with_marker(result.table, checks[result.position])
        if not shown.as_json:
            print("\n" * bool(tables) + f"Run {run}\n")
            print_replay(table.drop_duplicates(_POINT) if "marker" in table.attrs else table)
            if "marker" in table.attrs:
                print_cross_check(table)
        notes = run_notes(run, as_recorded=options.as_recorded, with_versions=False)
        print_notes([*notes, *versions[result.position]], as_json=shown.as_json)
        _say_saved(run, table)
        tables.append(table)
    _report(failures, is_all=not tables)
    if shown.is_many:
        sys.stdout.flush()
        print(f"Replayed {len(tables)} of {len(tables) + len(failures)} runs.", file=sys.stderr)
    return tables


def print_replay(table: "pd.DataFrame") -> None:
    """Print a replay beside what was recorded. Of a long one, the ends and each kind of flags."""
    from ruby_bluesky.gauge import GaugeSettings

    settings, shown = GaugeSettings.from_dict(table.attrs["settings"]), shortened(table)
    reading = [name for name in _output.reading_columns(settings) if name != "flags"]
    comparison = _COMPARISON if table["recorded_pressure_gpa"].notna().any() else ("flags",)
    which = ["seq_num", "stream"] if (table["stream"] != "primary").any() else ["seq_num"]
    _output.print_readings(shown.to_dict("records"), [*which, *reading, *comparison], settings)
    if len(shown) < len(table):
        refused = int((~table["ok"]).sum())
        print(f"{len(shown)} of {len(table)} rows; {refused} have no pressure. --out writes all.")
    if (difference_gpa := table["difference_gpa"].dropna()).size:
        largest_gpa = difference_gpa[difference_gpa.abs().idxmax()]
        fitted = table.attrs["spectra_fitted"]
        how = f"Spectra fitted again: {fitted}" if fitted else "Converted without a new fit"
        print(f"{how}. The largest difference from the record is {largest_gpa:+z.3f} GPa.")


def _found(search: SearchOptions, store: str | None, options: "ReplayOptions") -> "list[Run]":
    """Give the runs that a search means. Saved replays count only if it asks for them."""
    from ruby_bluesky.runs.internal import copy_notes, gauge_entries

    is_foreign = options.spectrum_key is not None
    found = [
        (run, row)
        for run, row in search.within(store, as_recorded=options.as_recorded)
        if (is_foreign or gauge_entries(run.start))
        and (is_foreign or row["frames"] or row["status"].startswith("format"))
    ]
    if not found:
        raise StoreError("No run with frames and spectra matches. `ruby-bluesky runs` lists all.")
    for note in copy_notes({row["uid"]: row["saved_as"] for _, row in found if row["saved_as"]}):
        print(note, file=sys.stderr)
    return [run for run, _ in found]


def _named(
    names: list[str], store: str | None, failures: list[tuple[str, RubyError]]
) -> "list[Run]":
    runs = {}
    for name in names:
        try:
            run = open_chosen_run(name, store)
            runs[run.start["uid"]] = run
        except StoreError as error:
            failures.append((name, error))
    return list(runs.values())


def _report(failures: list[tuple[str, RubyError]], *, is_all: bool) -> None:
    if is_all and len({str(error) for _, error in failures}) == 1:
        raise failures[0][1]
    for run, error in failures:
        print(f"Skipped {run}: {error}", file=sys.stderr)
    if is_all:
        raise StoreError(f"None of the {len(failures)} runs could be replayed.")


def _say_saved(run: "Run", table: "pd.DataFrame") -> None:
    if uid := table.attrs.get("saved_uid"):
        sys.stdout.flush()
        print(f"Saved run {run.start['uid'][:8]} again as {uid[:8]}.", file=sys.stderr)
        if "marker" in table.attrs:
            print("The marker's results are not in it: --out keeps them.", file=sys.stderr)


class _Rows(Sequence[_output.Row]):
    """The rows of some tables, made as they are read: as dicts, they would fill the memory."""

    def __init__(self, tables: "list[pd.DataFrame]") -> None:
        from ruby_bluesky.runs.internal import joined

        self._table = joined(tables) if len(tables) > 1 else tables[0]

    def __len__(self) -> int:
        return len(self._table)

    def __getitem__(self, index: Any) -> Any:
        is_slice = isinstance(index, slice)
        rows = self._table.iloc[index if is_slice else [index]].to_dict("records")
        return rows if is_slice else rows[0]

    def __iter__(self) -> Iterator[_output.Row]:
        for first in range(0, len(self), _ROWS_AT_ONCE):
            yield from self[first : first + _ROWS_AT_ONCE]
