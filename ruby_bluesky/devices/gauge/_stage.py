"""The motors that bring a ruby into the laser spot."""

from dataclasses import dataclass
from typing import Any

from bluesky.protocols import Movable

from ruby_bluesky.errors import InputError
from ruby_bluesky.physics.numbers import positive


@dataclass(frozen=True)
class RubyStage:
    """Two motors across the beam, and how to search with them. The defaults are in mm.

    Attributes:
        x: One motor.
        y: The other.
        step: The pitch of the raster: about the size of the ruby or the spot.
        radius: How far from its last place a ruby is looked for.
    """

    x: Any
    y: Any
    step: float = 0.004
    radius: float = 0.016

    def __post_init__(self) -> None:
        if not (isinstance(self.x, Movable) and isinstance(self.y, Movable)) or self.x is self.y:
            raise InputError("The ruby's stage needs two different motors, x and y.")
        if not 1 <= positive(self.radius, "radius") / positive(self.step, "step") <= 50:
            raise InputError("The radius of a search must be from 1 to 50 of its steps.")
