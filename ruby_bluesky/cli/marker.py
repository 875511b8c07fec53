"""``ruby-bluesky marker``."""

import glob
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ruby_bluesky.cli import _output
from ruby_bluesky.cli._help import HelpSection
from ruby_bluesky.cli._inputs import protect_inputs
from ruby_bluesky.cli._marker import (
    DATASET_HELP,
    EOS_HELP,
    MASK_HELP,
    MASK_WAY_HELP,
    PONI_HELP,
    PONI_WAY_HELP,
)
from ruby_bluesky.cli._options import Json, Out, Overwrite
from ruby_bluesky.errors import FileError, InputError
from ruby_bluesky.flags import Flag

if TYPE_CHECKING:
    from ruby_bluesky.diffraction import Pattern

SECTION = HelpSection.STANDARDS
EXAMPLE = "marker sample.chi --material Au --xray-wavelength 0.3344"
MOST_USED = ("material", "xray_wavelength", "poni", "near", "temperature", "plot", "out")
_COLUMNS = (
    "file",
    "lattice_angstrom",
    "pressure_gpa",
    "pressure_sigma_gpa",
    "differential_stress_gpa",
    "hydrostatic_pressure_gpa",
    "lines",
    "flags",
)
_MOST_DRAWN = 8


def marker(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Patterns (.chi, .xy, .xye), or frames with --poni."
        ),
    ],
    material: Annotated[
        str, typer.Option(metavar="NAME", help="The marker: Au, Pt, MgO, Ta, Ne, NaCl-B2...")
    ],
    xray_wavelength: Annotated[
        float | None,
        typer.Option(metavar="ANGSTROM", help="The X-ray wavelength, if the file has none."),
    ] = None,
    temperature: Annotated[
        float | None, typer.Option(metavar="K", help="The marker's temperature. Default: 298.15.")
    ] = None,
    eos: Annotated[str | None, typer.Option(metavar="NAME", help=EOS_HELP)] = None,
    near: Annotated[
        float | None,
        typer.Option(metavar="GPA", help="The rough pressure. It guards against a wrong phase."),
    ] = None,
    axis_unit: Annotated[
        str | None,
        typer.Option(metavar="UNIT", help="2th_deg, 2th_rad, q_A^-1, q_nm^-1, d_A or d_nm."),
    ] = None,
    poni: Annotated[Path | None, typer.Option(metavar="FILE", help=PONI_HELP)] = None,
    mask: Annotated[Path | None, typer.Option(metavar="FILE", help=MASK_HELP)] = None,
    poni_orientation: Annotated[str, typer.Option(metavar="WAY", help=PONI_WAY_HELP)] = "auto",
    mask_orientation: Annotated[str, typer.Option(metavar="WAY", help=MASK_WAY_HELP)] = "auto",
    dataset: Annotated[str | None, typer.Option(metavar="NAME", help=DATASET_HELP)] = None,
    as_json: Json = False,
    out: Out = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE.png", help="Save a plot of the lines and the stress."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Give the pressure of a cubic marker, such as gold, from diffraction data."""
    from ruby_bluesky.diffraction import Integrator, MarkerReading, measure_marker
    from ruby_bluesky.diffraction.internal import cubic_standard
    from ruby_bluesky.runs.internal import pattern_readers

    _output.check_outputs(out, plot, overwrite=overwrite)
    standard = cubic_standard(material, eos)
    paths = [each for path in paths for each in _expanded(path)]
    if not any(map(os.path.lexists, paths)):
        raise FileError(f"There is no file {paths[0]}: check the name.")
    protect_inputs({"expanded": paths, "out": out, "plot": plot})

    integrator = None
    if poni is not None:
        integrator = Integrator(
            poni, mask=mask, poni_orientation=poni_orientation, mask_orientation=mask_orientation
        )
    elif mask or dataset or {poni_orientation, mask_orientation} != {"auto"}:
        raise InputError("--mask, --dataset and the orientations are for frames: give --poni too.")

    rows: list[_output.Row] = []
    drawn: list[tuple[str, Pattern, MarkerReading]] = []
    for name, read in pattern_readers(paths, integrator, dataset, xray_wavelength, axis_unit):
        try:
            pattern = read()
        except FileError as error:
            flags = (Flag.NO_PATTERN,)
            reading = MarkerReading(standard.material, standard.name, flags=flags, note=str(error))
            print(f"Error: {error}", file=sys.stderr)
        else:
            reading = measure_marker(pattern, standard, temperature_k=temperature, near_gpa=near)
            if plot and len(drawn) < _MOST_DRAWN:
                drawn.append((name, pattern, reading))
            if reading.note and not as_json:
                print(f"{name}: {reading.note}", file=sys.stderr)
        rows.append({"file": name, **reading.as_row()})

    if as_json:
        _output.print_json(rows)
    else:
        _output.print_table(rows, _COLUMNS)
        at = f" at {temperature:g} K" if temperature else " at room temperature"
        print(f"\n{standard.material} on {standard.name}{at}.")
        _output.print_advice(row["flags"] for row in rows)
    if out:
        _output.write_csv(rows, out, overwrite=overwrite)
    if plot and drawn:
        from ruby_bluesky.views.marker import marker_figure

        figure = marker_figure(drawn)
        _output.write_figure(figure, plot, overwrite=overwrite, rows=(len(drawn), len(rows)))
    _output.exit_unless(all(row["ok"] for row in rows))


def _expanded(path: Path) -> list[Path]:
    """Expand wildcards, which Windows shells leave to the program."""
    if os.path.isdir(path):  # noqa: PTH112  Path.is_dir raises for some names
        raise FileError(f"{path} is a folder. Name the files in it, as in {path / '*.chi'}.")
    found = [] if os.path.lexists(path) else sorted(glob.glob(str(path)))  # noqa: PTH207
    return [Path(each) for each in found] or [path]
