"""The shape that lines are fitted with."""

import math
from typing import NamedTuple

import numpy as np

from ruby_bluesky.spectra._spectrum import Floats

_GAUSSIAN_AREA = math.sqrt(math.pi / (4 * math.log(2)))


class PseudoVoigt(NamedTuple):
    """A pseudo-Voigt line, whose two sides may differ in width.

    Attributes:
        height: Above the background.
        centre: The middle of the line at half its height.
        fwhm: Its full width there.
        mix: The Lorentzian share of its height.
        skew: The red side's share of the width, less the blue side's: from -1 to 1.
    """

    height: float
    centre: float
    fwhm: float
    mix: float
    skew: float = 0.0

    @property
    def area(self) -> float:
        """The integral of the line."""
        return self.height * self.fwhm * (self.mix * math.pi / 2 + (1 - self.mix) * _GAUSSIAN_AREA)

    @property
    def top(self) -> float:
        """Where the line is highest."""
        return self.centre - self.skew * self.fwhm / 2

    def on(self, x: Floats) -> Floats:
        """Give the line's value at each position."""
        from_top = x - self.top
        square = (2 * from_top / (self.fwhm * (1 + self.skew * np.sign(from_top)))) ** 2
        gauss = np.exp2(-np.minimum(square, 200.0))
        return np.asarray(self.height * (self.mix / (1 + square) + (1 - self.mix) * gauss))

    def touches(self, other: "PseudoVoigt") -> bool:
        """Tell whether two lines are too close to show a dip between them."""
        return abs(self.centre - other.centre) < 0.55 * (self.fwhm + other.fwhm)
