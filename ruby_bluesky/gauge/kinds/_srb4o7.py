"""The 0-0 line of SrB4O7:Sm²⁺, which stays sharp when hot and hardly moves with temperature."""

from typing import Any

import numpy as np

from ruby_bluesky.gauge.kinds._settings import KindSettings
from ruby_bluesky.gauge.kinds._single_line import SingleLine
from ruby_bluesky.physics.line_scales import LineScale
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.spectra import Spectrum
from ruby_bluesky.spectra.lines import SRB4O7, LineFit, fit_line


def thermal_shift_nm(temperature_k: Any) -> Any:
    """Give the shift from room temperature, which is nil up to 500 K (Datchi et al. 1997).

    Above that it is the fit that the program myPGM credits to Queyroux. The cubic that is often
    quoted from Datchi et al. 2007 gives 17 times as much, which is 4 GPa at 900 K.
    """
    above_k = np.maximum(temperature_k - 500, 0)
    return 1.06e-4 * above_k + 1.5e-7 * above_k**2


def borate_gpa(
    line_nm: Floats, zero_nm: Floats, temperature_k: Floats, reference_k: Floats, scale: LineScale
) -> Floats:
    """Give P = A x (1 + B x) / (1 + C x), where x is the shift that pressure causes."""
    a, b, c = scale.coefficients
    x = line_nm - zero_nm - thermal_shift_nm(temperature_k) + thermal_shift_nm(reference_k)
    return np.where(x > -10, a * x * (1 + b * x) / (1 + c * x), np.nan)


class _Borate(SingleLine):
    name, label, stem, unit = "srb4o7", "0-0 line", "line", "nm"
    forms = {"rational": 3}  # noqa: RUF012
    plausible = (675.0, 760.0)
    ambient_offsets, unusual_offset, agreement, least_view = (-1.0, 0.4), 0.18, 0.02, 1.5

    def find(self, spectrum: Spectrum, temperature_k: float | None, **options: Any) -> LineFit:
        x_nm, counts = spectrum.wavelength_nm, spectrum.counts
        return fit_line(x_nm, counts, SRB4O7, temperature_k=temperature_k, **options)

    def formula_gpa(
        self,
        position: Floats,
        zero: Floats,
        temperature_k: Floats,
        reference_k: Floats,
        scale: LineScale,
    ) -> Floats:
        return borate_gpa(position, zero, temperature_k, reference_k, scale)

    def ambient(self, settings: KindSettings, temperature_k: float) -> float:
        return float(self.scale(settings.scale).ambient + thermal_shift_nm(temperature_k))

    def temperature_range_k(self, settings: KindSettings) -> tuple[float, float]:
        return 20.0, 900.0

    def temperature_citation(self, settings: KindSettings) -> str:
        return "Datchi et al. 1997, J. Appl. Phys. 81, 3333"


KIND = _Borate(
    LineScale(
        name="datchi2007",
        form="rational",
        coefficients=(3.989, 6.915e-3, 1.66e-2),
        ambient=685.41,
        calibrated_to_gpa=124,
        citation="Datchi et al. 2007, High Press. Res. 27, 447",
    ),
    LineScale(
        name="datchi1997",
        form="rational",
        coefficients=(4.032, 9.29e-3, 2.32e-2),
        ambient=685.41,
        calibrated_to_gpa=124,
        citation="Datchi et al. 1997, J. Appl. Phys. 81, 3333",
    ),
    LineScale(
        name="rashchenko2015",
        form="rational",
        coefficients=(4.20, 0.020, 0.036),
        ambient=685.51,
        calibrated_to_gpa=60,  # 120 GPa is quoted too; the lower figure only warns sooner
        citation="Rashchenko et al. 2015, J. Appl. Phys. 117, 145902",
    ),
)
