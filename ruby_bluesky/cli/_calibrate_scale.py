"""``ruby-bluesky standards calibrate``."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ruby_bluesky._saving import check_writable
from ruby_bluesky.cli import _output
from ruby_bluesky.cli._marker import MarkerOptions
from ruby_bluesky.cli._options import GaugeOptions, Json, Overwrite
from ruby_bluesky.cli._sources import (
    Plot,
    RunOptions,
    assignments,
    print_warnings,
    refuse_unused,
)

if TYPE_CHECKING:
    from ruby_bluesky.physics.standards import ScaleCalibration


def calibrate(
    runs: RunOptions,
    marker: MarkerOptions,
    gauge: GaugeOptions,
    table: Annotated[
        Path | None,
        typer.Argument(
            metavar="[TABLE]",
            help="A table with the columns shift_nm and pressure_gpa. With --marker, it has "
            "v_over_v0 in place of the pressure.",
        ),
    ] = None,
    columns: Annotated[
        str | None,
        typer.Option(metavar="R1,P[,GROUP]", help="The columns, by title or number."),
    ] = None,
    form: Annotated[
        str, typer.Option(metavar="NAME", help="quadratic, quadratic_frequency, power, holzapfel.")
    ] = "quadratic",
    a_gpa: Annotated[
        float | None, typer.Option("--hold-a", metavar="GPA", help="Fix A at this value.")
    ] = None,
    weight: Annotated[
        list[str] | None,
        typer.Option(metavar="GROUP=W", help="A calibrant's weight. You can repeat this."),
    ] = None,
    name: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The scale's name. Default: that of --out.")
    ] = None,
    as_json: Json = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.json", help="Save the scale, to use with --scale.")
    ] = None,
    plot: Plot = None,
    overwrite: Overwrite = False,
) -> None:
    """Calibrate a ruby scale as Ruby2020 was, from a table or from runs with a marker."""
    _output.check_outputs(None, plot, overwrite=overwrite)
    if out:
        check_writable(out, overwrite=overwrite)
    options = {
        "form": form,
        "name": name or (out.stem if out else "calibrated"),
        "a_gpa": a_gpa,
        "weights": assignments(weight, "--weight", "Au=2"),
    }
    if table is None:
        from ruby_bluesky.runs import scale_from_markers

        found = scale_from_markers(runs.checked(marker, gauge), **options)
    else:
        from ruby_bluesky.runs.internal import scale_from_table

        refuse_unused(runs, marker, gauge, used=("marker", "eos", "lambda0_nm"))
        found = scale_from_table(
            table, columns, marker.marker, marker.eos, gauge.lambda0_nm, **options
        )
    if as_json:
        summary = {"points": found.groups.size, "rms_gpa": found.rms_gpa, "weights": found.weights}
        extra = {"fitted_a_gpa": found.fitted_a_gpa, "warnings": found.warnings}
        _output.print_json([asdict(found.scale) | summary | extra])
    else:
        _print(found)
    if out:
        found.scale.save(out, overwrite=overwrite)
        print(f"Wrote {out}: use it with `--scale {out}`.", file=sys.stderr)
    if plot:
        from ruby_bluesky.views.standards import calibration_figure

        _output.write_figure(calibration_figure(found), plot, overwrite=overwrite)


def _print(found: "ScaleCalibration") -> None:
    from ruby_bluesky.physics.standards.internal import rms

    rows = [
        {
            "calibrant": group,
            "points": int((these := found.groups == group).sum()),
            "weight": f"{share:.3f}",
            "highest_gpa": float(found.pressure_gpa[these].max()),
            "mean_gpa": float(found.residual_gpa[these].mean()),
            "rms_gpa": rms(found.residual_gpa[these]),
        }
        for group, share in found.weights.items()
    ]
    _output.print_table(rows, list(rows[0]))
    scale = found.scale
    a = f"± {scale.sigma_a_gpa:.1f} GPa" if scale.sigma_a_gpa else "GPa"
    if found.fitted_a_gpa != scale.a_gpa:
        a += f" (rounded from {found.fitted_a_gpa:.1f})" if found.fitted_a_gpa > 0 else " (held)"
    b = f" ± {scale.sigma_b:.3f}" if scale.sigma_b else ""
    c = "" if scale.c is None else f", C = {scale.c:.2f}"
    print(f"\nScale {scale.name}, {scale.form}: A = {scale.a_gpa:.1f} {a}, B = {scale.b:.3f}{b}{c}")
    print(
        f"RMS {found.rms_gpa:.2g} GPa, up to {scale.range_gpa:g} GPa. σ(B) is with A held, and "
        "neither σ has the standards' own uncertainty."
    )
    print_warnings(found.warnings)
