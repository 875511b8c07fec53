"""R1 to pressure and back, with the temperature shift."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruby_bluesky.errors import InputError
from ruby_bluesky.physics.numbers import Floats, as_floats, plain
from ruby_bluesky.physics.scales import DEFAULT_SCALE, LAMBDA0_NM, PLAUSIBLE_NM, Scale, get_scale
from ruby_bluesky.physics.temperature import (
    DEFAULT_TEMPERATURE_MODEL,
    ROOM_K,
    get_temperature_model,
)


class RangeWarning(UserWarning):
    """A value was computed outside the range of its scale or its temperature model."""


def pressure(
    r1_nm: ArrayLike,
    lambda0_nm: ArrayLike = LAMBDA0_NM,
    scale: str | Scale = DEFAULT_SCALE,
    temperature_k: ArrayLike | None = None,
    reference_temperature_k: ArrayLike | None = None,
    *,
    temperature_model: str = DEFAULT_TEMPERATURE_MODEL,
) -> Any:
    """Convert the wavelength of R1 to pressure.

    Args:
        r1_nm: R1 as measured. NaN gives NaN.
        lambda0_nm: R1 of the same ruby at ambient pressure.
        scale: The name of a published scale, or your own.
        temperature_k: The ruby's temperature. Its shift is subtracted from ``r1_nm``. Without it,
            no shift is applied.
        reference_temperature_k: The temperature at which λ0 was measured; 296 K if not given.
        temperature_model: The name of the temperature shift.

    Returns:
        The pressure in GPa: a float, or an array if any argument is one. Outside the range of the
        scale or the model it comes with a :class:`RangeWarning`.
    """
    scale = get_scale(scale)
    shift_nm = _shift_nm(temperature_model, temperature_k, reference_temperature_k)
    pressure_gpa = scale.pressure_gpa(
        ruby_wavelength(r1_nm, "R1") - shift_nm, ruby_wavelength(lambda0_nm, "λ0")
    )
    _warn_past_range(scale, pressure_gpa)
    return pressure_gpa


def r1_at_pressure(
    pressure_gpa: ArrayLike,
    lambda0_nm: ArrayLike = LAMBDA0_NM,
    scale: str | Scale = DEFAULT_SCALE,
    temperature_k: ArrayLike | None = None,
    reference_temperature_k: ArrayLike | None = None,
    *,
    temperature_model: str = DEFAULT_TEMPERATURE_MODEL,
) -> Any:
    """Give the wavelength of R1, in nm, at a pressure: the inverse of :func:`pressure`."""
    scale = get_scale(scale)
    shift_nm = _shift_nm(temperature_model, temperature_k, reference_temperature_k)
    r1_nm = scale.r1_nm(pressure_gpa, ruby_wavelength(lambda0_nm, "λ0")) + shift_nm
    _warn_past_range(scale, pressure_gpa)
    return plain(r1_nm)


def ruby_wavelength(wavelength_nm: ArrayLike, name: str) -> Floats:
    """Give the wavelengths as an array, unless one can't be a ruby line in nm."""
    values = as_floats(wavelength_nm, name)
    wrong = values[(values < PLAUSIBLE_NM[0]) | (values > PLAUSIBLE_NM[1])]
    if wrong.size:
        raise InputError(
            f"{name} = {wrong[0]:g} is no ruby line: give the wavelength in nm, "
            f"between {PLAUSIBLE_NM[0]:g} and {PLAUSIBLE_NM[1]:g}."
        )
    return values


def _shift_nm(name: str, temperature_k: ArrayLike | None, reference_k: ArrayLike | None) -> Any:
    model = get_temperature_model(name)
    if temperature_k is None:
        return 0.0
    both = (temperature_k, ROOM_K if reference_k is None else reference_k)
    if any(np.any(as_floats(t, "A temperature") <= 0) for t in both):
        raise InputError("Temperatures are in kelvin and must be above 0.")
    if not all(map(model.covers, both)):
        low_k, high_k = model.range_k
        message = f"{model.name} covers {low_k:g} to {high_k:g} K, so this is an extrapolation."
        warnings.warn(message, RangeWarning, stacklevel=3)
    return model.shift_nm(*both)


def _warn_past_range(scale: Scale, pressure_gpa: ArrayLike) -> None:
    if np.any(np.asarray(pressure_gpa) > scale.range_gpa):
        message = f"{scale.name} reaches {scale.range_gpa:g} GPa, so this is an extrapolation."
        warnings.warn(message, RangeWarning, stacklevel=3)
