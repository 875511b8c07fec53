"""``ruby-bluesky replay``."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ruby_bluesky.cli import _output
from ruby_bluesky.cli._groups import Job
from ruby_bluesky.cli._marker import MarkerOptions, beside, print_cross_check
from ruby_bluesky.cli._options import FileOptions, GaugeOptions, Json, Out, Overwrite, _option
from ruby_bluesky.cli._runs import (
    LATEST,
    RUN_HELP,
    GaugeName,
    RunStore,
    SearchOptions,
    open_chosen_run,
    refuse_option,
    store_of,
)
from ruby_bluesky.errors import InputError, RubyError, StoreError

if TYPE_CHECKING:
    import pandas as pd

JOB = Job.RUNS
_COMPARISON = ("recorded_pressure_gpa", "difference_gpa", "flags")
_MOST_PRINTED = 1000
_ROWS_AT_ONCE = 1000
_FOREIGN = "A run recorded without this package"


@dataclass(frozen=True)
class ReplayOptions:
    """What only a replay can change, and where it runs."""

    reference_run: Annotated[
        str | None,
        _option("Gauge", "--reference-run", "RUN", "Take the reference of another run."),
    ] = None
    search_nm: Annotated[
        tuple[float, float] | None,
        _option("Fit", "--fit-range", "LOW HIGH", "Accept the line only between these, in nm."),
    ] = None
    min_snr: Annotated[
        float | None, _option("Fit", "--min-snr", "RATIO", "The line's least height over noise.")
    ] = None
    refit: Annotated[
        bool | None,
        _option("Fit", "--refit/--no-refit", "", "By default, not if only the conversion changes."),
    ] = None
    workers: Annotated[
        int | None, _option("Fit", "--workers", "N", "Processes; by default one for each core.")
    ] = None
    scheduler: Annotated[
        str | None, _option("Fit", "--scheduler", "ADDRESS", "Fit on this dask cluster.")
    ] = None
    spectrum_key: Annotated[
        str | None, _option(_FOREIGN, "--spectrum-key", "KEY", "The data key of the counts.")
    ] = None
    axis_key: Annotated[
        str | None, _option(_FOREIGN, "--axis-key", "KEY", "That of the wavelengths, in nm.")
    ] = None
    temperature_key: Annotated[
        str | None, _option(_FOREIGN, "--temperature-key", "KEY", "That of the temperature, in K.")
    ] = None
    saturation: Annotated[
        float | None, _option(_FOREIGN, "--saturation", "COUNTS", "Where the detector clips.")
    ] = None

    def keywords(
        self, gauge: GaugeOptions, files: FileOptions, store: str | None
    ) -> dict[str, Any]:
        """Give the keywords of ``replay``."""
        # Only the run knows whether the axis of a plain file is to be a Raman shift.
        if gauge.reference and files == FileOptions(calibration=files.calibration):
            changes = replace(gauge, reference=None).changes(files) | {"reference": gauge.reference}
        else:
            changes = gauge.changes(files)
        keywords: dict[str, Any] = changes | vars(self) | {"calibration": files.calibration}
        fit = {name: keywords.pop(name) for name in ("search_nm", "min_snr")}
        given = {name: value for name, value in fit.items() if value is not None}
        keywords["fit"] = (keywords.get("fit") or {}) | given or None
        del keywords["reference_run"]
        if self.reference_run is not None:
            if gauge.reference or gauge.lambda0_nm is not None:
                raise InputError("Give only one of --reference-run, --reference and --lambda0.")
            keywords["reference"] = open_chosen_run(self.reference_run, store)
        return keywords


def replay(
    gauge: GaugeOptions,
    files: FileOptions,
    options: ReplayOptions,
    search: SearchOptions,
    marker: MarkerOptions,
    names: Annotated[list[str] | None, typer.Argument(metavar="RUN", help=RUN_HELP)] = None,
    store: RunStore = None,
    every: Annotated[bool, typer.Option("--all", help="Every run that has frames.")] = False,
    gauge_name: GaugeName = None,
    save: Annotated[bool, typer.Option("--save", help="Store the result as a new run.")] = False,
    save_to: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The same, in another journal's folder.")
    ] = None,
    as_json: Json = False,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Analyse stored runs again, on any scale, reference or axis. The latest run by default."""
    from ruby_bluesky.runs._replay import replay_each

    for name in names or ():
        refuse_option(name)
    _output.check_outputs(out, overwrite=overwrite)
    keywords = options.keywords(gauge, files, store)
    keywords |= {"gauge_name": gauge_name, "save": save_to or (store_of(store) if save else None)}
    is_search = every or search.is_given
    if names and is_search:
        raise InputError("Either name the runs, or choose them with --all or a search.")
    is_many = is_search or len(names or ()) > 1
    failures: list[tuple[str, RubyError]] = []
    if is_search:
        runs = _found(search, store, is_foreign=options.spectrum_key is not None)
    else:
        runs = _named(names or [LATEST], store, failures)

    # Before the replay, so that a wrong .poni leaves no saved run behind.
    runs, checks = marker.cross_check_each(runs, failures, **keywords | {"save": None})
    tables = []
    for result in replay_each(runs, progress=True, **keywords):
        run = runs[result.position]
        if result.error or result.table.empty:
            empty = StoreError(f"Run {run} has no frames. `ruby-bluesky runs` lists those that do.")
            failures.append((str(run), result.error or empty))
            continue
        if is_many:
            result.table.insert(0, "uid", run.start["uid"])
        tables.append((run, beside(result.table, checks[result.position])))
    _report(failures, is_all=not tables)
    _show(tables, as_json=as_json)
    rows = _Rows([table for _, table in tables])
    if as_json:
        _output.print_json(rows)
    if out:
        _output.write_csv(rows, out, overwrite=overwrite)
    if is_many:
        sys.stdout.flush()
        print(f"Replayed {len(tables)} of {len(tables) + len(failures)} runs.", file=sys.stderr)
    if failures or not all(table.filter(["ok", "marker_ok"]).all(axis=None) for _, table in tables):
        raise typer.Exit(_output.SOME_REFUSED)


