"""The shape of ruby's R lines: their distance, widths and relative strength."""

import math

# Syassen 2008, High Pressure Research 28, 75: R2 lies 29 cm⁻¹ above R1.
SPLITTING_K = 41.7
_NM_PER_WAVENUMBER = 0.0482  # at 694 nm

# Ragan, Gustavsen and Schiferl 1992, J. Appl. Phys. 72, 5539: 29.7 cm⁻¹ at 296 K.
SPLITTING_NM = 1.43

# What stress and the choice of ruby make of it. It reaches 3 nm in a solid medium above 50 GPa.
UNSTRESSED_SPLITTING_NM = (1.15, 2.3)
STRESSED_SPLITTING_NM = 3.5

# Syassen 2008, Fig. 19: the Cr pair lines and the phonon bands lie this far to the red of R1, and
# stay below this share of its height.
SIDE_BAND_REACH_NM = 25.0
SIDE_BAND_HEIGHT = 0.15

# Syassen 2008, Fig. 19: how far the lines of Cr pairs lie to the red of R1, to 0.3 nm.
PAIR_LINES_NM = (3.4, 5.3, 7.4, 10.6)


def r2_population(temperature_k: float) -> float:
    """Give the Boltzmann factor of R2's level against R1's, to which R2/R1 is proportional."""
    return math.exp(-SPLITTING_K / temperature_k)


def r1_fwhm_nm(temperature_k: float) -> float:
    """Give the natural width of R1 at ambient pressure.

    This is Syassen's fit for 4 to 300 K. Real lines grow faster than it does above that.
    """
    boltzmann = math.exp(-763 / temperature_k)
    phonons = boltzmann / -math.expm1(-763 / temperature_k)
    return (0.59 + 129 * phonons) * _NM_PER_WAVENUMBER
