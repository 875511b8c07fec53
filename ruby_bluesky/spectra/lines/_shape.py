"""What a gauge's line looks like, and where it may be."""

from dataclasses import dataclass

from ruby_bluesky.physics.numbers import positive
from ruby_bluesky.spectra._engine.arguments import positive_range


@dataclass(frozen=True)
class LineShape:
    """A gauge's line, in nm, or in cm⁻¹ of Raman shift for a fit that is given a laser.

    Attributes:
        search: The lowest and the highest position at which the line is accepted.
        fwhm: The least and the greatest full width, with the instrument's share.
        companions: From how far to how far above the line the gauge has other lines, if any.
        companion_height: The most that those reach, over the height of the line.
    """

    search: tuple[float, float]
    fwhm: tuple[float, float]
    companions: tuple[float, float] | None = None
    companion_height: float = 0.5

    def __post_init__(self) -> None:
        for name in ("search", "fwhm") + ("companions",) * (self.companions is not None):
            object.__setattr__(self, name, positive_range(name, getattr(self, name)))
        height = positive(self.companion_height, "companion_height")
        object.__setattr__(self, "companion_height", height)


# The 0-0 line of Sm²⁺ goes from 685.4 nm to 732 nm at 130 GPa (Datchi, LeToullec and Loubeyre
# 1997, J. Appl. Phys. 81, 3333). The weaker 0-1 and 0-2 lines lie to the red of it.
SRB4O7 = LineShape(search=(682.5, 735.0), fwhm=(0.02, 1.8), companions=(5.0, 65.0))

# The TO mode goes from 998 cm⁻¹ at 1700 K to 1321 cm⁻¹ at 100 GPa (Datchi et al. 2007, Phys. Rev.
# B 75, 214104). The LO mode lies about 250 cm⁻¹ above it, and may be the taller.
CBN = LineShape(
    search=(985.0, 1325.0), fwhm=(1.0, 40.0), companions=(230.0, 262.0), companion_height=3.0
)