def print_replay(table: "pd.DataFrame") -> None:
    """Print a replay beside what was recorded. Of a long one, the ends and each kind of flags."""
    from ruby_bluesky.gauge import GaugeSettings

    settings, shown = GaugeSettings.from_dict(table.attrs["settings"]), table
    if len(table) > _MOST_PRINTED:
        is_shown = ~table["flags"].duplicated().to_numpy()
        is_shown[:10] = is_shown[-10:] = True
        shown = table[is_shown]
    reading = [name for name in _output.reading_columns(settings) if name != "flags"]
    comparison = _COMPARISON if table["recorded_pressure_gpa"].notna().any() else ("flags",)
    _output.print_readings(shown.to_dict("records"), ["seq_num", *reading, *comparison], settings)
    if len(shown) < len(table):
        refused = int((~table["ok"]).sum())
        print(f"{len(shown)} of {len(table)} rows; {refused} have no pressure. --out writes all.")
    if (difference_gpa := table["difference_gpa"].dropna()).size:
        largest_gpa = difference_gpa[difference_gpa.abs().idxmax()]
        fitted = table.attrs["spectra_fitted"]
        how = f"Spectra fitted again: {fitted}" if fitted else "Converted without a new fit"
        print(f"{how}. The largest difference from the record is {largest_gpa:+z.3f} GPa.")


def _found(search: SearchOptions, store: str | None, *, is_foreign: bool) -> list[Any]:
    """Give the runs that a search means. Saved replays count only if it asks for them."""
    from ruby_bluesky.runs._summary import gauge_names

    runs = [
        run
        for run, row in search.within(store)
        if (is_foreign or gauge_names(run.start))
        and (is_foreign or row["frames"] or row["status"].startswith("format"))
        and (search.plan or not row["replay_of"])
    ]
    if not runs:
        raise StoreError("No run with frames and spectra matches. `ruby-bluesky runs` lists all.")
    return runs


def _named(names: list[str], store: str | None, failures: list[tuple[str, RubyError]]) -> list[Any]:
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


def _show(tables: "list[tuple[Any, pd.DataFrame]]", *, as_json: bool) -> None:
    for index, (run, table) in enumerate(tables):
        if not as_json:
            print("\n" * bool(index) + f"Run {run}\n")
            print_replay(table.drop_duplicates("seq_num") if "marker" in table.attrs else table)
            if "marker" in table.attrs:
                print_cross_check(table)
        if uid := table.attrs.get("saved_uid"):
            sys.stdout.flush()
            print(f"Saved run {run.start['uid'][:8]} again as {uid[:8]}.", file=sys.stderr)
            if "marker" in table.attrs:
                print("The marker's results are not in it: --out keeps them.", file=sys.stderr)


class _Rows(Sequence[_output.Row]):
    """The rows of some tables, made as they are read: as dicts, they would fill the memory."""

    def __init__(self, tables: "list[pd.DataFrame]") -> None:
        import pandas as pd

        self._table = pd.concat(tables) if len(tables) > 1 else tables[0]

    def __len__(self) -> int:
        return len(self._table)

    def __getitem__(self, index: Any) -> Any:
        is_slice = isinstance(index, slice)
        rows = self._table.iloc[index if is_slice else [index]].to_dict("records")
        return rows if is_slice else rows[0]

    def __iter__(self) -> Iterator[_output.Row]:
        for first in range(0, len(self), _ROWS_AT_ONCE):
            yield from self[first : first + _ROWS_AT_ONCE]
