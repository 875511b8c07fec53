"""Put Raman shifts on the wavelength axis."""

import math

from ruby_bluesky.physics.temperature import NM_CM

# Solin and Ramdas 1970, Phys. Rev. B 1, 1687: the Raman line of unstressed diamond.
DIAMOND_PER_CM = 1332.5


def to_wavelength(shift_per_cm: float, laser_nm: float) -> float:
    """Give the wavelength in nm; infinite for a shift that takes all of the photon's energy."""
    left = NM_CM / laser_nm - shift_per_cm
    return NM_CM / left if left > 0 else math.inf


def nm_per_wavenumber(wavelength_nm: float) -> float:
    """Give the size of 1 cm⁻¹ at a wavelength."""
    return wavelength_nm**2 / NM_CM
