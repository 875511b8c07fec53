"""Fit an isotherm to measured pressures and volumes, with errors in both."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruby_bluesky.errors import InputError, unknown_name
from ruby_bluesky.physics.numbers import Floats, as_floats, finite, positive
from ruby_bluesky.physics.standards._curve import slope
from ruby_bluesky.physics.standards._eos_faults import implausible, misfits, unconstrained
from ruby_bluesky.physics.standards._eos_result import EosFit
from ruby_bluesky.physics.standards._isotherms import (
    AP2,
    BirchMurnaghan,
    ExtendedVinet,
    Isotherm,
    Vinet,
)
from ruby_bluesky.physics.standards._points import AMBIENT_GPA, left_out, paired
from ruby_bluesky.physics.standards._published import A3_PER_CM3_MOL

_COMMON = ("v0", "k0_gpa", "k0_prime")
FORMS = {
    "vinet": _COMMON,
    "birch_murnaghan": _COMMON,
    "ap2": _COMMON,
    "extended_vinet": (*_COMMON, "beta", "xi", "delta"),
}
_POSITIVE = ("v0", "k0_gpa")
_ROUNDS = 4  # of weights, which depend on the slope that is being fitted


def fit_eos(
    pressure_gpa: ArrayLike,
    volume: ArrayLike,
    pressure_sigma_gpa: ArrayLike | None = None,
    volume_sigma: ArrayLike | None = None,
    *,
    form: str = "vinet",
    fixed: Mapping[str, float] | None = None,
    electrons: float | None = None,
) -> EosFit:
    """Fit an isotherm. A point weighs 1/(σP² + (σV·dP/dV)²), or all the same without any σ.

    Args:
        pressure_gpa: The pressures. A point with NaN is left out.
        volume: The volumes, in any unit; in Å³ for ``ap2``.
        pressure_sigma_gpa: 1σ of each pressure, or of all. At ambient pressure NaN means exact.
        volume_sigma: 1σ of each volume, or of all.
        form: ``vinet``, ``birch_murnaghan``, ``ap2`` or ``extended_vinet``.
        fixed: Parameters to hold, such as ``{"k0_prime": 4}``.
        electrons: For ``ap2``, the electrons in the volume given: 84 for a cell of Mo.
    """
    fixed = _checked(form, fixed or {}, electrons)
    free = [name for name in FORMS[form] if name not in fixed]
    p, v, p_sigma, v_sigma, known = _usable(pressure_gpa, volume, pressure_sigma_gpa, volume_sigma)
    notes = left_out(int(np.sum(known == 0)))
    if not free:
        raise InputError("Every parameter is fixed, so there is nothing to fit: free one.")
    if p.size <= len(free) or np.unique(p).size < len(free):
        raise InputError(
            f"{len(free)} free parameters need {len(free) + 1} or more points at different "
            f"pressures, and there are {np.unique(p).size}. Measure more, or fix some parameters."
        )
    is_weighted = bool(np.any(p_sigma + v_sigma))

    def misfit_gpa(values: Mapping[str, float], volumes: Floats = v) -> Floats:
        with np.errstate(all="ignore"):
            return p - _isotherm(form, values, electrons).formula(volumes / values["v0"])

    values = _start(form, p, v) | fixed
    for _ in range(_ROUNDS if v_sigma.any() else 1):
        steepness = slope(partial(misfit_gpa, values), v)
        sigma_gpa = np.hypot(p_sigma, steepness * v_sigma) if is_weighted else np.ones(p.size)
        values, covariance, result = _minimize(misfit_gpa, sigma_gpa, values, free)

    # Stated errors are a floor: a lucky χ² must not shrink them.
    growth = math.sqrt(max(result.redchi, 1) if is_weighted else result.redchi)
    covariance = covariance * growth**2
    with np.errstate(invalid="ignore"):
        sigmas = dict(zip(free, np.sqrt(covariance.diagonal()).tolist(), strict=True))
    loose = unconstrained(values, sigmas, result.nfree if growth != 1 else math.inf)
    residual_gpa = misfit_gpa(values)
    reduced_chi2 = float(result.redchi) if is_weighted else math.nan
    faults = loose or (implausible(values["k0_prime"]) if "k0_prime" in free else [])
    faults = [*faults, *misfits(p, residual_gpa, reduced_chi2)]
    if is_weighted and growth > 2:
        notes.append(
            f"The points scatter {growth:.1f} times as much as their σ, so the parameters' σ have "
            "grown to match: look at the residuals."
        )
    return EosFit(
        form,
        values,
        sigmas,
        _isotherm(form, values, electrons),
        p,
        v,
        p_sigma,
        v_sigma,
        residual_gpa,
        reduced_chi2,
        not loose,
        not faults,
        (*faults, *notes),
        covariance=covariance,
        numbers=np.flatnonzero(known) + 1,
    )


def _checked(form: str, fixed: Mapping[str, float], electrons: float | None) -> dict[str, float]:
    if form not in FORMS:
        raise unknown_name("form of isotherm", form, FORMS)
    if (electrons is None) == (form == "ap2"):
        raise InputError(
            "The ap2 form needs the number of electrons in the volume given, and no other does."
        )
    for name in fixed:
        if name not in FORMS[form]:
            raise unknown_name(f"parameter of {form}", name, FORMS[form])
    return {
        name: (positive if name in _POSITIVE else finite)(value, name)
        for name, value in fixed.items()
    }


def _usable(
    pressure_gpa: ArrayLike, volume: ArrayLike, p_sigma: ArrayLike | None, v_sigma: ArrayLike | None
) -> tuple[Floats, Floats, Floats, Floats, Any]:
    """Give the four columns of the points that lack nothing, and which those are."""
    columns = np.array(
        paired(
            pressure_gpa=pressure_gpa,
            volume=volume,
            pressure_sigma_gpa=_or_zero(p_sigma),
            volume_sigma=_or_zero(v_sigma),
        )
    )
    is_ambient = np.abs(columns[0]) <= AMBIENT_GPA
    columns[2, is_ambient & np.isnan(columns[2])] = 0
    columns[3, is_ambient & np.isnan(columns[3]) & (columns[1] == 1)] = 0  # V/V0, by definition
    known = np.isfinite(columns).all(axis=0)
    p, v, p_sigma, v_sigma = columns[:, known]
    if np.any(v <= 0) or np.any(p_sigma < 0) or np.any(v_sigma < 0):
        raise InputError("Volumes must be above 0, and no σ may be negative.")
    exact = p_sigma + v_sigma == 0
    if exact.any() and not exact.all():
        # Usually the ambient point. It weighs as much as the best of the others, not infinitely.
        best = np.argmin(np.where(exact, np.inf, p_sigma + v_sigma * np.ptp(p) / (np.ptp(v) or 1)))
        p_sigma, v_sigma = (np.where(exact, sigma[best], sigma) for sigma in (p_sigma, v_sigma))
    return p, v, p_sigma, v_sigma, known


def _or_zero(sigma: ArrayLike | None) -> ArrayLike:
    """An empty column of σ is no column."""
    return 0.0 if sigma is None or np.isnan(as_floats(sigma, "σ")).all() else sigma


def _start(form: str, p: Floats, v: Floats) -> dict[str, float]:
    """Guess from Murnaghan's form with K′ = 4, in which P is linear in V⁻⁴."""
    x = (v.max() / v) ** 4
    rise = np.cov(x, p)[0, 1] / np.var(x, ddof=1) if np.ptp(v) and np.ptp(p) else 0.0
    if not rise > 0:
        raise InputError(
            "The volume doesn't fall as the pressure rises. Check which columns these are, and "
            "that the points span a range of pressure."
        )
    x0 = max(x.mean() - p.mean() / rise, 0.05)
    guess = {"v0": v.max() / x0**0.25, "k0_gpa": 4 * rise * x0, "k0_prime": 4.0}
    return {name: float(guess.get(name, 0.1)) for name in FORMS[form]}


