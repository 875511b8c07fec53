"""Check the arguments of a fit."""

from numbers import Real
from typing import Any

from ruby_bluesky.errors import InputError
from ruby_bluesky.physics.numbers import positive

Guide = float | tuple[float, float] | None


def optional_number(name: str, value: object) -> float | None:
    """Give None as it is, and anything else as a float above 0."""
    return None if value is None else positive(value, name)


def positive_range(name: str, value: Any) -> tuple[float, float]:
    """Give two rising numbers as plain floats, or raise an `InputError` that names them."""
    try:
        low, high = value
    except (TypeError, ValueError):
        raise InputError(f"{name} must be two numbers, as in (690, 720), not {value!r}.") from None
    low, high = positive(low, name), positive(high, name)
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
