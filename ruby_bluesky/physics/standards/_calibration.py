"""Calibrate a ruby scale as Shen et al. 2020 did Ruby2020."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ruby_bluesky.errors import InputError, unknown_name
from ruby_bluesky.physics._ruby import ruby_wavelength
from ruby_bluesky.physics.numbers import Floats, positive
from ruby_bluesky.physics.scales import DEFAULT_SCALE, LAMBDA0_NM, SCALES, Scale
from ruby_bluesky.physics.standards._points import left_out, paired, rms

# Helium is liquid below this.
HYDROSTATIC_GPA = 12.0
CALIBRATED = "Calibrated by the Ruby2020 procedure on"  # how the citation of such a scale begins
# While A is fitted, B is held at the paper's 5.5, or at what gives another form that curvature.
_HELD: Mapping[str, Mapping[str, float]] = {
    "quadratic": {"b": 5.5},
    "quadratic_frequency": {"b": 6.5},
    "power": {"b": 12.0},
    "holzapfel": {"b": 12.0, "c": 7.3},
}
# Three methods weigh the same, and the two metals share one.
_RUBY2020_WEIGHTS = {"Mo": 1 / 6, "Cu": 1 / 6, "MgO": 1 / 3, "diamond": 1 / 3}
_FEWEST_POINTS = 3
_LEAST = 1e-3  # the lower bound of A and of C in the fit
_LOOSE = 0.25  # σ over the value, of a coefficient that the data don't settle
_FAR = 0.1  # from Ruby2020, as a fraction: modern scales are well within it
_SCATTERED = 0.025  # RMS over the highest pressure: five times that of Ruby2020's points


@dataclass(frozen=True, eq=False)
class ScaleCalibration:
    """A calibrated scale, and the points behind it.

    Attributes:
        scale: The result. ``scale.save("mine.json")`` keeps it.
        fitted_a_gpa: A before it was rounded; NaN if it was given.
        shift_nm: The points that were used.
        pressure_gpa: Their pressures, from the marker.
        groups: Their calibrants.
        weights: The share of each calibrant.
        residual_gpa: The marker less the scale.
        warnings: What to know before you use the scale.
    """

    scale: Scale
    fitted_a_gpa: float
    shift_nm: Floats
    pressure_gpa: Floats
    groups: NDArray[np.str_]
    weights: Mapping[str, float]
    residual_gpa: Floats
    warnings: tuple[str, ...]

    @property
    def rms_gpa(self) -> float:
        """The unweighted RMS residual."""
        return rms(self.residual_gpa)


def calibrate_scale(
    shift_nm: ArrayLike,
    pressure_gpa: ArrayLike,
    groups: Sequence[str] | None = None,
    *,
    form: str = "quadratic",
    name: str = "calibrated",
    weights: Mapping[str, float] | None = None,
    a_gpa: float | None = None,
    lambda0_nm: float = LAMBDA0_NM,
    shared_sigma_gpa: float = 0.0,
    source: str = "",
) -> ScaleCalibration:
    """Fit A to the points under 12 GPa, then hold it and fit the curvature to all of them.

    As in the paper, A is rounded to 10 GPa, unless that would move it by more than its σ.

    Args:
        shift_nm: R1 less λ0, both at one temperature. A point with NaN is left out.
        pressure_gpa: The pressure from a marker.
        groups: Each point's calibrant or run. A group's points share its weight.
        form: ``quadratic``, ``quadratic_frequency``, ``power`` or ``holzapfel``.
        name: What tables and runs will call the scale.
        weights: By group. Equal by default, but for Ruby2020's own four calibrants.
        a_gpa: Hold A at this, and skip the first step.
        lambda0_nm: The λ0 of the shifts.
        shared_sigma_gpa: 1σ of an error that moves all points alike, such as that of λ0. Their
            scatter doesn't show it, so it is added to σ(A).
        source: Where the points came from, for the scale's citation.
    """
    if form not in _HELD:
        raise unknown_name("form of scale", form, _HELD)
    lambda0_nm = float(ruby_wavelength(positive(lambda0_nm, "λ0"), "λ0"))
    shift, p, labels, notes = _usable(shift_nm, pressure_gpa, groups)
    shares = _shares(labels, weights)
    ratio = 1 + shift / lambda0_nm
    citation = f"{CALIBRATED} {p.size} points"
    scale = Scale(
        name,
        form,
        SCALES[DEFAULT_SCALE].a_gpa if a_gpa is None else a_gpa,
        _HELD[form]["b"],
        _HELD[form].get("c"),
        calibrated_to_gpa=round(float(p.max()), 2),
        citation=f"{citation} of {source}" if source else citation,
    )
    fitted_a_gpa = math.nan
    if a_gpa is None:
        shared_gpa = positive(shared_sigma_gpa, "shared_sigma_gpa", or_zero=True)
        fitted_a_gpa, scale = _with_slope(scale, ratio, p, shared_gpa)
    weight = np.array([shares[label] / np.sum(labels == label) for label in labels])
    scale, about_curvature = _with_curvature(scale, ratio, p, weight, a_is_held=a_gpa is not None)
    residual_gpa = p - scale.pressure_gpa(ratio, 1)
    notes += about_curvature + _warnings(scale, ratio, residual_gpa)
    return ScaleCalibration(scale, fitted_a_gpa, shift, p, labels, shares, residual_gpa, (*notes,))


def _usable(
    shift_nm: ArrayLike, pressure_gpa: ArrayLike, groups: Sequence[str] | None
) -> tuple[Floats, Floats, NDArray[np.str_], list[str]]:
    shift, p = paired(shift_nm=shift_nm, pressure_gpa=pressure_gpa)
    labels = np.array(["all"] * p.size if groups is None else groups, dtype=str)
    if labels.shape != p.shape:
        raise InputError(f"Give a group for each of the {p.size} points, not {labels.size}.")
    spellings: dict[str, str] = {}  # the first of each calibrant
    labels = np.array([spellings.setdefault(_key(each), each.strip()) for each in labels.tolist()])
    known = np.isfinite(shift) & np.isfinite(p)
    shift, p, labels = shift[known], p[known], labels[known]
    if np.unique(p[p > 0]).size < _FEWEST_POINTS:
        raise InputError(f"A calibration needs {_FEWEST_POINTS} or more pressures above zero.")
    expected_gpa = SCALES[DEFAULT_SCALE].pressure_gpa(LAMBDA0_NM + shift)
    if not 0.5 < p.sum() / max(expected_gpa.sum(), 1e-9) < 2:
        raise InputError(
            f"A shift of {shift[p.argmax()]:g} nm at {p.max():g} GPa is not ruby's, which moves "
            "by about 0.36 nm per GPa. Give R1 less λ0 in nm, and the pressure in GPa."
        )
    return shift, p, labels, left_out(int(np.sum(~known)))


def _shares(labels: NDArray[np.str_], weights: Mapping[str, float] | None) -> dict[str, float]:
    present = list(dict.fromkeys(labels.tolist()))
    keys = sorted(map(_key, present))
    if not weights:
        is_ruby2020 = keys == sorted(map(_key, _RUBY2020_WEIGHTS))
        weights = _RUBY2020_WEIGHTS if is_ruby2020 else dict.fromkeys(present, 1.0)
    if sorted(map(_key, weights)) != keys:
        raise InputError(f"Give a weight for each of these, and no other: {', '.join(present)}.")
    by_key = {_key(name): positive(each, f"The weight of {name}") for name, each in weights.items()}
    return {label: by_key[_key(label)] / sum(by_key.values()) for label in present}


def _key(calibrant: str) -> str:
    """Spell ``AU`` and ``Au`` alike."""
    return " ".join(str(calibrant).split()).casefold()


def _with_slope(scale: Scale, ratio: Floats, p: Floats, shared_gpa: float) -> tuple[float, Scale]:
    low = p < HYDROSTATIC_GPA
    if np.unique(ratio[low & (p > 0)]).size < _FEWEST_POINTS:
        raise InputError(
            f"A needs {_FEWEST_POINTS} or more points between 0 and {HYDROSTATIC_GPA:g} GPa. Add "
            "some, or hold A at Ruby2020's 1870 GPa (a_gpa, or --hold-a)."
        )
    values, sigmas = _fit(scale, ["a_gpa"], ratio[low], p[low], np.ones(low.sum()))
    fitted, sigma = values["a_gpa"], sigmas["a_gpa"]
    rounded = round(fitted, -1)
    a_gpa = rounded if abs(rounded - fitted) <= sigma else fitted
    x = ratio[low] - 1
    sigma = math.hypot(sigma, shared_gpa * x.sum() / (x @ x))
    return fitted, replace(scale, a_gpa=a_gpa, sigma_a_gpa=sigma if sigma > 0 else None)


def _with_curvature(
    scale: Scale, ratio: Floats, p: Floats, weight: Floats, *, a_is_held: bool
) -> tuple[Scale, list[str]]:
    """Fit as many of B and C as the points settle, and hold the rest."""
    names = list(_HELD[scale.form])
    notes: list[str] = []
    # The points that gave A can't also give B: they would only return the value it was held at.
    can_fit_b = a_is_held or p.max() > HYDROSTATIC_GPA
    while names:
        if can_fit_b:
            values, sigmas = _fit(scale, names, ratio, p, weight)
            if all(sigmas[name] < _LOOSE * _HELD[scale.form][name] for name in names):
                fitted = replace(scale, b=values["b"], c=values.get("c", scale.c))
                return replace(fitted, sigma_b=sigmas["b"] or None), notes
        held = names.pop()
        notes.append(
            f"These points don't constrain {held.upper()}, so it is held at "
            f"{getattr(scale, held):g}. Points at higher pressure would."
        )
    if a_is_held:
        raise InputError("With A held, these points constrain nothing: go to higher pressure.")
    return scale, notes


def _fit(
    scale: Scale, names: Sequence[str], ratio: Floats, p: Floats, weight: Floats
) -> tuple[dict[str, float], dict[str, float]]:
    """Give the values and σ of some coefficients. A σ that can't be had is NaN."""
    import lmfit

    parameters = lmfit.Parameters()
    for name in names:
        parameters.add(name, getattr(scale, name), min=-math.inf if name == "b" else _LEAST)

    def residual(trial: lmfit.Parameters) -> Floats:
        misfit_gpa = replace(scale, **trial.valuesdict()).pressure_gpa(ratio, 1) - p
        return np.asarray(np.nan_to_num(misfit_gpa, nan=1e6, posinf=1e6) * np.sqrt(weight))

    found = lmfit.minimize(residual, parameters).params
    sigmas = {
        name: math.nan if found[name].stderr is None else found[name].stderr for name in names
    }
    return found.valuesdict(), {name: float(sigma) for name, sigma in sigmas.items()}


def _warnings(scale: Scale, ratio: Floats, residual_gpa: Floats) -> list[str]:
    notes = []
    if scale.c is not None and scale.c < 10 * _LEAST:
        notes.append("C went to zero, where Holzapfel's form is the power law: use that form.")
    if not rms(residual_gpa) < _SCATTERED * scale.range_gpa:
        notes.append(
            f"The points scatter by {rms(residual_gpa):.2g} GPa about the scale: look at the "
            "residuals for a wrong λ0, stress or a stray point."
        )
    span = np.linspace(1, ratio.max(), 20)[1:]
    apart = scale.pressure_gpa(span, 1) / SCALES[DEFAULT_SCALE].pressure_gpa(span, 1) - 1
    if not np.abs(apart).max() < _FAR:
        notes.append(
            f"The scale is up to {np.abs(apart).max():.0%} from Ruby2020: check λ0, the marker's "
            "V0 and the X-ray wavelength."
        )
    return notes
