"""Hold the marker in a frame against the gauge's reading of that frame."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from ruby_bluesky.diffraction._integrate import Integrator
from ruby_bluesky.diffraction._marker import MarkerReading, cubic_standard, measure_marker
from ruby_bluesky.errors import FileError
from ruby_bluesky.flags import Flag
from ruby_bluesky.physics.numbers import positive
from ruby_bluesky.physics.standards import Standard

# Beyond 3σ, the two may differ by the bound that Ruby2020 states for itself, and near ambient by
# what 4e-4 in the detector's distance does to gold.
_SCALE_SHARE, _CALIBRATION_GPA = 0.025, 0.2
_LOST_TEMPERATURE = ("bad_temperature", "no_temperature")


class Comparer:
    """Compares a marker's pressure with the gauge's, for ``MarkerCheck`` and ``cross_check``."""

    def __init__(
        self,
        material: str | Standard,
        poni: str | os.PathLike[str] | Integrator,
        eos: str | None,
        tolerance_gpa: float | None,
    ) -> None:
        self.standard = cubic_standard(material, eos)
        self._tolerance_gpa = tolerance_gpa
        if tolerance_gpa is not None:
            positive(tolerance_gpa, "The tolerance")
        self._integrator = calibrated(poni)

    def compare(
        self, read: Callable[[], ArrayLike], name: str, gauge: Mapping[str, Any], *, is_room: bool
    ) -> dict[str, Any]:
        """Give the ``marker_`` columns of a frame.

        Args:
            read: Gives the image.
            name: Stands for it in a message.
            gauge: The fields of the gauge's reading.
            is_room: Whether the run has no source of temperature.
        """
        gauge_gpa, temperature_k = gauge["pressure_gpa"], gauge["temperature_k"]
        try:
            reading = measure_marker(
                self._integrator.integrate(read(), name),
                self.standard,
                temperature_k=temperature_k if temperature_k > 0 else None,
                near_gpa=max(gauge_gpa, 0) if math.isfinite(gauge_gpa) else None,
            )
        except FileError as error:
            blank = MarkerReading(self.standard.material, self.standard.name)
            reading = replace(blank, flags=(Flag.NO_PATTERN,), note=str(error))
        is_lost = not is_room or any(flag in gauge["flags"] for flag in _LOST_TEMPERATURE)
        if reading.ok and is_lost and not temperature_k > 0:
            unknown = ("temperature_k", "pressure_gpa", "pressure_sigma_gpa")
            blanks: Any = dict.fromkeys((*unknown, "hydrostatic_pressure_gpa"), math.nan)
            reading = replace(reading, flags=(Flag.BAD_TEMPERATURE,), **blanks)

        difference_gpa = reading.pressure_gpa - gauge_gpa
        sigma_gpa = math.hypot(reading.pressure_sigma_gpa, gauge["pressure_sigma_gpa"])
        allowed_gpa = 3 * sigma_gpa + max(_SCALE_SHARE * abs(gauge_gpa), _CALIBRATION_GPA)
        allowed_gpa = self._tolerance_gpa or allowed_gpa
        disagrees = bool(abs(difference_gpa) > allowed_gpa)
        # This test takes the place of the rough one against `near_gpa`.
        flags = tuple(flag for flag in reading.flags if flag is not Flag.MARKER_DISAGREES)
        reading = replace(reading, flags=flags + (Flag.MARKER_DISAGREES,) * disagrees)
        row = reading.as_row() | {
            "difference_gpa": difference_gpa,
            "tolerance_gpa": allowed_gpa,
            "disagrees": disagrees,
        }
        return {f"marker_{key}": value for key, value in row.items()}


def calibrated(poni: str | os.PathLike[str] | Integrator) -> Integrator:
    """Give an integrator that knows its wavelength."""
    integrator = poni if isinstance(poni, Integrator) else Integrator(poni)
    if math.isnan(integrator.wavelength_angstrom):
        raise FileError("The .poni file has no wavelength. Add it in metres: Wavelength: 3.344e-11")
    return integrator