def _isotherm(form: str, values: Mapping[str, float], electrons: float | None) -> Isotherm:
    k0_gpa, k0_prime = values["k0_gpa"], values["k0_prime"]
    if electrons is not None:
        return AP2(k0_gpa, k0_prime, electrons, values["v0"] / A3_PER_CM3_MOL)
    if form == "extended_vinet":
        eta = 1.5 * (k0_prime - 1)
        return ExtendedVinet(k0_gpa, eta, values["beta"], values["xi"], values["delta"])
    return Vinet(k0_gpa, k0_prime) if form == "vinet" else BirchMurnaghan(k0_gpa, k0_prime)


def _minimize(
    misfit: Callable[[Mapping[str, float]], Floats],
    sigma_gpa: Floats,
    start: Mapping[str, float],
    free: list[str],
) -> tuple[dict[str, float], Floats, Any]:
    """Give all the values, the unscaled covariance of the free ones, and lmfit's result."""
    import lmfit

    # V0 and K0 vary as multiples of their start: lmfit's bounds lose a small number's digits.
    units = {name: start[name] if name in _POSITIVE else 1.0 for name in free}
    parameters = lmfit.Parameters()
    for name, unit in units.items():
        parameters.add(name, start[name] / unit, min=1e-6 if name in _POSITIVE else -math.inf)

    def values_of(trial: Any) -> dict[str, float]:
        return dict(start) | {name: float(trial[name].value * units[name]) for name in free}

    def residual(trial: Any) -> Floats:
        misfit_gpa = np.nan_to_num(misfit(values_of(trial)), nan=1e9).clip(-1e9, 1e9)
        return np.asarray(misfit_gpa / sigma_gpa)

    with np.errstate(all="ignore"):
        result = lmfit.minimize(residual, parameters, scale_covar=False, max_nfev=1000)
    scales = np.outer(list(units.values()), list(units.values()))
    is_known = result.success and result.errorbars
    return values_of(result.params), scales * (result.covar if is_known else math.nan), result
