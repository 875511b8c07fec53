"""A line's shape on the wavelength axis."""

from dataclasses import dataclass

from ruby_bluesky.physics.line_scales import shift_per_cm
from ruby_bluesky.spectra._engine.line import PseudoVoigt
from ruby_bluesky.spectra._engine.peaks import Peak
from ruby_bluesky.spectra.lines._raman import nm_per_wavenumber, to_wavelength
from ruby_bluesky.spectra.lines._shape import LineShape


@dataclass(frozen=True)
class Target:
    """A line's shape, with the laser that puts it on the wavelength axis."""

    shape: LineShape
    laser_nm: float | None

    @property
    def unit(self) -> str:
        """The unit of the shape."""
        return "nm" if self.laser_nm is None else "cm⁻¹"

    @property
    def search_nm(self) -> tuple[float, float]:
        """The search range on the wavelength axis."""
        low, high = self.shape.search
        if self.laser_nm is None:
            return low, high
        return to_wavelength(low, self.laser_nm), to_wavelength(high, self.laser_nm)

    def position(self, centre_nm: float) -> float:
        """Give a wavelength in the unit of the shape."""
        return centre_nm if self.laser_nm is None else shift_per_cm(centre_nm, self.laser_nm)

    def unit_nm(self, centre_nm: float) -> float:
        """Give the size of that unit at a wavelength."""
        return 1.0 if self.laser_nm is None else nm_per_wavenumber(centre_nm)

    def admits(self, line: PseudoVoigt | Peak, slack: float = 1.0) -> bool:
        """Tell whether the place and the width are right, the width within a factor."""
        (low, high), (narrowest, widest) = self.search_nm, self.shape.fwhm
        fwhm = line.fwhm / self.unit_nm(line.centre)
        return low <= line.centre <= high and narrowest / slack < fwhm < widest * slack

    def is_companion(self, other: PseudoVoigt | Peak, line: PseudoVoigt | Peak) -> bool:
        """Tell whether `other` could be another of the gauge's lines."""
        near, far = self.shape.companions or (0.0, 0.0)
        step = self.position(other.centre) - self.position(line.centre)
        return near < step < far and other.height < self.shape.companion_height * line.height
