"""Choose among a table's points, and fit those."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING, Any

import numpy as np

from ruby_bluesky.errors import InputError, unknown_name
from ruby_bluesky.physics.numbers import finite
from ruby_bluesky.physics.standards._eos_fit import fit_eos
from ruby_bluesky.physics.standards._eos_result import EosFit, at_temperatures

if TYPE_CHECKING:
    import pandas as pd

_SIGMAS = ("pressure_sigma_gpa", "volume_sigma")


def fit_points(
    points: "pd.DataFrame",
    *,
    min_pressure_gpa: float | None = None,
    max_pressure_gpa: float | None = None,
    phase: str | None = None,
    direction: str | None = None,
    exclude: Iterable[int | str] | int | str | None = None,
    weighted: bool = True,
    **options: Any,
) -> EosFit:
    """Fit the chosen points of a table, and refuse those that are no isotherm of one phase.

    Args:
        points: ``label``, ``pressure_gpa``, ``volume`` and their σ as ``fit_eos`` names them;
            any of ``phase``, ``direction`` and ``temperature_k``; and ``common_sigma_gpa``, 1σ of
            an error that moves all pressures at once. Its index counts from 0.
        min_pressure_gpa: Leave out the points below this.
        max_pressure_gpa: Leave out the points above this.
        phase: Keep only the points with this in the column ``phase``, in any case.
        direction: Keep only those taken on the way ``up``, or ``down``.
        exclude: The numbers, from 1, or the names of points to leave out.
        weighted: Whether the σ count.
        **options: Those of ``fit_eos``.
    """
    is_kept = np.ones(len(points), bool)
    if min_pressure_gpa is not None:
        is_kept &= ~(points["pressure_gpa"] < finite(min_pressure_gpa, "The lowest pressure"))
    if max_pressure_gpa is not None:
        is_kept &= ~(points["pressure_gpa"] > finite(max_pressure_gpa, "The highest pressure"))
    for column, wanted in (("phase", phase), ("direction", direction)):
        if wanted is not None:
            is_kept &= _having(points, column, wanted)
    given = () if exclude is None else exclude
    for each in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        is_kept &= ~_named(points, str(each).strip())
    if len(points) and not is_kept.any():
        raise InputError(f"None of the {len(points)} points is left by this choice: widen it.")
    chosen = points[is_kept]
    names = ["pressure_gpa", "volume", *(_SIGMAS * weighted)]
    fit = fit_eos(*(chosen[name] for name in names), **options)
    used = chosen.iloc[fit.numbers - 1]
    if "common_sigma_gpa" in used:
        moved = used.assign(pressure_gpa=used["pressure_gpa"] + used["common_sigma_gpa"])
        fit = _with_common_error(fit, fit_eos(*(moved[name] for name in names), **options))
    if not weighted:  # the points keep their σ, for plots and files
        p_sigma, v_sigma = (used[name].fillna(0).to_numpy(float) for name in _SIGMAS)
        fit = replace(fit, pressure_sigma_gpa=p_sigma, volume_sigma=v_sigma)
    fit = replace(fit, numbers=used.index.to_numpy() + 1, labels=tuple(used["label"]))
    if len(chosen) < len(points):
        note = f"Points left out by your choice: {len(points) - len(chosen)} of {len(points)}."
        fit = replace(fit, warnings=(*fit.warnings, note))
    if len(phases := _distinct(used, "phase")) > 1:
        fault = f"The points are of the phases {', '.join(phases)}: choose one with --phase."
        fit = replace(fit, ok=False, warnings=(fault, *fit.warnings))
    if "temperature_k" in used:
        fit = at_temperatures(fit, used["temperature_k"].dropna().to_numpy(), "The points")
    return fit


def _with_common_error(fit: EosFit, moved: EosFit) -> EosFit:
    """Add to the covariance how far the parameters go when all pressures move by their 1σ."""
    shifts = np.array([moved.values[name] - fit.values[name] for name in fit.sigmas])
    covariance = fit.covariance + np.outer(shifts, shifts)
    sigmas = dict(zip(fit.sigmas, np.sqrt(covariance.diagonal()).tolist(), strict=True))
    return replace(fit, covariance=covariance, sigmas=sigmas)


def name_keys(name: str) -> list[str]:
    """Give a file's name, then the same less each suffix: a pattern keeps its frame's stem."""
    keys = [PureWindowsPath(name.strip()).name]  # which takes either kind of slash
    while (suffix := PureWindowsPath(keys[-1]).suffix)[1:2].isalpha():
        keys.append(keys[-1].removesuffix(suffix))
    return keys


def _distinct(points: "pd.DataFrame", column: str) -> list[str]:
    texts = points[column].fillna("").astype(str).str.strip() if column in points else ()
    return list({text.casefold(): text for text in texts if text}.values())


def _having(points: "pd.DataFrame", column: str, wanted: str) -> "pd.Series":
    if not (known := _distinct(points, column)):
        raise InputError(f"To choose by {column}, the table needs a column called {column}.")
    found = points[column].fillna("").astype(str).str.strip().str.casefold()
    if not (is_wanted := found == str(wanted).strip().casefold()).any():
        raise unknown_name(column, wanted, known)
    return is_wanted


def _named(points: "pd.DataFrame", name: str) -> "pd.Series":
    if name.isdecimal():
        found = points.index.to_series().map(lambda index: str(index + 1) == name)
    else:
        found = points["label"].map(
            lambda label: name in (label, *name_keys(label.partition(" frame ")[0]))
        )
    if not found.any():
        raise InputError(
            f"There is no point {name!r} to leave out. Give a point's number or its name, as "
            "--out lists them."
        )
    return found
