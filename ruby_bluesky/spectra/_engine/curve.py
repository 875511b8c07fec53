"""A fit in the units of the measurement."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ruby_bluesky.spectra._spectrum import Floats


@dataclass(frozen=True, eq=False)
class FitCurve:
    """The fitted window, for plotting, by rising wavelength.

    Attributes:
        wavelength_nm: The axis.
        counts: The counts as measured.
        model: The fitted lines and background.
        residual: Counts minus model.
        used: False where a pixel was left out, such as a spike or a clipped top.
    """

    wavelength_nm: Floats
    counts: Floats
    model: Floats
    residual: Floats
    used: NDArray[np.bool_]
