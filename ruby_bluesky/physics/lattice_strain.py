"""What differential stress does to the diffraction lines of a cubic powder.

The beam is along the load axis, and t is the axial stress less the radial one. Equation numbers are
those of Liu and Bi 2016, Matter Radiat. Extremes 1, 224, section 3.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ruby_bluesky.errors import InputError
from ruby_bluesky.physics._elasticity import Elasticity, elasticity, gamma, shear_modulus_gpa
from ruby_bluesky.physics.numbers import Floats, as_floats, finite, plain, positive

__all__ = [
    "Elasticity",
    "GammaPlot",
    "HydrostaticState",
    "LineWidths",
    "StressFit",
    "argon_strength_gpa",
    "elasticity",
    "fit_stress",
    "gamma",
    "gamma_plot",
    "gradient_broadening_deg",
    "hydrostatic_lattice",
    "line_width_analysis",
    "shear_modulus_gpa",
    "strength_correction",
]

_ITERATIONS = 20  # each gains two digits


class GammaPlot(NamedTuple):
    """The line a = M0 + M1·x, where x = 3Γ(1 - 3 sin²θ), and the t that its slope gives."""

    m0_angstrom: float
    m1_angstrom: float
    stress_gpa: float
    x: Floats


class StressFit(NamedTuple):
    """The differential stress, and the lattice parameter without it, each with its 1σ."""

    stress_gpa: float
    stress_sigma_gpa: float
    lattice_angstrom: float
    lattice_sigma_angstrom: float


class LineWidths(NamedTuple):
    """What broadens the lines. The size is infinite if it adds nothing."""

    stress_gpa: float
    grain_size_angstrom: float


class HydrostaticState(NamedTuple):
    """The lattice parameter without stress, and the weight α of uniform stress in the grains."""

    lattice_angstrom: float
    alpha: float


def gamma_axis(hkl: ArrayLike, lattice_angstrom: ArrayLike, wavelength_angstrom: float) -> Floats:
    """Give the abscissa of the gamma plot: 3Γ(1 - 3 sin²θ)."""
    return 3 * gamma(hkl) * _tilt(hkl, lattice_angstrom, wavelength_angstrom)


def gamma_plot(
    hkl: ArrayLike,
    lattice_angstrom: ArrayLike,
    wavelength_angstrom: float,
    elastic: Elasticity,
    alpha: float = 1.0,
) -> GammaPlot:
    """Fit a line to the lattice parameter that each reflection gives (Eqs. 33 and 39).

    α = 1, uniform stress, gives the smallest t.
    """
    a = _lattices_for_stress(hkl, lattice_angstrom, elastic)
    x = gamma_axis(hkl, a, wavelength_angstrom)
    m1, m0 = np.polyfit(x, a, 1).tolist()
    return GammaPlot(m0, m1, -3 * m1 / (positive(alpha, "α") * m0 * elastic.anisotropy_per_gpa), x)


def fit_stress(
    hkl: ArrayLike,
    lattice_angstrom: ArrayLike,
    wavelength_angstrom: float,
    elastic: Elasticity,
    alpha: float = 1.0,
    sigma_angstrom: ArrayLike | None = None,
) -> StressFit:
    """Fit Eq. 27 itself, which spares the gamma plot's approximations of M0.

    The σ are those that ``sigma_angstrom`` gives, or those of the scatter if that is larger.
    """
    a = _lattices_for_stress(hkl, lattice_angstrom, elastic)
    reuss = elastic.s11_less_s12_per_gpa - 3 * elastic.anisotropy_per_gpa * gamma(hkl)
    compliance = positive(alpha, "α") * reuss + (1 - alpha) / (2 * elastic.voigt_shear_gpa)
    x = _tilt(hkl, a, wavelength_angstrom) * compliance / 3
    is_weighted = sigma_angstrom is not None
    sigma = np.ones_like(a) if sigma_angstrom is None else _each(sigma_angstrom, "σ", len(a))
    (slope, a_p), covariance = np.polyfit(x, a, 1, w=1 / sigma, cov="unscaled")
    scale = 1.0 if is_weighted else math.nan
    if len(a) > 2:
        scale = max(np.sum(((a - a_p - slope * x) / sigma) ** 2) / (len(a) - 2), is_weighted)
    slope_sigma, a_sigma = np.sqrt(np.diag(covariance) * scale)
    return StressFit(*map(float, (slope / a_p, slope_sigma / a_p, a_p, a_sigma)))


def line_width_analysis(
    hkl: ArrayLike,
    two_theta_deg: ArrayLike,
    fwhm_deg: ArrayLike,
    wavelength_angstrom: float,
    elastic: Elasticity,
    instrument_fwhm_deg: ArrayLike = 0.0,
) -> LineWidths:
    """Separate stress from grain size in the widths of the lines, in 2θ (Eq. 32).

    The instrument's width, from a calibrant, is taken off in quadrature.
    """
    young_gpa = elastic.young_gpa(hkl)
    theta = np.radians(_each(two_theta_deg, "2θ", len(young_gpa))) / 2
    instrument_deg = as_floats(instrument_fwhm_deg, "The instrument's width")
    squares = np.radians(_each(fwhm_deg, "width", len(theta))) ** 2
    squares -= np.radians(instrument_deg) ** 2
    x = (np.sin(theta) / young_gpa) ** 2
    if len(np.unique(x)) < 2 or not np.all(squares > 0):
        raise InputError("Width analysis needs two lines or more, all wider than the instrument's.")
    slope, intercept = np.polyfit(x, squares * np.cos(theta) ** 2, 1)
    wavelength = positive(wavelength_angstrom, "The wavelength")
    size = wavelength / math.sqrt(intercept) if intercept > 0 else math.inf
    return LineWidths(math.sqrt(max(slope, 0)) / 2, size)


def hydrostatic_lattice(
    hkl: ArrayLike,
    lattice_angstrom: ArrayLike,
    wavelength_angstrom: float,
    elastic: Elasticity,
    stress_gpa: float,
) -> HydrostaticState:
    """Iterate Eqs. 35 and 41 for a_p and α, given the t of :func:`line_width_analysis`."""
    m0, m1, alpha_t, _ = gamma_plot(hkl, lattice_angstrom, wavelength_angstrom, elastic)
    if alpha_t * finite(stress_gpa, "The stress") <= 0:
        raise InputError(
            f"The line shifts give αt = {alpha_t:.3g} GPa, so t can't be {stress_gpa:g} GPa."
        )
    tilt = float(np.mean(_tilt(hkl, lattice_angstrom, wavelength_angstrom)))
    # The paper prints M0/S here. M1/S follows from its Eqs. 34 and 35.
    lever = m1 / elastic.anisotropy_per_gpa * tilt
    a_p = m0
    for _ in range(_ITERATIONS):
        alpha = alpha_t * m0 / (a_p * stress_gpa)
        voigt = (1 - 1 / alpha) / (2 * elastic.voigt_shear_gpa)
        a_p = m0 + lever * (elastic.s11_less_s12_per_gpa - voigt)
    return HydrostaticState(a_p, alpha)


def gradient_broadening_deg(
    two_theta_deg: ArrayLike, gradient_gpa_per_um: float, beam_um: float, bulk_modulus_gpa: float
) -> Any:
    """Give the spread in 2θ that a pressure gradient causes across the beam: twice Eq. 25."""
    spread_gpa = abs(finite(gradient_gpa_per_um, "The gradient")) * positive(beam_um, "The beam")
    strain = spread_gpa / (3 * positive(bulk_modulus_gpa, "The bulk modulus"))
    return plain(np.degrees(2 * strain * np.tan(np.radians(as_floats(two_theta_deg, "2θ")) / 2)))


def strength_correction(strength_gpa: float, shear_gpa: float) -> float:
    """Give the fraction by which a measured lattice parameter is too large: Y/6G (Eq. 29).

    Y is the medium's yield strength, or the sample's if that is lower or there is no medium. G is
    the sample's shear modulus.
    """
    strength_gpa = positive(strength_gpa, "The strength", or_zero=True)
    return strength_gpa / (6 * positive(shear_gpa, "The shear modulus"))


def argon_strength_gpa(pressure_gpa: float) -> float:
    """Give argon's yield strength as in Fig. 7. Later work finds a tenth of it at 100 GPa."""
    return (
        max(0.001 * positive(pressure_gpa, "The pressure", or_zero=True) - 0.01, 0) * pressure_gpa
    )


