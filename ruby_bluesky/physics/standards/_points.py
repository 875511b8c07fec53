"""Checks of the measured points that the fits take."""

import numpy as np
from numpy.typing import ArrayLike

from ruby_bluesky.errors import InputError
from ruby_bluesky.physics.numbers import Floats, as_floats

AMBIENT_GPA = 0.001  # a point within this of zero was not squeezed, so its pressure is exact


def paired(**named: ArrayLike) -> list[Floats]:
    """Give lists of one length as arrays. After the first two, one number serves every point."""
    arrays = [as_floats(values, name) for name, values in named.items()]
    size = arrays[0].size
    arrays[2:] = [np.full(size, each) if each.ndim == 0 else each for each in arrays[2:]]
    if any(each.shape != (size,) for each in arrays):
        shapes = ", ".join(f"{name} {each.shape}" for name, each in zip(named, arrays, strict=True))
        raise InputError(f"Give lists of one length, with a value for each point, not {shapes}.")
    return arrays


def left_out(count: int) -> list[str]:
    """Give the note about points that lack a value, if there are any."""
    return [f"Points left out for a missing value: {count}."] if count else []


def rms(values: Floats) -> float:
    """Give the root mean square."""
    return float(np.sqrt(np.mean(np.square(values))))
