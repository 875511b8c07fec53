"""What a user may set about the fit."""

from dataclasses import dataclass

from ruby_bluesky.errors import InputError
from ruby_bluesky.physics.numbers import positive
from ruby_bluesky.spectra._engine.arguments import (
    Guide,
    optional_guide,
    positive_range,
)


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """Settings of `fit_ruby`. Every field is plain JSON, so that a run can store them.

    Attributes:
        search_nm: The lowest and highest wavelength at which R1 is accepted. The default covers
            cold ruby on an axis a few nm off, up to hot ruby above 200 GPa.
        min_snr: The least height of R1, in units of the noise of one pixel.
        any_ratio: Accept any R2/R1 from 0 to that of a warm ruby, and measure it with no pull
            toward an expected value. For the R2/R1 thermometer, call
            ``fit_ruby(x, counts, options=FitOptions(any_ratio=True))`` with no temperature.
            `r2_r1_ratio` and its σ are then given even if R2 is lost in the noise, when the
            ratio may be below 0 and `r2_nm` is NaN.
        guide: Where the line is, if you know better than the search: a rough position, or a
            window ``(low, high)`` that holds it. It is in nm, or in cm⁻¹ for a Raman gauge. The
            result is the best fit there, with the warning `guided`.
    """

    search_nm: tuple[float, float] = (687.0, 765.0)
    min_snr: float = 3.0
    any_ratio: bool = False
    guide: Guide = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "search_nm", positive_range("search_nm", self.search_nm))
        object.__setattr__(self, "min_snr", positive(self.min_snr, "min_snr"))
        object.__setattr__(self, "guide", optional_guide(self.guide))
        if not isinstance(self.any_ratio, bool):
            raise InputError(f"any_ratio must be True or False, not {self.any_ratio!r}.")
