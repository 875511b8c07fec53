"""``ruby-bluesky marker``."""

import glob
import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ruby_bluesky.cli import _output
from ruby_bluesky.cli._groups import HelpSection
from ruby_bluesky.cli._inputs import protect_inputs
from ruby_bluesky.cli._marker import (
    DATASET_HELP,
    EOS_HELP,
    MASK_HELP,
    MASK_WAY_HELP,
    PONI_HELP,
    PONI_WAY_HELP,
    print_advice,
)
from ruby_bluesky.cli._options import Json, Out, Overwrite
from ruby_bluesky.errors import FileError, InputError
from ruby_bluesky.flags import Flag

if TYPE_CHECKING:
    from ruby_bluesky.diffraction import Integrator, Pattern

SECTION = HelpSection.STANDARDS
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
_PATTERN_SUFFIXES = (".chi", ".xy", ".xye", ".dat", ".txt", ".csv")
_Reader = Callable[[], "Pattern"]


def marker(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATTERN...", help=".chi, .xy or .xye files; frames with --poni."),
    ],
    material: Annotated[
        str, typer.Option(metavar="NAME", help="The marker: Au, Pt, MgO, Ta, Ne, NaCl-B2...")
    ],
    xray_wavelength: Annotated[
        float | None, typer.Option(metavar="ANGSTROM", help="If the file states none.")
    ] = None,
    temperature: Annotated[
        float | None, typer.Option(metavar="K", help="The marker's; 298.15 by default.")
    ] = None,
    eos: Annotated[str | None, typer.Option(metavar="NAME", help=EOS_HELP)] = None,
    near: Annotated[
        float | None,
        typer.Option(metavar="GPA", help="The rough pressure, to choose between two lattices."),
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
        Path | None, typer.Option(metavar="FILE.png", help="Draw the lines and the gamma plot.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Find a cubic marker in diffraction patterns or frames, and give its pressure and stress."""
    from ruby_bluesky.diffraction import Integrator, MarkerReading, measure_marker
    from ruby_bluesky.diffraction.internal import cubic_standard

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
    for name, read in _readers(paths, integrator, dataset, xray_wavelength, axis_unit):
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
        print_advice(row["flags"] for row in rows)
    if out:
        _output.write_csv(rows, out, overwrite=overwrite)
    if plot and drawn:
        from ruby_bluesky.views.marker import marker_figure

        _output.write_figure(marker_figure(drawn), plot, overwrite=overwrite)
        part = f" ({len(drawn)} of {len(rows)} rows)" if len(drawn) < len(rows) else ""
        print(f"Wrote {plot}{part}", file=sys.stderr)
    _output.exit_if_refused(rows)


def _expanded(path: Path) -> list[Path]:
    """Expand wildcards, which Windows shells leave to the program."""
    if os.path.isdir(path):  # noqa: PTH112  Path.is_dir raises for some names
        raise FileError(f"{path} is a folder. Name the files in it, as in {path / '*.chi'}.")
    found = [] if os.path.lexists(path) else sorted(glob.glob(str(path)))  # noqa: PTH207
    return [Path(each) for each in found] or [path]


def _readers(
    paths: list[Path],
    integrator: "Integrator | None",
    dataset: str | None,
    wavelength_angstrom: float | None,
    axis_unit: str | None,
) -> Iterator[tuple[str, _Reader]]:
    from ruby_bluesky.diffraction import read_pattern
    from ruby_bluesky.diffraction.internal import calibrated

    if integrator:
        stated = calibrated(integrator).wavelength_angstrom
        if wavelength_angstrom is not None and not abs(wavelength_angstrom / stated - 1) < 3e-4:
            raise InputError(
                f"The .poni was calibrated at {stated:g} Å, not {wavelength_angstrom:g} Å. Leave "
                "out --xray-wavelength, or calibrate again."
            )
        wavelength_angstrom = stated
    for path in paths:
        if integrator and path.suffix.lower() not in _PATTERN_SUFFIXES:
            yield from _frame_readers(path, integrator, dataset)
        else:
            yield str(path), partial(read_pattern, path, wavelength_angstrom, axis_unit=axis_unit)


def _frame_readers(
    path: Path, integrator: "Integrator", dataset: str | None
) -> list[tuple[str, _Reader]]:
    from ruby_bluesky.runs.internal import (
        HDF5_SUFFIXES,
        TIFF_SUFFIXES,
        StackPart,
        find_stack,
        missing_part,
        read_frame,
        tiff_times,
    )

    def read(part: StackPart, index: int) -> "Pattern":
        if part.count is None:
            raise missing_part(path, part)
        place: Any = {"file": path, "frame_index": index, "dataset": part.dataset, "found": True}
        return integrator.integrate(read_frame(place), str(path))

    def refuse(error: FileError) -> "Pattern":
        raise error

    suffix = path.suffix.lower()
    parts = [StackPart("", len(tiff_times(path)) if suffix in TIFF_SUFFIXES else 1, path)]
    try:
        parts = find_stack(path, dataset) if suffix in HDF5_SUFFIXES else parts
    except FileError as error:
        return [(str(path), partial(refuse, error))]
    readers = [partial(read, part, index) for part in parts for index in range(part.count or 1)]
    return [(f"{path} [{n}]" if len(readers) > 1 else str(path), r) for n, r in enumerate(readers)]
