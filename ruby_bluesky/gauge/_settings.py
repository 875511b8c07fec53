"""Everything besides the spectrum that decides a pressure."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cache, cached_property
from typing import Any, Literal, Self

from ruby_bluesky.errors import InputError
from ruby_bluesky.gauge._averaging import reference_from
from ruby_bluesky.gauge._reference import Reference
from ruby_bluesky.gauge.kinds import Kind
from ruby_bluesky.gauge.kinds._registry import get_kind
from ruby_bluesky.gauge.kinds._settings import AnyScale
from ruby_bluesky.physics.line_scales import LineScale, shifted_nm
from ruby_bluesky.physics.numbers import kelvin, positive
from ruby_bluesky.physics.scales import Scale
from ruby_bluesky.physics.stress import hydrostatic_limit_gpa
from ruby_bluesky.physics.temperature import (
    DEFAULT_TEMPERATURE_MODEL,
    NM_CM,
    ROOM_K,
    get_temperature_model,
)
from ruby_bluesky.spectra import Spectrum
from ruby_bluesky.spectra.fit import FitOptions

logger = logging.getLogger(__name__)

_KINDS_DEFAULT: Any = None
_LASER_RANGE_NM = (200.0, 1100.0)


@dataclass(frozen=True, kw_only=True)
class GaugeSettings:
    """All that decides a pressure, besides the spectrum. :meth:`changed` gives a changed copy.

    It is frozen, and each run stores it whole.

    Attributes:
        kind: The kind of gauge.
        scale: The pressure scale, with its coefficients; the kind's default if not given.
        reference: The line at ambient pressure, and where that came from.
        raman_laser_nm: For a Raman gauge, the laser's exact wavelength.
        temperature_source: ``sensor``: each spectrum brings its temperature, or is refused.
            ``typed``: ``temperature_k`` serves them all. ``none``: no shift is applied.
        temperature_k: The typed temperature.
        temperature_sigma_k: 1σ of the temperature, from either source.
        temperature_model: The name of ruby's temperature shift.
        fit: The options of the fit.
        medium: The pressure medium.
        hydrostatic_limit_gpa: The pressure above which readings carry a warning about the medium.
    """

    kind: str = "ruby"
    scale: AnyScale = _KINDS_DEFAULT
    reference: Reference = field(default_factory=Reference)
    raman_laser_nm: float | None = None
    temperature_source: Literal["none", "typed", "sensor"] = "none"
    temperature_k: float | None = None
    temperature_sigma_k: float = 0.0
    temperature_model: str = DEFAULT_TEMPERATURE_MODEL
    fit: FitOptions = field(default_factory=FitOptions)
    medium: str = ""
    hydrostatic_limit_gpa: float | None = None

    def __post_init__(self) -> None:
        kind = self.gauge_kind
        settled: dict[str, Any] = {
            "kind": kind.name,
            "scale": kind.scale(self.scale or next(iter(kind.scales))),
            "temperature_model": get_temperature_model(self.temperature_model).name,
            "temperature_sigma_k": positive(self.temperature_sigma_k, "σ of T", or_zero=True),
        }
        if self.temperature_k is not None:
            settled["temperature_k"] = kelvin(self.temperature_k, "The temperature")
            settled["temperature_source"] = "typed"
        if self.hydrostatic_limit_gpa is None:
            settled["hydrostatic_limit_gpa"] = hydrostatic_limit_gpa(self.medium)
        for name, value in settled.items():
            object.__setattr__(self, name, value)
        self._settle_reference()
        if self.raman_laser_nm is not None:
            low_nm, high_nm = _LASER_RANGE_NM
            if not low_nm <= positive(self.raman_laser_nm, "raman_laser_nm") <= high_nm:
                raise InputError(
                    f"--raman-laser (raman_laser_nm=) is a wavelength from {low_nm:g} to "
                    f"{high_nm:g} nm; got {self.raman_laser_nm:g}."
                )

    def _settle_reference(self) -> None:
        kind, reference = self.gauge_kind, self.reference
        if reference.origin != "assumed" and reference.material != kind.material:
            raise InputError(
                f"The reference is {reference.material}'s line, not {kind.material}'s: measure or "
                "give one for this gauge."
            )
        # Each scale of the other gauges has its own ambient position.
        if reference.origin == "assumed" and {reference.material, kind.material} != {"ruby"}:
            zero = kind.ambient(self, reference.temperature_k or ROOM_K)
            textbook = Reference.of(kind, zero, temperature_k=reference.temperature_k)
            object.__setattr__(self, "reference", textbook)

    @property
    def gauge_kind(self) -> Kind:
        """The ``Kind`` that ``kind`` names. It knows the line's fields, unit and scales."""
        return get_kind(self.kind)

    gauge = gauge_kind  # its name in 0.1.0

    @cached_property
    def has_unusual_reference(self) -> bool:
        """Whether the reference was measured so high that it may have been under pressure."""
        kind, reference = self.gauge_kind, self.reference
        textbook = kind.ambient(self, reference.temperature_k or ROOM_K)
        return reference.origin == "measured" and reference.zero - textbook > kind.unusual_offset

    def laser_nm(self) -> float:
        """Give the laser of a Raman gauge, which it can't do without."""
        if self.raman_laser_nm is None:
            raise InputError(
                f"The {self.kind} gauge reads a Raman shift: give the laser's exact wavelength "
                "with --raman-laser NM (raman_laser_nm=)."
            )
        return self.raman_laser_nm

    def reference_at(self, setting: str) -> Reference | None:
        """Give the reference for this spectrometer setting, or None if it is void there."""
        nu0_per_cm, laser_nm = self.reference.nu0_per_cm, self.raman_laser_nm
        if self.reference.raman_laser_nm not in (None, laser_nm):
            return None
        slope = NM_CM / shifted_nm(nu0_per_cm, laser_nm) ** 2 if nu0_per_cm and laser_nm else 0.0
        return self.reference.at(setting, slope)

    def changed(
        self,
        *,
        kind: str | None = None,
        scale: str | AnyScale | None = None,
        lambda0_nm: float | None = None,
        nu0_per_cm: float | None = None,
        reference: Reference | Sequence[Spectrum] | None = None,
        reference_temperature_k: float | None = None,
        temperature_k: float | None = None,
        temperature_model: str | None = None,
        fit: FitOptions | None = None,
        medium: str | None = None,
        raman_laser_nm: float | None = None,
        temperature_sigma_k: float | None = None,
        lambda0_sigma_nm: float | None = None,
    ) -> Self:
        """Give these settings with some replaced. What is ``None`` stays as it is.

        ``reference`` may be spectra at ambient pressure, which are then fitted and averaged. A
        ``kind`` of another material starts from its own default scale and textbook reference.
        ``lambda0_sigma_nm`` is the reference's 1σ: for a Raman gauge, in cm⁻¹.
        """
        if reference_temperature_k is not None:
            kelvin(reference_temperature_k, "The reference temperature")
        given: dict[str, Any] = {
            "kind": kind,
            "scale": scale,
            "temperature_k": temperature_k,
            "temperature_sigma_k": temperature_sigma_k,
            "temperature_model": temperature_model,
            "fit": fit,
            "medium": medium,
            "raman_laser_nm": raman_laser_nm,
        }
        changes = {name: value for name, value in given.items() if value is not None}
        if medium is not None:
            changes["hydrostatic_limit_gpa"] = None
        if kind is not None and get_kind(kind).material != self.gauge_kind.material:
            changes = {"scale": None, "reference": Reference()} | changes
        settings = replace(self, **changes)

        gauge = settings.gauge_kind
        if nu0_per_cm is not None and gauge.unit == "nm":
            raise InputError(f"{gauge.name} has no Raman shift ν0: give lambda0_nm.")
        zero = lambda0_nm if nu0_per_cm is None else nu0_per_cm  # --lambda0 serves for both
        if zero is not None and reference is not None:
            raise InputError("Give either λ0 or a reference spectrum, not both.")
        if zero is not None:
            reference = Reference.of(gauge, zero, origin="typed")
        elif reference is None:
            reference = settings.reference
        elif not isinstance(reference, Reference):
            reference = reference_from(reference, settings, reference_temperature_k)
        if gauge.is_calibrated_in_place and reference.thermometer is None:
            reference = replace(reference, thermometer=settings.reference.thermometer)
        if reference_temperature_k is not None:
            reference = replace(reference, temperature_k=reference_temperature_k)
        if lambda0_sigma_nm is not None:
            sigma: dict[str, Any] = {f"sigma_{gauge.unit}": lambda0_sigma_nm}
            reference = replace(reference, **sigma)
        return replace(settings, reference=reference)

    def to_dict(self) -> dict[str, Any]:
        """Give plain values, free of NaN, which a catalog would turn into ``None``."""
        return asdict(self)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """Undo :meth:`to_dict`. Keys that describe the run, or are a later release's, are left."""
        known = {name: values[name] for name in cls.__dataclass_fields__ if name in values}
        if isinstance(scale := known.get("scale"), Mapping):
            known["scale"] = known_fields(LineScale if "coefficients" in scale else Scale, scale)
        nested = {"reference": Reference, "fit": FitOptions}
        built = {name: each(**known_fields(each, known[name])) for name, each in nested.items()}
        return cls(**known | built)


def known_fields(of: type, values: Mapping[str, Any]) -> dict[str, Any]:
    """Give the stored values that are fields of this dataclass, and name the others once.

    A setting without which the pressure would be wrong raises the format, which is refused.
    """
    names = {each.name for each in fields(of)}
    for name in values.keys() - names:
        _warn_of_later_setting(of.__name__, name)
    return {name: value for name, value in values.items() if name in names}


@cache
def _warn_of_later_setting(owner: str, name: str) -> None:
    logger.warning(
        "The setting %r of %s is from a later release, and is not used: upgrade ruby-bluesky.",
        name,
        owner,
    )
