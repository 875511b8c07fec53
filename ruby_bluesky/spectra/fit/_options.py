"""What a user may set about the fit."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ruby_bluesky.errors import InputError

Guide = float | tuple[float, float] | None


def positive_number(name: str, value: object) -> float:
    """Give `value` as a plain float, or raise an `InputError` that names it."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a finite number above 0, not {value!r}.")
    return float(value)


def optional_number(name: str, value: object) -> float | None:
    """Give None as it is, and anything else as `positive_number` does."""
    return None if value is None else positive_number(name, value)


def positive_range(name: str, value: Any) -> tuple[float, float]:
    """Give two rising numbers as plain floats, or raise an `InputError` that names them."""
    try:
        low, high = value
    except (TypeError, ValueError):
        raise InputError(f"{name} must be two numbers, as in (690, 720), not {value!r}.") from None
    low, high = positive_number(name, low), positive_number(name, high)
    if low >= high:
        raise InputError(f"{name} must go from low to high, not from {low:g} to {high:g}.")
    return low, high


def optional_guide(value: Any) -> Guide:
    """Give a rough position as a float and a window as two, or raise an `InputError`."""
    if value is None or isinstance(value, Real | str):
        return optional_number("guide", value)
    return positive_range("guide", value)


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
        object.__setattr__(self, "min_snr", positive_number("min_snr", self.min_snr))
        object.__setattr__(self, "guide", optional_guide(self.guide))
        if not isinstance(self.any_ratio, bool):
            raise InputError(f"any_ratio must be True or False, not {self.any_ratio!r}.")
