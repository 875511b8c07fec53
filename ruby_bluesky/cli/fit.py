"""``ruby-bluesky fit``."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from ruby_bluesky.cli import _output
from ruby_bluesky.cli._help import HelpSection
from ruby_bluesky.cli._options import FileOptions, GaugeOptions, Json, Out, Overwrite
from ruby_bluesky.errors import FileError
from ruby_bluesky.flags import Flag

SECTION = HelpSection.FILES
EXAMPLE = "fit spectra/ --reference ambient.spe --out pressures.csv"
MOST_USED = ("reference", "lambda0_nm", "temperature_k", "scale", "plot", "out")


def fit(
    paths: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Spectrum files, or folders of them.")
    ],
    gauge: GaugeOptions,
    files: FileOptions,
    as_json: Json = False,
    out: Out = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Save a plot of the fits and residuals.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit spectrum files, and give their pressures."""
    from ruby_bluesky.gauge import Reading, measure
    from ruby_bluesky.spectra.files import list_files
    from ruby_bluesky.views.fits import MAX_PANELS, fits_figure

    _output.check_outputs(out, plot, overwrite=overwrite)
    settings = gauge.settings(files)
    outputs = [os.path.realpath(path) for path in (out, plot) if path]
    listed = [path for path in list_files(paths) if os.path.realpath(path) not in outputs]
    if not any(map(os.path.lexists, listed)):
        raise FileError(f"There is no file {paths[0]}: check the name.")

    rows: list[_output.Row] = []
    refused: list[Any] = []
    answered: list[Any] = []
    for path in _with_progress(listed):
        try:
            spectra = files.read(path, settings.kind)
        except FileError as error:
            print(f"Error: {error}", file=sys.stderr)
            unread = Reading(kind=settings.kind, flags=(Flag.UNREADABLE,)).as_row()
            extra = {"reason": str(error), "scale": "", "error": str(error)}
            rows.append({"file": str(path), **unread, **extra})
            continue
        for spectrum in spectra:
            reading = measure(spectrum, settings)
            extra = {"reason": reading.reason, "scale": settings.scale.name, "error": ""}
            rows.append({"file": spectrum.source, **reading.as_row(), **extra})
            drawn = answered if reading.ok else refused
            if plot and len(drawn) < MAX_PANELS:
                drawn.append((len(rows), (spectrum, reading)))

    if as_json:
        _output.print_json(rows)
    else:
        _output.print_readings(rows, ("file", *_output.reading_columns(settings)), settings)
    if out:
        _output.write_csv(rows, out, overwrite=overwrite)
    # Where not all fit on the page, the refusals are the ones to look at.
    if plot and (panels := sorted((refused + answered)[:MAX_PANELS], key=lambda each: each[0])):
        figure = fits_figure([each for _, each in panels])
        _output.write_figure(figure, plot, overwrite=overwrite, rows=(len(panels), len(rows)))
    _output.exit_unless(all(row["ok"] for row in rows))


def _with_progress(paths: list[Path]) -> Iterable[Path]:
    from ruby_bluesky._progress import progress_of

    is_shown = len(paths) > 1 and sys.stderr.isatty()
    with progress_of(len(paths), shown=is_shown, item="File") as report:
        for done, path in enumerate(paths):
            report(done)
            yield path
