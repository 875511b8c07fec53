"""Cut the part of a spectrum that matters, and take the cosmic rays out of it."""

from dataclasses import replace

import numpy as np

from ruby_bluesky.spectra._engine.noise import measure_noise
from ruby_bluesky.spectra._engine.rules import FlagReason
from ruby_bluesky.spectra._engine.trace import Trace, trace_between
from ruby_bluesky.spectra._spectrum import Floats

_RAY_SIGMAS = 12.0
_RAY_SHOULDER = 0.07  # of the top; a line of 2.25 pixels has 0.11 two pixels from its centre


def prepare(
    x: Floats, y: Floats, saturation: float | None, low_nm: float, high_nm: float
) -> Trace | FlagReason:
    """Give the spectrum between two wavelengths, or the reason why there is none."""
    trace = trace_between(x, y, saturation, low_nm, high_nm)
    return trace if isinstance(trace, FlagReason) else _without_rays(trace)


def _without_rays(trace: Trace) -> Trace:
    """Bridge what rises within three pixels and has no shoulder, as no line here can."""
    y, noise = trace.y, measure_noise(trace.y).local[3:-3, None]
    around = np.lib.stride_tricks.sliding_window_view(y, 7)
    rise = around - np.linspace(around[:, 0], around[:, -1], 7, axis=1)
    rise *= np.sign(rise[:, 2:5].sum(1, keepdims=True))  # a dead pixel is a ray upside down
    top = rise[:, 2:5].max(1, keepdims=True)
    shoulder = np.abs(rise[:, [1, 5]]).max(1, keepdims=True)
    is_ray = (top > _RAY_SIGMAS * noise) & (shoulder < _RAY_SHOULDER * top)
    first, step = np.nonzero(is_ray & (rise[:, 2:5] > np.maximum(3 * noise, 2 * shoulder)))
    kept = np.ones(y.size, bool)
    kept[first + 2 + step] = False
    return replace(
        trace,
        y=np.interp(trace.x, trace.x[kept], y[kept]),
        measured=trace.measured & kept,
        clipped=trace.clipped & kept,
    )
