"""``ruby-bluesky spectrum``."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ruby_bluesky._saving import check_writable
from ruby_bluesky.cli import _output
from ruby_bluesky.cli._help import HelpSection
from ruby_bluesky.cli._options import FileOptions, GaugeOptions, Json, Overwrite
from ruby_bluesky.cli._runs import (
    LATEST,
    AsRecorded,
    GaugeName,
    RunName,
    RunStore,
    Stream,
    gauge_changes,
    open_chosen_run,
    print_notes,
    run_notes,
)
from ruby_bluesky.cli._sources import Plot
from ruby_bluesky.errors import InputError

if TYPE_CHECKING:
    from ruby_bluesky.runs import StoredSpectrum
    from ruby_bluesky.runs.internal import Run

SECTION = HelpSection.RUNS
EXAMPLE = "spectrum 7 --point 3 --plot point.png"
MOST_USED = ("point", "number", "store", "plot", "out")


def spectrum(
    gauge: GaugeOptions,
    files: FileOptions,
    run: RunName = LATEST,
    point: Annotated[
        int | None, typer.Option(metavar="SEQ_NUM", help="Show the spectra of this point.")
    ] = None,
    stream: Stream = None,
    number: Annotated[
        int | None, typer.Option(metavar="N", help="Show this spectrum of the list.")
    ] = None,
    store: RunStore = None,
    gauge_name: GaugeName = None,
    as_recorded: AsRecorded = False,
    as_json: Json = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.txt", help="Save the axis, counts, fit and residual."),
    ] = None,
    plot: Plot = None,
    overwrite: Overwrite = False,
) -> None:
    """List the spectra of a run, or show one with its fit."""
    from ruby_bluesky.runs import read_point, read_spectrum

    if point is not None and number is not None:
        raise InputError("Give either --point or --number, not both.")
    if point is None and number is None and (out or plot):
        raise InputError("Say which spectrum to write: --point SEQ_NUM, or --number N.")
    _output.check_outputs(None, plot, overwrite=overwrite)
    stored = open_chosen_run(run, store)
    options = gauge_changes(gauge, files, None, store) | {"calibration": files.calibration}
    options |= {"gauge_name": gauge_name, "as_recorded": as_recorded}
    if point is not None:
        found = read_point(stored, point, stream=stream, **options)
    elif number is not None:
        found = [read_spectrum(stored, number, **options)]
    else:
        _list(stored, gauge_name, as_json=as_json)
        return

    paths = _paths(out, len(found)) if out else []
    for path in paths:
        check_writable(path, overwrite=overwrite)
    _show(found, as_json=as_json)
    print_notes(run_notes(stored, as_recorded=as_recorded), as_json=as_json)
    for each, path in zip(found, paths, strict=False):
        each.save(path, overwrite=overwrite)
        print(f"Wrote {path}", file=sys.stderr)
    if plot:
        from ruby_bluesky.views.spectra import stored_figure

        _output.write_figure(stored_figure(found), plot, overwrite=overwrite)
    _output.exit_unless(all(each.reading.ok for each in found))


def _paths(out: Path, count: int) -> list[Path]:
    """A point may use several spectra, and each gets a file."""
    if count == 1:
        return [out]
    return [out.with_name(f"{out.stem}-{n}{out.suffix}") for n in range(1, count + 1)]


def _show(found: "list[StoredSpectrum]", *, as_json: bool) -> None:
    rows = [
        {"spectrum": each.spectrum.source, "role": each.record.role}
        | each.reading.as_row()
        | {"reason": each.reading.reason}
        for each in found
    ]
    settings = found[0].settings
    if as_json:
        _output.print_json(rows)
    else:
        columns = ["spectrum", "role", *_output.reading_columns(settings)]
        _output.print_readings(rows, columns, settings)


def _list(run: "Run", gauge_name: str | None, *, as_json: bool) -> None:
    from ruby_bluesky.runs.internal import list_spectra, local_time

    rows = [row | {"time": local_time(row["start_time"])} for row in list_spectra(run, gauge_name)]
    if as_json:
        _output.print_json(rows)
    else:
        _output.print_table(rows, ["number", "role", "time", "exposure_s", "laser_power_mw"])
        print("\n--number N, or --point SEQ_NUM, gives one with its fit.")
