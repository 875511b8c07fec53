"""Settle what an axis is, and turn it into wavelength."""

from dataclasses import replace

import numpy as np

from ruby_bluesky.spectra._spectrum import Floats

from ._raw import RawSpectrum, UnreadableError

VACUUM = "_vacuum"
_IN_AIR_OR_VACUUM = ("nm", "angstrom", "wavenumber")
AXIS_UNITS = (
    *_IN_AIR_OR_VACUUM,
    "raman",
    "ev",
    "pixel",
    *(unit + VACUUM for unit in _IN_AIR_OR_VACUUM),
)
STATED_UNITS = (*AXIS_UNITS, "per_cm", "wavelength", "diffraction", "other", None)

# What a silicon detector sees, with room for axes that run past it.
NM_RANGE = (150.0, 1250.0)
# What any spectrometer could mean by a wavelength.
_POSSIBLE_NM = (100.0, 3000.0)
# Absolute wavenumbers; above any Raman shift of ruby that a visible laser gives.
_WAVENUMBER_RANGE = (11_000.0, 50_000.0)
# R1 and R2, from a cold ruby at no pressure to beyond 150 GPa.
_RUBY_RANGE_NM = (690.0, 745.0)
# A laser in the header further than this from the option's is another laser.
_SAME_LASER_NM = 2.0
_NM_PER_CM = 1e7
_NM_EV = 1239.841984  # hc/e, from the constants that define the SI
# Where the Raman gauges' lines lie, and a laser for shifts whose own makes no difference.
_GAUGE_RANGE_PER_CM = (950.0, 2200.0)
_STAND_IN_LASER_NM = 532.0

_NAMES = {
    "nm": "nm",
    "angstrom": "Å",
    "wavenumber": "absolute cm⁻¹",
    "raman": "Raman shift",
    "ev": "eV",
    "pixel": "pixel numbers",
    "per_cm": "cm⁻¹",
    "wavelength": "wavelength",
}
_NAMES |= {unit + VACUUM: f"{_NAMES[unit]} in vacuum" for unit in _IN_AIR_OR_VACUUM}
# The units that a file's vaguer statements leave open.
_LEFT_OPEN: dict[str | None, tuple[str, ...]] = {"per_cm": ("wavenumber", "raman")}
_LEFT_OPEN |= dict.fromkeys(("wavelength", "other", None), AXIS_UNITS)
_LASER_OPTION = "--raman-laser NM (raman_laser_nm=)"
_UNIT_OPTION = "--axis-unit (axis_unit=)"


def is_pixel_count(axis: Floats) -> bool:
    """Whether the values count up or down in ones, to or from 0 or 1."""
    return _in_ones(axis) and axis.min() in (0, 1)


def _in_ones(axis: Floats) -> bool:
    return len(axis) > 1 and bool(np.all(np.abs(np.diff(axis)) == 1)) and axis[0] % 1 == 0


def in_vacuum(unit: str | None) -> str | None:
    """The unit of an axis of which the file also says that it is in vacuum."""
    exact = {None: "nm", "wavelength": "nm", "per_cm": "wavenumber"}.get(unit, unit)
    return f"{exact}{VACUUM}" if exact in _IN_AIR_OR_VACUUM else unit


def closer_unit(title: str | None, header: str | None) -> str | None:
    """Give the title's unit, unless the header states the same unit more exactly."""
    meanings = {"per_cm": ("wavenumber", "raman"), "wavelength": ("nm", "angstrom")}
    if title and header and header.removesuffix(VACUUM) in meanings.get(title, (title,)):
        return header
    return title or header


