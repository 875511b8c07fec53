"""What the rest of the package asks of a kind of gauge."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ruby_bluesky.errors import InputError
from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge.kinds._settings import AnyScale, KindSettings
from ruby_bluesky.physics.numbers import Floats, as_floats
from ruby_bluesky.physics.temperature import ROOM_K
from ruby_bluesky.spectra import Spectrum
from ruby_bluesky.spectra.fit import FitCurve

Columns = Mapping[str, Floats]
Findings = dict[Flag, Any]  # where each flag applies: a mask of the rows, or one truth for all

SHARED_FIELDS = (
    "pressure_gpa",
    "pressure_sigma_gpa",
    "scale_uncertainty_gpa",
    "temperature_k",
    "temperature_sigma_k",
)


@dataclass(frozen=True, eq=False)
class Fit:
    """A gauge's lines in one spectrum.

    Attributes:
        flags: Reasons for a refusal, and warnings.
        numbers: The kind's ``line_fields``; empty after a refusal.
        curve: The fitted window, if a fit was tried.
        light: A measure of the line's strength, for comparing spectra of one gauge.
        laser_nm: For a Raman gauge, the laser from which the shift is counted.
        reason: For a refusal or a warning, the rule that fired, with its numbers. Else empty.
    """

    flags: tuple[Flag, ...]
    numbers: Mapping[str, float] = field(default_factory=dict)
    curve: FitCurve | None = None
    light: float = 0.0
    laser_nm: float | None = None
    reason: str = ""

    @property
    def ok(self) -> bool:
        """Whether the lines were found."""
        return bool(self.numbers)


class Quantity(NamedTuple):
    """An input of the conversion with its 1σ: one number, or one for each spectrum."""

    value: Any
    sigma: Any


class Kind(ABC):
    """A line that moves with pressure: how to find it, and what its position means.

    Attributes:
        name: What ``--gauge`` and a run call it.
        material: What emits the line. Kinds of one material share scales and references.
        label: The line's name, for messages and plots.
        unit: Of its position: a wavelength, or a Raman shift.
        position_field: The field of a reading that holds the position.
        sigma_field: Its 1σ.
        width_field: The line's full width at half maximum.
        zero_field: The position at ambient pressure.
        line_fields: All that the conversion takes from a fit.
        derived_fields: What :meth:`judge` adds.
        second_fields: The value and 1σ of a second thing in the spectrum, which gives the
            temperature. A reference holds it too.
        is_calibrated_in_place: Whether that second thing belongs to the gauge in the cell, at any
            pressure, and so outlasts a change of reference.
        scales: By name, the default first.
        plausible: The lowest and highest position that can be meant. Others are in another unit.
        ambient_offsets: How far below and above the textbook's a reference may lie.
        unusual_offset: How far above it a reference gets a warning: about 0.7 GPa.
        agreement: Spectra of a gauge at rest agree far better than this, whatever their σ.
        tolerance_gpa: How close to a target the drive goes, unless it is told.
        finest_sigma_gpa: A longer exposure does not bring the fit's σ below this.
    """

    name: str
    material: str
    label: str
    unit: Literal["nm", "per_cm"]
    position_field: str
    sigma_field: str
    width_field: str
    zero_field: str
    line_fields: tuple[str, ...]
    derived_fields: tuple[str, ...] = ()
    second_fields: tuple[str, ...] = ()
    is_calibrated_in_place = False
    scales: Mapping[str, AnyScale]
    plausible: tuple[float, float]
    ambient_offsets: tuple[float, float]
    unusual_offset: float
    agreement: float
    tolerance_gpa: float = 0.05
    finest_sigma_gpa: float = 0.0

    @abstractmethod
    def fit(self, spectrum: Spectrum, settings: KindSettings, temperature_k: float | None) -> Fit:
        """Find the line, or say why it can't be trusted."""

    @abstractmethod
    def pressure_gpa(
        self,
        position: Floats,
        zero: Floats,
        temperature_k: Floats,
        reference_k: Floats,
        settings: KindSettings,
    ) -> Floats:
        """Convert positions, given the ambient one at ``reference_k``. NaN is off the scale."""

    @abstractmethod
    def ambient(self, settings: KindSettings, temperature_k: float) -> float:
        """Give the textbook's position at ambient pressure."""

    @abstractmethod
    def temperature_range_k(self, settings: KindSettings) -> tuple[float, float]:
        """Give the temperatures at which :meth:`pressure_gpa` holds."""

    @abstractmethod
    def temperature_citation(self, settings: KindSettings) -> str:
        """Name the source of the temperature correction; empty if there is none."""

    @abstractmethod
    def scale(self, scale: Any) -> AnyScale:
        """Give the scale for a name, a scale, or the mapping that a run holds of one."""

    @abstractmethod
    def scale_uncertainty_gpa(self, pressure_gpa: Floats, settings: KindSettings) -> Floats:
        """Give the scale's own uncertainty, or NaN."""

    @abstractmethod
    def needs_nm(
        self, position: float, width: float, settings: KindSettings
    ) -> tuple[float, float]:
        """Give the wavelengths that must be in view for a fit of the line."""

    def calibration(self, second: Quantity, temperature: Quantity | None) -> Quantity | None:
        """With ``second_fields``: give what a reference keeps of the second thing, if anything."""
        return second

    def second_reference(self, settings: KindSettings) -> tuple[Quantity, Findings]:
        """With ``second_fields``: give what the second thing is compared with, and its flags."""
        raise NotImplementedError

    def temperature_k(self, values: Columns, settings: KindSettings) -> Floats:
        """With ``second_fields``: give the temperature, or NaN.

        ``values`` holds ``position``, ``zero``, ``second``, ``second_reference`` and
        ``reference_k``.
        """
        raise NotImplementedError

    def temperature_doubt_k(self, temperature_k: Floats, lines: Columns) -> Floats:
        """With ``second_fields``: give the 1σ of that temperature which no fit's σ shows."""
        return np.zeros_like(temperature_k)

    def judge(self, numbers: Columns, settings: KindSettings) -> tuple[Columns, Findings]:
        """Give the ``derived_fields``, and the warnings that follow from them."""
        return {}, {}

    @property
    def number_fields(self) -> tuple[str, ...]:
        """Every number of a reading."""
        return (*SHARED_FIELDS, *self.line_fields, self.zero_field, *self.derived_fields)

    @property
    def symbols(self) -> tuple[str, str]:
        """The ambient position's symbol, and the unit's."""
        return ("λ0", "nm") if self.unit == "nm" else ("ν0", "cm⁻¹")

    def text(self, position: float) -> str:
        """Give a position with its unit."""
        return f"{position:.{3 if self.unit == 'nm' else 1}f} {self.symbols[1]}"

    def checked(self, position: ArrayLike, name: str) -> Floats:
        """Give positions as an array, unless one can't be this line in its unit."""
        values, (low, high) = as_floats(position, name), self.plausible
        if (wrong := values[(values < low) | (values > high)]).size:
            what = "wavelength" if self.unit == "nm" else "Raman shift"
            raise InputError(
                f"{name} = {wrong[0]:g} is no {self.material} line: give the {what} in "
                f"{self.symbols[1]}, between {low:g} and {high:g}."
            )
        return values

    def position_at(self, pressure_gpa: ArrayLike, settings: KindSettings) -> Floats:
        """Give about where the line lies at these pressures, at room temperature."""
        positions = np.linspace(*self.plausible, 2001)
        zero, room_k = np.array(settings.reference.zero), np.array(ROOM_K)
        pressures_gpa = self.pressure_gpa(positions, zero, room_k, room_k, settings)
        on_scale = np.isfinite(pressures_gpa)
        wanted_gpa = as_floats(pressure_gpa, "pressure_gpa")
        return np.asarray(np.interp(wanted_gpa, pressures_gpa[on_scale], positions[on_scale]))
