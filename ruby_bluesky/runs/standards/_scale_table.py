"""Calibrate a ruby scale from a table of line shifts and pressures."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ruby_bluesky.errors import FileError, InputError
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.physics.scales import LAMBDA0_NM
from ruby_bluesky.physics.standards import ScaleCalibration, calibrate_scale, get_standard
from ruby_bluesky.physics.standards.internal import ISOTHERM_SLACK_K
from ruby_bluesky.physics.temperature import ROOM_K
from ruby_bluesky.runs.standards._columns import PRESSURE_TITLES, TextTable, read_columns

_SHIFT = ("shift_nm", "shift", "δλ_nm", "r1_nm", "wavelength_nm", "λ_nm")
_LEAST_R1_NM = 600


def scale_from_table(
    path: Path,
    columns: str | None,
    marker: str | None,
    eos: str | None,
    lambda0_nm: float | None,
    **options: Any,
) -> ScaleCalibration:
    """Read the table, and give it to ``calibrate_scale`` with ``options``.

    With ``marker``, the table has that material's volumes in place of pressures.
    """
    if eos and not marker:
        raise InputError("--eos needs --marker, and a table with the marker's v_over_v0.")
    table = read_columns(path)
    line, value, group = (
        table.chosen(columns, 3) if columns else _columns_by_title(table, bool(marker))
    )
    shift_nm, pressure_gpa = table.numbers(line), table.pressures_gpa(value)
    is_r1 = bool((shift_nm > _LEAST_R1_NM).any())
    notes = _temperature_notes(table, shift_nm + pressure_gpa, needs_room=is_r1 or bool(marker))
    if is_r1:
        shift_nm = shift_nm - _lambda0_nm(table, lambda0_nm)
    source = path.name
    if marker:
        standard = get_standard(marker, eos)
        is_cell = (pressure_gpa > 2).any()  # in Å³, and not a ratio
        pressure_gpa = standard.pressure_gpa(pressure_gpa / (standard.v0_a3 if is_cell else 1))
        source = f"{source}, against {standard.material} on {standard.name}"
        if outside := int((~standard.covers(pressure_gpa) & (table.numbers(value) > 0)).sum()):
            notes.append(f"Points outside the range of {standard.name}: {outside}.")
    found = calibrate_scale(
        shift_nm,
        pressure_gpa,
        None if group is None else table.text(group),
        lambda0_nm=LAMBDA0_NM if lambda0_nm is None else lambda0_nm,
        source=source,
        **options,
    )
    return replace(found, warnings=(*notes, *found.warnings))


def _temperature_notes(table: TextTable, used: Floats, *, needs_room: bool) -> list[str]:
    title, kelvins = table.temperatures_k(used)
    if not (away := kelvins[abs(kelvins - ROOM_K) > ISOTHERM_SLACK_K]).size:
        return []
    fact = f"{title!r} is away from room temperature in {away.size} rows, as at {away[0]:.0f} K"
    if needs_room:
        raise FileError(
            f"In {table.path}, {fact}, and heat would pass for pressure. Leave those rows out, "
            "give shift_nm and pressure_gpa with the heat allowed for, or calibrate from runs."
        )
    return [f"{fact}. Their shifts are taken to have no thermal part."]


def _columns_by_title(table: TextTable, has_marker: bool) -> list[int | None]:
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


def _lambda0_nm(table: TextTable, typed_nm: float | None) -> float | Floats:
    if typed_nm is not None:
        return typed_nm
    if (column := table.find("lambda0_nm")) is None:
        raise InputError(f"{table.path} has R1 and not its shift: give --lambda0.")
    return table.numbers(column)
