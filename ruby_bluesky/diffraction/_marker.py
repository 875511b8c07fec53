"""The pressure from a cubic marker's lines in a pattern."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ruby_bluesky.diffraction._identify import identify, is_near, pressure_at
from ruby_bluesky.diffraction._pattern import MIN_POINTS, Pattern
from ruby_bluesky.diffraction._peaks import locate_peaks, thinned
from ruby_bluesky.diffraction._refine import MarkerLine, columns, measure_lines
from ruby_bluesky.diffraction._structures import CUBIC
from ruby_bluesky.errors import InputError
from ruby_bluesky.flags import Flag, join_flags, refused
from ruby_bluesky.physics import lattice_strain
from ruby_bluesky.physics.numbers import kelvin, positive
from ruby_bluesky.physics.standards import Standard, get_standard

_DEFAULT_K = 298.15
# Stress is flagged once it costs this much pressure.
_STRESS_GPA, _STRESS_SHARE = 0.2, 0.01


@dataclass(frozen=True)
class MarkerReading:
    """What a marker's lines say. A number that could not be had is NaN.

    Attributes:
        material: The marker.
        eos: The name of its equation of state.
        temperature_k: What the conversion used.
        pressure_gpa: From the weighted mean of the lines' lattice parameters.
        pressure_sigma_gpa: Its 1σ, from the fits and the scatter of the lines. The detector's
            calibration and the equation of state are not in it.
        lattice_angstrom: That mean.
        lattice_sigma_angstrom: Its 1σ.
        volume_a3: The unit cell's.
        volume_sigma_a3: Its 1σ.
        v_over_v0: The same over the standard's ambient volume.
        differential_stress_gpa: Axial less radial stress, for a beam along the load axis and α = 1.
        differential_stress_sigma_gpa: Its 1σ.
        hydrostatic_lattice_angstrom: The lattice parameter with that stress taken out.
        hydrostatic_pressure_gpa: The pressure from it.
        lines: Each line that was found.
        flags: Reasons and warnings.
        note: More on a refusal or a doubt.
    """

    material: str
    eos: str
    temperature_k: float = math.nan
    pressure_gpa: float = math.nan
    pressure_sigma_gpa: float = math.nan
    lattice_angstrom: float = math.nan
    lattice_sigma_angstrom: float = math.nan
    volume_a3: float = math.nan
    volume_sigma_a3: float = math.nan
    v_over_v0: float = math.nan
    differential_stress_gpa: float = math.nan
    differential_stress_sigma_gpa: float = math.nan
    hydrostatic_lattice_angstrom: float = math.nan
    hydrostatic_pressure_gpa: float = math.nan
    lines: tuple[MarkerLine, ...] = ()
    flags: tuple[Flag, ...] = ()
    note: str = ""

    @property
    def ok(self) -> bool:
        """Whether there is a pressure."""
        return not refused(self.flags)

    def __str__(self) -> str:
        value = f"{self.pressure_gpa:z.2f} ± {self.pressure_sigma_gpa:.2f} GPa"
        notes = f" ({', '.join(self.flags)})" if self.flags else ""
        return f"{self.material}: {value if self.ok else 'no pressure'}{notes}"

    def as_row(self) -> dict[str, Any]:
        """Give plain values, with the used lines and the flags each as one string."""
        row = {each.name: getattr(self, each.name) for each in fields(self)}
        used = " ".join(line.name for line in self.lines if line.used)
        return row | {"lines": used, "flags": join_flags(self.flags), "ok": self.ok}


def cubic_standard(material: str | Standard, eos: str | None = None) -> Standard:
    """Look up a standard whose lines can be found."""
    standard = material if isinstance(material, Standard) else get_standard(material, eos)
    if standard.structure not in CUBIC:
        raise InputError(
            f"{standard.material} has the structure {standard.structure}, and a marker must have "
            f"one of these: {', '.join(CUBIC)}. With its volume, use marker_pressure()."
        )
    return standard


def measure_marker(
    pattern: Pattern,
    material: str | Standard,
    *,
    eos: str | None = None,
    temperature_k: float | None = None,
    near_gpa: float | None = None,
) -> MarkerReading:
    """Find a cubic marker among other phases, and give its pressure. A poor pattern never raises.

    Args:
        pattern: From :func:`read_pattern`, an :class:`Integrator`, or your own arrays.
        material: The marker, such as ``Au``, ``MgO`` or ``NaCl-B2``.
        eos: Its equation of state, as for :func:`get_standard`.
        temperature_k: Its temperature; 298.15 K by default.
        near_gpa: The rough pressure. It chooses between two lattices that would each pass, and
            a result far from it is flagged.
    """
    standard = cubic_standard(material, eos)
    temperature_k = kelvin(
        _DEFAULT_K if temperature_k is None else temperature_k, "The temperature"
    )
    if near_gpa is not None:
        near_gpa = positive(near_gpa, "The rough pressure", or_zero=True)
    blank = MarkerReading(standard.material, standard.name, temperature_k)
    pattern = pattern.measured()
    if len(pattern.intensity) < MIN_POINTS or not np.ptp(pattern.intensity):
        return replace(blank, flags=(Flag.NO_MARKER,), note="The pattern is blank.")

    peaks = locate_peaks(thinned(pattern))
    finding = identify(peaks, standard, temperature_k, near_gpa)
    if finding.phase is None:
        return replace(blank, flags=finding.flags, note=finding.note)
    lines = measure_lines(peaks, finding.phase, finding.others)
    if len(lines) < 2:
        return replace(blank, flags=(Flag.NO_MARKER,), note="Its lines could not be fitted.")
    flags = list(finding.flags)
    if sum(line.used for line in lines) < 3 and not flags:
        flags.append(Flag.FEW_MARKER_LINES)
    if not any(line.used for line in lines):
        lines = [replace(line, used=True) for line in lines]
    reading = _convert(replace(blank, lines=tuple(lines), note=finding.note), standard)
    if math.isnan(reading.pressure_gpa):
        note = f"{standard.name} gives no pressure for this volume and temperature."
        return replace(reading, flags=(Flag.NO_MARKER,), note=note)
    reading = _with_stress(reading, standard, pattern.wavelength_angstrom)
    if _is_stressed(reading, standard):
        flags.append(Flag.MARKER_STRESSED)
    if not standard.covers(reading.pressure_gpa, temperature_k):
        flags.append(Flag.STANDARD_EXTRAPOLATED)
    if near_gpa is not None and not is_near(reading.pressure_gpa, near_gpa):
        flags.append(Flag.MARKER_DISAGREES)
    return replace(reading, flags=tuple(flags))


def _convert(reading: MarkerReading, standard: Standard) -> MarkerReading:
    _, each, sigmas = columns([line for line in reading.lines if line.used])
    a = float(np.average(each, weights=sigmas**-2))
    scatter = np.sum(((each - a) / sigmas) ** 2) / max(len(each) - 1, 1)
    sigma = math.sqrt(max(scatter, 1) / np.sum(sigmas**-2))
    pressure_gpa = pressure_at(standard, a, reading.temperature_k)
    return replace(
        reading,
        pressure_gpa=pressure_gpa,
        pressure_sigma_gpa=pressure_at(standard, a - sigma, reading.temperature_k) - pressure_gpa,
        lattice_angstrom=a,
        lattice_sigma_angstrom=sigma,
        volume_a3=a**3,
        volume_sigma_a3=3 * a**2 * sigma,
        v_over_v0=a**3 / standard.v0_a3,
    )


def _with_stress(reading: MarkerReading, standard: Standard, wavelength: float) -> MarkerReading:
    """Add the stress, if a third line can check it and the crystal is one that shows it."""
    hkl, a, sigmas = columns([line for line in reading.lines if line.used])
    try:
        elastic = lattice_strain.elasticity(standard.material, max(reading.pressure_gpa, 0))
        fit = lattice_strain.fit_stress(hkl, a, wavelength, elastic, sigma_angstrom=sigmas)
    except InputError:
        return reading
    if len(a) < 3:
        return reading
    return replace(
        reading,
        differential_stress_gpa=fit.stress_gpa,
        differential_stress_sigma_gpa=fit.stress_sigma_gpa,
        hydrostatic_lattice_angstrom=fit.lattice_angstrom,
        hydrostatic_pressure_gpa=pressure_at(standard, fit.lattice_angstrom, reading.temperature_k),
    )


def _is_stressed(reading: MarkerReading, standard: Standard) -> bool:
    limit_gpa = _STRESS_GPA + _STRESS_SHARE * abs(reading.pressure_gpa)
    if abs(reading.differential_stress_gpa) > 2 * reading.differential_stress_sigma_gpa:
        return abs(reading.hydrostatic_pressure_gpa - reading.pressure_gpa) > limit_gpa
    # Without a stress, by how far two lines differ beyond their own errors.
    _, a, sigmas = columns([line for line in reading.lines if line.used])
    ends = (np.min(a + 2 * sigmas), np.max(a - 2 * sigmas))
    high_gpa, low_gpa = (pressure_at(standard, end, reading.temperature_k) for end in ends)
    return high_gpa - low_gpa > limit_gpa
