"""Where a gauge's line lies at ambient pressure, and how that is known."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from ruby_bluesky.gauge.kinds import Kind
from ruby_bluesky.gauge.kinds._registry import get_kind
from ruby_bluesky.physics.numbers import Floats, finite, kelvin, positive
from ruby_bluesky.physics.scales import LAMBDA0_NM

MAX_AGE_S = 24 * 3600.0


@dataclass(frozen=True, kw_only=True)
class Reference:
    """A gauge's line at ambient pressure. With no arguments, the textbook's.

    Attributes:
        material: Whose line it is.
        lambda0_nm: Its wavelength, on the axis of the spectra it is used with.
        sigma_nm: Its 1σ.
        nu0_per_cm: For a Raman gauge, its shift, in place of those.
        sigma_per_cm: Its 1σ.
        temperature_k: The temperature then, if known.
        temperature_sigma_k: Its 1σ.
        origin: ``measured``, ``typed`` or ``assumed``.
        source: The uid of the run, or the file, in which it was measured.
        time: When it was measured or typed, in seconds since 1970.
        setting: The spectrometer's setting then. At any other, the reference is void.
        carried_to: Other settings at which it holds all the same, because a lamp has calibrated
            both axes, each with the σ in nm that the two calibrations add.
        raman_laser_nm: The laser from which a measured ν0 was counted. With another, it is void.
        r2_nm: Ruby's R2 in the same spectra.
        r1_fwhm_nm: The width of its R1 in the same spectra.
        thermometer: For a gauge that gives the temperature too: its kind, and what it compares
            with, with 1σ. That is the borate's λ0 in nm, or the R2/R1 ratio's η.
        laser_power_mw: The power that the spectra were taken at.
    """

    material: str = "ruby"
    lambda0_nm: float | None = LAMBDA0_NM
    sigma_nm: float = 0.0
    nu0_per_cm: float | None = None
    sigma_per_cm: float = 0.0
    temperature_k: float | None = None
    temperature_sigma_k: float = 0.0
    origin: Literal["measured", "typed", "assumed"] = "assumed"
    source: str = ""
    time: float | None = None
    setting: str | None = None
    carried_to: tuple[tuple[str, float], ...] = ()
    raman_laser_nm: float | None = None
    r2_nm: float | None = None
    r1_fwhm_nm: float | None = None
    thermometer: tuple[str, float, float] | None = None
    laser_power_mw: float | None = None

    def __post_init__(self) -> None:
        kind = get_kind(self.material)
        symbol = kind.symbols[0]
        zero = float(kind.checked(finite(getattr(self, kind.zero_field), symbol), symbol))
        settled: dict[str, Any] = {
            "lambda0_nm": None,
            "nu0_per_cm": None,
            kind.zero_field: zero,
            "sigma_nm": positive(self.sigma_nm, "σ of λ0", or_zero=True),
            "sigma_per_cm": positive(self.sigma_per_cm, "σ of ν0", or_zero=True),
            "carried_to": tuple(map(tuple, self.carried_to)),
            "thermometer": self.thermometer and tuple(self.thermometer),
        }
        if self.temperature_k is not None:
            settled["temperature_k"] = kelvin(self.temperature_k, "The reference temperature")
        for name, value in settled.items():
            object.__setattr__(self, name, value)

    @classmethod
    def of(cls, kind: Kind, zero: float, sigma: float = 0.0, **rest: Any) -> Self:
        """Build a reference from a position and its σ, in the kind's unit."""
        line: dict[str, Any] = {kind.zero_field: zero, f"sigma_{kind.unit}": sigma}
        return cls(material=kind.material, **line, **rest)

    @property
    def zero(self) -> float:
        """λ0 or ν0, whichever the gauge has."""
        return self.lambda0_nm or self.nu0_per_cm or math.nan

    @property
    def zero_sigma(self) -> float:
        """The 1σ of ``zero``."""
        return self.sigma_per_cm if self.nu0_per_cm else self.sigma_nm

    def second(self, kind: str) -> tuple[float, float] | None:
        """Give what this kind of gauge compares with for the temperature, if it is here."""
        return self.thermometer[1:] if self.thermometer and self.thermometer[0] == kind else None

    def at(self, setting: str, per_cm_per_nm: float = 0.0) -> Self | None:
        """Give the reference for this spectrometer setting, or None if it is void there."""
        if self.setting in (None, setting):
            return self
        added_nm = dict(self.carried_to).get(setting)
        if added_nm is None:
            return None
        return replace(
            self,
            sigma_nm=math.hypot(self.sigma_nm, added_nm),
            sigma_per_cm=math.hypot(self.sigma_per_cm, added_nm * per_cm_per_nm),
        )

    def is_old_at(self, time: float | Floats) -> Any:
        """Tell whether over a day lies between the reference and this time, or each of these."""
        return self.time is not None and np.abs(time - self.time) > MAX_AGE_S
