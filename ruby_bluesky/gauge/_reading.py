"""A pressure with all that is needed to judge it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from ruby_bluesky.flags import Flag, join_flags, refused
from ruby_bluesky.gauge.kinds import Fit, Kind
from ruby_bluesky.gauge.kinds._kind import SHARED_FIELDS
from ruby_bluesky.gauge.kinds._registry import get_kind

NAN = math.nan


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The result of one spectrum. What is unknown is NaN.

    The fields of its kind of gauge are attributes too: for ruby, ``r1_nm`` and the rest.

    Attributes:
        kind: The kind of gauge.
        pressure_gpa: NaN unless ``ok``.
        pressure_sigma_gpa: 1σ precision, from the fit, the reference and the temperature.
        scale_uncertainty_gpa: The scale's own systematic uncertainty; NaN if none is published.
        temperature_k: What the conversion used; NaN if no shift was applied.
        temperature_sigma_k: Its 1σ.
        lines: The fields of its kind.
        flags: The reasons for a refusal, and the warnings.
        reason: The rule behind a refusal, or behind a warning of the fit, with its numbers.
        noise_gpa: The fit's share of σ, by which repeats scatter. It is not stored.
        fit: The fit behind it, with its curve. It is not stored.
    """

    kind: str = "ruby"
    pressure_gpa: float = NAN
    pressure_sigma_gpa: float = NAN
    scale_uncertainty_gpa: float = NAN
    temperature_k: float = NAN
    temperature_sigma_k: float = NAN
    lines: Mapping[str, float] = field(default_factory=dict)
    flags: tuple[Flag, ...] = ()
    reason: str = field(default="", compare=False)
    noise_gpa: float = field(default=NAN, repr=False, compare=False)
    fit: Fit | None = field(default=None, repr=False, compare=False)

    @classmethod
    def of(
        cls, kind: str, numbers: Mapping[str, float], flags: tuple[Flag, ...], reason: str = ""
    ) -> Self:
        """Build a reading from its numbers, by field."""
        lines: dict[str, Any] = dict(numbers)
        shared = {name: lines.pop(name) for name in (*SHARED_FIELDS, "noise_gpa") if name in lines}
        return cls(kind=kind, **shared, lines=lines, flags=flags, reason=reason)

    def __getattr__(self, name: str) -> float:
        if name.startswith("_") or name not in get_kind(self.kind).number_fields:
            raise AttributeError(f"A {self.kind} reading has no field {name!r}.")
        return self.lines.get(name, NAN)

    @property
    def gauge_kind(self) -> Kind:
        """The ``Kind`` that ``kind`` names. It knows the line's fields, unit and scales."""
        return get_kind(self.kind)

    gauge = gauge_kind  # its name in 0.1.0

    @property
    def position(self) -> float:
        """Where the line is, in its gauge's unit: for ruby, ``r1_nm``."""
        return self.lines.get(self.gauge_kind.position_field, NAN)

    @property
    def ok(self) -> bool:
        """Whether there is a pressure."""
        return not refused(self.flags) and math.isfinite(self.pressure_gpa)

    def as_row(self) -> dict[str, Any]:
        """Give the fields as events and tables hold them: floats, ``ok``, and flags as text."""
        numbers = {name: float(getattr(self, name)) for name in self.gauge_kind.number_fields}
        return numbers | {"ok": self.ok, "flags": join_flags(self.flags)}

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> dict[str, Any]:
        """Let blueapi send a reading to its client, as its row. JSON has null for NaN."""

        def row(reading: Reading) -> dict[str, Any]:
            values = reading.as_row() | {"reason": reading.reason}
            return {name: None if value != value else value for name, value in values.items()}

        return {"type": "any", "serialization": {"type": "function-plain", "function": row}}

    def __str__(self) -> str:
        value = f"{self.pressure_gpa:.3f} ± {self.pressure_sigma_gpa:.3f} GPa"
        if self.gauge_kind.second_fields:
            value += f" at {self.temperature_k:.1f} ± {self.temperature_sigma_k:.1f} K"
        notes = f" ({', '.join(self.flags)})" if self.flags else ""
        return (value if self.ok else "no pressure") + notes


def with_flags(reading: Reading, flags: Iterable[Flag], reason: str = "") -> Reading:
    """Give the reading with these flags too. One that refuses takes the pressure away."""
    if not (new := tuple(flag for flag in flags if flag not in reading.flags)):
        return reading
    more = replace(
        reading, flags=(*reading.flags, *new), reason=f"{reading.reason} {reason}".strip()
    )
    return replace(more, pressure_gpa=NAN, pressure_sigma_gpa=NAN) if refused(new) else more
