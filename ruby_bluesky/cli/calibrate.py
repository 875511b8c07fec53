"""``ruby-bluesky calibrate``."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ruby_bluesky._saving import check_writable
from ruby_bluesky.cli._help import HelpSection
from ruby_bluesky.cli._options import Json, Overwrite, column_pair
from ruby_bluesky.cli._output import (
    SOME_REFUSED,
    check_outputs,
    print_json,
    print_table,
    write_figure,
)
from ruby_bluesky.errors import InputError, MeasurementError

SECTION = HelpSection.FILES
EXAMPLE = "calibrate neon.txt --centre 700 --span 55 --out neon.json"
MOST_USED = ("centre_nm", "span_nm", "lamp", "out", "plot")


def calibrate(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="The spectrum of a lamp.")],
    centre_nm: Annotated[
        float,
        typer.Option(
            "--centre", metavar="NM", help="The rough wavelength at the detector's centre."
        ),
    ],
    span_nm: Annotated[
        float, typer.Option("--span", metavar="NM", help="The rough width of the whole spectrum.")
    ],
    lamp: Annotated[str, typer.Option(metavar="NAME", help="neon or argon.")] = "neon",
    columns: Annotated[
        str | None, typer.Option(metavar="X,Y", help="The columns of the axis and counts, from 1.")
    ] = None,
    as_json: Json = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.json", help="Save it, to use with --calibration.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE.png", help="Save a plot of the lines and residuals."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Calibrate a wavelength axis from a neon or argon lamp."""
    import numpy as np

    from ruby_bluesky.spectra import calibration
    from ruby_bluesky.spectra.files import read_counts

    if out:
        check_writable(out, overwrite=overwrite)
    check_outputs(None, plot, overwrite=overwrite)
    spectra = read_counts(path, columns=column_pair(columns))
    if len({len(counts) for counts in spectra}) > 1:
        raise InputError(f"{path} holds spectra of several lengths: save one region alone.")
    counts = np.median(spectra, axis=0)
    try:
        found = calibration.calibrate(counts, centre_nm=centre_nm, span_nm=span_nm, lamp=lamp)
    except MeasurementError as error:
        print(f"Refused: {error}", file=sys.stderr)
        if as_json:
            print_json([])
        raise typer.Exit(SOME_REFUSED) from error
    if as_json:
        print_json([found.to_dict()])
    else:
        rows = [asdict(line) | {"pixel": round(line.pixel, 2)} for line in found.lines]
        print_table(rows, list(rows[0]))
        axis_nm, (low_nm, high_nm) = found.wavelength_nm(), found.covered_nm
        print(
            f"\nResidual {found.residual_nm:.4f} nm RMS. The axis runs from {axis_nm[0]:.3f} to "
            f"{axis_nm[-1]:.3f} nm,\nand is extrapolated outside {low_nm:.1f} to {high_nm:.1f} nm."
        )
    if out:
        found.save(out)
        print(f"Wrote {out}: use it with `fit --calibration`.", file=sys.stderr)
    if plot:
        from ruby_bluesky.views.calibration import calibration_figure

        write_figure(calibration_figure(found, counts), plot, overwrite=overwrite)