def _each(values: ArrayLike, name: str, count: int) -> Floats:
    array = as_floats(values, name)
    if array.shape != (count,) or not np.all(np.isfinite(array) & (array > 0)):
        raise InputError(f"Give one {name} above 0 for each of the {count} reflections.")
    return array


def _lattices_for_stress(
    hkl: ArrayLike, lattice_angstrom: ArrayLike, elastic: Elasticity
) -> Floats:
    """Give the lattice parameters, unless these reflections can't show the stress."""
    if not len(gammas := gamma(hkl)) or np.ptp(gammas) < 0.05:
        raise InputError("The stress needs reflections that differ in Γ, such as 111 and 200.")
    if not elastic.shows_stress:
        raise InputError("The crystal is nearly isotropic, so stress shifts all its lines alike.")
    return _each(lattice_angstrom, "lattice parameter", len(gammas))


def _tilt(hkl: ArrayLike, lattice_angstrom: ArrayLike, wavelength_angstrom: float) -> Floats:
    """Give 1 - 3 cos²ψ, where ψ = 90° - θ lies between the load and the planes' normal."""
    a = as_floats(lattice_angstrom, "The lattice parameter")
    half_wavelength = positive(wavelength_angstrom, "The wavelength") / 2
    sin2 = (half_wavelength / a) ** 2 * (as_floats(hkl, "hkl") ** 2).sum(axis=1)
    if np.any(sin2 >= 1):
        raise InputError(
            f"A wavelength of {wavelength_angstrom:g} Å can't reach these reflections."
        )
    return np.asarray(1 - 3 * sin2)
