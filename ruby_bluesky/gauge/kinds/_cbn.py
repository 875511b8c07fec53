"""The Raman TO mode of cubic boron nitride, which is inert and calibrated when hot."""

from typing import Any

import numpy as np

from ruby_bluesky.gauge.kinds._settings import KindSettings
from ruby_bluesky.gauge.kinds._single_line import SingleLine
from ruby_bluesky.physics.line_scales import LineScale
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.physics.temperature import ROOM_K
from ruby_bluesky.spectra import Spectrum
from ruby_bluesky.spectra.lines import CBN, LineFit, fit_line

_COLD_PER_CM = 1058.3  # the mode at no pressure, extrapolated to 0 K (Datchi and Canny 2004)


def _softening_per_cm(temperature_k: Any, linear: float, square: float) -> Any:
    return linear * temperature_k + square * temperature_k**2


class _CubicBoronNitride(SingleLine):
    name, label, stem, unit = "cbn", "TO mode", "mode", "per_cm"
    forms = {"murnaghan": 7, "quadratic": 6}  # noqa: RUF012
    plausible = (950.0, 1400.0)
    ambient_offsets, unusual_offset, agreement, least_view = (-6.0, 4.0), 2.3, 0.5, 20.0

    def find(self, spectrum: Spectrum, temperature_k: float | None, **options: Any) -> LineFit:
        x_nm, counts = spectrum.wavelength_nm, spectrum.counts
        return fit_line(x_nm, counts, CBN, temperature_k=temperature_k, **options)

    def formula_gpa(
        self,
        position: Floats,
        zero: Floats,
        temperature_k: Floats,
        reference_k: Floats,
        scale: LineScale,
    ) -> Floats:
        thermal, rest = scale.coefficients[:2], scale.coefficients[2:]
        zero = zero + _softening_per_cm(temperature_k, *thermal)
        zero = zero - _softening_per_cm(reference_k, *thermal)
        if scale.form == "murnaghan":
            modulus, linear, square, derivative, exponent = rest
            warmer_k = temperature_k - 300
            modulus_gpa = modulus + linear * warmer_k + square * warmer_k**2
            return np.asarray(modulus_gpa / derivative * ((position / zero) ** exponent - 1))
        *terms, bend = rest
        slope, shift = np.polynomial.polynomial.polyval(temperature_k, terms), position - zero
        # The smaller root of shift = slope P + bend P². The other lies near 300 GPa.
        return np.asarray(2 * shift / (slope + np.sqrt(slope**2 + 4 * bend * shift)))

    def ambient(self, settings: KindSettings, temperature_k: float) -> float:
        scale = self.scale(settings.scale)
        now, room = (_softening_per_cm(k, *scale.coefficients[:2]) for k in (temperature_k, ROOM_K))
        return float(scale.ambient + now - room)

    def temperature_range_k(self, settings: KindSettings) -> tuple[float, float]:
        return 273.0, 900.0 if settings.scale.form == "murnaghan" else 723.0

    def temperature_citation(self, settings: KindSettings) -> str:
        return settings.scale.citation


KIND = _CubicBoronNitride(
    LineScale(
        name="datchi2007",
        form="murnaghan",
        coefficients=(-0.0091, -1.54e-5, 396.5, -0.0288, -6.84e-6, 3.62, 2.876),
        ambient=_COLD_PER_CM + _softening_per_cm(ROOM_K, -0.0091, -1.54e-5),
        calibrated_to_gpa=100,
        citation="Datchi et al. 2007, Phys. Rev. B 75, 214104",
    ),
    LineScale(
        name="datchi2004",
        form="quadratic",
        coefficients=(-0.0093, -1.54e-5, 3.07, 1.25e-3, -1.03e-6, -0.0103),
        ambient=_COLD_PER_CM + _softening_per_cm(ROOM_K, -0.0093, -1.54e-5),
        calibrated_to_gpa=20,
        citation="Datchi and Canny 2004, Phys. Rev. B 69, 144106",
    ),
)
