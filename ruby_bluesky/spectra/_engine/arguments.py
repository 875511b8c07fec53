"""Check the arguments of a fit."""

import math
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


def guide_bounds(guide: float | tuple[float, float], reach: float) -> tuple[float, float]:
    """Give the window of a guide. A rough position may be off by `reach`."""
    return guide if isinstance(guide, tuple) else (guide - reach, guide + reach)


def guide_text(guide: float | tuple[float, float], unit: str) -> str:
    """Say where a guide points."""
    if isinstance(guide, tuple):
        return f"between {guide[0]:g} and {guide[1]:g} {unit}"
    return f"near {guide:g} {unit}"
