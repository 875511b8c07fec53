"""Find a standard by name, and turn a marker's volume into pressure."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruby_bluesky.errors import InputError
from ruby_bluesky.physics._ruby import RangeWarning
from ruby_bluesky.physics.numbers import as_floats
from ruby_bluesky.physics.standards._free_energy import REFERENCE_K
from ruby_bluesky.physics.standards._peritheos import peritheos_standard
from ruby_bluesky.physics.standards._published import CRYSTALS, list_standards
from ruby_bluesky.physics.standards._standard import Standard

_SPELLINGS = {"c": "diamond", "aluminium": "Al", "periclase": "MgO"} | {
    spelling.lower(): material
    for material, crystal in CRYSTALS.items()
    for spelling in (material, crystal.name)
}
# No solid expands this far, so a larger number is a volume and not a ratio.
_LARGEST_RATIO = 2.0


def get_standard(material: str, eos: str | None = None) -> Standard:
    """Look up a pressure standard.

    Args:
        material: A formula or a name in any case, such as ``Au``, ``gold``, ``Ne`` or ``NaCl-B2``.
        eos: The equation of state, such as ``fei2007``. The default is ``dorogokupets2007`` for
            that paper's nine materials, and ``ruby2020`` for Mo. Any that is not built in comes
            from the peritheos package.
    """
    material = str(material).strip()
    material = _SPELLINGS.get(material.lower(), material)
    eos = None if eos is None else str(eos).strip().lower()
    own = {each.name: each for each in list_standards() if each.material == material}
    for name, standard in own.items():
        if eos in (None, name):
            return standard
    return peritheos_standard(material, eos, tuple(own))


def marker_pressure(
    material: str,
    v_over_v0: ArrayLike,
    temperature_k: ArrayLike = REFERENCE_K,
    eos: str | None = None,
) -> Any:
    """Convert a marker's volume to pressure.

    Args:
        material: The marker, such as ``Au``.
        v_over_v0: Its volume over that at ambient pressure and room temperature. NaN gives NaN.
        temperature_k: Its temperature.
        eos: The equation of state; ``dorogokupets2007`` by default, where it has the material.

    Returns:
        The pressure in GPa: a float, or an array if any argument is one. Outside the standard's
        range it comes with a :class:`RangeWarning`.
    """
    standard = get_standard(material, eos)
    v = as_floats(v_over_v0, "v_over_v0")
    wrong = (v <= 0) | (v > _LARGEST_RATIO)
    if wrong.any():
        raise InputError(
            f"v_over_v0 is a ratio near 1, not {v[wrong][0]:g}. Divide the volume of "
            f"{standard.material}'s unit cell by {standard.v0_a3:.3f} Å³."
        )
    pressure_gpa = standard.pressure_gpa(v, temperature_k)
    given = ~np.isnan(v + as_floats(temperature_k, "temperature_k"))
    if np.any(given & ~np.asarray(standard.covers(pressure_gpa, temperature_k))):
        (low_gpa, high_gpa), (low_k, high_k) = standard.range_gpa, standard.range_k
        warnings.warn(
            f"{standard.material} on {standard.name} holds from {low_gpa:g} to {high_gpa:g} GPa "
            f"and from {low_k:.0f} to {high_k:.0f} K. This pressure is outside that range.",
            RangeWarning,
            stacklevel=2,
        )
    return pressure_gpa
