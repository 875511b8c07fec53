"""From an areaDetector waveform to one row of counts."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ruby_bluesky.errors import DeviceError, InputError
from ruby_bluesky.physics.numbers import Floats

Rows = tuple[int, int]

# Channel Access has no unsigned types, and serves these FTVLs as wider ones.
_SERVED_WIDER = {"USHORT": np.uint16, "ULONG": np.uint32}


def checked_rows(rows: Any) -> Rows | None:
    """Check the ``rows`` option."""
    if rows is None:
        return None
    is_pair = isinstance(rows, list | tuple) and [type(row) for row in rows] == [int, int]
    if not is_pair or not 0 <= rows[0] <= rows[1]:
        raise InputError(f"rows is the first and last row from 0, as in [40, 59], not {rows!r}.")
    return rows[0], rows[1]


def unpack(
    waveform: Any, field_type: str, data_type: str, shape: tuple[int, int], pv: str
) -> NDArray[Any]:
    """Give the frame as the camera made it, which the plugin has cast to the waveform's type."""
    flat = np.atleast_1d(waveform)
    if field_type in _SERVED_WIDER:
        flat = flat.astype(np.int64).astype(_SERVED_WIDER[field_type])
    size = math.prod(shape)
    if flat.size < size or not size:
        raise DeviceError(
            f"{pv} holds {flat.size} values of a {shape[1]} × {shape[0]} frame: bin the rows on "
            "the camera, or raise NELEMENTS in the IOC."
        )
    dtype = np.dtype(data_type.lower())
    if flat.dtype.kind in "iu" and dtype.kind in "iu" and flat.itemsize == dtype.itemsize:
        flat = flat.view(dtype)
    elif not np.can_cast(dtype, flat.dtype):
        raise DeviceError(
            f"{data_type} frames don't fit in {pv}, which holds {flat.dtype}: set the camera to "
            "UInt16 with no summed exposures, or give the IOC's waveform a wider type."
        )
    return flat[:size].astype(dtype).reshape(shape)


def type_full_scale(frame: NDArray[Any]) -> float:
    """Give the count at which the type clips. Wider types hold sums, which clip elsewhere."""
    is_raw = frame.dtype.kind in "iu" and frame.itemsize <= 2
    return float(np.iinfo(frame.dtype).max) if is_raw else math.nan


def cut_rows(frame: NDArray[Any], rows: Rows | None) -> NDArray[Any]:
    """Give the rows that make the spectrum."""
    if rows and rows[1] >= len(frame):
        raise DeviceError(
            f"rows goes up to {rows[1]}, but the frame's last row is {len(frame) - 1}: change "
            "rows, or the camera's region and binning."
        )
    return frame[rows[0] : rows[1] + 1] if rows else frame


def sum_rows(frame: NDArray[Any], full_scale: float) -> tuple[Floats, float]:
    """Give the sum of the rows, and its full scale."""
    counts = frame.sum(axis=0, dtype=np.float64)
    # Dimmer rows would hide that the brightest one is clipped.
    counts[(frame >= full_scale).any(axis=0)] = full_scale * len(frame)
    return counts, full_scale * len(frame)
