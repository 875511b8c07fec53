"""The table that ``eos`` reads: pressures and volumes, or volumes by the name of their frame."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ruby_bluesky.errors import FileError, InputError
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.physics.scales import get_scale
from ruby_bluesky.physics.standards import EosFit, convert_pressure
from ruby_bluesky.physics.standards.internal import (
    AMBIENT_GPA,
    at_temperatures,
    fit_points,
    name_keys,
)
from ruby_bluesky.runs.standards._columns import GPA_PER_UNIT, PRESSURE_TITLES, TextTable

CELL_LABEL = "volume (Å³)"
_CELLS = ("volume_a3", "v_a3", "marker_volume_a3", "atomic_volume_a3")
_RATIOS = ("v_over_v0", "v_v0")
_VOLUMES = (*_CELLS, "volume", "v", *_RATIOS)
_LATTICES = ("a", "a_a", "a_nm", "a_angstrom", "lattice_angstrom", "marker_lattice_angstrom")
_FILES = ("file", "filename", "file_name", "pattern", "frame", "name")


class Rescaling(NamedTuple):
    """The scale that a table's pressures are on, and the one to put them on."""

    old: str
    new: str


def fit_table(
    table: TextTable, text: str | None, rescaling: Rescaling | None, options: dict[str, Any]
) -> tuple[EosFit, str]:
    """Fit a table of pressures and volumes. Give the name of its volumes too."""
    chosen = table.chosen(text, 4) if text else _find(table)
    label = _volume_label(table, chosen[1], options)
    pressure_gpa, volume = table.pressures_gpa(chosen[0]), table.numbers(chosen[1])
    used = pressure_gpa + volume  # NaN in a row that lacks either
    sigmas = [table.pressures_gpa(chosen[2], like=chosen[0]), table.numbers(chosen[3])]
    is_ambient = np.abs(pressure_gpa) <= AMBIENT_GPA
    exact = (is_ambient, is_ambient & (volume == 1))
    notes = [
        note
        for sigma, column, is_exact in zip(sigmas, chosen[2:], exact, strict=True)
        for note in _fill_gaps(sigma, used, is_exact, table, column)
    ]
    scale = _scale(table, used) if table.is_titled(chosen[0], "pressure_gpa") else ""
    if rescaling:
        old, new = get_scale(rescaling.old), get_scale(rescaling.new)
        if scale not in ("", old.name):
            raise InputError(f"{table.path} says that it is on {scale}, not on {old.name}.")
        high_gpa = convert_pressure(pressure_gpa + sigmas[0], old, new)
        pressure_gpa = convert_pressure(pressure_gpa, old, new)
        sigmas[0], scale = np.where(sigmas[0] == 0, 0, high_gpa - pressure_gpa), new.name
        notes.append(f"The table's pressures were converted from {old.name} to {new.name}.")
    numbers = {"pressure_gpa": pressure_gpa, "pressure_sigma_gpa": sigmas[0]}
    numbers |= {"volume": volume, "volume_sigma": sigmas[1]}
    names = [name_keys(each)[0] for each in _texts(table, *_FILES)]
    lines = (f"line {number}" for number in table.rows)
    points = pd.DataFrame(numbers).assign(
        label=[name or line for name, line in zip(names, lines, strict=True)],
        phase=_texts(table, "phase"),
        direction=_texts(table, "direction"),
    )
    fit = fit_points(points, **options)
    fit = replace(fit, warnings=(*fit.warnings, *notes), scale=scale)
    is_fitted = np.isin(np.arange(len(points)) + 1, fit.numbers)
    title, kelvins = table.temperatures_k(np.where(is_fitted, used, np.nan))
    return at_temperatures(fit, kelvins, f"The rows' {title!r}"), label


def read_volumes(
    table: TextTable, text: str | None, options: dict[str, Any]
) -> tuple[pd.DataFrame, str, list[str]]:
    """Give the volumes as ``eos_from_volumes`` takes them, their name, and any notes."""
    if text:
        file, volume, sigma = table.chosen(text, 3)
    else:
        file, volume = table.require(*_FILES), table.require(*_VOLUMES)
        sigma = table.sigma_of(volume)
    label = _volume_label(table, volume, options)
    values, sigmas = table.numbers(volume), table.numbers(sigma)
    notes = _fill_gaps(sigmas, values, np.zeros(values.size, bool), table, sigma)
    columns = {
        "file": table.text(file or 0),
        "volume_a3": values,
        "volume_sigma_a3": sigmas,
        "phase": _texts(table, "phase"),
        "frame_index": table.numbers(table.find("frame_index")),
    }
    return pd.DataFrame(columns), label, notes


def _volume_label(table: TextTable, column: int | None, options: dict[str, Any]) -> str:
    """Name the volumes. For V/V0, hold V0 at 1 in the options."""
    if table.is_titled(column, *_LATTICES):  # it would fit well, with three times the K0
        raise InputError(
            f"Column {table.title(column)!r} of {table.path} is a lattice parameter: give the "
            "volume."
        )
    if table.is_titled(column, *_RATIOS):
        if options["form"] == "ap2":
            raise InputError("The ap2 form needs volumes in Å³, not V/V0.")
        options["fixed"] = {"v0": 1.0} | options["fixed"]
        return "V/V0"
    return CELL_LABEL if table.is_titled(column, *_CELLS) else table.title(column) or "volume"


def _texts(table: TextTable, *titles: str) -> list[str]:
    column = table.find(*titles)
    return [""] * len(table.rows) if column is None else table.text(column)


def _fill_gaps(
    sigma: Floats, used: Floats, is_exact: NDArray[np.bool_], table: TextTable, column: int | None
) -> list[str]:
    """Give a row that lacks only its σ the largest of the others', in place, and say so."""
    is_used = np.isfinite(used)
    is_gap = is_used & np.isnan(sigma)
    if not 0 < is_gap.sum() < is_used.sum():
        return []
    sigma[is_gap] = np.where(is_exact[is_gap], 0, np.nanmax(sigma[is_used]))
    title = table.title(column) or f"σ in column {(column or 0) + 1}"
    if is_exact[is_gap].all():
        return [f"At ambient pressure, a blank {title} was taken as 0."]
    but = ", or 0 at ambient pressure" if is_exact[is_gap].any() else ""
    return [
        f"{is_gap.sum()} of {is_used.sum()} rows have no {title}, so they were given its largest "
        f"value{but}. Fill it in, or give --unweighted for equal weights."
    ]


def _scale(table: TextTable, used: Floats) -> str:
    """Name the scale of a table that `replay` wrote."""
    cells = zip(_texts(table, "scale"), used, strict=True)
    names = sorted({name for name, value in cells if name and math.isfinite(value)})
    if len(names) > 1:
        raise FileError(
            f"The pressures in {table.path} are on different scales: {', '.join(names)}. Write "
            "them on one, with `replay --scale`."
        )
    return "".join(filter(str.isprintable, "".join(names)))


def _find(table: TextTable) -> list[int | None]:
    if table.find(*PRESSURE_TITLES) is None and table.find(*_FILES) is not None:
        raise FileError(
            f"{table.path} has no column pressure_gpa. To take each file's pressure from its "
            "frame, add --cell NAME or --run RUN. Or choose a column with --columns."
        )
    pressure, volume = table.require(*PRESSURE_TITLES), table.require(*_VOLUMES)
    pressure_sigma = table.sigma_of(pressure)
    if pressure_sigma is None:
        pressure_sigma = table.find(*(f"sigma_{unit}" for unit in GPA_PER_UNIT))
    return [pressure, volume, pressure_sigma, table.sigma_of(volume)]
