"""``ruby-bluesky pressure``."""

import math
from typing import Annotated

import typer

from ruby_bluesky.cli._help import HelpSection
from ruby_bluesky.cli._options import FINE_OPTIONS, FileOptions, GaugeOptions, Json
from ruby_bluesky.cli._output import exit_unless, print_json, print_readings

SECTION = HelpSection.FILES
EXAMPLE = "pressure 699.25 --lambda0 694.31"
MOST_USED = ("lambda0_nm", "temperature_k", "scale", "gauge")
WITHOUT = FINE_OPTIONS


def pressure(
    positions: Annotated[
        list[float],
        typer.Argument(
            metavar="WAVELENGTH_NM...",
            help="The position of R1, or of another gauge's line. For a Raman gauge, in cm⁻¹.",
        ),
    ],
    gauge: GaugeOptions,
    files: FileOptions,
    as_json: Json = False,
) -> None:
    """Convert the wavelength of ruby's R1 line to pressure."""
    from ruby_bluesky.gauge import convert
    from ruby_bluesky.physics.numbers import finite

    settings = gauge.settings(files)
    kind = settings.gauge_kind
    # A typed position has no known σ, so the pressure has none either.
    readings = [convert(finite(each, kind.label), math.nan, settings) for each in positions]
    rows = [reading.as_row() | {"scale": settings.scale.name} for reading in readings]
    if as_json:
        print_json(rows)
    else:
        columns = (kind.position_field, "pressure_gpa", "scale_uncertainty_gpa", "flags")
        print_readings(rows, columns, settings)
    exit_unless(all(row["ok"] for row in rows))
