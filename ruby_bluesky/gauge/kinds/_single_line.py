"""What the gauges with one line and scales of their own have in common."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from ruby_bluesky.errors import InputError, unknown_name
from ruby_bluesky.gauge.kinds._kind import Fit, Kind
from ruby_bluesky.gauge.kinds._settings import KindSettings
from ruby_bluesky.physics.line_scales import LineScale, shifted_nm
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.physics.temperature import ROOM_K
from ruby_bluesky.spectra import Spectrum
from ruby_bluesky.spectra.lines import LineFit


class SingleLine(Kind):
    """A kind whose fields are named after its line, as ``edge_per_cm`` and ``edge_sigma_per_cm``.

    Attributes:
        stem: The start of those names.
        forms: The names of its formulas, each with how many coefficients it takes.
        least_view: How much a fit needs on either side of the line, in its unit.
    """

    stem: str
    forms: Mapping[str, int]
    least_view: float

    def __init__(self, *scales: LineScale) -> None:
        self.material = self.name
        self.scales = {scale.name: scale for scale in scales}
        names = (f"{self.stem}{part}_{self.unit}" for part in ("", "_sigma", "_fwhm"))
        self.line_fields = tuple(names)
        self.position_field, self.sigma_field, self.width_field = self.line_fields
        self.zero_field = "lambda0_nm" if self.unit == "nm" else "nu0_per_cm"

    @abstractmethod
    def find(self, spectrum: Spectrum, temperature_k: float | None, **options: Any) -> LineFit:
        """Fit the line. The options are ``saturation``, ``laser_nm``, ``min_snr`` and ``guide``."""

    @abstractmethod
    def formula_gpa(
        self,
        position: Floats,
        zero: Floats,
        temperature_k: Floats,
        reference_k: Floats,
        scale: LineScale,
    ) -> Floats:
        """Apply the scale as it was published."""

    def pressure_gpa(
        self,
        position: Floats,
        zero: Floats,
        temperature_k: Floats,
        reference_k: Floats,
        settings: KindSettings,
    ) -> Floats:
        if settings.reference.origin == "measured":
            # What a reference finds is the axis's offset, which a ratio to it would not cancel.
            offset = zero - self.ambient(settings, settings.reference.temperature_k or ROOM_K)
            position, zero = position - offset, zero - offset
        scale = self.scale(settings.scale)
        return self.formula_gpa(position, zero, temperature_k, reference_k, scale)

    def fit(self, spectrum: Spectrum, settings: KindSettings, temperature_k: float | None) -> Fit:
        laser_nm = None if self.unit == "nm" else spectrum.laser_nm or settings.laser_nm()
        line = self.find(
            spectrum,
            temperature_k,
            saturation=spectrum.saturation,
            laser_nm=laser_nm,
            min_snr=settings.fit.min_snr,
            guide=settings.fit.guide,
        )
        if not line.ok or line.curve is None:
            return Fit(line.flags, curve=line.curve, laser_nm=laser_nm, reason=line.reason)
        values = (line.position, line.position_sigma, line.fwhm)
        numbers = dict(zip(self.line_fields, values, strict=True))
        light = float(np.ptp(line.curve.model))
        return Fit(line.flags, numbers, line.curve, light, laser_nm, line.reason)

    def scale(self, scale: Any) -> LineScale:
        given = LineScale(**scale) if isinstance(scale, Mapping) else scale
        found = self.scales.get(given.strip().lower()) if isinstance(given, str) else given
        if not isinstance(found, LineScale):
            raise unknown_name(f"{self.name} scale", getattr(given, "name", given), self.scales)
        if found.form not in self.forms:
            raise unknown_name(f"form of {self.name} scale", found.form, self.forms)
        if len(found.coefficients) != self.forms[found.form]:
            raise InputError(f"The {found.form} form takes {self.forms[found.form]} coefficients.")
        return found

    def scale_uncertainty_gpa(self, pressure_gpa: Floats, settings: KindSettings) -> Floats:
        return np.abs(pressure_gpa) * (settings.scale.relative_uncertainty or np.nan)

    def needs_nm(
        self, position: float, width: float, settings: KindSettings
    ) -> tuple[float, float]:
        margin = max(self.least_view, 2 * width)
        ends = np.array([position - margin, position + margin])
        low_nm, high_nm = ends if self.unit == "nm" else shifted_nm(ends, settings.laser_nm())
        return float(low_nm), float(high_nm)
