"""Compare the width and the splitting with the reference, as Shen et al. 2020 ask."""

from collections.abc import Callable
from math import nan

import numpy as np

from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge.kinds._kind import Columns, Findings
from ruby_bluesky.gauge.kinds._settings import KindSettings
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.physics.scales import Scale
from ruby_bluesky.physics.stress import SPLITTING_CM, thermal_broadening_nm, thermal_splitting_cm
from ruby_bluesky.physics.temperature import NM_CM, ROOM_K, get_temperature_model

# The least changes worth a warning; each must also exceed 3σ. 0.1 nm of width is a spread of about
# 0.3 GPa, and 0.06 nm of splitting about 2 GPa of uniaxial stress (Syassen 2008, High Press. Res.
# 28, 75). Unstressed rubies differ by 0.02 nm in splitting.
_BROADENING_NM = 0.1
_SPLITTING_CHANGE_NM = 0.06
# Away from room temperature the thermal terms are only good to about this fraction.
_THERMAL_DOUBT = 0.5


def judge_stress(
    numbers: Columns, settings: KindSettings, scale: Scale
) -> tuple[Columns, Findings]:
    """Give the broadening, the change of splitting, the pressure from R2, and their warnings."""
    reference = settings.reference
    reference_k = reference.temperature_k or ROOM_K
    now_k = np.where(np.isnan(numbers["temperature_k"]), reference_k, numbers["temperature_k"])
    distinct_k, which = np.unique(now_k, return_inverse=True)

    def since(then_k: float, change: Callable[[float, float], float]) -> Floats:
        return np.array([change(each, then_k) for each in distinct_k.tolist()])[which]

    # A cold line narrows only until the instrument limits it, so narrowing is not counted on.
    thermal_nm = np.maximum(since(reference_k, thermal_broadening_nm), 0.0)
    broadening_nm = numbers["r1_fwhm_nm"] - (reference.r1_fwhm_nm or nan) - thermal_nm

    # Hydrostatic pressure keeps the splitting in energy, not in wavelength.
    if reference.r2_nm is None:
        base_cm, thermal_cm = SPLITTING_CM, since(ROOM_K, thermal_splitting_cm)
    else:
        base_cm = NM_CM / reference.r2_nm - NM_CM / reference.zero
        thermal_cm = since(reference_k, thermal_splitting_cm)
    r1_from_r2_nm = NM_CM / (NM_CM / numbers["r2_nm"] - base_cm - thermal_cm)
    splitting_change_nm = numbers["r1_nm"] - r1_from_r2_nm
    shift_nm = get_temperature_model(settings.temperature_model).shift_nm(now_k, reference_k)

    thermal_splitting_nm = thermal_cm * numbers["r1_nm"] ** 2 / NM_CM
    width_limit_nm = _limit_nm(_BROADENING_NM, thermal_nm, numbers["r1_fwhm_sigma_nm"])
    splitting_limit_nm = _limit_nm(
        _SPLITTING_CHANGE_NM, thermal_splitting_nm, numbers["splitting_sigma_nm"]
    )
    stress = {
        "pressure_r2_gpa": scale.pressure_gpa(r1_from_r2_nm - shift_nm, reference.zero),
        "broadening_nm": broadening_nm,
        "splitting_change_nm": splitting_change_nm,
    }
    return stress, {
        Flag.BROADENED: broadening_nm > width_limit_nm,
        Flag.SPLITTING_CHANGED: np.abs(splitting_change_nm) > splitting_limit_nm,
    }


def _limit_nm(least_nm: float, thermal_nm: Floats, sigma_nm: Floats) -> Floats:
    return np.asarray(np.fmax(least_nm + _THERMAL_DOUBT * np.abs(thermal_nm), 3 * sigma_nm))
