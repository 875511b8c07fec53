"""What ruby's doublet looks like at a temperature."""

import math
from dataclasses import dataclass, replace

from ruby_bluesky.physics.r_lines import (
    SPLITTING_NM,
    STRESSED_SPLITTING_NM,
    UNSTRESSED_SPLITTING_NM,
    r1_fwhm_nm,
    r2_population,
)
from ruby_bluesky.physics.temperature import ROOM_K
from ruby_bluesky.spectra._engine.line import PseudoVoigt
from ruby_bluesky.spectra._engine.solver import CENTRE, LOG_FWHM, LOG_HEIGHT, MIX, Prior

R1, R2 = 0, 1

COLD_K = 80.0  # at or below this, R1 is answered without R2
_THERMOMETER_K = 45.0  # where R2/R1 is midway in the range that tells the temperature
_LASER_HEATING_K = 30.0  # how much warmer than its sensor a ruby may be

# R2 over R1 at room temperature: usual values, and limits. Stress and polarisation move them.
WIDTH_RATIO, WIDTH_RATIO_RANGE = 0.87, (0.45, 1.6)
_HEIGHT_RATIO, _HEIGHT_RATIO_RANGE = 0.63, (0.2, 1.45)
SPLITTING_RANGE_NM = (UNSTRESSED_SPLITTING_NM[0], STRESSED_SPLITTING_NM + 0.2)
_LEAST_WIDTH = 0.48  # of the natural width: pressure narrows the line
_SLIT_FWHM_NM = 2.9  # R1 at room temperature, through the widest slit that is of use
STRESSED_FWHM_NM = 5.5  # with no pressure medium
R1_OVER_SIDE_BANDS = 14.0  # in height, for side bands that look like a doublet
MERGED = 0.8  # width over splitting, past which R2 is only a shoulder


@dataclass(frozen=True)
class Expectation:
    """The R lines at one temperature.

    Attributes:
        temperature_k: The temperature, if it is known.
        cold: Whether R2 may be absent.
        usual_fwhm_nm: The natural width of R1.
        fwhm_range_nm: The narrowest R1 to accept, and the widest that needs no stress.
        ratio: The usual height of R2 over that of R1.
        ratio_range: The least and the most to accept.
        any_ratio: Whether R2/R1 is to be measured, and so says nothing.
    """

    temperature_k: float | None
    cold: bool
    usual_fwhm_nm: float
    fwhm_range_nm: tuple[float, float]
    ratio: float
    ratio_range: tuple[float, float]
    any_ratio: bool = False

    @property
    def widest_nm(self) -> float:
        """The widest R1 to accept."""
        return max(STRESSED_FWHM_NM, self.fwhm_range_nm[1])


def expect(temperature_k: float | None, *, any_ratio: bool = False) -> Expectation:
    """Give what to look for. An unknown temperature counts as the room's, but for `any_ratio`."""
    if any_ratio:
        return replace(
            expect(_THERMOMETER_K),
            temperature_k=temperature_k,
            fwhm_range_nm=(0.0, expect(temperature_k).fwhm_range_nm[1]),
            ratio_range=(0.0, _HEIGHT_RATIO_RANGE[1]),
            any_ratio=True,
        )
    kelvin = min(temperature_k or ROOM_K, 2000.0)
    natural = r1_fwhm_nm(min(kelvin, ROOM_K))
    at_room = r2_population(ROOM_K)
    population = min(r2_population(kelvin) / at_room, 1.0)
    heated = min(r2_population(kelvin + _LASER_HEATING_K) / at_room, 1.0)
    cold = kelvin <= COLD_K
    low, high = _HEIGHT_RATIO_RANGE
    return Expectation(
        temperature_k,
        cold,
        natural,
        (0.0 if cold else _LEAST_WIDTH * natural, _SLIT_FWHM_NM + r1_fwhm_nm(kelvin) - natural),
        max(_HEIGHT_RATIO * population, 0.01),
        (0.0 if cold else low * population, high * heated),
    )


def usual_splitting_nm(r1_nm: float) -> float:
    """Give R1 - R2. Stress, which parts the lines, comes with pressure."""
    return SPLITTING_NM + min(max(0.02 * (r1_nm - 696), 0.05), 0.25)


def doublet_priors(expected: Expectation, r1: PseudoVoigt, first: int = 0) -> list[Prior]:
    """Give what is known of the lines `first` and `first + 1`. Resolved lines overrule it."""
    one, two = (first + R1,), (first + R2,)
    # The stress that widens the lines beyond what heat explains also parts them.
    stress_nm = min(max(r1.fwhm - expected.fwhm_range_nm[1] + 1, 0.0), 1.5)
    splitting_nm = usual_splitting_nm(r1.centre) + 0.25 * stress_nm
    return [
        Prior(CENTRE, splitting_nm, 0.25 * (1 + stress_nm), one, two),
        Prior(LOG_HEIGHT, math.log(expected.ratio), 1.5 if expected.cold else 0.35, two, one),
        Prior(LOG_FWHM, math.log(WIDTH_RATIO), 0.17, two, one),
        Prior(LOG_FWHM, math.log(r1.fwhm), 1.5, one),
        Prior(MIX, 0.0, 0.03, two, one),
        Prior(MIX, 0.6, 0.4, one),
    ]


def is_doublet(r1: PseudoVoigt, r2: PseudoVoigt, expected: Expectation) -> bool:
    """Tell whether two lines are within the limits for R1 and R2."""
    return (
        SPLITTING_RANGE_NM[0] < r1.centre - r2.centre < SPLITTING_RANGE_NM[1]
        and WIDTH_RATIO_RANGE[0] < r2.fwhm / r1.fwhm < WIDTH_RATIO_RANGE[1]
        and expected.ratio_range[0] < r2.height / r1.height < expected.ratio_range[1]
    )


def doublet_chi_square(r1: PseudoVoigt, r2: PseudoVoigt, expected: Expectation) -> float:
    """Give a χ² for how unlike the usual doublet two lines are."""
    excess = r1.centre - r2.centre - SPLITTING_NM
    return (
        (excess / (0.4 if excess > 0 else 0.1)) ** 2
        + (math.log(r2.fwhm / r1.fwhm / WIDTH_RATIO) / 0.15) ** 2
        + (math.log(r2.height / r1.height / expected.ratio) / 0.35) ** 2
    )


def doublet_at(
    expected: Expectation, height: float, centre: float, fwhm: float, apart: float = SPLITTING_NM
) -> tuple[PseudoVoigt, PseudoVoigt]:
    """Give the usual doublet that has this R1."""
    r2 = PseudoVoigt(expected.ratio * height, centre - apart, WIDTH_RATIO * fwhm, 0.6)
    return PseudoVoigt(height, centre, fwhm, 0.6), r2
