"""Turn whatever was passed into a rising axis with finite counts."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ruby_bluesky.errors import InputError
from ruby_bluesky.flags import Flag
from ruby_bluesky.spectra._engine.rules import FlagReason
from ruby_bluesky.spectra._spectrum import Floats

Mask = NDArray[np.bool_]

MIN_PIXELS = 16
_FULL_SCALE = 0.995  # converters stop a few counts short of their nominal range


class Fringes(NamedTuple):
    """Interference fringes: their value at each pixel of `span`, and their size at the lines."""

    span: slice
    y: Floats
    period_nm: float
    amplitude: float


@dataclass(frozen=True, eq=False)
class Trace:
    """A spectrum that is ready to be searched.

    Attributes:
        x: The axis, strictly rising.
        y: Counts in units of `scale`. Missing ones are interpolated, so that filters can run.
        counts: The counts as measured.
        scale: The largest count, by magnitude.
        measured: False where a count is missing.
        clipped: True where a count is at the stated full scale.
        pitch: The usual step of the axis.
        is_clipping_guessed: Whether `clipped` comes from the shape of the counts instead.
        fringes: What was subtracted from `y`, if anything.
    """

    x: Floats
    y: Floats
    counts: Floats
    scale: float
    measured: Mask
    clipped: Mask
    pitch: float
    is_clipping_guessed: bool = False
    fringes: Fringes | None = None

    def span(self, low: float, high: float) -> slice:
        """Give the pixels between two positions."""
        return slice(int(self.x.searchsorted(low)), int(self.x.searchsorted(high, "right")))

    def without(self, fringes: Fringes) -> "Trace":
        """Subtract fringes, and keep only the part in which they were measured."""
        span = fringes.span
        return replace(
            self,
            x=self.x[span],
            y=self.y[span] - fringes.y,
            counts=self.counts[span],
            measured=self.measured[span],
            clipped=self.clipped[span],
            fringes=fringes,
        )


def median(values: Floats) -> float:
    """Give the upper median, several times faster than `np.median` on short arrays."""
    return float(np.partition(values, values.size // 2)[values.size // 2])


def as_arrays(axis: ArrayLike, counts: ArrayLike) -> tuple[Floats, Floats]:
    """Give two float arrays of one length, or raise `InputError`."""
    x, y = _as_array("wavelength_nm", axis), _as_array("counts", counts)
    if x.size != y.size:
        raise InputError(f"There are {x.size} wavelengths but {y.size} counts: give one of each.")
    return x, y


def _as_array(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "fiuO":
            raise TypeError(f"they are of type {array.dtype}")
        array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold real numbers: {error}.") from None
    if array.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, but its shape is {array.shape}.")
    if isinstance(values, np.ma.MaskedArray):
        array[np.ma.getmaskarray(values)] = np.nan
    return array


def trace_between(
    x: Floats, counts: Floats, saturation: float | None, low_nm: float, high_nm: float
) -> Trace | FlagReason:
    """Give the part of a spectrum between two wavelengths, or the reason why there is none."""
    near = (x > max(low_nm, 0)) & (x < high_nm)
    if (inside := np.count_nonzero(near)) < MIN_PIXELS <= x.size:
        reason = (
            f"The axis has {inside} pixels between {low_nm:.0f} and {high_nm:.0f} nm, where the "
            f"light is sought; a fit needs {MIN_PIXELS}."
        )
        return FlagReason(Flag.WRONG_LINE, reason, "wrong_axis")
    if (trace := _make_trace(x[near], counts[near], saturation)) is None:
        reason = f"The counts are all equal, or fewer than {MIN_PIXELS} of them are numbers."
        return FlagReason(Flag.NO_LINE, reason, "no_counts")
    return trace


def _make_trace(x: Floats, counts: Floats, saturation: float | None) -> Trace | None:
    """Sort and scale a spectrum with a finite axis. Give None if too little of it is left."""
    if not (x[1:] > x[:-1]).all():
        x, counts = _sorted(x, counts)
    measured = np.isfinite(counts)
    found = np.flatnonzero(measured)
    if found.size < MIN_PIXELS:
        return None
    y = counts
    if found.size < x.size:
        ends = slice(found[0], found[-1] + 1)
        y = np.interp(x[ends], x[found], counts[found])
        x, counts, measured = x[ends], counts[ends], measured[ends]
    top, bottom = float(y.max()), float(y.min())
    if top == bottom:
        return None
    clipped = np.zeros(y.size, bool) if saturation is None else y >= _FULL_SCALE * saturation
    scale = max(top, -bottom)
    return Trace(x, y / scale, counts, scale, measured, clipped, median(x[1:] - x[:-1]))


def _sorted(x: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Sort by position, and average the counts that share one, as on a rounded or glued axis."""
    unique, group = np.unique(x, return_inverse=True)
    finite = np.isfinite(counts)
    total = np.bincount(group, np.where(finite, counts, 0.0), unique.size)
    return unique, total / np.bincount(group, finite, unique.size)