def wavelength_nm(raw: RawSpectrum, axis_unit: str | None, raman_laser_nm: float | None) -> Floats:
    """The axis in nm in air. Wavenumbers and eV count from that too, as spectrometers do."""
    if raw.unit == "diffraction":
        raise UnreadableError("is an X-ray diffraction pattern, not a ruby spectrum. Leave it out.")
    if raw.unit == "other" and not axis_unit:
        raise UnreadableError(
            "says that its axis is in m, µm, meV or a frequency, which is not read. Export it in "
            f"nm, or give the right unit with {_UNIT_OPTION}."
        )
    unit = _chosen_unit(raw, axis_unit) if axis_unit else _evident_unit(raw, raman_laser_nm)
    if unit == "pixel":
        cause = raw.no_axis_reason or "its axis is in pixels"
        raise UnreadableError(
            f"has no usable wavelengths: {cause}. Export it as text with wavelengths, "
            "or give a lamp calibration with --calibration FILE (calibration=)."
        )
    laser_nm = _laser_nm(raw, raman_laser_nm) if unit == "raman" else None
    if not _is_possible(converted := _to_nm(raw.axis, unit, laser_nm)):
        raise UnreadableError(
            f"has an axis {_extent(raw)}, which makes no optical spectrum as {_NAMES[unit]}. "
            f"Check the file, or give the right unit with {_UNIT_OPTION}."
        )
    return converted


def raman_axis(
    raw: RawSpectrum, axis_unit: str | None, given_nm: float | None, is_calibrated: bool
) -> tuple[RawSpectrum, float]:
    """Prepare a spectrum for a Raman gauge, and give the laser from which it counts the shift."""
    axis = raw.axis[np.isfinite(raw.axis)]
    exact_nm = given_nm or (None if raw.laser_is_nominal else raw.laser_nm)
    unit = axis_unit or raw.unit
    if unit is None and axis.size and not is_pixel_count(np.sort(axis)):
        as_nm = exact_nm and _shows_gauge(_NM_PER_CM / exact_nm - _NM_PER_CM / axis)
        unit = "nm" if as_nm else "raman" if _shows_gauge(axis) else None
    elif unit == "per_cm" and not _within(axis, _WAVENUMBER_RANGE):
        unit = "raman"
    if unit == "raman" and not is_calibrated:
        laser_nm = given_nm or raw.laser_nm or _STAND_IN_LASER_NM
        return replace(
            raw, unit=raw.unit or unit, laser_nm=laser_nm, laser_is_nominal=False
        ), laser_nm
    if not exact_nm:
        raise UnreadableError(
            "has no Raman shift axis, and this gauge reads a Raman shift. Give the laser's exact "
            f"wavelength with {_LASER_OPTION}."
        )
    return replace(raw, unit=raw.unit or unit), exact_nm


def _shows_gauge(shifts_per_cm: Floats) -> bool:
    low, high = _GAUGE_RANGE_PER_CM
    return bool(np.any((shifts_per_cm > low) & (shifts_per_cm < high)))


def _to_nm(axis: Floats, unit: str, laser_nm: float | None) -> Floats:
    if unit.endswith(VACUUM):
        return _air_nm(_to_nm(axis, unit.removesuffix(VACUUM), None))
    if unit == "ev":
        return _NM_EV / axis
    if unit == "raman" and laser_nm:
        return _NM_PER_CM / (_NM_PER_CM / laser_nm - axis)
    if unit == "wavenumber":
        return _NM_PER_CM / axis
    return axis / 10 if unit == "angstrom" else axis.copy()


def _air_nm(vacuum_nm: Floats) -> Floats:
    """Dry air at 15 °C and 1 atm: Ciddor 1996, Appl. Opt. 35, 1566. Air absorbs below 200 nm."""
    per_um2 = (1000 / np.maximum(vacuum_nm, 200)) ** 2
    index = 1 + 5.792105e-2 / (238.0185 - per_um2) + 1.67918e-3 / (57.362 - per_um2)
    return np.asarray(vacuum_nm / index)


def _within(values: Floats, limits: tuple[float, float]) -> bool:
    return bool(limits[0] <= values.min() and values.max() <= limits[1])


def _is_possible(axis_nm: Floats) -> bool:
    return _within(axis_nm, _POSSIBLE_NM) and bool(np.ptp(axis_nm) > 0)


def _extent(raw: RawSpectrum) -> str:
    return f"from {raw.axis.min():.6g} to {raw.axis.max():.6g}"


