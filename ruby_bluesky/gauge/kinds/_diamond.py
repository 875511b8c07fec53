"""The high-frequency edge of the anvil's Raman band, at the centre of the culet."""

from typing import Any

import numpy as np

from ruby_bluesky.gauge.kinds._settings import KindSettings
from ruby_bluesky.gauge.kinds._single_line import SingleLine
from ruby_bluesky.physics.line_scales import LineScale
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.spectra import Spectrum
from ruby_bluesky.spectra.lines import LineFit, fit_edge


class _Diamond(SingleLine):
    name, label, stem, unit = "diamond", "Raman edge", "edge", "per_cm"
    forms = {"bulk_modulus": 2, "quadratic": 2, "polynomial": 3}  # noqa: RUF012
    plausible = (1300.0, 2200.0)
    # The edge of the unstressed line moves out by a few cm⁻¹ with the spectrometer's slit.
    ambient_offsets, unusual_offset, agreement, least_view = (-6.0, 6.0), 3.0, 0.5, 40.0
    tolerance_gpa, finest_sigma_gpa = 1.0, 0.2

    def find(self, spectrum: Spectrum, temperature_k: float | None, **options: Any) -> LineFit:
        return fit_edge(spectrum.wavelength_nm, spectrum.counts, **options)

    def formula_gpa(
        self,
        position: Floats,
        zero: Floats,
        temperature_k: Floats,
        reference_k: Floats,
        scale: LineScale,
    ) -> Floats:
        if scale.form == "polynomial":
            constant, linear, square = scale.coefficients
            edge = position - zero + scale.ambient
            # Below its vertex the parabola turns back, and would give a low edge a high pressure.
            is_rising = linear + 2 * square * edge > 0
            return np.where(is_rising, constant + linear * edge + square * edge**2, np.nan)
        x, (a, b) = position / zero - 1, scale.coefficients
        return a * x + (a * (b - 1) / 2 if scale.form == "bulk_modulus" else b) * x**2

    def ambient(self, settings: KindSettings, temperature_k: float) -> float:
        return self.scale(settings.scale).ambient

    def temperature_range_k(self, settings: KindSettings) -> tuple[float, float]:
        return 273.0, 323.0  # every scale was made at room temperature

    def temperature_citation(self, settings: KindSettings) -> str:
        return ""


# The relative uncertainties are those of the papers' coefficients, at the top of each range.
KIND = _Diamond(
    LineScale(
        name="akahama2006",
        form="bulk_modulus",
        coefficients=(547, 3.75),
        ambient=1334,
        calibrated_to_gpa=310,
        relative_uncertainty=0.032,
        citation="Akahama and Kawamura 2006, J. Appl. Phys. 100, 043516",
    ),
    LineScale(
        name="akahama2010",
        form="polynomial",
        coefficients=(3141, -4.157, 1.429e-3),
        ambient=1334,
        calibrated_from_gpa=200,
        calibrated_to_gpa=410,
        citation="Akahama and Kawamura 2010, J. Phys. Conf. Ser. 215, 012195",
    ),
    LineScale(
        name="eremets2023",
        form="quadratic",
        coefficients=(517, 764),
        ambient=1332.5,
        calibrated_to_gpa=500,
        relative_uncertainty=0.010,
        citation="Eremets et al. 2023, Nat. Commun. 14, 907",
    ),
)
