"""``ruby-bluesky standards calibrate``."""

import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
from ruby_bluesky.errors import FileError, InputError

if TYPE_CHECKING:
    from ruby_bluesky.physics.numbers import Floats
    from ruby_bluesky.physics.standards import ScaleCalibration
    from ruby_bluesky.runs.internal import TextTable

_SHIFT = ("shift_nm", "shift", "δλ_nm", "r1_nm", "wavelength_nm", "λ_nm")
_LEAST_R1_NM = 600


def calibrate(
    runs: RunOptions,
    marker: MarkerOptions,
    gauge: GaugeOptions,
    table: Annotated[
        Path | None,
        typer.Argument(
            metavar="[TABLE]",
            help="shift_nm or r1_nm; pressure_gpa, or with --marker v_over_v0; any calibrant.",
        ),
    ] = None,
    columns: Annotated[
        str | None,
        typer.Option(metavar="R1,P[,GROUP]", help="Other columns, by title or number."),
    ] = None,
    form: Annotated[
        str, typer.Option(metavar="NAME", help="quadratic, quadratic_frequency, power, holzapfel.")
    ] = "quadratic",
    a_gpa: Annotated[
        float | None, typer.Option("--hold-a", metavar="GPA", help="Hold A, as at 1870.")
    ] = None,
    weight: Annotated[
        list[str] | None, typer.Option(metavar="GROUP=W", help="A calibrant's weight. Repeat it.")
    ] = None,
    name: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The scale's name; by default, its file's.")
    ] = None,
    as_json: Json = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.json", help="Save the scale, for --scale.")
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
        refuse_unused(runs, marker, gauge, used=("marker", "eos", "lambda0_nm"))
        found = _from_table(table, columns, marker, gauge, options)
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


def _from_table(
    path: Path,
    text: str | None,
    marker: MarkerOptions,
    gauge: GaugeOptions,
    options: dict[str, Any],
) -> "ScaleCalibration":
    from ruby_bluesky.physics.scales import LAMBDA0_NM
    from ruby_bluesky.physics.standards import calibrate_scale, get_standard
    from ruby_bluesky.runs.internal import pressures_gpa, read_columns

    if marker.eos and not marker.marker:
        raise InputError("--eos needs --marker, and a table with the marker's v_over_v0.")
    table = read_columns(path)
    line, value, group = table.chosen(text, 3) if text else _find(table, bool(marker.marker))
    shift_nm, pressure_gpa = table.numbers(line), pressures_gpa(table, value)
    is_r1 = bool((shift_nm > _LEAST_R1_NM).any())
    notes = _about_heat(table, shift_nm + pressure_gpa, needs_room=is_r1 or bool(marker.marker))
    if is_r1:
        shift_nm = shift_nm - _lambda0_nm(table, gauge.lambda0_nm)
    source = path.name
    if marker.marker:
        standard = get_standard(marker.marker, marker.eos)
        is_cell = (pressure_gpa > 2).any()  # in Å³, and not a ratio
        pressure_gpa = standard.pressure_gpa(pressure_gpa / (standard.v0_a3 if is_cell else 1))
        source = f"{source}, against {standard.material} on {standard.name}"
        if outside := int((~standard.covers(pressure_gpa) & (table.numbers(value) > 0)).sum()):
            notes.append(f"Points outside the range of {standard.name}: {outside}.")
    found = calibrate_scale(
        shift_nm,
        pressure_gpa,
        None if group is None else table.text(group),
        lambda0_nm=LAMBDA0_NM if gauge.lambda0_nm is None else gauge.lambda0_nm,
        source=source,
        **options,
    )
    return replace(found, warnings=(*notes, *found.warnings))


def _about_heat(table: "TextTable", used: "Floats", *, needs_room: bool) -> list[str]:
    from ruby_bluesky.physics.standards.internal import ISOTHERM_SLACK_K
    from ruby_bluesky.physics.temperature import ROOM_K
    from ruby_bluesky.runs.internal import temperatures_k

    title, kelvins = temperatures_k(table, used)
    if not (away := kelvins[abs(kelvins - ROOM_K) > ISOTHERM_SLACK_K]).size:
        return []
    fact = f"{title!r} is away from room temperature in {away.size} rows, as at {away[0]:.0f} K"
    if needs_room:
        raise FileError(
            f"In {table.path}, {fact}, and heat would pass for pressure. Leave those rows out, "
            "give shift_nm and pressure_gpa with the heat allowed for, or calibrate from runs."
        )
    return [f"{fact}. Their shifts are taken to have no thermal part."]


def _find(table: "TextTable", has_marker: bool) -> list[int | None]:
    from ruby_bluesky.runs.internal import PRESSURE_TITLES

    if has_marker:
        value = table.require("v_over_v0", "v_v0", "volume_a3", "v_a3", "marker_volume_a3")
    elif (marked := table.find("marker_pressure_gpa")) is not None:
        value = marked
    elif table.find("scale_uncertainty_gpa") is not None:
        raise FileError(
            f"The pressures in {table.path} came from a ruby scale, so they can't calibrate one. "
            "Add the marker's, as marker_pressure_gpa."
        )
    else:
        value = table.require(*PRESSURE_TITLES)
    return [table.require(*_SHIFT), value, table.find("calibrant", "group")]


def _lambda0_nm(table: "TextTable", typed_nm: float | None) -> "float | Floats":
    if typed_nm is not None:
        return typed_nm
    if (column := table.find("lambda0_nm")) is None:
        raise InputError(f"{table.path} has R1 and not its shift: give --lambda0.")
    return table.numbers(column)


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
