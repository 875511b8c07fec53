"""Convert between wavelength and Raman shift."""

import math
from typing import TypeVar

from ruby_bluesky.physics.temperature import NM_CM
from ruby_bluesky.spectra._spectrum import Floats

_Values = TypeVar("_Values", float, Floats)

# Solin and Ramdas 1970, Phys. Rev. B 1, 1687: the Raman line of unstressed diamond.
DIAMOND_PER_CM = 1332.5


def to_shift(wavelength_nm: _Values, laser_nm: float) -> _Values:
    """Give the Stokes shift in cm⁻¹."""
    return NM_CM / laser_nm - NM_CM / wavelength_nm


def to_wavelength(shift_per_cm: float, laser_nm: float) -> float:
    """Give the wavelength in nm; infinite for a shift that takes all of the photon's energy."""
    left = NM_CM / laser_nm - shift_per_cm
    return NM_CM / left if left > 0 else math.inf


def nm_per_wavenumber(wavelength_nm: float) -> float:
    """Give the size of 1 cm⁻¹ at a wavelength."""
    return wavelength_nm**2 / NM_CM
