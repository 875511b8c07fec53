"""What a kind may read of ``GaugeSettings`` and ``Reference``, which are built on the kinds."""

from dataclasses import replace
from typing import Any, Protocol, cast

from ruby_bluesky.physics.line_scales import LineScale
from ruby_bluesky.physics.scales import Scale
from ruby_bluesky.spectra.fit import FitOptions

AnyScale = Scale | LineScale


class KindReference(Protocol):
    """The part of a ``Reference`` that a kind reads."""

    @property
    def zero(self) -> float: ...
    @property
    def zero_sigma(self) -> float: ...
    @property
    def origin(self) -> str: ...
    @property
    def temperature_k(self) -> float | None: ...
    @property
    def r2_nm(self) -> float | None: ...
    @property
    def r1_fwhm_nm(self) -> float | None: ...
    def second(self, kind: str) -> tuple[float, float] | None: ...


class KindSettings(Protocol):
    """The part of ``GaugeSettings`` that a kind reads."""

    @property
    def kind(self) -> str: ...
    @property
    def scale(self) -> AnyScale: ...
    @property
    def reference(self) -> KindReference: ...
    @property
    def temperature_model(self) -> str: ...
    @property
    def fit(self) -> FitOptions: ...
    def laser_nm(self) -> float: ...


def with_fit_options(settings: KindSettings, **options: Any) -> KindSettings:
    """Give the settings with these options of the fit replaced."""
    return cast(KindSettings, replace(cast(Any, settings), fit=replace(settings.fit, **options)))
