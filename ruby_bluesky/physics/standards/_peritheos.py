"""Standards from the peritheos package: neon, salts, and other authors' gold."""

import math
import re
from functools import cache, partial
from typing import Any

import numpy as np

from ruby_bluesky.errors import InputError, MissingExtraError, unknown_name
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.physics.scales import DEFAULT_RANGE_GPA
from ruby_bluesky.physics.standards._published import CRYSTALS
from ruby_bluesky.physics.standards._standard import ISOTHERM_SLACK_K, Standard

# The usual names of markers that have several phases there.
_PHASES = {
    "Ne": "neon_fcc",
    "Ar": "argon_fcc",
    "NaCl": "nacl_b1",
    "NaCl-B1": "nacl_b1",
    "NaCl-B2": "nacl_b2",
    "KCl": "kcl",
    "KCl-B1": "kcl_b1",
    "KCl-B2": "kcl",
    "KBr": "kbr_b2",
    "cBN": "boron_nitride",
} | {material: crystal.name for material, crystal in CRYSTALS.items()}
# Where peritheos prefers none of several.
_DEFAULTS = {
    "nacl_b2": "nacl_b2_fei_2007",
    "boron_nitride": "boron_nitride_datchi_2007_vinet_mgd_2",
}
# By space group and occupied Wyckoff sites.
_STRUCTURES = {
    "Fm-3m 4a": "fcc",
    "Im-3m 2a": "bcc",
    "Fd-3m 8a": "diamond",
    "Fm-3m 4a 4b": "rocksalt",
    "Pm-3m 1a 1b": "cscl",
    "F-43m 4a 4c": "zincblende",
    "Fm-3m 4a 8c": "fluorite",
}
_HOTTEST_K = 3000.0  # for a thermal equation that states no range


@cache
def peritheos_standard(material: str, eos: str | None, own: tuple[str, ...]) -> Standard:
    """Find a standard in peritheos. ``own`` names this package's, for the error message."""
    try:
        import peritheos
    except ImportError:
        offered = ", ".join(own or CRYSTALS)
        wanted = f"{material} on {eos!r}" if own else f"The marker {material!r}"
        raise MissingExtraError(f"{wanted} is not built in ({offered} are), and", "xrd") from None
    name, phase = _phase(peritheos, material)
    record = _record(phase, name, eos, own)
    sites = sorted({str(site.get("wyckoff")) for site in phase.atom_sites})
    group = str(phase.space_group or phase.symmetry or "unknown")
    low_gpa, high_gpa = record.validity.pressure_gpa
    if not math.isfinite(high_gpa):
        # A few records state their range only in their older form, as a constant.
        older = getattr(peritheos.materials, record.identifier.upper(), record)
        low_gpa, high_gpa = older.validity.pressure_gpa
    source = record.reference
    return Standard(
        name,
        record.identifier,
        f"{source.authors} {source.year}, doi {source.doi}, through peritheos",
        _STRUCTURES.get(" ".join([group, *sites]), group),
        float(record.reference_volume),
        (max(low_gpa, 0.0), high_gpa if math.isfinite(high_gpa) else DEFAULT_RANGE_GPA),
        _range_k(record),
        partial(_pressure_gpa, record),
    )


def _phase(peritheos: Any, material: str) -> tuple[str, Any]:
    wanted = material.lower()
    for name, identifier in _PHASES.items():
        if wanted == name.lower():
            return name, peritheos.get_material(identifier)
    phases = [
        phase
        for phase in peritheos.list_materials()
        if wanted
        in (phase.identifier, phase.identifier.removesuffix("_fcc"), phase.formula.lower())
    ]
    if not phases:
        hint = "Any formula or material identifier of peritheos will do too."
        raise InputError(f"Unknown marker {material!r}. Choose from: {', '.join(_PHASES)}. {hint}")
    if len(phases) > 1:
        phases = [phase for phase in phases if phase.identifier == material] or phases
    if len(phases) > 1:
        names = ", ".join(phase.identifier for phase in phases)
        raise InputError(f"{material} has several phases. Name one as the material: {names}.")
    return material, phases[0]


def _record(phase: Any, material: str, eos: str | None, own: tuple[str, ...]) -> Any:
    """Pick by identifier, or by author and year as in ``fei2007``."""
    records = [record for record in phase.eos_records if not record.is_hugoniot]
    wanted = eos or _DEFAULTS.get(phase.identifier)
    found = [record for record in records if wanted in (None, _short_name(record))]
    found = [record for record in records if record.identifier == wanted] or found
    if not found:
        names = dict.fromkeys([*own, *map(_short_name, records)])
        raise unknown_name(f"equation of state of {material}", eos, names)
    for preferred in ("is_default", "is_thermal") if eos else ("is_default",):
        found = [record for record in found if getattr(record, preferred)] or found
    if len(found) > 1:
        listing = ", ".join(record.identifier for record in found)
        raise InputError(f"{material} has several such equations of state. Name one: {listing}.")
    return found[0]


def _short_name(record: Any) -> str:
    match = re.search(r"([a-z]+)_(\d{4})(?:_|$)", record.identifier)
    return "".join(match.groups()) if match else str(record.identifier)


def _range_k(record: Any) -> tuple[float, float]:
    low_k = high_k = float(record.reference_temperature)
    if record.is_thermal:
        first_k, last_k = record.validity.temperature_k
        stated = math.isfinite(last_k)
        low_k, high_k = (first_k, last_k) if stated else (low_k, _HOTTEST_K)
    return max(low_k - ISOTHERM_SLACK_K, 0.0), high_k + ISOTHERM_SLACK_K


def _pressure_gpa(record: Any, v: Floats, t: Floats) -> Floats:
    """Evaluate a record, with NaN for the states that peritheos refuses."""
    v, t = np.broadcast_arrays(v, t)
    pressure_gpa = np.full(v.shape, np.nan)
    known = np.isfinite(v) & np.isfinite(t)
    if known.any():
        try:
            kelvin = t[known] if record.is_thermal else None
            pressure_gpa[known] = record.pressure(v[known] * record.reference_volume, kelvin)
        except (ValueError, ArithmeticError):
            # One such state spoils the whole call.
            if known.sum() > 1:
                states = zip(v[known], t[known], strict=True)
                pressure_gpa[known] = [_pressure_gpa(record, *state) for state in states]
    return pressure_gpa