def _chosen_unit(raw: RawSpectrum, unit: str) -> str:
    """Give the user's unit. Refuse a file that states another, since a batch may mix units."""
    stated = raw.unit
    if stated == unit + VACUUM:
        return stated
    if unit == "pixel" or {unit, unit.removesuffix(VACUUM)} & {*_LEFT_OPEN.get(stated, (stated,))}:
        return unit
    if stated == "pixel":
        wrong = _in_ones(raw.axis)
    else:
        wrong = stated not in ("nm", "angstrom") or _is_possible(_to_nm(raw.axis, stated, None))
    if wrong and stated:
        raise UnreadableError(
            f"says that its axis is {_NAMES[stated]}, but {_UNIT_OPTION} says {unit}. "
            "Leave the option out for this file."
        )
    return unit


def _evident_unit(raw: RawSpectrum, raman_laser_nm: float | None) -> str:
    """The unit, where the file and the range of its values leave only one."""
    axis, stated = raw.axis, raw.unit
    if stated in AXIS_UNITS:
        return stated
    if stated != "per_cm" and is_pixel_count(axis):
        return "pixel"
    plain = None  # what the axis is if no laser comes into it
    if _within(axis, _WAVENUMBER_RANGE):
        plain = "wavenumber"
    elif stated == "per_cm":
        return "raman"
    elif _within(axis, NM_RANGE):
        if _in_ones(axis) and not stated:
            raise _cant_tell(raw, "nm", "raman", "pixel")
        plain = "nm"
    elif _within(axis / 10, NM_RANGE) and _shows_ruby(axis / 10):
        plain = "angstrom"

    # Nearly every header names its laser, whatever the axis, so that decides nothing against nm.
    laser_nm = raman_laser_nm or (None if plain in ("nm", "wavenumber") else raw.laser_nm)
    if laser_nm is None:
        # Blue lasers put ruby's Raman shift just where its wavelength in Å is.
        if plain is None or (plain == "angstrom" and stated != "wavelength"):
            raise _cant_tell(raw, *filter(None, [plain, "raman"]))
        return plain
    if plain is None:
        return "raman"
    plain_nm = _to_nm(axis, plain, None)
    as_plain, as_raman = _shows_ruby(plain_nm), _shows_ruby(_to_nm(axis, "raman", laser_nm))
    if as_raman and not as_plain:
        return "raman"
    # An axis that starts below the laser's wavelength is more like a sample's Raman spectrum.
    if (
        as_plain
        and not as_raman
        and (stated or (plain != "angstrom" and plain_nm.min() > laser_nm))
    ):
        return plain
    raise _cant_tell(raw, plain, "raman")


def _shows_ruby(axis_nm: Floats) -> bool:
    return bool(np.any((axis_nm > _RUBY_RANGE_NM[0]) & (axis_nm < _RUBY_RANGE_NM[1])))


def _cant_tell(raw: RawSpectrum, *units: str) -> UnreadableError:
    start = f"doesn't say what its axis, {_extent(raw)}, is."
    if units == ("raman",):
        return UnreadableError(
            f"{start} If it is Raman shift, give the laser with {_LASER_OPTION}; "
            f"otherwise give the unit with {_UNIT_OPTION}: {', '.join(AXIS_UNITS)}."
        )
    return UnreadableError(
        f"{start} It could be {' or '.join(_NAMES[unit] for unit in units)}: give {_UNIT_OPTION} "
        f"as {' or '.join(units)}. Raman shift also needs {_LASER_OPTION}."
    )


def _laser_nm(raw: RawSpectrum, given_nm: float | None) -> float:
    stated_nm = raw.laser_nm
    if given_nm and stated_nm and abs(given_nm - stated_nm) > _SAME_LASER_NM:
        raise UnreadableError(
            f"names a {stated_nm:g} nm laser, but {_LASER_OPTION} says {given_nm:g}. "
            "Give this file's laser."
        )
    if given_nm:
        return given_nm
    if stated_nm and not raw.laser_is_nominal:
        return stated_nm
    rough = f" It names {stated_nm:g} nm, but 0.1 nm there is about 0.4 GPa." if stated_nm else ""
    raise UnreadableError(
        f"has a Raman shift axis.{rough} Give the exact laser wavelength that the "
        f"spectrometer's program used, with {_LASER_OPTION}."
    )
