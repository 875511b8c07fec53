"""Ruby's R1 line."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ruby_bluesky.gauge.kinds._kind import Columns, Findings, Fit, Kind
from ruby_bluesky.gauge.kinds._settings import KindSettings
from ruby_bluesky.gauge.kinds._stress import judge_stress
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.physics.r_lines import SPLITTING_NM
from ruby_bluesky.physics.scales import (
    DEFAULT_SCALE,
    LAMBDA0_NM,
    PLAUSIBLE_NM,
    SCALES,
    Scale,
    get_scale,
)
from ruby_bluesky.physics.temperature import get_temperature_model
from ruby_bluesky.spectra import Spectrum
from ruby_bluesky.spectra.fit import RubyFit, fit_ruby

_LEAST_VIEW_NM = 1.5


class Ruby(Kind):
    """Ruby, at a temperature that is typed, read from a sensor, or taken to be the reference's."""

    name = material = "ruby"
    label, unit = "R1", "nm"
    position_field, sigma_field, width_field = "r1_nm", "r1_sigma_nm", "r1_fwhm_nm"
    zero_field = "lambda0_nm"
    line_fields: tuple[str, ...] = (
        "r1_nm",
        "r1_sigma_nm",
        "r2_nm",
        "r1_fwhm_nm",
        "r1_fwhm_sigma_nm",
        "splitting_sigma_nm",
    )
    derived_fields = ("pressure_r2_gpa", "broadening_nm", "splitting_change_nm")
    scales = {DEFAULT_SCALE: SCALES[DEFAULT_SCALE], **SCALES}  # noqa: RUF012
    plausible = PLAUSIBLE_NM
    # Real axes are up to 0.6 nm off, and one in vacuum wavelengths 0.19 nm. Pressure only shifts
    # to the red, so less is allowed on that side: 0.5 nm is 1.4 GPa.
    ambient_offsets, unusual_offset, agreement = (-1.0, 0.5), 0.25, 0.02

    def fit(self, spectrum: Spectrum, settings: KindSettings, temperature_k: float | None) -> Fit:
        x_nm, counts, full = spectrum.wavelength_nm, spectrum.counts, spectrum.saturation
        return self.from_doublet(fit_ruby(x_nm, counts, temperature_k, full, options=settings.fit))

    def from_doublet(self, fit: RubyFit) -> Fit:
        """Take this kind's fields from a fit of the R lines."""
        if not fit.ok:
            return Fit(fit.flags, curve=fit.curve, reason=fit.reason)
        numbers = {name: getattr(fit, name) for name in self.line_fields if hasattr(fit, name)}
        return Fit(fit.flags, numbers, fit.curve, fit.r1_area, reason=fit.reason)

    def pressure_gpa(
        self,
        position: Floats,
        zero: Floats,
        temperature_k: Floats,
        reference_k: Floats,
        settings: KindSettings,
    ) -> Floats:
        model = get_temperature_model(settings.temperature_model)
        shift_nm = model.shift_nm(temperature_k, reference_k)
        return np.asarray(self.scale(settings.scale).pressure_gpa(position - shift_nm, zero))

    def ambient(self, settings: KindSettings, temperature_k: float) -> float:
        model = get_temperature_model(settings.temperature_model)
        return float(LAMBDA0_NM + model.shift_nm(temperature_k))

    def temperature_range_k(self, settings: KindSettings) -> tuple[float, float]:
        return get_temperature_model(settings.temperature_model).range_k

    def temperature_citation(self, settings: KindSettings) -> str:
        return get_temperature_model(settings.temperature_model).citation

    def scale(self, scale: Any) -> Scale:
        return Scale(**scale) if isinstance(scale, Mapping) else get_scale(scale)

    def scale_uncertainty_gpa(self, pressure_gpa: Floats, settings: KindSettings) -> Floats:
        scale = self.scale(settings.scale)
        if scale.relative_uncertainty is not None:
            return np.abs(pressure_gpa) * scale.relative_uncertainty
        lines_nm = scale.r1_nm(pressure_gpa).tolist()
        return np.array([scale.uncertainty_gpa(each, LAMBDA0_NM) for each in lines_nm])

    def needs_nm(
        self, position: float, width: float, settings: KindSettings
    ) -> tuple[float, float]:
        margin_nm = max(_LEAST_VIEW_NM, 2 * width)
        return position - SPLITTING_NM - margin_nm, position + margin_nm

    def judge(self, numbers: Columns, settings: KindSettings) -> tuple[Columns, Findings]:
        return judge_stress(numbers, settings, self.scale(settings.scale))


KIND = Ruby()
